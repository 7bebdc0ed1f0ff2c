"""A vector held in a register's amplitudes, with the norm that the register cannot hold."""

import collections
import numbers
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from typing import Any

import attrs
from numpy.typing import ArrayLike

from qsum_ir.errors import InputError, QsumWarning
from qsum_ir.interop.bit_order import BitOrder
from qsum_ir.interop.importing import import_unitary, import_wired
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.operation import single
from qsum_ir.problems.grid import Grid, Sampler
from qsum_ir.support.checks import (
    MAX_DENSE_QUBITS,
    made_by,
    require_int,
    require_real,
    require_width,
    shown,
)
from qsum_ir.synthesis.states.prepare import Preparation, require_connectivity, require_tolerance
from qsum_ir.synthesis.states.structured import Aim, prepare_form
from qsum_ir.vectors.forms import FirstColumn, Form, Multiple, Stored
from qsum_ir.vectors.scalars import Exact, Known
from qsum_ir.vectors.trains.cross import approximate
from qsum_ir.vectors.values import padded_axes, qubits_for, require_array


@attrs.frozen(eq=False)
class Loading:
    """A vector, and how it is to be turned into gates. Each form is synthesised once."""

    form: Form
    length: int
    connectivity: str = attrs.field(converter=require_connectivity)
    tolerance: float = attrs.field(converter=require_tolerance, default=0.0)
    estimated_error: float | None = None
    """How far cross approximation seems to have put `form` from the true samples."""
    normalize: bool = False
    """True if the vector is to be divided by the norm of its first `length` entries."""
    shape: tuple[int, ...] = ()
    """For values with several axes, their lengths before each was padded."""
    _done: dict[tuple[str, Aim], Preparation] = attrs.field(init=False, factory=dict)

    def synthesized(self, connectivity: str, aim: Aim = "best") -> Preparation:
        if (connectivity, aim) not in self._done:
            self._done[connectivity, aim] = self._synthesize(connectivity, aim)
        return self._done[connectivity, aim]

    def _synthesize(self, connectivity: str, aim: Aim) -> Preparation:
        if not self.form.norm:
            return Preparation(Circuit(self.form.num_qubits), 0.0)
        spent = self.estimated_error or 0.0
        # An error already past the tolerance is noise, on which gates would be wasted.
        left = self.tolerance - spent if spent <= self.tolerance else spent
        loaded = prepare_form(self.form, connectivity, left, aim)
        return attrs.evolve(loaded, error=loaded.error + spent)


@attrs.frozen(eq=False, repr=False)
class State:
    """`norm` times the first column of `circuit`. Make one with a `from_` method.

    A state keeps its vector, and synthesises a circuit only when one is asked for.

    Examples
    --------
    >>> qs.State.from_values([3, 4]).norm
    5.0
    """

    _loading: Loading = attrs.field(
        validator=made_by(Loading, "State.from_values, from_function or from_circuit")
    )

    @staticmethod
    def from_values(
        values: ArrayLike, *, connectivity: str = "all", tolerance: float = 0.0
    ) -> "State":
        """Numbers of any length and norm, real or complex, padded with zeros to 2^n.

        Parameters
        ----------
        values
            A sequence, or an array of several axes. Each axis is padded by itself, and the first
            goes on the highest qubits, as in `qs.weights.kron`.
        connectivity
            "line" puts two-qubit gates only between neighbours.
        tolerance
            Bounds the 2-norm error of the normalised vector.

        Examples
        --------
        >>> table = qs.State.from_values(np.ones((30, 20)))
        >>> table.shape, table.num_qubits
        ((30, 20), 10)
        """
        array = require_array(values, "values")
        flat = padded_axes(array)
        length, shape = (len(array), ()) if array.ndim == 1 else (len(flat), array.shape)
        return State(Loading(Stored(flat), length, connectivity, tolerance, shape=shape))

    @staticmethod
    def from_function(
        function: Callable[[Array], ArrayLike] | str,
        domain: Sequence[float],
        *,
        num_qubits: int,
        connectivity: str = "all",
        tolerance: float = 1e-9,
    ) -> "State":
        """A function at the midpoints of 2^num_qubits equal cells.

        Past 22 qubits only a few of the points are sampled, so `error` is then an estimate.

        Parameters
        ----------
        function
            A function of arrays, a formula in x, or a SymPy expression.
        domain
            The interval that the cells fill.
        num_qubits
            The register's width.
        connectivity, tolerance
            As for `from_values`.

        Examples
        --------
        >>> round(qs.State.from_function("2 * x", (0, 2), num_qubits=1).norm ** 2, 9)
        10.0
        """
        grid = Grid.over(domain, require_width(num_qubits))
        connectivity, tolerance = require_connectivity(connectivity), require_tolerance(tolerance)
        sample = Sampler.of(function).finite
        return sampled_state(
            lambda shares: sample(grid.points(shares)), grid.num_qubits, connectivity, tolerance
        )

    @staticmethod
    def from_circuit(
        circuit: object,
        *,
        norm: float = 1.0,
        nonnegative: bool = False,
        connectivity: str = "all",
        bit_order: BitOrder | None = None,
        register: Sequence[int] | None = None,
        given: Mapping[int, int] | None = None,
        real: bool = False,
        normalize: bool = False,
    ) -> "State":
        """What a circuit makes from zeros, times `norm`.

        Parameters
        ----------
        circuit
            Ours, an SDK's, or OpenQASM.
        norm
            Multiplies every amplitude.
        nonnegative, real
            Promises about the vector's amplitudes, which spare the circuits that find a sum's
            sign, or its imaginary part.
        connectivity
            "line" puts two-qubit gates only between neighbours.
        bit_order
            Without `register`: whether wire 0 is the lowest bit of the index, or the highest.
        register, given
            The vector lies in the wires of `register`, lowest bit first, on the branch where each
            other wire has the value, 0 or 1, that `given` maps it to. Wires go by the source's own
            numbers. By default the register is all the wires that are not given.
        normalize
            Divide the vector by its length on that branch, which the run then measures too.

        Examples
        --------
        >>> plus = "qubit[2] q; U(pi / 2, 0, 0) q;"
        >>> branch = qs.State.from_circuit(plus, register=[0], given={1: 1}, normalize=True)
        >>> round(qs.estimate(qs.partial_sum(branch, 2)).value.real, 6)
        1.414214
        """
        if (size := require_real(norm, "norm")) <= 0:
            raise InputError(f"norm is {size}. Give the positive 2-norm of the circuit's vector.")
        if register is None and given is None:
            whole = import_unitary(circuit, bit_order=bit_order)
            width = whole.num_qubits
        else:
            whole, width = _selected(Wired.read(circuit, bit_order), register, given)
        declared: Known | None = "real" if real else None
        if nonnegative:
            declared = "nonnegative"
        form = Multiple(Exact(size), prepared(whole, declared=declared))
        divide = bool(normalize) and width < whole.num_qubits
        return State(Loading(form, 1 << width, connectivity, normalize=divide))

    @property
    def num_qubits(self) -> int:
        """The qubits that hold the vector. `circuit` has any given ones above them."""
        return qubits_for(self._loading.length)

    @property
    def length(self) -> int:
        """The number of values, before any padding."""
        return self._loading.length

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis of the values, before any padding."""
        return self._loading.shape or (self.length,)

    @property
    def norm(self) -> float:
        return float(self._loading.form.norm)

    @property
    def circuit(self) -> Circuit:
        return self._loading.synthesized(self._loading.connectivity).circuit

    @property
    def error(self) -> float:
        """The 2-norm distance between the normalised vector and what `circuit` makes."""
        return self._loading.synthesized(self._loading.connectivity).error

    @property
    def error_is_estimate(self) -> bool:
        """Whether `error` rests on sampled points, and so is not a bound."""
        return self._loading.estimated_error is not None

    def __repr__(self) -> str:
        return f"<State on {self.num_qubits} qubit(s), norm {self.norm:.6g}>"


def sampled_state(
    sample: Callable[[Array], Array], num_qubits: int, connectivity: str, tolerance: float
) -> State:
    """A function on (0, 1), at the midpoints of equal cells."""
    cells = 1 << num_qubits
    if num_qubits <= MAX_DENSE_QUBITS:
        values = sample(Grid(0.0, 1.0, num_qubits).midpoints())
        return State(Loading(Stored(values), cells, connectivity, tolerance))
    train, error = approximate(sample, num_qubits, tolerance)
    return State(Loading(Stored(train), cells, connectivity, tolerance, error))


def loading_of(state: State) -> Loading:
    return state._loading


def prepared(circuit: Circuit, *, declared: Known | None = None) -> FirstColumn:
    return FirstColumn(circuit, lowered, declared)


def lowered(circuit: Circuit) -> Circuit:
    from qsum_ir.passes.lower import lower  # Slow to import, and needed only on a line.

    return lower(circuit)


@attrs.frozen
class Wired:
    """A user's circuit, and our qubit for each of the wire numbers that the user knows."""

    circuit: Circuit
    qubits: Mapping[int, int]
    measured: list[int]
    """The wires that the source measures, in the order of its classical bits."""

    @staticmethod
    def read(source: object, bit_order: BitOrder | None) -> "Wired":
        return Wired(*import_wired(source, bit_order))

    def warn_if_measured_otherwise(self) -> None:
        """For a reading of all the wires, where the source's own counts would show another."""
        wires = sorted(self.qubits, key=self.qubits.__getitem__)
        if self.measured and self.measured not in (wires, sorted(wires)):
            warnings.warn(
                f"The circuit measures the wires {shown(self.measured)}, but the variable is read "
                f"from {shown(wires)}, lowest bit first. Name the ones that you mean with register "
                "(--register).",
                QsumWarning,
                stacklevel=3,
            )

    def register(self, wires: Any, name: str = "register") -> tuple[int, ...]:
        """Our qubits for a wire number, or for a sequence of them."""
        if isinstance(wires, numbers.Integral):
            wires = [wires]
        if not isinstance(wires, Iterable) or isinstance(wires, str | bytes | Mapping | Set):
            raise InputError(
                f"{name} must be a list of wire numbers, lowest bit first, such as [0, 1, 2], "
                f"not {shown(wires)}."
            )
        if not (qubits := tuple(self._qubit(wire, name) for wire in wires)):
            raise InputError(f"{name} is empty. Name at least one wire.")
        return qubits

    def require_distinct(self, qubits: Iterable[int], where: str) -> None:
        qubit, count = collections.Counter(qubits).most_common(1)[0]
        if count > 1:
            raise InputError(
                f"Wire {self.wires([qubit])[0]} is named more than once in {where}. "
                "A wire holds one bit: name it once."
            )

    def wires(self, qubits: Iterable[int]) -> list[int]:
        wanted = set(qubits)
        return sorted(wire for wire, qubit in self.qubits.items() if qubit in wanted)

    def _qubit(self, wire: Any, name: str) -> int:
        if (number := require_int(wire, f"Each wire of {name}")) not in self.qubits:
            raise InputError(
                f"{name} names wire {shown(number)}, which the circuit does not have. "
                f"Its wires are {shown(sorted(self.qubits))}."
            )
        return self.qubits[number]


def _selected(wired: Wired, register: Any, given: Any) -> tuple[Circuit, int]:
    """The circuit rewired and with X on some qubits, so that the vector comes first, and its width.

    The vector lies in `register`, on the branch where every other qubit has its `given` value.
    """
    if given is not None and not isinstance(given, Mapping):
        raise InputError(
            f"given must map wire numbers to 0 or 1, such as {{0: 1, 2: 0}}, not {shown(given)}."
        )
    bits = {}
    for wire, bit in (given or {}).items():
        (qubit,) = wired.register([wire], "given")
        if not (isinstance(bit, numbers.Integral) and bit in (0, 1)):
            raise InputError(f"given[{wire}] is {shown(bit)}, but a qubit reads 0 or 1.")
        bits[qubit] = int(bit)
    rest = tuple(qubit for qubit in range(wired.circuit.num_qubits) if qubit not in bits)
    qubits = rest if register is None else wired.register(register)
    if not qubits:
        raise InputError("given names every wire, so none is left for the vector. Leave one out.")
    wired.require_distinct([*qubits, *bits], "register and given")
    if loose := wired.wires(set(rest) - set(qubits)):
        raise InputError(
            f"The wire(s) {shown(loose)} are in neither register nor given. Amplitudes that are "
            "entangled with an unread qubit have no sum, so give each its value: "
            f"{loose[0]}: 0 for an ancilla that ends at 0."
        )
    flips = [single("x", qubit) for qubit, bit in bits.items() if bit]
    cleared, order = wired.circuit.then(Circuit(wired.circuit.num_qubits, flips)), [*qubits, *bits]
    return cleared.on(sorted(range(len(order)), key=order.__getitem__)), len(qubits)
