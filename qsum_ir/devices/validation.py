"""What a device would refuse, found before anything runs. The SDKs let much of it through."""

import collections
import math
from collections.abc import Iterable, Iterator

from qsum_ir.devices.compiled import CompiledCircuit
from qsum_ir.devices.device import Device, working_graph
from qsum_ir.devices.native_gates import Instruction
from qsum_ir.errors import LimitError

_MOST_LISTED = 20


def require_none(faults: Iterable[str], device: Device) -> None:
    """Raise one error that lists every kind of fault once."""
    tally = collections.Counter(faults)
    if not tally:
        return
    lines = [fault + f" ({times:,} times)" * (times > 1) for fault, times in tally.items()]
    if len(lines) > _MOST_LISTED:
        lines[_MOST_LISTED:] = [f"And {len(lines) - _MOST_LISTED:,} more."]
    raise LimitError("\n- ".join([f"{device.name} cannot run this:", *lines]))


def width_faults(width: int, device: Device) -> Iterator[str]:
    if width > (working := len(working_graph(device))):
        yield (
            f"A circuit has {width:,} qubits, and the device has {working:,} that work. "
            "Use fewer qubits, or a larger device."
        )


def shot_faults(shots: int, device: Device) -> Iterator[str]:
    """Shots above the device's maximum are no fault: they are split over several tasks."""
    if shots < device.min_shots:
        yield (
            f"A circuit has {shots:,} shot(s), below the minimum of {device.min_shots:,}. "
            "Use more shots."
        )


def circuit_faults(compiled: CompiledCircuit) -> Iterator[str]:
    device, size = compiled.device, len(compiled.instructions)
    if device.max_gates is not None and size > device.max_gates:
        yield (
            f"A circuit has {size:,} gates, past the limit of {device.max_gates:,}. "
            "Shorten it with a tolerance, or use fewer qubits."
        )
    used = {*compiled.qubits, *(q for _, qubits, _ in compiled.instructions for q in qubits)}
    for qubit in sorted(used - working_graph(device).keys()):
        state = "is out of service" if qubit in device.qubits else "does not exist"
        yield f"Qubit {qubit} {state}."
    for instruction in compiled.instructions:
        yield from _gate_faults(instruction, device)


def _gate_faults(instruction: Instruction, device: Device) -> Iterator[str]:
    name, qubits, angles = instruction
    if name not in device.gates:
        yield f"The gate {name} is not native. The device has {', '.join(device.gates)}."
    if not all(map(math.isfinite, angles)):
        yield f"The gate {name} has an angle that is not finite."
    elif name in device.angles and angles[0] not in device.angles[name]:
        allowed = ", ".join(f"{angle / math.pi:g} pi" for angle in device.angles[name])
        yield f"The gate {name} has the angle {angles[0]:g}, and takes only {allowed}."
    if len(qubits) == 2:
        a, b = qubits
        coupler = device.couplers.get((a, b))
        if coupler is None or coupler.gate != name:
            yield f"There is no {name} from qubit {a} to qubit {b}."
        elif b not in working_graph(device).get(a, ()):
            yield f"The edge from qubit {a} to qubit {b} is out of service."
