"""Control of a circuit that starts from zeros, without a control on any of its gates.

The circuit runs in both branches. Where the control is 0, the register is steered so that it
never becomes entangled, which keeps it known, and at last back to zeros. One steer is one CZ from
the control. A run of gates on two qubits needs at most one, since any plane of two-qubit states
holds a product state; a run that leaves the register unentangled anyway needs none.
"""

import cmath
from collections import deque
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.operation import single
from qsum_ir.passes.cheap_control.corrections import Steer, is_same_state, lay_out
from qsum_ir.passes.cheap_control.stages import ZERO, Stage, is_selected, split_into_stages
from qsum_ir.passes.lower import decompose, lower
from qsum_ir.synthesis.line_routing import route_on_line

_WIDEST_TO_DECOMPOSE = 5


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
        walk = _Walk(width, stages, start, on_line=connectivity == "line")
        walk.finish()
        operations, steered = lay_out(walk.steps, start)
        idle = cmath.phase(walk.phase * steered)
        opening = [single("h", start), single("p", start, circuit.global_phase + idle)]
        result = Circuit(width + 1, opening + operations, global_phase=-idle)
        options.append(Branches(result, walk.gap))
    return min(options, key=lambda option: option.circuit.two_qubit_count)


class _Walk:
    """The register's product state where the control is 0, and the control's place on the line."""

    def __init__(self, width: int, stages: Sequence[Stage], gap: int, *, on_line: bool) -> None:
        self.states = [ZERO] * width
        self.phase = 1 + 0j
        self.gap = gap
        """The number of qubits below the control."""
        self.on_line = on_line
        self.steps: list[Stage | Steer] = []
        self.waiting: list[deque[Stage]] = [deque() for _ in range(width)]
        for stage in stages:
            for qubit in stage.qubits:
                self.waiting[qubit].append(stage)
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
                later += coming.entangles([after.get(q, self.states[q]) for q in coming.qubits])
            else:
                later += not is_same_state(state, ZERO)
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
