"""The backends "braket:garnet" and "braket:FILE.json", and Braket's local devices as backends.

Their noise becomes channels, which our own simulators run.
"""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from braket.circuits import Circuit, Gate, Noise, noises
from braket.circuits.noise_model import CriteriaKey, GateCriteria, MeasureCriteria
from braket.devices import LocalSimulator
from braket.emulation.emulator import Emulator
from braket.emulation.pass_manager import EmulatorValidationError

from qsum_braket.devices import (
    ANGLE_RANGES,
    ANGLES,
    DIALECT,
    NATIVE_GATES,
    describe,
    profiles,
    write,
)
from qsum_braket.simulator import BraketBackend
from qsum_ir import Device, InputError, plugins
from qsum_ir.plugins import (
    Backend,
    Channel,
    Coupler,
    DeviceBackend,
    Qubit,
    Text,
    did_you_mean,
    shown,
)

_EMULATED = ("depolarising", "readout")

# Braket's depolarising probability is this multiple of the average infidelity.
_ONE_QUBIT_RATE, _TWO_QUBIT_RATE = 3 / 2, 5 / 4


def list_models() -> list[str]:
    return [*profiles(), "FILE.json"]


def open_model(name: str) -> Backend:
    """A profile of ours, or the capability document at the path `name`."""
    if name.casefold() in profiles():
        return _model(profiles()[name.casefold()], "qsum-ir, from a rounded calibration")
    path = Path(name).expanduser()
    if name == path.stem and not path.exists():
        raise InputError(
            f"Unknown Braket model {shown(name)}.{did_you_mean(name, profiles())} "
            f"Use one of {', '.join(profiles())}, or braket:FILE.json with a document from "
            "`qsum devices aws:NAME --save FILE.json`."
        )
    described = describe(Text.from_file(path).content, f"braket:{name}")
    return _model(described, "qsum-ir, from the capability document")


def adopt(device: Any) -> Backend | None:
    """Braket's local simulator or emulator. Any other device may be remote, and is left alone."""
    if isinstance(device, Emulator):
        return DeviceBackend.noisy(
            _emulated_device(device),
            lambda compiled: channels_of(device.transform(write(compiled))),
            maker="Amazon Braket's emulator",
            kinds=_EMULATED,
        )
    if not isinstance(device, LocalSimulator):
        return None
    if not hasattr(device.properties, "paradigm"):
        raise InputError(
            f"{device.name} runs no gate circuits: it simulates an analog device. "
            "Use LocalSimulator(), or the backend 'braket'."
        )
    width = device.properties.paradigm.qubitCount
    simulator = Device.ideal(
        f"braket:{device.name}", width, gates=("rx", "rz", "cx"), dialect=DIALECT
    )
    # Braket has no public way to read a simulator's noise model, nor to seed its shots.
    if not hasattr(device, "_noise_model"):
        raise InputError(
            "Cannot tell whether this LocalSimulator is noisy: this version of Braket keeps its "
            "noise model elsewhere. Use the backend 'braket' or a LocalEmulator."
        )
    if model := device._noise_model:
        return DeviceBackend.noisy(
            simulator, lambda compiled: channels_of(model.apply(write(compiled)))
        )
    return DeviceBackend(device=simulator, ideal=BraketBackend())


@functools.lru_cache(maxsize=8)
def _model(device: Device, maker: str) -> DeviceBackend:
    if device.is_simulator:
        return DeviceBackend(device=device, ideal=BraketBackend())
    if not any(coupler.error for coupler in device.couplers.values()):
        raise InputError(
            f"{device.name} has no error rates to make a model from. Save the document again "
            "while the device is online."
        )
    decays = any(qubit.t1 or qubit.t2 for qubit in device.qubits.values())
    idles = decays and any(coupler.duration for coupler in device.couplers.values())
    kinds = (*_EMULATED, "idle decay") if idles else _EMULATED
    noise = emulated(device, idle_decay=idles)
    return DeviceBackend.noisy(device, noise.channels, maker=maker, kinds=kinds)


def _emulated_device(emulator: Emulator) -> Device:
    """From the noise model, since an emulator made from JSON does not keep its document."""
    pulse, readout, couplers = {}, {}, {}
    for rule in emulator.noise_model.instructions if emulator.noise_model else ():
        places, chance = rule.criteria.get_keys(CriteriaKey.QUBIT), rule.noise.probability
        if isinstance(rule.criteria, MeasureCriteria):
            readout[int(min(places))] = chance
        elif isinstance(rule.criteria, GateCriteria) and rule.noise.qubit_count == 1:
            pulse[int(min(places))] = chance * 2 / 3
        elif isinstance(rule.criteria, GateCriteria):
            (gate,) = rule.criteria.get_keys(CriteriaKey.GATE)
            couplers[min(places)] = Coupler(gate.__name__.lower(), chance * 4 / 5)
    if not pulse:
        raise InputError("The emulator has no calibration. Use the backend 'braket:FILE.json'.")
    gates = [name for name in NATIVE_GATES if _accepts(emulator, name, min(pulse))]
    return Device(
        name=f"braket:{emulator.name}",
        gates=(*gates, *sorted({coupler.gate for coupler in couplers.values()})),
        qubits={q: Qubit(pulse_error=pulse[q], readout_error=readout.get(q, 0.0)) for q in pulse},
        couplers={
            edge: coupler for edge, coupler in couplers.items() if coupler.gate in NATIVE_GATES
        },
        angles=ANGLES["rigetti"] if "rx" in gates else {},
        angle_ranges=ANGLE_RANGES["aqt"] if any(c.gate == "xx" for c in couplers.values()) else {},
        dialect=DIALECT,
    )


def _accepts(emulator: Emulator, name: str, qubit: int) -> bool:
    """Whether `name` is one of the emulator's native one-qubit gates."""
    kind: type[Gate] = NATIVE_GATES[name]  # type: ignore[assignment]
    if kind.fixed_qubit_count() != 1:
        return False
    angles = (0.0, 0.0) if name == "prx" else (0.0,)
    try:
        emulator.validate(Circuit().add_verbatim_box(getattr(Circuit(), name)(qubit, *angles)))
    except EmulatorValidationError:
        return False
    return True


def emulated(device: Device, *, idle_decay: bool = False) -> plugins.Noise:
    """The noise that Braket's `LocalEmulator` makes of a calibration, without its slow start."""

    def after(name: str, qubits: tuple[int, ...]) -> list[Channel]:
        if len(qubits) == 1:
            error = noises.Depolarizing(_ONE_QUBIT_RATE * device.qubits[qubits[0]].pulse_error)
        else:
            a, b = qubits
            infidelity = (device.couplers.get((a, b)) or device.couplers[b, a]).error
            error = noises.TwoQubitDepolarizing(_TWO_QUBIT_RATE * infidelity)
        return [Channel.from_kraus(qubits, error.to_matrix())]

    def readout(qubit: int) -> list[Channel]:
        flip = device.qubits[qubit].readout_error
        return [Channel.misread(qubit, flip, flip)]

    return plugins.Noise(after=after, readout=readout, idle_decay=idle_decay)


def channels_of(circuit: Circuit) -> Iterator[Channel]:
    """The gates and the noise of a circuit to which a noise model has been applied."""
    for instruction in circuit.instructions:
        operator, qubits = instruction.operator, tuple(map(int, instruction.target))
        if len(qubits) > 2 and isinstance(operator, Noise):
            raise InputError(f"Cannot simulate {operator}: use noise on one or two qubits.")
        if isinstance(operator, Gate | Noise):
            size = 2 ** len(qubits)
            yield Channel.from_kraus(
                qubits, list(np.reshape(operator.to_matrix(), (-1, size, size)))
            )
