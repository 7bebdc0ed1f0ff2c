"""Control of a circuit that starts from zeros, without a control on any of its gates.

The circuit runs in both branches. Where the control is 0, the register is steered so that it
never becomes entangled, which keeps it known, and at last back to zeros. One steer is one CZ from
the control. A run of gates on two qubits needs at most one, since any plane of two-qubit states
holds a product state; a run that leaves the register unentangled anyway needs none.
"""

import abc
import cmath
import functools
from collections import deque
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.dag import NO_NODE, Dag, dag_of
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import NEGLIGIBLE, Gate, MatrixGate, MultiplexedRotation, Multiplexor
from qsum_ir.ir.operation import Operation, cx, evolve, single
from qsum_ir.passes.lower import decompose, lower
from qsum_ir.synthesis.line_routing import route_on_line
from qsum_ir.synthesis.unitaries.one_qubit import preparing

ZERO = np.array([1.0, 0.0])

_X, _H = Gate("x").to_matrix(), Gate("h").to_matrix()

_WIDEST_TO_DECOMPOSE = 5


@attrs.frozen(eq=False)
class Stage(abc.ABC):
    """A part of the circuit, which says what it makes of a product state of its `qubits`."""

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
class _PairRun(Stage):
    """Consecutive operations on one qubit or one pair."""

    @functools.cached_property
    def _matrix(self) -> Array:
        local = {qubit: bit for bit, qubit in enumerate(self.qubits)}
        identity = np.eye(1 << len(self.qubits))
        return evolve(identity, [operation.mapped(local) for operation in self.operations])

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
    runs: dict[int, list[Operation]] = {}
    opener = {NO_NODE: NO_NODE}  # For each node, the first node of its run.
    for node, predecessors in enumerate(dag_of(circuit).predecessors):
        first, *others = {opener[earlier] for earlier in predecessors.values()}
        joins = not others and first != NO_NODE and len(runs[first][0].qubits) <= 2
        opener[node] = first if joins else node
        runs.setdefault(opener[node], []).append(circuit.operations[node])
    return list(map(_stage, runs.values()))


def _stage(operations: list[Operation]) -> Stage:
    qubits = set(operations[0].qubits)
    if len(qubits) <= 2:
        return _PairRun(tuple(sorted(qubits)), operations)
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


@attrs.define(eq=False)
class Steer:
    """A move of one qubit between known states, where the control is 0.

    `after` may be settled late, once a later stage shows which state it needs.
    """

    qubit: int
    before: Array
    after: Array
    crosses: bool
    """Whether the control also changes places with the qubit, for one more CX."""


def is_same_state(one: Array, other: Array) -> bool:
    """Whether two states of a qubit differ by a phase only."""
    return bool(abs(one[0] * other[1] - one[1] * other[0]) < NEGLIGIBLE)


def lay_out(steps: Sequence[Stage | Steer], gap: int) -> tuple[list[Operation], complex]:
    """The operations, for a control that starts above `gap` qubits, and the phase of the steers."""
    operations: list[Operation] = []
    phase = 1 + 0j
    for step in steps:
        if isinstance(step, Stage):
            places = {qubit: _place(qubit, gap) for qubit in step.qubits}
            operations += step.placed(places, control=gap)
            continue
        # The reflection about the state halfway between the two exchanges them.
        overlap = np.vdot(step.after, step.before)
        turn = overlap / abs(overlap) if abs(overlap) > NEGLIGIBLE else 1.0
        from_x = preparing(step.before + turn * step.after) @ _H
        phase *= turn
        place = _place(step.qubit, gap)
        operations.append(Operation(MatrixGate(from_x.conj().T), [place]))
        if step.crosses:
            operations.append(cx(place, gap))
        operations.append(cx(gap, place))
        if step.crosses:
            place, gap = gap, place
        operations.append(Operation(MatrixGate(from_x @ _X), [place]))
    return operations, phase


def _place(qubit: int, gap: int) -> int:
    return qubit if qubit < gap else qubit + 1


@attrs.frozen
class Branches:
    """From zeros, `circuit` makes (|0> |zeros> + |1> U|zeros>) / sqrt(2), phase included."""

    circuit: Circuit
    control: int
    """Where the control ends. The other qubits keep their order."""


def branch(circuit: Circuit, *, connectivity: str = "all") -> Branches:
    """Preserves the first column of a Hadamard gate on a new qubit and `circuit` under it.

    On a line, the control travels along the line with the work.
    """
    width = circuit.num_qubits
    if connectivity == "line":
        circuit, starts = route_on_line(lower(circuit)), sorted({width, width // 2, 0})
    else:
        circuit = decompose(
            circuit,
            keep=lambda op: is_selected(op) or not 2 < len(op.qubits) <= _WIDEST_TO_DECOMPOSE,
        )
        starts = [width]
    stages = split_into_stages(circuit)
    options = []
    for start in starts:
        walk = _Steering(width, stages, start, on_line=connectivity == "line")
        walk.finish()
        operations, steered = lay_out(walk.steps, start)
        idle = cmath.phase(walk.phase * steered)
        opening = [single("h", start), single("p", start, circuit.global_phase + idle)]
        result = Circuit(width + 1, opening + operations, global_phase=-idle)
        options.append(Branches(result, walk.gap))
    return min(options, key=lambda option: option.circuit.two_qubit_count)


class _Steering:
    """The register's product state where the control is 0, and the control's place on the line."""

    def __init__(self, width: int, stages: Sequence[Stage], gap: int, *, on_line: bool) -> None:
        self.states = [ZERO] * width
        self.phase = 1 + 0j
        self.gap = gap
        """The number of qubits below the control."""
        self.on_line = on_line
        self.steps: list[Stage | Steer] = []
        chains = Dag.of(stages).chains
        self.waiting = [deque(stages[node] for node in chains.get(q, ())) for q in range(width)]
        self.crossings: dict[int, Steer] = {}
        """The qubits that the control has passed since their last stage."""

    def finish(self) -> None:
        ready = list(self._ready(range(len(self.states))))
        while ready:
            stage = min(ready, key=lambda s: min(map(self._distance, s.qubits)))
            ready.remove(stage)
            self._run(stage)
            ready += self._ready(stage.qubits)
        for qubit in sorted(range(len(self.states)), key=self._distance):
            self._steer(qubit, ZERO)
        self.phase *= np.prod([state[0] for state in self.states])

    def _ready(self, qubits: Sequence[int]) -> Iterator[Stage]:
        firsts = dict.fromkeys(self.waiting[q][0] for q in qubits if self.waiting[q])
        return (s for s in firsts if all(self.waiting[q][0] is s for q in s.qubits))

    def _run(self, stage: Stage) -> None:
        for qubit in stage.qubits:
            self.waiting[qubit].popleft()
        if stage.entangles(self._states_of(stage)):
            remedy = min(stage.remedies(self._states_of(stage)), key=lambda r: self._cost(stage, r))
            for qubit, state in remedy.items():
                self._steer(qubit, state)
        if self.on_line and min(stage.qubits) < self.gap <= max(stage.qubits):
            self._cross(self.gap)
        self.steps.append(stage)
        image = stage.image(self._states_of(stage))
        for qubit, state in zip(stage.qubits, image, strict=True):
            self.states[qubit] = state
            self.crossings.pop(qubit, None)

    def _cost(self, stage: Stage, remedy: dict[int, Array]) -> tuple[int, int]:
        """The gates that a remedy takes now, and the steers that it leaves for the next stages."""
        now = sum(2 * self._distance(q) + 1 for q in remedy if q not in self.crossings)
        steered = [remedy.get(qubit, self.states[qubit]) for qubit in stage.qubits]
        after = dict(zip(stage.qubits, stage.image(steered), strict=True))
        later = 0
        for qubit, state in after.items():
            if self.waiting[qubit]:
                coming = self.waiting[qubit][0]
                if coming.entangles([after.get(q, self.states[q]) for q in coming.qubits]):
                    later += 1
            elif not is_same_state(state, ZERO):
                later += 1
        return now, later

    def _steer(self, qubit: int, state: Array) -> None:
        if is_same_state(self.states[qubit], state):
            return
        if qubit in self.crossings:  # Passing a qubit steers it for nothing.
            self.crossings[qubit].after = state
        else:
            while self._distance(qubit):
                self._cross(self.gap if qubit > self.gap else self.gap - 1)
            self.steps.append(Steer(qubit, self.states[qubit], state, crosses=False))
        self.states[qubit] = state

    def _cross(self, qubit: int) -> None:
        self.crossings[qubit] = Steer(qubit, self.states[qubit], self.states[qubit], crosses=True)
        self.steps.append(self.crossings[qubit])
        self.gap += 1 if qubit == self.gap else -1

    def _distance(self, qubit: int) -> int:
        """The qubits between this one and the control."""
        return max(qubit - self.gap, self.gap - 1 - qubit) if self.on_line else 0

    def _states_of(self, stage: Stage) -> list[Array]:
        return [self.states[qubit] for qubit in stage.qubits]
