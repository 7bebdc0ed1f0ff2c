"""Operations and a phase: what a foreign gate or a rewrite becomes, and the modifiers of gates."""

import cmath
import functools
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar

import attrs
import numpy as np

from qsum_ir.errors import LimitError, QsumWarning
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import COMPOSITES, DEFINITIONS, Array
from qsum_ir.ir.gates import (
    UNITARITY_TOLERANCE,
    AnyGate,
    Gate,
    MatrixGate,
    diagonalized,
    eigenbasis,
)
from qsum_ir.ir.instructions import Composite
from qsum_ir.ir.operation import Operation, evolve, single
from qsum_ir.ir.parameters import Angle, Expression, Parameter, parameters_in, refuse_unbound, total
from qsum_ir.support.checks import MAX_OPERATIONS, require_real

MAX_DENSE_GATE_QUBITS = 10

_ROUNDING = 1e-12
_LARGEST_REPAIR = 1e-4
# Past this length, a repeated block on one or two qubits is better held as its matrix.
_LONGEST_NARROW_REPEAT = 16


def _as_tuple(operations: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(operations)


def _reduced(phase: Angle) -> Angle:
    """The same phase in [-pi, pi], so that a large one does not swamp the others in a sum."""
    if isinstance(phase, Expression) or abs(phase) <= math.pi:
        return phase
    return cmath.phase(cmath.exp(1j * require_real(phase, "A phase")))


@attrs.frozen
class Fragment:
    """Operations and a phase, with no register of their own. A control makes the phase matter.

    Examples
    --------
    >>> x = qs.plugins.Fragment.of(qs.Gate("x"), [1])
    >>> x.controlled([0], [1]).operations[0].name
    'cx'
    """

    operations: tuple[Any, ...] = attrs.field(converter=_as_tuple, default=())
    """Each is an `Operation`, or a `Composite` that any modifier replaces by its definition.

    Passes on programs hold other instructions here too, and apply no modifier to them.
    """
    phase: Angle = attrs.field(converter=_reduced, default=0.0)

    MAX_DENSE_QUBITS: ClassVar[int] = MAX_DENSE_GATE_QUBITS
    """The widest gate whose matrix an importer should ask for."""
    SHAPES: ClassVar[Mapping[str, tuple[int, int]]] = MappingProxyType(
        {name: (row.num_angles, row.num_qubits) for name, row in DEFINITIONS.items()}
        | {name: (row.num_angles, row.num_qubits) for name, row in COMPOSITES.items()}
    )
    """The numbers of angles and of qubits of each gate that `named` takes."""

    @staticmethod
    def of(gate: AnyGate, qubits: Sequence[int], phase: float = 0.0) -> "Fragment":
        """`gate` on the last of `qubits`, under the control of those before."""
        cut = len(qubits) - gate.num_qubits
        return Fragment((Operation(gate, qubits[cut:], controls=qubits[:cut]),), phase)

    @staticmethod
    def named(name: str, angles: Sequence[Angle], qubits: Sequence[int]) -> "Fragment":
        """A gate of the IR as in `of`, or one that it lacks, such as "ecr", as a `Composite`."""
        if name in DEFINITIONS:
            return Fragment.of(Gate(name, angles), qubits)
        return Fragment((Composite(name, qubits, definition_of(name, *angles), angles),))

    @staticmethod
    def joined(fragments: Iterable["Fragment"]) -> "Fragment":
        """`fragments`, one after another."""
        operations: list[Operation] = []
        phases = []
        for fragment in fragments:
            require_operations(len(operations) + len(fragment.operations))
            operations += fragment.operations
            phases.append(fragment.phase)
        return Fragment(tuple(operations), total(phases))

    @staticmethod
    def from_matrix(matrix: Array, qubits: Sequence[int]) -> "Fragment":
        """A unitary whose bit j is `qubits[j]`. A qubit that only controls it is a control."""
        if not qubits:
            return Fragment((), cmath.phase(matrix[0, 0]))
        gate = MatrixGate(matrix := _repaired(matrix))
        index = np.arange(len(matrix))
        moved = index[np.abs(gate.matrix - np.eye(len(matrix))).max(axis=1) > _ROUNDING / 100]
        if not moved.size:
            return Fragment()
        # Where every moved index agrees on a bit, that bit is a control. One target must remain.
        fixed = [bit for bit in range(len(qubits)) if np.ptp(moved >> bit & 1) == 0]
        fixed = fixed[: len(qubits) - 1]
        if not fixed:
            return Fragment.of(gate, qubits)
        active = index[(index ^ moved[0]) & sum(1 << bit for bit in fixed) == 0]
        targets = [qubit for bit, qubit in enumerate(qubits) if bit not in fixed]
        block = Fragment.of(MatrixGate(matrix[np.ix_(active, active)]), targets)
        return block.controlled(
            [qubits[bit] for bit in fixed], [moved[0] >> bit & 1 for bit in fixed]
        )

    @staticmethod
    def permutation(origins: Sequence[int], qubits: Sequence[int]) -> "Fragment":
        """The fewest swaps that bring the state of `qubits[origins[i]]` to `qubits[i]`."""
        held, swaps = list(range(len(qubits))), []
        for place, origin in enumerate(origins):
            if (other := held.index(origin)) != place:
                held[place], held[other] = held[other], held[place]
                swaps.append(Operation(Gate("swap"), (qubits[place], qubits[other])))
        return Fragment(tuple(swaps))

    def as_gate(self, name: str, angles: Sequence[Angle], qubits: Sequence[int]) -> "Fragment":
        """These gates on qubits 0, 1, ... as the definition of one `Composite` on `qubits`."""
        flat = self.flattened()
        definition = Circuit(len(qubits), flat.operations, global_phase=flat.phase)
        return Fragment((Composite(name, qubits, definition, angles),))

    def flattened(self) -> "Fragment":
        """The same gates with no `Composite`."""
        if all(type(item) is Operation for item in self.operations):
            return self
        return Fragment.joined([Fragment((), self.phase), *map(_opened, self.operations)])

    def inverse(self) -> "Fragment":
        """The gates that undo these."""
        flat = self.flattened()
        return Fragment(tuple(op.inverse() for op in reversed(flat.operations)), -flat.phase)

    def controlled(self, qubits: Sequence[int], values: Sequence[int]) -> "Fragment":
        """This fragment where each of `qubits` holds its value, 0 or 1."""
        if not qubits:
            return self
        ones = tuple(qubit for qubit, value in zip(qubits, values, strict=True) if value)
        zeros = tuple(qubit for qubit in qubits if qubit not in ones)
        # Under several controls the phase would cost as much again as the gate.
        inner = self.flattened()._with_phase_absorbed() if len(qubits) > 1 else self.flattened()
        operations = tuple(
            attrs.evolve(op, controls=ones + op.controls, open_controls=zeros + op.open_controls)
            for op in inner.operations
        )
        return Fragment(operations + _controlled_phase(inner.phase, ones, zeros))

    def power(self, exponent: Angle) -> "Fragment":
        """The principal power: each eigenvalue's angle is taken in (-pi, pi], then scaled."""
        whole = not isinstance(exponent, Expression) and require_real(exponent, "A power") % 1 == 0
        if whole and abs(exponent) <= 1:
            return self._repeated(int(exponent))
        if (flat := self.flattened()) is not self:
            return flat.power(exponent)
        if not self._is_bound():
            # Which root is the principal one depends on the values.
            return self._repeated(int(exponent)) if whole else refuse_unbound(self._parameters())
        if isinstance(exponent, Expression) and self.operations:
            return self._free_power(exponent)
        if not self.operations:
            return Fragment((), float(_principal(self.phase)) * exponent)
        if len(self.operations) == 1 and (whole or not self.phase):
            return Fragment(_operation_power(self.operations[0], exponent), self.phase * exponent)
        qubits = sorted({qubit for op in self.operations for qubit in op.qubits})
        short = len(self.operations) * abs(exponent) <= _LONGEST_NARROW_REPEAT
        if whole and (short or len(qubits) > 2):
            return self._repeated(int(exponent))
        require_dense(len(qubits), "A fractional power")
        return Fragment.from_matrix(_matrix_power(self._matrix_on(qubits), exponent), qubits)

    def corrected(self, matrix: Array, qubits: Sequence[int]) -> "Fragment":
        """A definition held to its gate's `matrix`: its phase put right, or else the matrix."""
        return self.rephased(matrix, qubits) or Fragment.from_matrix(matrix, qubits)

    def rephased(self, matrix: Array, qubits: Sequence[int]) -> "Fragment | None":
        """These gates with the phase of `matrix`, or None if they differ by more than a phase."""
        if (flat := self.flattened()) is not self:
            return flat.rephased(matrix, qubits)
        probe = np.exp(1j * np.arange(len(matrix)) ** 1.5) / math.sqrt(len(matrix))
        ours, theirs = self._applied(probe, qubits), matrix @ probe
        shift = cmath.phase(np.vdot(ours, theirs))
        if np.linalg.norm(cmath.exp(1j * shift) * ours - theirs) > 100 * _ROUNDING:
            return None
        return self if abs(shift) < _ROUNDING else Fragment(self.operations, self.phase + shift)

    def _repeated(self, count: int) -> "Fragment":
        require_operations(len(self.operations) * abs(count))
        once = self if count >= 0 else self.inverse()
        return Fragment(once.operations * abs(count), once.phase * abs(count))

    def _parameters(self) -> tuple[Parameter, ...]:
        return parameters_in([self.phase, *(a for op in self.operations for a in op.angles)])

    def _is_bound(self) -> bool:
        return not self._parameters()

    def _free_power(self, exponent: Expression) -> "Fragment":
        """A one-qubit gate under controls, as a phase and a rotation in its eigenbasis."""
        operation, *others = self.operations
        controls = operation.qubits[:-1]
        if others or len(operation.targets) > 1 or (controls and self.phase):
            refuse_unbound(exponent.parameters)
        basis, first, second = diagonalized(cmath.exp(1j * self.phase) * operation.gate.to_matrix())
        first, second = _principal(np.array([first, second])).tolist()
        turn = Fragment.of(
            Gate("p", [(second - first) * exponent]), operation.targets, first * exponent
        )
        change = Fragment.from_matrix(basis, operation.targets)
        values = [qubit in operation.controls for qubit in controls]
        return Fragment.joined([change.inverse(), turn.controlled(controls, values), change])

    def _with_phase_absorbed(self) -> "Fragment":
        is_single = len(self.operations) == 1 and len(self.operations[0].qubits) == 1
        if self.phase and is_single and self._is_bound():
            qubits = self.operations[0].qubits
            return Fragment.of(MatrixGate(self._matrix_on(qubits)), qubits)
        return self

    def _matrix_on(self, qubits: Sequence[int]) -> Array:
        return self._applied(np.eye(1 << len(qubits)), qubits)

    def _applied(self, vectors: Array, qubits: Sequence[int]) -> Array:
        bits = {qubit: bit for bit, qubit in enumerate(qubits)}
        local = (op.mapped(bits) for op in self.operations)
        return cmath.exp(1j * self.phase) * evolve(vectors, local)


def placed(circuit: Circuit, qubits: Sequence[int]) -> Fragment:
    """A circuit with its qubit j on `qubits[j]`."""
    return Fragment([op.mapped(qubits) for op in circuit.operations], circuit.global_phase)


@functools.lru_cache(maxsize=1024)
def definition_of(name: str, *angles: Angle) -> Circuit:
    """One of the gate table's `COMPOSITES`."""
    recipe = COMPOSITES[name]
    gates = [Fragment.named(gate, own, qubits) for gate, qubits, *own in recipe.steps(*angles)]
    return Circuit(recipe.num_qubits, Fragment.joined(gates).operations, global_phase=recipe.phase)


def _opened(item: Any) -> Fragment:
    return Fragment([item]) if isinstance(item, Operation) else placed(item.definition, item.qubits)


def require_operations(count: int) -> None:
    if count > MAX_OPERATIONS:
        raise LimitError(
            f"The circuit expands past the limit of {MAX_OPERATIONS:,} operations. "
            "Use fewer repetitions, or split it into parts."
        )


def require_dense(num_qubits: int, what: str) -> None:
    if num_qubits > MAX_DENSE_GATE_QUBITS:
        raise LimitError(
            f"{what} needs a dense matrix on {num_qubits} qubits, past the limit of "
            f"{MAX_DENSE_GATE_QUBITS}. Write it in terms of smaller gates."
        )


def _repaired(matrix: Array) -> Array:
    """The SDKs take a matrix in single precision, or typed to a few digits, as a unitary."""
    matrix = np.asarray(matrix, dtype=complex)
    with np.errstate(all="ignore"):  # The gate itself refuses a matrix that is not finite.
        defect = np.abs(matrix @ matrix.conj().T - np.eye(len(matrix))).max()
    if not UNITARITY_TOLERANCE < defect <= _LARGEST_REPAIR:
        return matrix
    warnings.warn(
        f"A gate's matrix is unitary only to {defect:.1g}, so the nearest unitary is used.",
        QsumWarning,
        stacklevel=2,
    )
    left, _, right = np.linalg.svd(matrix)
    return np.asarray(left @ right)


def _controlled_phase(
    phase: float, ones: tuple[int, ...], zeros: tuple[int, ...]
) -> tuple[Operation, ...]:
    if not phase:
        return ()
    gate = Gate("p", (phase,))
    if ones:
        return (Operation(gate, ones[-1:], controls=ones[:-1], open_controls=zeros),)
    flip = single("x", zeros[-1])
    return flip, Operation(gate, zeros[-1:], open_controls=zeros[:-1]), flip


def _operation_power(operation: Operation, exponent: float) -> tuple[Operation, ...]:
    gate = operation.gate
    if isinstance(gate, Gate) and len(gate.angles) == 1:
        (angle,), period = gate.angles, DEFINITIONS[gate.name].period
        turns = round(angle / period)
        if exponent == int(exponent) or abs(angle - turns * period) < period / 2 - 2 * _ROUNDING:
            scaled = Gate(gate.name, ((angle - turns * period) * exponent,))
            return (attrs.evolve(operation, gate=scaled),)
    if isinstance(gate, Gate) and not gate.angles:
        exponent %= DEFINITIONS[gate.name].period
        if exponent in (0, 1):
            return (operation,) if exponent else ()
    require_dense(gate.num_qubits, "A power")
    return (attrs.evolve(operation, gate=MatrixGate(_matrix_power(gate.to_matrix(), exponent))),)


def _matrix_power(matrix: Array, exponent: float) -> Array:
    basis, angles = eigenbasis(matrix)
    scaled = [_reduced(exponent * angle) for angle in _principal(angles).tolist()]
    return np.asarray(basis * np.exp(1j * np.array(scaled)) @ basis.conj().T)


def _principal(angles: Array | float) -> Array:
    """Angles in (-pi, pi], where rounding does not turn pi into -pi."""
    return np.asarray(angles - math.tau * np.ceil((angles - math.pi - _ROUNDING) / math.tau))
