"""Braket's capability documents and our profiles as devices; and circuits compiled for them.

The profiles, in profiles.toml, are of the QPUs on Amazon Braket, and need no account.
"""

import contextlib
import functools
import itertools
import json
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import attrs
from braket.circuits import Circuit, Gate, Instruction
from braket.experimental_capabilities import EnableExperimentalCapability

from qsum_braket.exporter import ALL_GATES
from qsum_braket.provider import stored_edges, stored_profiles
from qsum_ir import CompiledCircuit, Device, InputError
from qsum_ir.plugins import MAX_QUBITS, Coupler, Dialect, Qubit, shown

Document = Mapping[str, Any]

_SIMULATOR_GATES = ("rx", "rz", "cz")

PROGRAM_ACTION = "braket.ir.openqasm.program"
_MOST_WRAPPINGS = 6

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_BENCHMARKS = ("RANDOMIZED_BENCHMARKING", "SIMULTANEOUS_RANDOMIZED_BENCHMARKING")
# From AWS's quotas and guides. The documents omit these limits, or advertise more.
_MAX_SHOTS = {"iqm": 20_000, "simulators": 50_000}
_MAX_GATES = {"ionq": 2000}
ANGLES = {"rigetti": {"rx": (-math.pi, -math.pi / 2, math.pi / 2, math.pi)}}
ANGLE_RANGES = {"aqt": {"prx": ((0.0, math.pi), (0.0, math.tau)), "xx": ((0.0, math.pi / 2),)}}

_PERCENT, _MICROSECONDS = 100, 1e6

NATIVE_GATES: Mapping[str, Callable[..., Gate]] = {
    name: ALL_GATES[name] for name in ("rx", "rz", "prx", "gpi", "gpi2", "cz", "cx")
} | {"xx": ALL_GATES["rxx"], "zz": ALL_GATES["rzz"]}


def capabilities(text: str, source: str) -> Document:
    """The document in `text`, which may be GetDevice's whole reply or encoded as a string."""
    document: Any = text
    for _ in range(_MOST_WRAPPINGS):
        if isinstance(document, str):
            try:
                document = json.loads(document.lstrip("\ufeff"))
            except (ValueError, RecursionError) as error:
                raise _malformed(source, f"it is not valid JSON ({error})") from error
        elif isinstance(document, dict) and "paradigm" not in document:
            document = document.get("deviceCapabilities", document.get("capabilities"))
    if not isinstance(document, dict):
        raise _malformed(source, "it has no 'paradigm'")
    return document


@functools.lru_cache(maxsize=8)
def describe(text: str, name: str) -> Device:
    """The QPU or managed simulator of a capability document."""
    document = capabilities(text, name)
    try:
        return _device(document, name)
    except InputError:
        raise
    except KeyError as error:
        raise _malformed(name, f"it has no {shown(error.args[0])}") from error
    except (AttributeError, IndexError, OverflowError, TypeError, ValueError) as error:
        raise _malformed(name, f"a field has the wrong form ({str(error)[:100]})") from error


@functools.cache
def profiles() -> Mapping[str, Device]:
    """The devices of profiles.toml, by their short names."""
    return {name: _profiled(name, profile) for name, profile in stored_profiles().items()}


def write(compiled: CompiledCircuit) -> Circuit:
    """A verbatim box keeps a QPU's own compiler from moving or cancelling anything."""
    circuit = Circuit()
    with EnableExperimentalCapability() if compiled.is_dynamic else contextlib.nullcontext():
        for name, qubits, angles in compiled.steps:
            if name in NATIVE_GATES:
                circuit.add_instruction(Instruction(NATIVE_GATES[name](*angles), qubits))
            elif name == "barrier":
                circuit.barrier(qubits)
            else:
                getattr(circuit, name)(*qubits, *angles)
        if not compiled.device.is_simulator:
            circuit = Circuit().add_verbatim_box(circuit)
    return circuit.measure([qubit for qubit, _ in compiled.measurements])


def _device(document: Document, name: str) -> Device:
    if PROGRAM_ACTION not in document["action"]:
        raise InputError(
            f"{name} runs no gate circuits, only {', '.join(document['action']) or 'nothing'}: "
            "it is an analog device or an annealer. Use a gate-based device."
        )
    service, paradigm = document["service"], document["paradigm"]
    vendor = document["braketSchemaHeader"]["name"].split(".")[2]
    width = paradigm["qubitCount"]
    if type(width) is not int or not 1 <= width <= MAX_QUBITS:
        raise _malformed(
            name, f"its qubitCount is {shown(width)}, not an integer from 1 to {MAX_QUBITS:,}"
        )
    fewest, most = map(int, service["shotsRange"])
    _within(max(fewest, 1), most)
    cost = service.get("deviceCost") or {}
    device = _simulator(document, name) if vendor == "simulators" else _qpu(document, name)
    return attrs.evolve(
        _with_limits_of(vendor, device),
        min_shots=max(fewest, 1),
        max_shots=min(most, _MAX_SHOTS.get(vendor, most)),
        shot_price=_within(cost["price"], math.inf) if cost.get("unit") == "shot" else None,
    )


def _simulator(document: Document, name: str) -> Device:
    gates = tuple(
        gate.lower() for gate in document["action"][PROGRAM_ACTION]["supportedOperations"]
    )
    device = Device.ideal(
        name, document["paradigm"]["qubitCount"], gates=_SIMULATOR_GATES, dialect=DIALECT
    )
    return attrs.evolve(device, gates=gates)


def _qpu(document: Document, name: str) -> Device:
    gates = tuple(gate.lower() for gate in document["paradigm"]["nativeGateSet"])
    entangler = next((gate for gate in ("cz", "zz", "xx") if gate in gates), None)
    if entangler is None:
        raise InputError(
            f"Cannot compile for {name}, whose native gates are {', '.join(gates) or 'not listed'}"
            ". Use a device that has cz, zz or xx."
        )
    calibration = document.get("standardized") or {}
    qubits = _qubits(document, calibration)
    couplers = _couplers(document, calibration, qubits, entangler)
    updated = calibration.get("updatedAt") or document["service"].get("updatedAt")
    return Device(
        name=name,
        gates=gates,
        qubits=qubits,
        couplers=couplers,
        calibrated=str(updated)[:10] if updated else None,
        dialect=_dialect_with(gates, _feed_groups(couplers)),
    )


def _feed_groups(edges: Iterable[tuple[int, int]]) -> list[list[int]]:
    """Those of the profile with this lattice: a saved document need not say whose it is."""
    wanted = set(map(frozenset, edges))
    for profile in stored_profiles().values():
        if "feed_groups" in profile and wanted <= set(map(frozenset, stored_edges(profile))):
            return list(profile["feed_groups"])
    return []


def _qubits(document: Document, calibration: Document) -> dict[int, Qubit]:
    """Each qubit's own figures where there are any, and otherwise the whole device's."""
    paradigm, own = document["paradigm"], calibration.get("oneQubitProperties") or {}
    graph = paradigm["connectivity"]["connectivityGraph"] or {}
    labels = own or {*graph, *itertools.chain(*graph.values())} or range(paradigm["qubitCount"])
    typical_pulse = _error(calibration.get("singleQubitFidelity"), _ionq_error(document, "1Q"))
    typical_readout = _error(calibration.get("readoutFidelity"), _ionq_error(document, "spam"))
    qubits = {}
    for label in labels:
        entries = own[label]["oneQubitFidelity"] if own else ()
        times = {**calibration, **own.get(label, {})}
        figures = {entry["fidelityType"]["name"]: entry for entry in entries}
        qubits[_label(label)] = Qubit(
            pulse_error=_error([figures[k] for k in _BENCHMARKS if k in figures], typical_pulse),
            readout_error=_error(
                [figures[k] for k in ["READOUT"] if k in figures], typical_readout
            ),
            t1=_seconds(times.get("T1")),
            t2=_seconds(times.get("T2")),
            pulse_duration=_seconds(times.get("singleQubitGateDuration")),
        )
    return qubits


def _couplers(
    document: Document, calibration: Document, qubits: Iterable[int], gate: str
) -> dict[tuple[int, int], Coupler]:
    connectivity = document["paradigm"]["connectivity"]
    if connectivity["fullyConnected"]:
        edges = set(itertools.combinations(sorted(qubits), 2))
    else:
        graph = connectivity["connectivityGraph"]
        edges = {(_label(a), _label(b)) for a in graph for b in graph[a] if a != b}
    own = calibration.get("twoQubitProperties") or {}
    # Where edges are calibrated one by one, an edge with no figure is out of service.
    typical = _error(calibration.get("twoQubitGateFidelity"), _ionq_error(document, "2Q"))
    errors = {(min(edge), max(edge)): 1.0 if own else typical for edge in sorted(edges)}
    for key, entry in own.items():
        a, b = map(_label, key.split("-"))
        figures = [f for f in entry["twoQubitGateFidelity"] if f["gateName"].lower() == gate]
        if errors.pop((min(a, b), max(a, b)), None) is not None:
            errors[a, b] = _error(figures, 1.0)
    duration = _seconds(calibration.get("twoQubitGateDuration"))
    return {edge: Coupler(gate, error, duration=duration) for edge, error in errors.items()}


def _seconds(time: Document | None) -> float | None:
    """None for a time that is missing or failed to be measured: a device runs without it."""
    value, unit = (time or {}).get("value"), str((time or {}).get("unit")).lower()
    if isinstance(value, int | float) and 0 < value < math.inf and unit in _SECONDS:
        return value * _SECONDS[unit]
    return None


def _error(figures: list[Document] | None, default: float) -> float:
    return 1 - _within(figures[0]["fidelity"], 1.0) if figures else default


def _ionq_error(document: Document, kind: str) -> float:
    fidelities = (document.get("provider") or {}).get("fidelity") or {}
    return 1 - _within(fidelities[kind]["mean"], 1.0) if kind in fidelities else 0.0


def _label(value: Any) -> int:
    return int(_within(int(value), math.inf))


def _within(value: Any, most: float) -> float:
    if not isinstance(value, int | float):
        raise TypeError(f"{shown(value)} is not a number")
    if not (0 <= value <= most and math.isfinite(value)):
        raise ValueError(f"{shown(value)} is out of range")
    return float(value)


def _malformed(source: str, reason: str) -> InputError:
    return InputError(
        f"{source} is not a Braket capability document: {reason}. "
        "Save one with `qsum devices aws:NAME --save FILE`."
    )


def _profiled(name: str, profile: Mapping[str, Any]) -> Device:
    labels = [int(label) for label in profile["qubits"].split()]

    def row(key: str) -> list[float]:
        figures = [float(figure) for figure in profile[key].split()]
        return figures * len(labels) if len(figures) == 1 else figures

    rows = zip(labels, *map(row, ("pulse_error", "readout_error", "t1", "t2")), strict=True)
    qubits = {
        label: Qubit(
            pulse_error=pulse / _PERCENT,
            readout_error=readout / _PERCENT,
            t1=_from_microseconds(t1),
            t2=_from_microseconds(t2),
            pulse_duration=_from_microseconds(profile.get("pulse_duration")),
        )
        for label, pulse, readout, t1, t2 in rows
    }
    gate, duration = profile["gates"][-1], _from_microseconds(profile.get("gate_duration"))
    device = Device(
        name=f"braket:{name}",
        gates=tuple(profile["gates"]),
        qubits=qubits,
        couplers={
            edge: Coupler(gate, error / _PERCENT, duration=duration)
            for edge, error in _edges(profile, labels).items()
        },
        min_shots=profile["shots"][0],
        max_shots=profile["shots"][1],
        shot_price=profile["shot_price"],
        calibrated=profile["calibrated"],
        dialect=_dialect_with(profile.get("directives", ()), profile.get("feed_groups", ())),
    )
    return _with_limits_of(profile["vendor"], device)


def _with_limits_of(vendor: str, device: Device) -> Device:
    return attrs.evolve(
        device,
        angles=ANGLES.get(vendor, {}),
        angle_ranges=ANGLE_RANGES.get(vendor, {}),
        max_gates=_MAX_GATES.get(vendor),
    )


def _edges(profile: Mapping[str, Any], labels: list[int]) -> dict[tuple[int, int], float]:
    if "edges" not in profile:
        return dict.fromkeys(itertools.combinations(labels, 2), profile["all_pairs_error"])
    return stored_edges(profile)


def _from_microseconds(microseconds: float | None) -> float | None:
    return microseconds / _MICROSECONDS if microseconds else None


def _dialect_with(instructions: Collection[str], groups: Collection[Collection[int]]) -> Dialect:
    """For a QPU whose native gate set lists these `instructions`, with its feed-forward groups."""
    features = {"barrier": "barrier", "cc_prx": "feed_forward"}
    has = frozenset(feature for name, feature in features.items() if name in instructions)
    return attrs.evolve(DIALECT, features=has, feed_groups=tuple(map(frozenset, groups)))


DIALECT = Dialect(write=write, measures_idle=False)
