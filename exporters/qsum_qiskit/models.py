"""The backends "qiskit:fake_fez" and its like, and Qiskit's local objects as backends.

An IBM backend's noise is as Aer models it, but built only for the gates and qubits in use.
"""

import copy
import functools
import math
import re
import sys
import warnings
from collections.abc import Container, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from qiskit import QuantumCircuit
from qiskit.exceptions import QiskitError
from qiskit.primitives import BackendSamplerV2, BaseSamplerV2, StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import PTM
from qiskit_aer import AerSimulator, primitives
from qiskit_aer.backends.aerbackend import AerBackend
from qiskit_aer.noise import NoiseModel
from qiskit_aer.noise.device import (
    basic_device_gate_errors,
    readout_error_values,
    thermal_relaxation_values,
)

from qsum_ir import CompiledCircuit, Device, InputError, QsumWarning, RunError
from qsum_ir.plugins import (
    Backend,
    Channel,
    Coupler,
    DeviceBackend,
    Noise,
    Simulator,
    did_you_mean,
    shown,
)
from qsum_qiskit import simulator
from qsum_qiskit.devices import DIALECT, describe, read_counts

_BASIS = ("rz", "sx", "x", "cx")
_IDLE = "+idle"
"""After a model's name, it adds the decay of waiting qubits, which Aer's model leaves out."""
_MOST_QUBITS = 128
"""A simulator's device lists every pair of qubits, and Aer's stabilizer method offers 10,000."""
_STATIC = attrs.evolve(DIALECT, features=frozenset({"barrier", "registers"}))
"""Leaves dynamic programs to Aer. Qiskit's own two simulators follow no condition, and
`StatevectorSampler` draws a reset's outcome once for all its shots."""


def list_models() -> list[str]:
    return sorted(_fake_backends())


def open_model(name: str) -> Backend:
    plain = name.casefold().removesuffix(_IDLE)
    known, wanted = _fake_backends(), _spelling(plain)
    if wanted not in known:
        near = did_you_mean(wanted, known) or did_you_mean(f"fake_{wanted}", known)
        raise InputError(f"Unknown IBM model {shown(name)}.{near} `qsum devices` lists the models.")
    return _named_model(wanted, idles=plain != name.casefold())


def adopt(runner: Any) -> Backend | None:
    """A backend or sampler that is known to run here. Any other may be remote, and is left."""
    backend = _backend_of(runner) if isinstance(runner, BaseSamplerV2) else runner
    if isinstance(runner, StatevectorSampler):
        name = "qiskit:StatevectorSampler"
        device = Device.ideal(name, Simulator.dense_qubits, gates=_BASIS, dialect=_STATIC)
        noisy = False
    elif _is_fake(runner):
        return _model(runner, f"qiskit:{runner.name}")
    elif _is_fake(backend) or isinstance(backend, AerBackend | BasicSimulator | GenericBackendV2):
        model = _noise_model(runner, backend)
        device, noisy = _device_of(backend, model), _is_noisy(backend, model)
    else:
        return None
    return DeviceBackend(
        device=device,
        run=functools.partial(_run, runner),
        ideal=None if noisy else simulator.AerBackend(),
    )


@functools.cache
def _fake_backends() -> Mapping[str, Any]:
    from qiskit_ibm_runtime import fake_provider
    from qiskit_ibm_runtime.fake_provider.fake_backend import FakeBackendV2

    return {
        _spelling(name): kind
        for name, kind in vars(fake_provider).items()
        if isinstance(kind, type) and issubclass(kind, FakeBackendV2) and kind is not FakeBackendV2
    }


def _spelling(name: str) -> str:
    """Both FakeManilaV2 and fake_manila are "fake_manila"."""
    return re.sub(r"^fake_?|(_?backend|_?v2)$", lambda m: "" if m[1] else "fake_", name.casefold())


@functools.lru_cache(maxsize=8)
def _named_model(name: str, *, idles: bool) -> Backend:
    label = name + _IDLE if idles else name
    return _model(_fake_backends()[name](), f"qiskit:{label}", idles=idles)


def _model(backend: Any, name: str, *, idles: bool = False) -> Backend:
    properties = backend.properties()
    kinds = ("depolarising", "decay in gates and delays", "readout")
    model = DeviceBackend.noisy(
        describe(backend, name),
        calibrated(properties, idle_decay=idles).channels,
        maker="IBM, with idle decay added by qsum-ir" if idles else "IBM",
        kinds=(*kinds, "idle decay") if idles else kinds,
    )

    def run(
        circuits: Sequence[CompiledCircuit], shots: int, rng: np.random.Generator
    ) -> Sequence[Mapping[int, int]]:
        """Our simulators follow no condition, so a dynamic circuit runs on Aer."""
        if model.run is None or any(compiled.is_dynamic for compiled in circuits):
            if idles:
                warnings.warn(
                    f"{name} leaves out the decay of idle qubits in a job with a dynamic circuit, "
                    "whose waits are not known. Write them as delays.",
                    QsumWarning,
                    stacklevel=2,
                )
            used = {(step.name, step.qubits) for each in circuits for step in each.instructions}
            aer = AerSimulator(noise_model=_for_aer(properties, used, backend.dt))
            return _run(aer, circuits, shots, rng)
        return model.run(circuits, shots, rng)

    return attrs.evolve(model, run=run)


def _is_fake(backend: Any) -> bool:
    fakes = sys.modules.get("qiskit_ibm_runtime.fake_provider.fake_backend")
    return fakes is not None and isinstance(backend, fakes.FakeBackendV2)


def _backend_of(sampler: Any) -> Any:
    if isinstance(sampler, BackendSamplerV2):
        return sampler.backend
    if isinstance(sampler, primitives.SamplerV2):
        if not hasattr(sampler, "_backend"):  # Aer has no public way to it.
            raise InputError(
                "Cannot tell whether this sampler is noisy: this version of Aer keeps its backend "
                "elsewhere. Pass the AerSimulator itself."
            )
        return sampler._backend
    is_ibm = any(
        kind.__module__.startswith("qiskit_ibm_runtime.") for kind in type(sampler).__mro__
    )
    return sampler.backend() if is_ibm else None


def _noise_model(runner: Any, backend: Any) -> Any:
    """A sampler's options for each run override those of its backend."""
    overrides = getattr(getattr(runner, "options", None), "run_options", None) or {}
    return overrides.get("noise_model", getattr(backend.options, "noise_model", None))


def _device_of(backend: Any, model: Any) -> Device:
    name = f"qiskit:{backend.name}"
    edges, basis = backend.coupling_map, _noisiest_basis(model)
    if edges is None:
        width = min(backend.num_qubits or Simulator.dense_qubits, _MOST_QUBITS)
        dialect = _STATIC if isinstance(backend, BasicSimulator) else DIALECT
        return Device.ideal(name, width, gates=basis, dialect=dialect)
    device, pairs = describe(backend, name), sorted(map(tuple, edges))
    if {frozenset(pair) for pair in device.couplers} <= set(map(frozenset, pairs)):
        return device
    # A simulator that is given a map keeps a target in which every gate goes anywhere.
    couplers = {
        (a, b): Coupler(basis[-1], both_ways=(b, a) in pairs)
        for a, b in pairs
        if a < b or (b, a) not in pairs
    }
    qubits = {qubit: device.qubits[qubit] for qubit in range(1 + max(map(max, pairs)))}
    return attrs.evolve(device, gates=basis, qubits=qubits, couplers=couplers)


def _noisiest_basis(model: Any) -> tuple[str, ...]:
    """The gates that the user's noise model is about, or the run would slip past its noise."""
    noisy = set(model.noise_instructions if model else ())
    pulses = max([_BASIS[:-1], ("rz", "rx"), ("u1", "u3")], key=lambda gates: gates[1] in noisy)
    return (*pulses, max(["cx", "cz", "ecr"], key=noisy.__contains__))


def _is_noisy(backend: Any, model: Any) -> bool:
    if isinstance(backend, GenericBackendV2):
        return any(p and p.error for p in backend.target["measure"].values())
    return _is_fake(backend) or (model is not None and not model.is_ideal())


def _keeping_bits(circuit: QuantumCircuit) -> QuantumCircuit:
    """Make sure that the last bit is measured somewhere, if need be in a branch that never runs.

    Under a noise model Aer drops the bits past the last one measured, and then fails where a
    condition reads them.
    """
    if not circuit.has_control_flow_op():
        return circuit
    last = circuit.clbits[-1]
    if any(step.name == "measure" and last in step.clbits for step in circuit.data):
        return circuit
    in_use = next(step.qubits[0] for step in circuit.data if step.qubits)
    kept = circuit.copy_empty_like()
    with kept.if_test((last, 1)):  # Every bit starts at 0.
        kept.measure(in_use, last)
    for step in circuit.data:
        kept.append(step)
    return kept


def _run(
    runner: Any, circuits: Sequence[CompiledCircuit], shots: int, rng: np.random.Generator
) -> list[Mapping[int, int]]:
    """A sampler keeps the seed that it was made with; a backend takes ours."""
    written = [_keeping_bits(compiled.native) for compiled in circuits]
    try:
        if isinstance(runner, BaseSamplerV2):
            results = runner.run(written, shots=shots).result()
            return [read_counts(result.data.c.get_counts()) for result in results]
        job = runner.run(written, shots=shots, seed_simulator=int(rng.integers(1 << 31)))
        return [read_counts(job.result().get_counts(index)) for index in range(len(written))]
    except QiskitError as error:
        raise RunError(f"{circuits[0].device.name} failed: {error}") from error


def calibrated(properties: Any, *, idle_decay: bool = False) -> Noise:
    """What a fake backend's own `run` makes of its `properties()`."""
    gates = {(gate.gate, tuple(gate.qubits)): gate for gate in properties.gates}
    misreads = readout_error_values(properties)

    def after(name: str, qubits: tuple[int, ...]) -> list[Channel]:
        one_gate = copy.copy(properties)
        one_gate.gates = [gates[name, qubits]] if (name, qubits) in gates else []
        errors = basic_device_gate_errors(one_gate)
        return [Channel(qubits[::-1], PTM(error).data.real) for _, _, error in errors]

    def readout(qubit: int) -> list[Channel]:
        return [Channel.misread(qubit, *misreads[qubit])]

    return Noise(after=after, readout=readout, idle_decay=idle_decay)


def _for_aer(
    properties: Any, used: Container[tuple[str, tuple[int, ...]]], dt: float
) -> NoiseModel:
    """The same as Aer's own object, with errors for only the `used` gates, by name and qubits."""
    fewer = copy.copy(properties)
    fewer.gates = [gate for gate in properties.gates if (gate.gate, tuple(gate.qubits)) in used]
    # Aer raises where a calibration lacks one of these. At zero temperature any frequency will do.
    times = thermal_relaxation_values(properties)
    fewer.t1 = lambda qubit: times[qubit][0] / 1e9
    fewer.t2 = lambda qubit: times[qubit][1] / 1e9
    fewer.frequency = lambda qubit: math.inf
    model = NoiseModel.from_backend_properties(fewer, dt=dt)
    model.add_basis_gates(sorted({gate.gate for gate in properties.gates}))
    return model
