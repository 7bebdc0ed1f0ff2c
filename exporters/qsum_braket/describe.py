"""Braket's capability documents as devices."""

import itertools
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from qsum_braket.native import DIALECT, dialect_with
from qsum_braket.provider import stored_edges, stored_profiles
from qsum_ir import Device, InputError
from qsum_ir.plugins import MAX_QUBITS, Coupler, Qubit, shown

Document = Mapping[str, Any]

SIMULATOR_GATES = ("rx", "rz", "cz")
RIGETTI_ANGLES = {"rx": (-math.pi, -math.pi / 2, math.pi / 2, math.pi)}

_PROGRAM = "braket.ir.openqasm.program"
_MOST_WRAPPINGS = 6

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_BENCHMARKS = ("RANDOMIZED_BENCHMARKING", "SIMULTANEOUS_RANDOMIZED_BENCHMARKING")
# From AWS's quotas and guides. The documents omit these limits, or advertise more.
_MAX_SHOTS = {"iqm": 20_000, "simulators": 50_000}
MAX_GATES = {"ionq": 2000}
ANGLES = {"rigetti": RIGETTI_ANGLES}
ANGLE_RANGES = {"aqt": {"prx": ((0.0, math.pi), (0.0, math.tau)), "xx": ((0.0, math.pi / 2),)}}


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


def _device(document: Document, name: str) -> Device:
    if _PROGRAM not in document["action"]:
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
        device,
        angles=ANGLES.get(vendor, {}),
        angle_ranges=ANGLE_RANGES.get(vendor, {}),
        min_shots=max(fewest, 1),
        max_shots=min(most, _MAX_SHOTS.get(vendor, most)),
        max_gates=MAX_GATES.get(vendor),
        shot_price=_within(cost["price"], math.inf) if cost.get("unit") == "shot" else None,
    )


def _simulator(document: Document, name: str) -> Device:
    gates = tuple(gate.lower() for gate in document["action"][_PROGRAM]["supportedOperations"])
    device = Device.ideal(
        name, document["paradigm"]["qubitCount"], gates=SIMULATOR_GATES, dialect=DIALECT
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
        calibrated=updated and str(updated)[:10],
        dialect=dialect_with(gates, _feed_groups(couplers)),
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
