"""The shapes that a long vector can take. Each keeps what synthesis can use of its structure."""

import abc
import functools
import math
import operator
from collections.abc import Callable, Sequence
from fractions import Fraction

import attrs
import numpy as np

from qsum_ir.errors import LimitError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.support.checks import MAX_DENSE_QUBITS
from qsum_ir.vectors.scalars import (
    ONE,
    ZERO,
    Exact,
    Known,
    Scaled,
    known_of_array,
    known_of_circuit,
    known_of_number,
    known_of_product,
    known_of_sum,
    normalized,
)
from qsum_ir.vectors.terms import Term, count
from qsum_ir.vectors.trains.automaton import Automaton, automaton_of
from qsum_ir.vectors.trains.evolution import state_of
from qsum_ir.vectors.trains.train import TensorTrain

_WORST_CANCELLATION = 1e-6  # What is left then still has ten good digits.
_MAX_SPARSE_RANK = 64  # Past this, a dense vector is the quicker form, where it fits.


@attrs.frozen
class Blocks:
    """A unit vector on [0, count) that is constant on one block for each set bit of `count`.

    The lowest set bit's block comes last and holds the share `ratios[0]` of the amplitude; the
    next takes `ratios[1]` of what is left, and so on. These are the paper's b. With no ratios
    the vector is uniform, as in Algorithm 1.
    """

    count: int
    ratios: tuple[float, ...] | None = None

    @property
    def set_bits(self) -> tuple[int, ...]:
        """The paper's l0 < ... < lk."""
        return tuple(bit for bit in range(self.count.bit_length()) if self.count >> bit & 1)

    @property
    def splits(self) -> tuple[tuple[float, float], ...]:
        """The paper's (b, a) for each set bit but the highest: the block's share, and the rest."""
        if self.ratios is not None:
            return tuple((b, math.sqrt((1 - b) * (1 + b))) for b in self.ratios)
        # From the integers, since `count` may be past the largest float.
        parts = (self.count >> bit for bit in self.set_bits[:-1])
        return tuple((math.sqrt(1 / n), math.sqrt((n - 1) / n)) for n in parts)


class Form(abc.ABC):
    """A vector of 2^num_qubits entries."""

    @property
    @abc.abstractmethod
    def num_qubits(self) -> int: ...

    @property
    @abc.abstractmethod
    def known(self) -> Known: ...

    @abc.abstractmethod
    def entry(self, index: int) -> Scaled: ...

    @abc.abstractmethod
    def to_array(self) -> Array: ...

    @abc.abstractmethod
    def to_automaton(self) -> Automaton: ...

    @property
    def norm(self) -> Scaled:
        vector = self.vector
        return vector.norm if isinstance(vector, TensorTrain) else normalized(vector)[1]

    @functools.cached_property
    def vector(self) -> TensorTrain | Array:
        """The numbers that synthesis works from: a train, or an array where that serves better."""
        automaton = self.to_automaton()
        train, gross = automaton.to_train(), automaton.gross_norm()
        if not gross or float(train.norm / gross) > _WORST_CANCELLATION:
            return train
        if self.num_qubits <= MAX_DENSE_QUBITS:
            return self.to_array()
        raise LimitError(
            f"The parts of these weights cancel to less than {_WORST_CANCELLATION:g} of their "
            "size, which floats cannot resolve. Build what is left directly, or subtract the "
            "factors before taking their kron."
        )

    @property
    def train(self) -> TensorTrain:
        vector = self.vector
        return vector if isinstance(vector, TensorTrain) else TensorTrain.from_array(vector)


@attrs.frozen(slots=False)
class Piecewise(Form):
    """A sum of exact terms."""

    terms: tuple[Term, ...]
    width: int

    @property
    def num_qubits(self) -> int:
        return self.width

    @functools.cached_property
    def known(self) -> Known:
        return known_of_sum(term.known for term in self.terms)

    @property
    def is_flat(self) -> bool:
        """Whether this is one constant on one range."""
        return len(self.terms) == 1 and self.terms[0].is_constant

    @property
    def norm(self) -> Scaled:
        if not self.is_flat:
            return super().norm
        (term,) = self.terms
        return abs(term.polynomial[0].scaled) * Scaled.of(count(term.indices)).sqrt()

    @functools.cached_property
    def vector(self) -> TensorTrain | Array:
        if self.width <= MAX_DENSE_QUBITS and sum(map(_rank, self.terms)) > _MAX_SPARSE_RANK:
            return self.to_array()
        return super().vector

    def entry(self, index: int) -> Scaled:
        return sum((term.entry(index) for term in self.terms), start=ZERO)

    def to_array(self) -> Array:
        array = np.zeros(1 << self.width, complex if self.known == "complex" else float)
        for term in self.terms:
            array[term.indices.start : term.indices.stop : term.indices.step] += term.values()
        return array

    def to_automaton(self) -> Automaton:
        if not self.terms:
            return Automaton(TensorTrain.zero(self.width).cores, ZERO)
        return automaton_of(self.terms, self.width)


@attrs.frozen(slots=False)
class Blockwise(Form):
    """The weights of the paper's Algorithm 2."""

    blocks: Blocks
    width: int

    @property
    def num_qubits(self) -> int:
        return self.width

    @property
    def known(self) -> Known:
        return "real" if min(self.blocks.ratios or (0,)) < 0 else "nonnegative"

    @property
    def norm(self) -> Scaled:
        return ONE

    @functools.cached_property
    def piecewise(self) -> Piecewise:
        terms, stop, left = [], self.blocks.count, ONE
        splits = (*self.blocks.splits, (1.0, 0.0))
        for bit, (share, rest) in zip(self.blocks.set_bits, splits, strict=True):
            if height := left * Scaled.of(share) / Scaled.of(1.0, bit).sqrt():
                exact = Fraction(height.mantissa.real) * Fraction(2) ** height.exponent
                terms.append(Term(range(stop - (1 << bit), stop), (Exact(exact),)))
            stop, left = stop - (1 << bit), left * Scaled.of(rest)
        return Piecewise(tuple(terms), self.width)

    def entry(self, index: int) -> Scaled:
        return self.piecewise.entry(index)

    def to_array(self) -> Array:
        return self.piecewise.to_array()

    def to_automaton(self) -> Automaton:
        return self.piecewise.to_automaton()


class Numeric(Form):
    """A form that has no structure but its `vector`."""

    def entry(self, index: int) -> Scaled:
        vector = self.vector
        if isinstance(vector, TensorTrain):
            return vector.entry(index)
        return Scaled.of(vector[index].item())

    def to_array(self) -> Array:
        vector = self.vector
        return vector.to_array() if isinstance(vector, TensorTrain) else vector.copy()

    def to_automaton(self) -> Automaton:
        train = self.train
        return Automaton(train.cores, train.norm)


@attrs.frozen(slots=False, eq=False)
class Stored(Numeric):
    """Numbers as they were given: an array of 2^n, or a train."""

    numbers: TensorTrain | Array

    @property
    def num_qubits(self) -> int:
        if isinstance(self.numbers, TensorTrain):
            return self.numbers.num_qubits
        return len(self.numbers).bit_length() - 1

    @functools.cached_property
    def known(self) -> Known:
        if isinstance(self.numbers, TensorTrain):
            return "real" if self.numbers.is_real else "complex"
        return known_of_array(self.numbers)

    @functools.cached_property
    def norm(self) -> Scaled:
        return super().norm

    @functools.cached_property
    def vector(self) -> TensorTrain | Array:
        return self.numbers


@attrs.frozen(slots=False)
class FirstColumn(Numeric):
    """The first column of a user's circuit, which is simulated only if its entries are read."""

    circuit: Circuit
    lower: Callable[[Circuit], Circuit]
    """The pass that synthesis needs before it can route, and cannot import from its layer."""
    declared: Known | None = None
    """What the user promises of the amplitudes."""

    @property
    def num_qubits(self) -> int:
        return self.circuit.num_qubits

    @functools.cached_property
    def known(self) -> Known:
        return self.declared or known_of_circuit(self.circuit)

    @property
    def norm(self) -> Scaled:
        return ONE

    @functools.cached_property
    def vector(self) -> TensorTrain | Array:
        return state_of(self.circuit)


@attrs.frozen(slots=False)
class Multiple(Form):
    """A number times a form."""

    factor: Exact
    form: Form

    @property
    def num_qubits(self) -> int:
        return self.form.num_qubits

    @property
    def known(self) -> Known:
        return known_of_product(known_of_number(self.factor), self.form.known)

    @property
    def norm(self) -> Scaled:
        return abs(self.factor.scaled) * self.form.norm

    @functools.cached_property
    def vector(self) -> TensorTrain | Array:
        bare = self.form.vector
        if isinstance(bare, TensorTrain):
            return TensorTrain.from_cores(bare.cores, self.factor.scaled * bare.norm)
        return self.factor.scaled.times(bare)

    def entry(self, index: int) -> Scaled:
        return self.factor.scaled * self.form.entry(index)

    def to_array(self) -> Array:
        return self.factor.scaled.times(self.form.to_array())

    def to_automaton(self) -> Automaton:
        automaton = self.form.to_automaton()
        return Automaton(automaton.cores, self.factor.scaled * automaton.factor)


@attrs.frozen(slots=False)
class Kron(Form):
    """`high` on the high qubits and `low` on the low ones."""

    high: Form
    low: Form

    @property
    def num_qubits(self) -> int:
        return self.high.num_qubits + self.low.num_qubits

    @property
    def known(self) -> Known:
        return known_of_product(self.high.known, self.low.known)

    @property
    def norm(self) -> Scaled:
        return self.high.norm * self.low.norm

    def entry(self, index: int) -> Scaled:
        row, column = divmod(index, 1 << self.low.num_qubits)
        return self.high.entry(row) * self.low.entry(column)

    def to_array(self) -> Array:
        return np.kron(self.high.to_array(), self.low.to_array())

    def to_automaton(self) -> Automaton:
        return self.high.to_automaton().kron(self.low.to_automaton())


@attrs.frozen(slots=False)
class Sum(Form):
    """Forms that could not be added exactly."""

    parts: tuple[Form, ...]

    @property
    def num_qubits(self) -> int:
        return self.parts[0].num_qubits

    @property
    def known(self) -> Known:
        return known_of_sum(part.known for part in self.parts)

    def entry(self, index: int) -> Scaled:
        return sum((part.entry(index) for part in self.parts), start=ZERO)

    def to_array(self) -> Array:
        return functools.reduce(operator.add, (part.to_array() for part in self.parts))

    def to_automaton(self) -> Automaton:
        return functools.reduce(operator.add, (part.to_automaton() for part in self.parts))


@attrs.frozen(slots=False)
class Product(Form):
    """Forms that could not be multiplied exactly."""

    first: Form
    second: Form

    @property
    def num_qubits(self) -> int:
        return self.first.num_qubits

    @property
    def known(self) -> Known:
        return known_of_product(self.first.known, self.second.known)

    def entry(self, index: int) -> Scaled:
        return self.first.entry(index) * self.second.entry(index)

    def to_array(self) -> Array:
        return np.asarray(self.first.to_array() * self.second.to_array())

    def to_automaton(self) -> Automaton:
        return self.first.to_automaton() * self.second.to_automaton()


def kron_of(factors: Sequence[Form]) -> Form:
    """The first factor is the highest. The tree is balanced, since a register may have 1,024."""
    half = len(factors) // 2
    return Kron(kron_of(factors[:half]), kron_of(factors[half:])) if half else factors[0]


def _rank(term: Term) -> int:
    """About how many states a term needs. A power of two in its step costs none."""
    step = term.indices.step
    return len(term.polynomial) * min(count(term.indices), step // (step & -step))
