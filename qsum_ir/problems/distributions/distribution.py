"""Random variables, held in registers whose amplitudes are the square roots of probabilities."""

import itertools
from collections.abc import Iterable, Sequence, Sized
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from qsum_ir.errors import InputError, LimitError
from qsum_ir.interop.bit_order import BitOrder
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.problems.coercion import is_data, is_formula, opened
from qsum_ir.problems.distributions.curve import FLOAT_QUBITS, PiecewiseLinear
from qsum_ir.problems.distributions.sources import Rounding, is_law, real_array, table_of
from qsum_ir.problems.state import Loading, State, Wired, loading_of, prepared
from qsum_ir.support.checks import MAX_DENSE_QUBITS, made_by, shown
from qsum_ir.vectors.forms import FirstColumn
from qsum_ir.vectors.trains.train import require_dense, unit_array
from qsum_ir.vectors.values import qubits_for


@attrs.frozen
class Variable:
    """One register, and what its outcomes stand for."""

    qubits: tuple[int, ...]
    """Lowest bit first."""
    values: PiecewiseLinear
    length: int
    """The outcomes that the user gave. The rest are padding, and repeat the last value."""
    labels: tuple[float, ...] = ()
    """If the values were keys or labels: those, in the order that they came in."""


@attrs.frozen(kw_only=True)
class Loader:
    """A distribution once it is synthesised: all that an estimator may know about it."""

    circuit: Circuit
    register: tuple[int, ...]
    """The qubits of all the variables. The first variable has the lowest bits of an outcome."""
    error: float = 0.0
    """How far compression can have moved any probability."""
    excludes: tuple[str, ...] = ()


@attrs.frozen(eq=False, repr=False)
class Distribution:
    """One or more random variables, which a circuit's registers give when they are measured.

    The amplitudes are the square roots of the probabilities, up to phases, as in Qiskit Finance.
    Make one with a `from_` method. `expectation`, `probability`, `cdf`, `quantile` and `cvar`
    ask questions of it.

    Examples
    --------
    >>> die = qs.Distribution.from_probabilities([1 / 6] * 6, values=[1, 2, 3, 4, 5, 6])
    >>> round(qs.estimate(qs.expectation(die)).value, 9)
    3.5
    """

    _loading: Loading = attrs.field(
        validator=made_by(Loading, "Distribution.from_circuit, from_probabilities or from_samples")
    )
    _variables: tuple[Variable, ...]
    _excludes: tuple[str, ...] = ()
    _rounding: Rounding | None = None

    @staticmethod
    def from_circuit(
        circuit: object,
        values: Any = None,
        register: Any = None,
        *,
        bit_order: BitOrder | None = None,
    ) -> "Distribution":
        """What measuring some qubits of a circuit gives. Its other qubits may hold anything.

        Parameters
        ----------
        circuit
            Ours, an SDK's, or OpenQASM.
        values
            Outcome k stands for `values[k]`; by default, for k. Give a list for each register.
        register
            Wires by the source's own numbers, lowest bit first; or a list of such lists, one for
            each variable. By default it is all the wires, in the order of the source's own SDK.
        bit_order
            Without `register`: whether wire 0 is the lowest bit, or the highest.

        Examples
        --------
        >>> loader = "qubit[2] q; U(pi / 3, 0, 0) q[1];"
        >>> flag = qs.Distribution.from_circuit(loader, register=[1])
        >>> round(qs.estimate(qs.expectation(flag)).value, 9)
        0.25
        """
        wired = Wired.read(circuit, bit_order)
        if register is not None and bit_order is not None:
            raise InputError(
                "register lists its wires lowest bit first, so bit_order (--bit-order) would "
                "change nothing. Leave it out, and reverse the register if need be."
            )
        if register is None:
            wired.warn_if_measured_otherwise()
            registers = [tuple(range(wired.circuit.num_qubits))]
        else:
            registers = [wired.register(wires) for wires in _each(register)]
            wired.require_distinct(itertools.chain(*registers), "register")
        lengths = [1 << len(qubits) for qubits in registers]
        loading = Loading(prepared(wired.circuit), 1 << wired.circuit.num_qubits, "all")
        return Distribution(loading, _variables(registers, lengths, values))

    @staticmethod
    def from_probabilities(
        probabilities: Any, values: Any = None, tolerance: float = 0.0, *, normalize: bool = False
    ) -> "Distribution":
        """Load known probabilities.

        Parameters
        ----------
        probabilities
            A list; an array with an axis for each variable; a mapping or a pandas Series, whose
            labels are the values; or a scipy.stats distribution.
        values
            What each outcome stands for; by default, its position. Give a list for each axis.
            A continuous scipy.stats distribution is rounded to them, or else to 256 that suit it.
        tolerance
            How far any probability may move, for fewer gates.
        normalize
            Divide counts by their total.

        Examples
        --------
        >>> coin = qs.Distribution.from_probabilities({-1: 30, 1: 70}, normalize=True)
        >>> round(qs.estimate(qs.expectation(coin)).value, 9)
        0.4
        """
        table = table_of(probabilities, values, normalize=bool(normalize))
        lengths = table.probabilities.shape
        widths = [qubits_for(length) for length in lengths]
        ends = itertools.pairwise([0, *itertools.accumulate(widths)])
        variables = _variables([tuple(range(*pair)) for pair in ends], lengths, table.values)
        variables = tuple(attrs.evolve(one, labels=table.labels) for one in variables)
        padding = [(0, (1 << width) - size) for width, size in zip(widths, lengths, strict=True)]
        roots = np.sqrt(np.pad(table.probabilities, padding)).ravel(order="F")
        state = State.from_values(roots, tolerance=tolerance)
        return Distribution(loading_of(state), variables, table.excludes, table.rounding)

    @staticmethod
    def from_samples(samples: ArrayLike, *, tolerance: float = 0.0) -> "Distribution":
        """The distribution of one draw from a list of observations.

        Parameters
        ----------
        samples
            Real numbers. Each distinct one becomes an outcome.
        tolerance
            As in `from_probabilities`.

        Examples
        --------
        >>> qs.Distribution.from_samples([2.5, 7, 2.5]).values.tolist()
        [2.5, 7.0]
        """
        if (array := real_array(samples, "samples")).ndim > 1:
            raise InputError(f"samples has the shape {array.shape}. Give one list of numbers.")
        values, counts = np.unique(array, return_counts=True)
        return Distribution.from_probabilities(counts, values, tolerance, normalize=True)

    @property
    def num_qubits(self) -> int:
        """The width of `circuit`."""
        return self._loading.form.num_qubits

    @property
    def circuit(self) -> Circuit:
        """The loader."""
        return self._loading.synthesized("all").circuit

    @property
    def values(self) -> Any:
        """An array of what the outcomes stand for; or a tuple of them, for several variables."""
        if (width := max(len(one.qubits) for one in self._variables)) > MAX_DENSE_QUBITS:
            raise LimitError(f"A register of {width} qubits has too many outcomes to list.")
        arrays = tuple(one.values.at(np.arange(one.length)) for one in self._variables)
        return arrays if len(arrays) > 1 else arrays[0]

    def __repr__(self) -> str:
        widths = " + ".join(str(len(one.qubits)) for one in self._variables)
        return f"<Distribution on {widths} of {self.num_qubits} qubit(s)>"


def as_distribution(source: object) -> Distribution:
    if isinstance(source, Distribution):
        return source
    if isinstance(source, State):
        raise InputError(
            "A State's amplitudes are values, and a Distribution's are the square roots of "
            "probabilities. Use qs.Distribution.from_circuit or from_probabilities."
        )
    source = opened(source, by_index=True, as_shares=True)
    if is_law(source) or is_data(source):
        return Distribution.from_probabilities(source)
    if is_formula(source):
        raise InputError(
            f"{shown(source)} is not a distribution. Give probabilities, a scipy.stats "
            "distribution or a circuit. A payoff comes second, as in qs.expectation(p, 'x^2')."
        )
    return Distribution.from_circuit(source)


def rounding_of(distribution: Distribution) -> Rounding | None:
    return distribution._rounding


def variables_of(distribution: Distribution) -> tuple[Variable, ...]:
    return distribution._variables


def has_foreign_loader(distribution: Distribution) -> bool:
    return isinstance(distribution._loading.form, FirstColumn)


def loader_of(distribution: Distribution, connectivity: str = "all") -> Loader:
    """A user's circuit keeps its own wiring, which a device's router does better with."""
    loading = distribution._loading
    loaded = loading.synthesized("all" if has_foreign_loader(distribution) else connectivity)
    return Loader(
        circuit=loaded.circuit,
        register=tuple(qubit for one in distribution._variables for qubit in one.qubits),
        error=loaded.error,
        excludes=distribution._excludes,
    )


def true_probabilities(distribution: Distribution) -> Array:
    """Of the register's outcomes, with no circuit run: a yardstick that no estimator may use."""
    register = [qubit for one in distribution._variables for qubit in one.qubits]
    require_dense(width := distribution.num_qubits)
    joint = np.abs(unit_array(distribution._loading.form.vector)).reshape([2] * width) ** 2
    axes = [width - 1 - qubit for qubit in reversed(register)]
    ordered = np.moveaxis(joint, axes, range(len(axes)))
    return np.asarray(ordered.reshape(1 << len(axes), -1).sum(axis=1))


def _each(given: Any) -> list[Any]:
    """The lists of a list of lists, or else the one thing that was given."""
    first = next(iter(given), None) if isinstance(given, Sequence | np.ndarray) else None
    is_nested = isinstance(first, Iterable) and not isinstance(first, str)
    return list(given) if is_nested else [given]


def _variables(
    registers: Sequence[tuple[int, ...]], lengths: Sequence[int], values: Any
) -> tuple[Variable, ...]:
    lists = _each(values) if len(registers) > 1 else [values]
    if len(lists) == 1:
        lists *= len(registers)
    if len(lists) != len(registers):
        raise InputError(
            f"values holds {len(lists)} lists for {len(registers)} variables. Give one for each."
        )
    return tuple(map(_variable, registers, lengths, lists))


def _variable(qubits: tuple[int, ...], length: int, values: Any) -> Variable:
    size = 1 << len(qubits)
    if len(qubits) > FLOAT_QUBITS:
        raise LimitError(
            f"The register has {len(qubits)} qubits, and a float tells apart the outcomes of only "
            f"{FLOAT_QUBITS}. Name its highest {FLOAT_QUBITS} wires as the register."
        )
    if values is None:
        if length == size:
            return Variable(qubits, PiecewiseLinear((0.0, size - 1.0), (0, size - 1)), length)
        values = range(length)
    if isinstance(values, Sized) and (array := real_array(values, "values")).shape == (length,):
        padded = np.pad(array, (0, size - length), mode="edge")
        return Variable(qubits, PiecewiseLinear.of_table(padded), length)
    found = f"has the shape {array.shape}" if isinstance(values, Sized) else f"is {shown(values)}"
    raise InputError(
        f"values {found}, but there are {length:,} outcomes. Give a list with one value for each."
    )
