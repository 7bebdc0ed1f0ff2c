"""Forms that are made of other forms."""

import functools
import operator
from collections.abc import Sequence

import attrs
import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.vectors.exact import Exact
from qsum_ir.vectors.forms import Form
from qsum_ir.vectors.scaled import ZERO, Scaled
from qsum_ir.vectors.signs import Known, known_of_number, known_of_product, known_of_sum
from qsum_ir.vectors.trains.automaton import Automaton
from qsum_ir.vectors.trains.train import TensorTrain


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
