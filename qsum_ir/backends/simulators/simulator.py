"""What the SDKs' ideal simulators share: limits checked first, and seeded shots."""

import abc
import itertools
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from qsum_ir.backends.backend import Capabilities, Counts, Experiment, Speed
from qsum_ir.backends.programs import on_ideal
from qsum_ir.backends.simulators import branching
from qsum_ir.backends.simulators.shots import draw
from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir.circuit import MAX_STATE_QUBITS, Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import Gate, MatrixGate, Multiplexor
from qsum_ir.ir.instructions import unrolled_size
from qsum_ir.ir.operation import Operation
from qsum_ir.ir.program import Program
from qsum_ir.support.checks import MAX_QUBITS, require_quick
from qsum_ir.vectors.trains.evolution import final_train

MAX_SAMPLED_SHOTS = 1_000_000
"""An SDK's sampler keeps every shot in memory."""
# Allowed for a wide simulator's matrix product state. The worst that we saw was 7e-10 off.
_WIDE_TRUNCATION = 1e-8

_WIDE_SECONDS_PER_GATE = 1e-3
_SECONDS_PER_SHOT_GATE = 1e-6
_DRAWN = "NumPy drew the shots from the simulator's exact probabilities."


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
    """True if `amplitude` and `sample_circuits` run wider circuits, as matrix product states."""
    seeded: ClassVar[bool] = True
    """False if its own sampler ignores the seed. A seeded run's shots are then drawn by NumPy."""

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
            programs=True,
            seeded=self.seeded,
            truncation=_WIDE_TRUNCATION if self.wide else 0.0,
        )

    @abc.abstractmethod
    def final_state(self, circuit: Circuit) -> Array:
        """The state that `circuit` makes from zeros, in double precision and with its phase."""

    def amplitude(self, circuit: Circuit) -> complex:
        """The exact `<0|circuit|0>`."""
        self.require_feasible([circuit])
        return complex(self.final_state(circuit)[0])

    def sample(self, experiments: Sequence[Experiment], *, seed: int | None) -> list[Counts]:
        """Counts for each of `experiments`, repeatable by `seed`."""
        rng = np.random.default_rng(seed)
        for_user = any(e.compilation for e in experiments) and (seed is None or self.seeded)

        def plain(parts: Sequence[Experiment]) -> list[Counts]:
            self.require_feasible([part.circuit for part in parts])
            counts: list[Counts] = []
            kinds = itertools.groupby(parts, lambda e: (e.shots, self._samples(e, for_user)))
            for (shots, sampled), alike in kinds:
                circuits = [part.circuit for part in alike]
                if sampled:
                    counts += self.sample_circuits(circuits, shots, int(rng.integers(1 << 31)))
                else:
                    counts += [draw(abs(self.final_state(c)) ** 2, shots, rng) for c in circuits]
            return counts

        def dynamic(program: Program, shots: int) -> Counts:
            self._require_bounded(program, shots)
            return self.sample_program(program, shots, int(rng.integers(1 << 31)))

        return on_ideal(experiments, plain, dynamic)

    def sample_circuits(self, circuits: Sequence[Circuit], shots: int, seed: int) -> list[Counts]:
        """Counts over all qubits. Override it with the simulator's own sampler."""
        rng = np.random.default_rng(seed)
        return [draw(abs(self.final_state(circuit)) ** 2, shots, rng) for circuit in circuits]

    def sample_program(self, program: Program, shots: int, seed: int) -> Counts:
        """Counts over the bits of a dynamic `program`. Override it if the simulator runs those."""
        raise InputError(
            f"The {self.name!r} simulator runs no conditions, resets or mid-circuit measurements. "
            "Use the backend 'reference'."
        )

    def notes(self, experiments: Sequence[Experiment]) -> list[str]:
        """What ran for `experiments` in place of the named simulator. No shots is an amplitude."""
        drawn = (e for e in experiments if e.shots and not self._samples(e, bool(e.compilation)))
        return [_DRAWN] if any(drawn) else []

    def _samples(self, experiment: Experiment, for_user: bool) -> bool:
        """Whether the simulator's own sampler draws the shots. NumPy's take no time."""
        is_wide = experiment.source.num_qubits > self.dense_qubits
        return is_wide or (for_user and experiment.shots <= MAX_SAMPLED_SHOTS)

    def _require_bounded(self, program: Program, shots: int) -> None:
        """A dynamic program is simulated anew for each shot, and an SDK cannot be interrupted."""
        branching.require_narrow(program, self.name, self.dense_qubits)
        remedy = "Use fewer, or the backend 'reference', which simulates equal shots together."
        job = f"{shots:,} shots of this dynamic program on the {self.name!r} simulator"
        if shots > MAX_SAMPLED_SHOTS:
            raise LimitError(f"{job} are past the limit of {MAX_SAMPLED_SHOTS:,} shots. {remedy}")
        each = _SECONDS_PER_SHOT_GATE + self.seconds_per_amplitude * 2**program.num_qubits
        require_quick(shots * unrolled_size(program.instructions) * each, job, remedy)
        branching.require_ending(program, shots)

    def require_feasible(self, circuits: Sequence[Circuit]) -> None:
        """Raise `LimitError` if `circuits` are too wide, too entangled or too slow."""
        width = max((circuit.num_qubits for circuit in circuits), default=0)
        is_wide = width > self.dense_qubits
        if is_wide and not self.wide:
            raise LimitError(
                f"The circuit has {width} qubits, past the {self.name!r} simulator's limit of "
                f"{self.dense_qubits}. Use the backend 'reference', which runs wide circuits that "
                "are lightly entangled."
            )
        if is_wide:
            each = _WIDE_SECONDS_PER_GATE
        else:
            each = self.seconds_per_gate + self.seconds_per_amplitude * 2**width
        gates = sum(_lowered_size(op) for circuit in circuits for op in circuit.operations)
        require_quick(
            gates * each,
            f"Some {gates:,} gates on {width} qubits of the {self.name!r} simulator",
            "Use the backend 'reference', which applies large operations whole, or shorten the "
            "circuit with a tolerance.",
        )
        if is_wide:
            # An SDK either grows its bonds until memory ends or truncates them silently. Our own
            # evolution refuses a circuit that is too entangled, so try it and drop its result.
            for circuit in circuits:
                final_train(circuit)


def _lowered_size(operation: Operation) -> int:
    """About how many elementary gates an operation becomes."""
    gate = operation.gate
    controls = len(operation.controls) + len(operation.open_controls)
    if isinstance(gate, Gate):
        return max(1, 60 * (controls - 1))
    if isinstance(gate, MatrixGate):
        return 1 << 2 * (gate.num_qubits + min(controls, 1))
    return (4 if isinstance(gate, Multiplexor) else 1) << (gate.num_qubits + min(controls, 1))
