"""What the SDKs' ideal simulators share: limits checked first, and seeded shots."""

import abc
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from qsum_ir.backends.backend import Capabilities, Counts, Experiment, Speed
from qsum_ir.errors import LimitError
from qsum_ir.ir.circuit import MAX_STATE_QUBITS, Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import Gate, MatrixGate, Multiplexor
from qsum_ir.ir.operation import Operation

MAX_MINUTES = 15
# Past MAX_STATE_QUBITS a simulator holds a matrix product state. Aer's was up to 7e-10 off.
WIDE_TRUNCATION = 1e-8

_USE_REFERENCE = "Use the backend 'reference', which applies large operations whole"


class Simulator(abc.ABC):
    """A backend made from a function that gives a circuit's final state."""

    name: ClassVar[str]
    speed: ClassVar[Speed]
    max_qubits = MAX_STATE_QUBITS

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(max_qubits=self.max_qubits, free=True, exact=True, speed=self.speed)

    @abc.abstractmethod
    def final_state(self, circuit: Circuit) -> Array:
        """The SDK's own state vector of the exported circuit, in double precision."""

    def amplitude(self, circuit: Circuit) -> complex:
        self.require_feasible([circuit])
        return complex(self.final_state(circuit)[0])

    def sample(self, experiments: Sequence[Experiment], *, seed: int | None) -> list[Counts]:
        # Drawn here: Braket's sampler takes no seed, and this costs the same for any shots.
        self.require_feasible([experiment.circuit for experiment in experiments])
        rng = np.random.default_rng(seed)
        return [draw(abs(self.final_state(e.circuit)) ** 2, e.shots, rng) for e in experiments]

    def require_feasible(self, circuits: Sequence[Circuit]) -> None:
        width = max((circuit.num_qubits for circuit in circuits), default=0)
        if width > MAX_STATE_QUBITS:
            raise LimitError(
                f"The circuit has {width} qubits, past the {self.name!r} simulator's limit of "
                f"{MAX_STATE_QUBITS}. Use the backend 'reference' or 'qiskit', which run wide "
                "circuits that are lightly entangled."
            )
        require_quick(
            self.name, circuits, self.speed.per_gate + self.speed.per_amplitude * 2**width
        )


def require_quick(backend: str, circuits: Sequence[Circuit], seconds_per_gate: float) -> None:
    """Refuse a job that would keep a simulator too long, without lowering its circuits."""
    gates = sum(_lowered_size(op) for circuit in circuits for op in circuit.operations)
    minutes = gates * seconds_per_gate / 60
    if minutes > MAX_MINUTES:
        needs = f"{minutes / 60:,.1f} hours" if minutes > 90 else f"{minutes:.0f} minutes"
        raise LimitError(
            f"The {backend!r} simulator would need about {needs} for some {gates:,} gates on "
            f"{max(circuit.num_qubits for circuit in circuits)} qubits, past the limit of "
            f"{MAX_MINUTES} minutes. {_USE_REFERENCE}, or shorten the circuit with a tolerance."
        )


def draw(probabilities: Array, shots: int, rng: np.random.Generator) -> Counts:
    hits = rng.multinomial(shots, probabilities / probabilities.sum())
    return {int(outcome): int(hits[outcome]) for outcome in np.flatnonzero(hits)}


def _lowered_size(operation: Operation) -> int:
    """About how many elementary gates an operation becomes."""
    gate = operation.gate
    controls = len(operation.controls) + len(operation.open_controls)
    if isinstance(gate, Gate):
        return max(1, 60 * (controls - 1))
    if isinstance(gate, MatrixGate):
        return 1 << 2 * (gate.num_qubits + min(controls, 1))
    return (4 if isinstance(gate, Multiplexor) else 1) << (gate.num_qubits + min(controls, 1))
