"""Backends that compile for a device and run here: noisy models, and the SDKs' own objects."""

import collections
import functools
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from qsum_ir.backends.backend import Capabilities, Counts, Experiment, in_groups
from qsum_ir.backends.programs import (
    DeviceCounts,
    compile_experiments,
    footprints,
    simplified_for_simulation,
)
from qsum_ir.backends.simulators import branching, noisy
from qsum_ir.backends.simulators.density import Channel
from qsum_ir.backends.simulators.simulator import Simulator
from qsum_ir.devices.compiled import CompiledCircuit
from qsum_ir.devices.device import Device, dialect_of, is_fully_connected, working_graph
from qsum_ir.devices.pipeline import elementary
from qsum_ir.devices.schedule import decoupled
from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir.circuit import Circuit

Run: TypeAlias = Callable[[Sequence[CompiledCircuit], int, np.random.Generator], Sequence[Counts]]
"""Runs circuits with the same shots for each."""


def capabilities_of(device: Device) -> Capabilities:
    return Capabilities(
        max_qubits=len(working_graph(device)),
        connectivity="all" if is_fully_connected(device) else "line",
        noisy=not device.is_simulator,
        min_shots=device.min_shots,
        programs=True,
    )


def as_asked(
    compiled: Sequence[CompiledCircuit], experiments: Sequence[Experiment]
) -> list[CompiledCircuit]:
    """The circuits of `experiments`, with dynamical decoupling in those that ask for it."""
    return [decoupled(c) if e.decouple else c for c, e in zip(compiled, experiments, strict=True)]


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
    _is_model: bool = False

    @classmethod
    def noisy(
        cls,
        device: Device,
        channels: Callable[[CompiledCircuit], Iterable[Channel]],
        *,
        maker: str = "the caller",
        kinds: Sequence[str] = (),
    ) -> "DeviceBackend":
        """A model of `device`, where `channels` gives a circuit's gates and errors in turn.

        `maker` says who made the model, and `kinds` which noise it has. Dynamical decoupling is
        left out unless "idle decay" is among them, since its pulses could only add errors.
        """
        labelled = attrs.evolve(device, model_maker=maker, model_noise=tuple(kinds))
        return cls(device=labelled, run=functools.partial(noisy.sample, channels), is_model=True)

    @property
    def name(self) -> str:
        """The device's."""
        return self.device.name

    @property
    def capabilities(self) -> Capabilities:
        """What follows from the device."""
        if self.run is None:
            return self._ideal.capabilities
        exact = self.ideal is not None
        return attrs.evolve(capabilities_of(self.device), noisy=not exact, exact=exact, free=True)

    def amplitude(self, circuit: Circuit) -> complex:
        """The exact `<0|circuit|0>`, from `ideal`."""
        return self._ideal.amplitude(circuit)

    def notes(self, experiments: Sequence[Experiment]) -> list[str]:
        """What ran for `experiments` in place of the named backend. No shots is an amplitude."""
        if self._is_model:
            has_reset = "reset" in dialect_of(self.device).features
            if has_reset and any(e.compilation and e.program.is_dynamic for e in experiments):
                return ["The SDK's own simulator runs the model's noise for a dynamic circuit."]
            width = max((e.source.num_qubits for e in experiments), default=0)
            return [noisy.note(width, min((e.shots for e in experiments), default=0))]
        if self.run is not None and not self._needs_ideal(experiments):
            return []
        return [f"It ran on the backend {self._ideal.name!r}.", *self._ideal.notes(experiments)]

    def sample(self, experiments: Sequence[Experiment], *, seed: int | None) -> list[Counts]:
        """Counts for each of `experiments`, repeatable by `seed`."""
        if self.run is None or self._needs_ideal(experiments):
            return self._ideal.sample(experiments, seed=seed)
        rng, groups = np.random.default_rng(seed), in_groups(experiments)
        return [counts for group in groups for counts in self._sample_group(group, self.run, rng)]

    def _sample_group(
        self, experiments: Sequence[Experiment], run: Run, rng: np.random.Generator
    ) -> list[Counts]:
        are_programs = any(experiment.compilation for experiment in experiments)
        if self._is_model and not are_programs:
            experiments = self._affordable(experiments)
        compiled = compile_experiments(experiments, self.device)
        for experiment, circuit in zip(experiments, compiled, strict=True):
            if circuit.conditions:
                program = experiment.bound(simplified_for_simulation(experiment.program))
                branching.require_ending(program, experiment.shots, noisy=self.ideal is None)
        if not self._is_model or "idle decay" in self.device.model_noise:
            compiled = as_asked(compiled, experiments)
        alike: dict[int, list[int]] = collections.defaultdict(list)
        for index, experiment in enumerate(experiments):
            alike[experiment.shots].append(index)
        counts: dict[int, Counts] = {}
        for shots, indices in alike.items():
            results = run([compiled[index] for index in indices], shots, rng)
            counts.update(zip(indices, results, strict=True))
        if not are_programs:
            return [counts[index] for index in range(len(compiled))]
        read = (circuit.read(counts[index]) for index, circuit in enumerate(compiled))
        ran = footprints(experiments, compiled, noisy=self.capabilities.noisy)
        return list(map(DeviceCounts, read, ran))

    @property
    def _ideal(self) -> Simulator:
        if self.ideal is None:
            raise InputError(
                f"{self.name} is noisy, so it has no exact amplitude. Give shots or a precision."
            )
        return self.ideal

    def _needs_ideal(self, experiments: Sequence[Experiment]) -> bool:
        """Whether they ask for an amplitude, or for conditions that only `ideal` can run."""
        stands_in = self.ideal is not None and "if" not in dialect_of(self.device).features
        return any(
            not e.shots or (stands_in and e.compilation and e.program.is_dynamic)
            for e in experiments
        )

    def _affordable(self, experiments: Sequence[Experiment]) -> Sequence[Experiment]:
        """The same in elementary gates, once the job is known not to take too long."""
        if any(e.source.num_qubits > self.device.num_qubits for e in experiments):
            return experiments  # The compiler refuses it, along with all else that is wrong.
        lowered = [attrs.evolve(e, source=elementary(e.circuit)) for e in experiments]
        noisy.require_quick(self.name, [e.circuit for e in lowered])
        return lowered
