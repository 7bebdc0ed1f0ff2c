"""Backends that compile for a device and run here: noisy models, and the SDKs' own objects."""

import collections
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from qsum_ir.backends.backend import Capabilities, Counts, ExactBackend, Experiment
from qsum_ir.backends.simulators import density
from qsum_ir.backends.simulators.simulator import MAX_MINUTES, draw
from qsum_ir.devices.compiled import CompiledCircuit
from qsum_ir.devices.device import Device, is_fully_connected, working_graph
from qsum_ir.devices.pipeline import compile_job, elementary
from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.support.progress import progress

Run: TypeAlias = Callable[[Sequence[CompiledCircuit], int, np.random.Generator], Sequence[Counts]]
"""Runs circuits with the same shots for each."""

_SECONDS_PER_GATE = 2e-4
_SECONDS_PER_ENTRY = 3e-9


def capabilities_of(device: Device) -> Capabilities:
    return Capabilities(
        max_qubits=len(working_graph(device)),
        connectivity="all" if is_fully_connected(device) else "line",
        noisy=not device.is_simulator,
        min_shots=device.min_shots,
    )


def require_room(width: int, backend: str, capabilities: Capabilities) -> None:
    """Refuse a problem that is too wide before any time goes into its circuits."""
    if width > capabilities.max_qubits:
        raise LimitError(
            f"The problem has {width:,} qubits, past the limit of {capabilities.max_qubits:,} on "
            f"{backend}. Use fewer qubits, or another backend."
        )


@attrs.frozen
class OnSimulator:
    """An ideal device whose circuits go, as they are, to one of the SDKs' simulators."""

    device: Device
    simulator: ExactBackend

    @property
    def name(self) -> str:
        return self.device.name

    @property
    def capabilities(self) -> Capabilities:
        return self.simulator.capabilities

    def amplitude(self, circuit: Circuit) -> complex:
        return self.simulator.amplitude(circuit)

    def sample(self, experiments: Sequence[Experiment], *, seed: int | None) -> list[Counts]:
        return self.simulator.sample(experiments, seed=seed)


@attrs.frozen(kw_only=True)
class DeviceBackend:
    """Compiles each job for `device`, and hands it to `run`."""

    device: Device
    run: Run
    ideal: ExactBackend | None = None
    """Gives the exact amplitudes, if there is no noise."""
    simulates_density: bool = False

    @property
    def name(self) -> str:
        return self.device.name

    @property
    def capabilities(self) -> Capabilities:
        exact = self.ideal is not None
        capabilities = attrs.evolve(
            capabilities_of(self.device), noisy=not exact, exact=exact, free=True
        )
        if not self.simulates_density:
            return capabilities
        return attrs.evolve(
            capabilities, max_qubits=min(capabilities.max_qubits, density.MAX_NOISY_QUBITS)
        )

    def amplitude(self, circuit: Circuit) -> complex:
        if self.ideal is None:
            raise InputError(
                f"{self.name} is noisy, so it has no exact amplitude. Give shots or a precision."
            )
        return self.ideal.amplitude(circuit)

    def sample(self, experiments: Sequence[Experiment], *, seed: int | None) -> list[Counts]:
        circuits = [experiment.circuit for experiment in experiments]
        if self.simulates_density:
            circuits = self._affordable(circuits)
        compiled = compile_job(circuits, self.device, shots=[e.shots for e in experiments])
        alike: dict[int, list[int]] = collections.defaultdict(list)
        for index, experiment in enumerate(experiments):
            alike[experiment.shots].append(index)
        rng, counts = np.random.default_rng(seed), dict[int, Counts]()
        for shots, indices in alike.items():
            results = self.run([compiled[index] for index in indices], shots, rng)
            counts.update(zip(indices, results, strict=True))
        return [counts[index] for index in range(len(experiments))]

    def _affordable(self, circuits: Sequence[Circuit]) -> list[Circuit]:
        """The circuits in elementary gates, once the job is known to fit the simulator."""
        width = max((circuit.num_qubits for circuit in circuits), default=0)
        if density.MAX_NOISY_QUBITS < width <= self.device.num_qubits:
            raise LimitError(
                f"A circuit has {width} qubits, past the limit of {density.MAX_NOISY_QUBITS} for "
                f"simulating the noise of {self.name}. Use fewer qubits. qs.compile gives the "
                "expected fidelity at any width."
            )
        if width > self.device.num_qubits:
            return list(circuits)  # The compiler refuses it, along with all else that is wrong.
        lowered = [elementary(circuit) for circuit in circuits]
        minutes = sum(map(_seconds, lowered)) / 60
        if minutes > MAX_MINUTES:
            raise LimitError(
                f"Simulating the noise of {self.name} would take about {minutes:,.0f} minutes for "
                f"these circuits, past the limit of {MAX_MINUTES}. Use fewer qubits, or shorten "
                "the circuit with a tolerance."
            )
        return lowered


def noisy_model(
    device: Device, channels: Callable[[CompiledCircuit], Iterable[density.Channel]]
) -> DeviceBackend:
    """Simulates each circuit once, and draws its shots from the exact probabilities."""

    def run(
        circuits: Sequence[CompiledCircuit], shots: int, rng: np.random.Generator
    ) -> list[Counts]:
        counts = []
        with progress(f"Simulating {device.name}", len(circuits)) as advance:
            for compiled in circuits:
                chances = density.probabilities(channels(compiled), compiled.qubits)
                counts.append(draw(chances, shots, rng))
                advance()
        return counts

    return DeviceBackend(device=device, run=run, simulates_density=True)


def _seconds(circuit: Circuit) -> float:
    entries = 4.0**circuit.num_qubits
    return circuit.two_qubit_count * (_SECONDS_PER_GATE + _SECONDS_PER_ENTRY * entries)
