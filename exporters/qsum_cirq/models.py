"""The backend "cirq:willow_pink", and Cirq's local samplers and processors as backends.

Their noise becomes channels, which our own simulators run.
"""

import copy
import functools
import operator
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import cirq
import numpy as np
from cirq.devices.noise_utils import PHYSICAL_GATE_TAG

from qsum_cirq.devices import DIALECT, GATES, describe, grid_qubit, number_of, read_counts, write
from qsum_cirq.simulator import CirqBackend
from qsum_ir import CompiledCircuit, Device, InputError, RunError
from qsum_ir.plugins import Backend, Channel, DeviceBackend, Noise, did_you_mean, shown

# The calibrations of Google's older virtual processors have no CZ, which would run with no error.
_MODELS = ["willow_pink"]

_ANY_ANGLES = {"prx": (1.0, 0.0), "cz": ()}
# Where the gate that an idle qubit waits for is put: on no processor, so that it has no noise.
_ELSEWHERE = cirq.LineQubit.range(2)


def list_models() -> list[str]:
    _google()
    return list(_MODELS)


@functools.cache
def open_model(name: str) -> Backend:
    if name not in _MODELS:
        raise InputError(
            f"Unknown Google model {shown(name)}.{did_you_mean(name, _MODELS)} "
            f"Choose from: {', '.join(_MODELS)}."
        )
    google = _google()
    noise = google.engine.load_device_noise_properties(name)
    model = google.NoiseModelFromGoogleNoiseProperties(noise)
    return _googles(_with_times(_virtual_device(name), noise), model)


def adopt(runner: Any) -> Backend | None:
    """A simulator, or a virtual engine, processor or sampler. Any other may be remote."""
    processor = _virtual_processor(runner)
    simulator = runner if processor is None else _private(processor, "_sampler._sampler")
    if not isinstance(simulator, cirq.SimulatesSamples):
        return None
    noise = getattr(simulator, "noise", cirq.NO_NOISE)
    is_googles = type(noise).__name__ == "NoiseModelFromGoogleNoiseProperties"
    if processor is not None and processor.get_device().metadata is not None:
        name = f"cirq:{processor.processor_id}"
        device = describe(processor.get_device(), processor.get_current_calibration(), name)
    elif is_googles:
        device = _device_with(set(_private(noise, "_noise_properties").qubits))
    else:
        name = f"cirq:{type(simulator).__name__}"
        device = Device.ideal(name, CirqBackend.dense_qubits, gates=tuple(GATES), dialect=DIALECT)
    if noise == cirq.NO_NOISE:
        run = functools.partial(_run, simulator)
        return DeviceBackend(device=device, run=run, ideal=CirqBackend())
    # Cirq's own simulators would take hours over a noisy job's shots.
    if is_googles:
        return _googles(device, noise)
    return DeviceBackend.noisy(
        device, lambda compiled: _channels_of(write(compiled).with_noise(noise))
    )


def _private(owner: object, path: str) -> Any:
    """What Cirq offers no public way to. Without it a run would be wrong, or would not repeat."""
    try:
        return operator.attrgetter(path)(owner)
    except AttributeError as error:
        raise InputError(
            f"Cannot use this {type(owner).__name__}: in this version of Cirq it has no {path}. "
            "Use the backend 'cirq' or 'cirq:willow_pink', or upgrade qsum-ir."
        ) from error


def _googles(device: Device, model: Any) -> Backend:
    kinds = ("depolarising", "decay in gates", "idle decay", "coherent CZ errors", "readout")
    return DeviceBackend.noisy(device, tabulated(model).channels, maker="Google", kinds=kinds)


def _with_times(device: Device, noise: Any) -> Device:
    """With T1 and T2 from Google's noise properties, which are in nanoseconds."""
    qubits = dict(device.qubits)
    for qubit, t1 in noise.t1_ns.items():
        t2 = 1 / (1 / (2 * t1) + 1 / noise.tphi_ns[qubit])
        number = number_of(qubit)
        qubits[number] = attrs.evolve(qubits[number], t1=t1 / 1e9, t2=t2 / 1e9)
    return attrs.evolve(device, qubits=qubits)


def _google() -> Any:
    import cirq_google

    return cirq_google


def _virtual_device(name: str) -> Device:
    engine = _google().engine
    grid = engine.create_device_from_processor_id(name)
    return describe(grid, engine.load_median_device_calibration(name), f"cirq:{name}")


def _device_with(qubits: set[cirq.Qid]) -> Device:
    engine = _google().engine
    for name in engine.list_virtual_processors():
        if engine.create_device_from_processor_id(name).metadata.qubit_set == qubits:
            return _virtual_device(name)
    raise InputError(
        "The simulator's noise model is of no virtual processor that Cirq knows. Pass a "
        "SimulatedLocalProcessor that holds the simulator, its device and its calibration."
    )


def _virtual_processor(runner: Any) -> Any:
    if "cirq_google" not in sys.modules:
        return None
    engine = _google().engine
    if isinstance(runner, engine.ProcessorSampler):
        runner = runner.processor
    elif isinstance(runner, engine.SimulatedLocalEngine):
        runner, *others = runner.list_processors()
        if others:
            raise InputError("The engine has several processors. Pass engine.get_processor(NAME).")
    return runner if isinstance(runner, engine.SimulatedLocalProcessor) else None


def _run(
    simulator: Any, circuits: Sequence[CompiledCircuit], shots: int, rng: np.random.Generator
) -> list[Mapping[int, int]]:
    _private(simulator, "_prng")
    seeded = copy.copy(simulator)
    seeded._prng = np.random.RandomState(rng.integers(1 << 31))  # Cirq seeds only at construction.
    try:
        return [
            read_counts(seeded.run(write(compiled), repetitions=shots)) for compiled in circuits
        ]
    except (ValueError, TypeError, MemoryError) as error:
        raise RunError(f"{circuits[0].device.name} failed: {error}") from error


def tabulated(model: cirq.NoiseModelFromNoiseProperties) -> Noise:
    """One of Google's models, whose noise depends only on a gate's kind and qubits."""

    def around(operation: cirq.Operation) -> list[Channel]:
        return _added(cirq.Circuit(operation).with_noise(model), operation)

    def after(name: str, qubits: tuple[int, ...]) -> list[Channel]:
        if name == "rz":
            return []
        return around(GATES[name](*_ANY_ANGLES[name]).on(*map(grid_qubit, qubits)))

    def idle(name: str, qubit: int) -> list[Channel]:
        gate = GATES[name](*_ANY_ANGLES[name])
        operation = gate.on(*_ELSEWHERE[: gate.num_qubits()])
        moment = cirq.Moment(operation.with_tags(PHYSICAL_GATE_TAG))
        noisy = [part.noisy_moment(moment, [grid_qubit(qubit)]) for part in model.noise_models]
        return _added(noisy, operation)

    return Noise(after=after, idle=idle, readout=lambda q: around(cirq.measure(grid_qubit(q))))


def _channels_of(circuit: cirq.Circuit) -> Iterator[Channel]:
    """The gates and the noise on each qubit, up to its measurement."""
    measured: set[cirq.Qid] = set()
    for operation in circuit.all_operations():
        if cirq.is_measurement(operation):
            measured.update(operation.qubits)
        elif len(operation.qubits) > 2:
            raise InputError(f"Cannot simulate {operation}: use noise on one or two qubits.")
        elif measured.isdisjoint(operation.qubits):
            yield Channel.from_kraus(map(number_of, operation.qubits), cirq.kraus(operation))


def _added(noisy: cirq.OP_TREE, operation: cirq.Operation) -> list[Channel]:
    noise = (other for other in cirq.flatten_to_ops(noisy) if other.untagged != operation)
    return list(_channels_of(cirq.Circuit(noise)))
