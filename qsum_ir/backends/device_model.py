"""Backends that compile for a device and run here: noisy models, and the SDKs' own objects."""

import collections
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from qsum_ir.backends.backend import Capabilities, Counts, Experiment
from qsum_ir.backends.simulators import density
from qsum_ir.backends.simulators.simulator import MAX_MINUTES, Simulator, draw
from qsum_ir.devices.compiled import CompiledCircuit
from qsum_ir.devices.device import Device, is_fully_connected, working_graph
from qsum_ir.devices.pipeline import compile_job, elementary
from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.support.progress import progress

Run: TypeAlias = Callable[[Sequence[CompiledCircuit], int, np.random.Generator], Sequence[Counts]]
"""Runs circuits with the same shots for each."""

_OUR_DENSITY = "qsum-ir's own density-matrix simulator ran the model's noise."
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


@attrs.frozen(kw_only=True)
class DeviceBackend:
    """A free backend that compiles each job for a device, and runs it on this machine.

    Parameters
    ----------
    device
        What the circuits are compiled for.
    run
        A function `(compiled circuits, shots of each, NumPy generator) -> counts of each`.
        Without it, circuits go uncompiled to `ideal`.
    ideal
        A simulator that gives the exact amplitudes. Without it, the backend counts as noisy.

    Examples
    --------
    >>> device, Channel = qs.device("braket:garnet"), qs.plugins.Channel
    >>> noise = qs.plugins.Noise(after=lambda *_: [], readout=lambda q: [Channel.misread(q, 1, 0)])
    >>> model = qs.plugins.DeviceBackend.noisy(device, noise.channels)
    >>> qs.sample(qs.Circuit(1), shots=10, backend=model)
    {1: 10}
    """

    device: Device
    run: Run | None = None
    ideal: Simulator | None = None
    _simulates_density: bool = False

    @classmethod
    def noisy(
        cls, device: Device, channels: Callable[[CompiledCircuit], Iterable[density.Channel]]
    ) -> "DeviceBackend":
        """A model of `device`, where `channels` gives a circuit's gates and errors in turn."""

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

        return cls(device=device, run=run, simulates_density=True)

    @property
    def name(self) -> str:
        """The device's."""
        return self.device.name

    @property
    def capabilities(self) -> Capabilities:
        """What follows from the device, within the simulator's limit."""
        if self.run is None:
            return self._ideal.capabilities
        exact = self.ideal is not None
        found = attrs.evolve(capabilities_of(self.device), noisy=not exact, exact=exact, free=True)
        if not self._simulates_density:
            return found
        return attrs.evolve(found, max_qubits=min(found.max_qubits, density.MAX_NOISY_QUBITS))

    def amplitude(self, circuit: Circuit) -> complex:
        """The exact `<0|circuit|0>`, from `ideal`."""
        return self._ideal.amplitude(circuit)

    def notes(self, experiments: Sequence[Experiment]) -> list[str]:
        """What ran for `experiments` in place of the named backend. No shots is an amplitude."""
        if self._simulates_density:
            return [_OUR_DENSITY]
        if self.run is not None and all(experiment.shots for experiment in experiments):
            return []
        return [f"It ran on the backend {self._ideal.name!r}.", *self._ideal.notes(experiments)]

    def sample(self, experiments: Sequence[Experiment], *, seed: int | None) -> list[Counts]:
        """Counts for each of `experiments`, repeatable by `seed`."""
        if self.run is None:
            return self._ideal.sample(experiments, seed=seed)
        circuits = [experiment.circuit for experiment in experiments]
        if self._simulates_density:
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

    @property
    def _ideal(self) -> Simulator:
        if self.ideal is None:
            raise InputError(
                f"{self.name} is noisy, so it has no exact amplitude. Give shots or a precision."
            )
        return self.ideal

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


def _seconds(circuit: Circuit) -> float:
    entries = 4.0**circuit.num_qubits
    return circuit.two_qubit_count * (_SECONDS_PER_GATE + _SECONDS_PER_ENTRY * entries)
