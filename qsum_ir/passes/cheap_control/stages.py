"""A circuit in stages, each of which says what it makes of a product state."""

import abc
import cmath
import functools
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from qsum_ir.ir import apply
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import MultiplexedRotation, Multiplexor
from qsum_ir.ir.operation import Operation
from qsum_ir.synthesis.unitaries.one_qubit import NEGLIGIBLE

ZERO = np.array([1.0, 0.0])


@attrs.frozen(eq=False)
class Stage(abc.ABC):
    """States are given one for each of `qubits`, in that order."""

    qubits: tuple[int, ...]
    operations: Sequence[Operation]

    @abc.abstractmethod
    def image(self, states: Sequence[Array]) -> list[Array]:
        """The states after this stage, phase included, if it does not entangle them."""

    def entangles(self, states: Sequence[Array]) -> bool:
        return False

    def remedies(self, states: Sequence[Array]) -> list[dict[int, Array]]:
        """Changes of state, by qubit, any of which keeps this stage from entangling."""
        return []

    def placed(self, places: Mapping[int, int], *, control: int) -> list[Operation]:
        return [operation.mapped(places) for operation in self.operations]


@attrs.frozen(eq=False)
class _Run(Stage):
    """Consecutive operations on one qubit or one pair."""

    @functools.cached_property
    def _matrix(self) -> Array:
        local = {qubit: bit for bit, qubit in enumerate(self.qubits)}
        identity = np.eye(1 << len(self.qubits))
        return apply.evolve(identity, [operation.mapped(local) for operation in self.operations])

    def image(self, states: Sequence[Array]) -> list[Array]:
        if len(states) == 1:
            return [self._matrix @ states[0]]
        joint = self._joint(*states)
        low = max(joint, key=np.linalg.norm)
        low = low / np.linalg.norm(low)
        high = joint @ low.conj()
        return [low, high / np.linalg.norm(high)]

    def entangles(self, states: Sequence[Array]) -> bool:
        return len(states) == 2 and abs(_determinant(self._joint(*states))) > NEGLIGIBLE

    def remedies(self, states: Sequence[Array]) -> list[dict[int, Array]]:
        low, high = states
        planes = [self._joint(e, high) for e in np.eye(2)], [self._joint(low, e) for e in np.eye(2)]
        return [
            {qubit: state}
            for qubit, plane in zip(self.qubits, planes, strict=True)
            for state in _singular_mixtures(*plane)
        ]

    def _joint(self, low: Array, high: Array) -> Array:
        return np.asarray(self._matrix @ np.outer(high, low).ravel()).reshape(2, 2)


class _Selected(Stage):
    """A one-qubit gate on the last qubit, which the others select or control."""

    def image(self, states: Sequence[Array]) -> list[Array]:
        (operation,) = self.operations
        if operation.controls:
            return list(states)
        gate = operation.gate
        multiplexed = isinstance(gate, Multiplexor | MultiplexedRotation)
        matrix = gate.matrices[0] if multiplexed else gate.to_matrix()  # type: ignore[union-attr]
        return [*states[:-1], matrix @ states[-1]]

    def entangles(self, states: Sequence[Array]) -> bool:
        return all(self.remedies(states))

    def remedies(self, states: Sequence[Array]) -> list[dict[int, Array]]:
        (operation,) = self.operations
        astray = {q for q, s in zip(self.qubits, states, strict=True) if abs(s[1]) >= NEGLIGIBLE}
        groups = [[qubit] for qubit in operation.controls] or [list(self.qubits[:-1])]
        return [{qubit: ZERO for qubit in group if qubit in astray} for group in groups]


class _Controlled(Stage):
    """A large matrix, which simply takes the control."""

    def image(self, states: Sequence[Array]) -> list[Array]:
        return list(states)

    def placed(self, places: Mapping[int, int], *, control: int) -> list[Operation]:
        moved = super().placed(places, control=control)
        return [attrs.evolve(op, controls=(*op.controls, control)) for op in moved]


def is_selected(operation: Operation) -> bool:
    """Whether the operation changes its first target only."""
    multiplexed = isinstance(operation.gate, Multiplexor | MultiplexedRotation)
    return multiplexed or len(operation.targets) == 1


def split_into_stages(circuit: Circuit) -> list[Stage]:
    """Stages in time order, with runs on a pair as long as they can be."""
    groups: list[tuple[set[int], list[Operation]]] = []
    latest: dict[int, tuple[set[int], list[Operation]]] = {}
    for operation in circuit.operations:
        qubits = set(operation.qubits)
        first, *others = (latest.get(qubit) for qubit in qubits)
        if first and len(first[0]) <= 2 and all(other is first for other in others):
            first[1].append(operation)
        else:
            groups.append((qubits, [operation]))
            latest.update(dict.fromkeys(qubits, groups[-1]))
    return [_stage(qubits, operations) for qubits, operations in groups]


def _stage(qubits: set[int], operations: list[Operation]) -> Stage:
    if len(qubits) <= 2:
        return _Run(tuple(sorted(qubits)), operations)
    target = operations[0].targets[0]
    kind = _Selected if is_selected(operations[0]) else _Controlled
    return kind((*sorted(qubits - {target}), target), operations)


def _determinant(matrix: Array) -> complex:
    return complex(matrix[0, 0] * matrix[1, 1] - matrix[0, 1] * matrix[1, 0])


def _singular_mixtures(first: Array, second: Array) -> list[Array]:
    """The unit vectors (x, y) for which `x * first + y * second` has determinant 0."""
    a, c = _determinant(first), _determinant(second)
    b = _determinant(first + second) - a - c
    root = cmath.sqrt(b * b - 4 * a * c)
    # The quadratic formula, in the form that does not cancel.
    q = -max(b + root, b - root, key=abs) / 2
    roots = [np.array(pair) for pair in ((q, a), (c, q)) if any(pair)]
    return [np.real_if_close(pair / np.linalg.norm(pair)) for pair in roots]
