"""What a device would refuse, found before anything runs. The SDKs let much of it through."""

import collections
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

from qsum_ir.devices.compiled import CompiledCircuit
from qsum_ir.devices.device import Device, coupler_of, dialect_of, share_group, working_graph
from qsum_ir.devices.native_gates import NOT_GATES, Instruction
from qsum_ir.errors import LimitError
from qsum_ir.support.text import first_few

_ROUNDING = 1e-12


def require_none(faults: Iterable[str], device: Device) -> None:
    """Raise one error that lists every kind of fault once."""
    tally = collections.Counter(faults)
    if not tally:
        return
    lines = first_few(fault if n == 1 else f"{fault} ({n:,} times)" for fault, n in tally.items())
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


def qubit_faults(qubits: Iterable[int], device: Device) -> Iterator[str]:
    for qubit in sorted(set(qubits) - working_graph(device).keys()):
        state = "is out of service" if qubit in device.qubits else "does not exist"
        yield f"Qubit {qubit} {state}."


def length_faults(gates: int, device: Device, kind: str = "gates") -> Iterator[str]:
    if device.max_gates is not None and gates > device.max_gates:
        yield (
            f"A circuit has {gates:,} {kind}, past the limit of {device.max_gates:,} gates. "
            "Shorten it with a tolerance, or use fewer qubits."
        )


def circuit_faults(compiled: CompiledCircuit) -> Iterator[str]:
    device = compiled.device
    gates = [step for step in compiled.instructions if step.name not in NOT_GATES]
    yield from length_faults(len(gates), device)
    yield from qubit_faults(itertools.chain(compiled.qubits, *{on for _, on, _ in gates}), device)
    feeds = "feed_forward" in dialect_of(device).features
    taken_names = {*device.gates, *dialect_of(device).spellings}
    if feeds:
        taken_names.add("cc_prx")
    for (name, qubits), times in collections.Counter(gate[:2] for gate in gates).items():
        if name not in taken_names:
            native = ", ".join(device.gates)
            yield from [f"The gate {name} is not native. The device has {native}."] * times
        if len(qubits) == 2:
            yield from list(_edge_faults(name, qubits, device)) * times
    for name, _, angles in gates:
        if not math.isfinite(sum(angles)):
            yield f"The gate {name} has an angle that is not finite."
        elif (taken := device.angles.get(name)) and angles[0] not in taken:
            allowed = ", ".join(f"{angle / math.pi:g} pi" for angle in taken)
            yield f"The gate {name} has the angle {angles[0]:g}, and takes only {allowed}."
        elif ranges := device.angle_ranges.get(name):
            yield from _range_faults(name, angles, ranges)
    if feeds and compiled.is_dynamic:
        yield from _feed_faults(compiled.instructions, device)


def _range_faults(
    name: str, angles: Sequence[float], ranges: Sequence[tuple[float, float]]
) -> Iterator[str]:
    for angle, (least, greatest) in zip(angles, ranges, strict=False):
        if not least - _ROUNDING <= angle <= greatest + _ROUNDING:
            yield (
                f"The gate {name} has the angle {angle:g}, and takes that angle only from "
                f"{least / math.pi:g} to {greatest / math.pi:g} pi. Rewrite it, or leave "
                "verbatim out."
            )


def _edge_faults(name: str, qubits: tuple[int, ...], device: Device) -> Iterator[str]:
    (a, b), coupler = qubits, coupler_of(device, qubits)
    if coupler is None or (coupler.gate != name and name in device.gates):
        yield f"There is no {name} from qubit {a} to qubit {b}."
    elif b not in working_graph(device).get(a, ()):
        yield f"The edge from qubit {a} to qubit {b} is out of service."


def _feed_faults(instructions: Iterable[Instruction], device: Device) -> Iterator[str]:
    sources: dict[float, int] = {}
    hears: dict[int, int] = {}
    for name, (qubit, *_), angles in instructions:
        if name == "measure_ff":
            sources[angles[0]] = qubit
        if name != "cc_prx":
            continue
        source = sources[angles[2]]
        if hears.setdefault(qubit, source) != source:
            yield f"The cc_prx of qubit {qubit} follow several qubits, and may follow only one."
        if not share_group(device, {source, qubit}):
            groups = " or ".join(str(sorted(group)) for group in dialect_of(device).feed_groups)
            yield (
                f"Qubit {qubit} follows a measurement of qubit {source}, and feed-forward works "
                f"only within {groups}. Place both in one group, with room there for a spare "
                "qubit for each bit that is measured in mid-circuit."
            )
