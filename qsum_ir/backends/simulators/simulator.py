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
from qsum_ir.support.checks import MAX_QUBITS
from qsum_ir.vectors.evolution import final_train

MAX_MINUTES = 15
# Allowed for a wide simulator's matrix product state. The worst that we saw was 7e-10 off.
_WIDE_TRUNCATION = 1e-8

_WIDE_SECONDS_PER_GATE = 1e-3
_DRAWN = "NumPy drew the shots from the simulator's exact probabilities."
_USE_REFERENCE = "Use the backend 'reference', which applies large operations whole"


class Simulator(abc.ABC):
    """An ideal, free backend made from one method, which gives a circuit's final state.

    A subclass sets `name`. It may set `seconds_per_gate` and `seconds_per_amplitude`, the rough
    time to export one gate and to apply it to one amplitude, so that a job of hours is refused.

    Examples
    --------
    >>> class Dense(qs.plugins.Simulator):
    ...     name = "dense"
    ...     def final_state(self, circuit):
    ...         return circuit.to_matrix()[:, 0]
    >>> round(qs.estimate(qs.partial_sum([1, 2, 3], 2), backend=Dense()).value, 9)
    3.0
    """

    name: ClassVar[str]
    seconds_per_gate: ClassVar[float] = 0.0
    seconds_per_amplitude: ClassVar[float] = 0.0
    dense_qubits: ClassVar[int] = MAX_STATE_QUBITS
    """The widest circuit that `final_state` is given."""
    wide: ClassVar[bool] = False
    """True if the subclass runs wider circuits itself, as matrix product states."""

    @property
    def capabilities(self) -> Capabilities:
        """Ideal, exact and free."""
        speed = Speed(self.seconds_per_gate, self.seconds_per_amplitude)
        width = MAX_QUBITS if self.wide else self.dense_qubits
        return Capabilities(
            max_qubits=width,
            free=True,
            exact=True,
            speed=speed,
            truncation=_WIDE_TRUNCATION * self.wide,
        )

    @abc.abstractmethod
    def final_state(self, circuit: Circuit) -> Array:
        """The state that `circuit` makes from zeros, in double precision and with its phase."""

    def amplitude(self, circuit: Circuit) -> complex:
        """The exact `<0|circuit|0>`."""
        self.require_feasible([circuit])
        return complex(self.final_state(circuit)[0])

    def sample(self, experiments: Sequence[Experiment], *, seed: int | None) -> list[Counts]:
        """Counts for each of `experiments`, drawn here with `seed`: any shots cost the same."""
        self.require_feasible([experiment.circuit for experiment in experiments])
        rng = np.random.default_rng(seed)
        return [draw(abs(self.final_state(e.circuit)) ** 2, e.shots, rng) for e in experiments]

    def notes(self, experiments: Sequence[Experiment]) -> list[str]:
        """What ran for `experiments` in place of the named simulator. No shots is an amplitude."""
        drawn = any(e.shots and e.circuit.num_qubits <= self.dense_qubits for e in experiments)
        return [_DRAWN] * drawn

    def require_feasible(self, circuits: Sequence[Circuit]) -> None:
        """Raise `LimitError` if `circuits` are too wide, too entangled or too slow."""
        width = max((circuit.num_qubits for circuit in circuits), default=0)
        if width <= self.dense_qubits:
            seconds = self.seconds_per_gate + self.seconds_per_amplitude * 2**width
            _require_quick(self.name, circuits, seconds)
        elif self.wide:
            _require_quick(self.name, circuits, _WIDE_SECONDS_PER_GATE)
            # An SDK either grows its bonds until memory ends or truncates them silently. Our own
            # evolution refuses a circuit that is too entangled, so try it and drop its result.
            for circuit in circuits:
                final_train(circuit)
        else:
            raise LimitError(
                f"The circuit has {width} qubits, past the {self.name!r} simulator's limit of "
                f"{self.dense_qubits}. Use the backend 'reference', which runs wide circuits that "
                "are lightly entangled."
            )


def _require_quick(backend: str, circuits: Sequence[Circuit], seconds_per_gate: float) -> None:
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
