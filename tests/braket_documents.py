"""Capability documents of our own making, and what a service would refuse by one.

The checks read the OpenQASM text and share no code with the product's.
"""

import itertools
import math
import re

PROGRAM, PROGRAM_SET = "braket.ir.openqasm.program", "braket.ir.openqasm.program_set"
_EVERYWHERE = ["x", "y", "z", "h", "s", "si", "t", "ti", "rx", "ry", "rz", "cnot", "swap"]
_SIMULATED = [*_EVERYWHERE, "i", "v", "vi", "cy", "cz", "ccnot", "phaseshift", "cphaseshift"]
_QUBIT = r"(?:\$\d+|q\[\d+\])"
_GATE = re.compile(rf"(\w+)(?:\(([^()]*)\))? ({_QUBIT}(?:, {_QUBIT})*);")
_MEASURE = re.compile(rf"b\[\d+\] = measure ({_QUBIT});")
_AMPLITUDE = re.compile(r'#pragma braket result amplitude "(0+)"')
DEBIAS = "braket.device_schema.error_mitigation.debias.Debias"
_DECLARATION = re.compile(r"OPENQASM 3(\.0)?;|bit\[\d+\] b;|qubit\[\d+\] q;")


class Forbidden(Exception):
    """What the service answers with a ValidationException."""


def lattice_document(*, shots=(1, 20_000), program_sets=True, feed_forward=False, **set_limits):
    """A superconducting device like IQM's: a 2 by 4 ladder, numbered from 1."""
    edges = [(1, 2), (2, 3), (3, 4), (5, 6), (6, 7), (7, 8), (1, 5), (2, 6), (3, 7), (4, 8)]
    graph = {str(q): [str(a + b - q) for a, b in edges if q in (a, b)] for q in range(1, 9)}
    native = ["cz", "prx", "barrier", *["cc_prx", "measure_ff"] * feed_forward]
    document = _qpu("iqm", native, 8, graph, shots, price=0.00145)
    if program_sets:
        limits = {"maximumExecutables": 100, "maximumTotalShots": 200_000} | set_limits
        document["action"][PROGRAM_SET] = {"version": ["1"], "actionType": PROGRAM_SET} | limits
    lifetime = {"value": 4e-5, "unit": "S"}
    one_qubit = [
        _fidelity("SIMULTANEOUS_RANDOMIZED_BENCHMARKING", 0.9995),
        _fidelity("READOUT", 0.99),
    ]
    two_qubit = _fidelity("SIMULTANEOUS_INTERLEAVED_RANDOMIZED_BENCHMARKING", 0.996)
    document["standardized"] = _header("standardized_gate_model_qpu_device_properties") | {
        "oneQubitProperties": {
            qubit: {"T1": lifetime, "T2": lifetime, "oneQubitFidelity": one_qubit}
            for qubit in graph
        },
        "twoQubitProperties": {
            f"{a}-{b}": {"twoQubitGateFidelity": [two_qubit | {"gateName": "CZ"}]} for a, b in edges
        },
    }
    return document


def ion_document():
    """A trapped-ion device like IonQ's: all-to-all, 100 shots or more, and no program sets."""
    document = _qpu("ionq", ["GPI", "GPI2", "ZZ"], 8, {}, (100, 5_000), price=0.08)
    document["provider"] = _header("ionq.ionq_provider_properties") | {
        "fidelity": {},
        "timing": {},
        "errorMitigation": {DEBIAS: {"minimumShots": 2500}},
    }
    document["standardized"] = _header("standardized_gate_model_qpu_device_properties", "3") | {
        "readoutFidelity": [_fidelity("RANDOMIZED_BENCHMARKING", 0.995) | {"unit": "fraction"}],
        "twoQubitGateFidelity": [
            _fidelity("RANDOMIZED_BENCHMARKING", 0.995) | {"unit": "fraction"}
        ],
    }
    return document


def simulator_document(num_qubits=34, *, amplitudes=True):
    document = _document(
        "simulators.gate_model_simulator", (0, 100_000), {"price": 0.075, "unit": "minute"}
    )
    document["action"][PROGRAM] |= {
        "supportedOperations": _SIMULATED,
        "supportedPragmas": ["braket_unitary_matrix"],
        "supportedResultTypes": [{"name": "Amplitude", "minShots": 0, "maxShots": 0}] * amplitudes,
        "requiresAllQubitsMeasurement": True,
        "requiresContiguousQubitIndices": True,
        "supportPhysicalQubits": False,
    }
    paradigm = _header("simulators.gate_model_simulator_paradigm_properties")
    return document | {"paradigm": paradigm | {"qubitCount": num_qubits}}


def sources_of(request, document):
    """The programs of a task and the shots of each, if the device would take them all."""
    from braket.schema_common import BraketSchemaBase

    shots, reserved = request["shots"], bool(request.get("associations"))
    try:
        action = BraketSchemaBase.parse_raw_schema(request["action"])
        kind = action.braketSchemaHeader.name
        sources = [p.source for p in (action.programs if kind == PROGRAM_SET else [action])]
        parameters = request.get("deviceParameters")
        parameters = parameters and BraketSchemaBase.parse_raw_schema(parameters)
    except (ValueError, KeyError, TypeError, AttributeError, ImportError) as error:
        raise Forbidden(f"The request is malformed: {error!r}") from error
    _require(kind in document["action"], f"The device does not support {kind}")
    if kind == PROGRAM_SET:
        limits = document["action"][kind]
        _require(len(sources) <= limits["maximumExecutables"], "Too many executables")
        _require(shots <= limits["maximumTotalShots"], "Too many shots in all")
        _require(shots >= (limits.get("minimumTotalShots") or 0), "Too few shots in all")
        _require(shots % len(sources) == 0, "The shots do not divide among the executables")
    each, (fewest, most) = shots // len(sources), document["service"]["shotsRange"]
    if reserved:
        fewest, most = document["service"].get("reservationShotsRange") or (1, most)
    if getattr(parameters, "errorMitigation", None):
        fewest = (
            500 if reserved else document["provider"]["errorMitigation"][DEBIAS]["minimumShots"]
        )
        _require("verbatim" not in sources[0], "Native circuits bypass debiasing")
    if any(_AMPLITUDE.search(source) for source in sources):
        offered = document["action"][PROGRAM].get("supportedResultTypes") or ()
        _require("Amplitude" in [entry["name"] for entry in offered], "No amplitudes")
        _require(shots == 0 and "measure" not in sources[0], "An amplitude takes no shots")
    else:
        _require(max(fewest, 1) <= each <= most, f"Shots must be from {fewest} to {most}")
    if any("measure_ff" in source for source in sources):
        enabled = request.get("experimentalCapabilities") == {"enabled": "ALL"}
        _require(enabled, "measure_ff is an experimental capability")
    failures = []
    for index, source in enumerate(sources):
        try:
            if source not in sources[:index]:
                _check_program(source, document, reserved)
        except Forbidden as error:
            if kind != PROGRAM_SET:
                raise
            failures.append({"programIndex": index, "errors": [str(error)]})
    if failures:
        fields = {"reason": "ProgramSetValidationFailed", "programSetValidationFailures": failures}
        raise Forbidden("The program set is not valid", fields)
    return kind, sources, each


def read_program(source):
    """The gates, each as (name, angles, qubits, whether boxed), and the measured qubits."""
    gates, measured, boxed, previous = [], [], False, ""
    for line in filter(None, map(str.strip, source.splitlines())):
        if line in ("box{", "box {", "}"):
            boxed = line != "}" and previous == "#pragma braket verbatim"
        elif match := _MEASURE.fullmatch(line):
            _require(not boxed, "A measurement is inside a verbatim box")
            measured += _labels(match[1])
        elif match := _AMPLITUDE.fullmatch(line):
            measured += range(len(match[1]))
        elif line.startswith("barrier"):
            gates.append(("barrier", [], _labels(line), boxed))
        elif match := _GATE.fullmatch(line):
            _require(not measured, "A gate follows a measurement")
            angles = [float(angle) for angle in match[2].split(",")] if match[2] else []
            gates.append((match[1], angles, _labels(match[3]), boxed))
        elif line != "#pragma braket verbatim":
            _require(_DECLARATION.fullmatch(line), f"Unsupported statement: {line}")
        previous = line
    return gates, measured


def _check_program(source, document, reserved):
    rules, paradigm = document["action"][PROGRAM], document["paradigm"]
    gates, measured = read_program(source)
    used = {qubit for _, _, qubits, _ in gates for qubit in qubits}
    _require(gates and measured, "A program needs a gate and a measurement")
    _require(len(set(measured)) == len(measured), "A qubit is measured twice")
    _require(not ("$" in source and "q[" in source), "Physical and virtual qubits are mixed")
    _require(rules["supportPhysicalQubits"] or "$" not in source, "No physical qubits")
    connectivity = paradigm.get("connectivity", {"fullyConnected": True})
    graph = None if connectivity["fullyConnected"] else connectivity["connectivityGraph"]
    labels = range(paradigm["qubitCount"])
    if graph and "$" in source:
        labels = map(int, itertools.chain(graph, *graph.values()))
    _require(used.union(measured) <= set(labels), "A qubit is not on the device")
    if rules["requiresContiguousQubitIndices"]:
        _require(used == set(range(len(used))), "Qubit indices must be contiguous")
    if rules["requiresAllQubitsMeasurement"]:
        _require(used == set(measured), "All qubits must be measured")
    if "ionq" in document["braketSchemaHeader"]["name"]:
        _require(len(gates) <= (5000 if reserved else 2000), "A circuit has too many gates")
    _check_feedback(gates)
    for name, angles, qubits, boxed in gates:
        if boxed:
            _require("$" in source, "A verbatim box needs physical qubits")
            _check_native(name, angles, qubits, graph, document)
        else:
            _require(name in rules["supportedOperations"], f"The gate {name} is not supported")


def _check_feedback(gates):
    sources, heard = {}, {}
    for name, angles, qubits, _ in gates:
        if name == "measure_ff":
            _require(angles[0] not in sources, "A feedback key is written twice")
            sources[angles[0]] = qubits[0]
        elif name == "cc_prx":
            _require(angles[2] in sources, "A feedback key is read before it is written")
            source = sources[angles[2]]
            _require(heard.setdefault(qubits[0], source) == source, "A qubit follows two others")


def _check_native(name, angles, qubits, graph, document):
    _require("verbatim" in document["action"][PROGRAM]["supportedPragmas"], "No verbatim boxes")
    native = map(str.lower, document["paradigm"]["nativeGateSet"])
    _require(name in native, f"The gate {name} is not native")
    if graph and len(qubits) == 2 and name != "barrier":
        a, b = map(str, qubits)
        _require(b in graph.get(a, ()) or a in graph.get(b, ()), f"No edge {a}-{b}")
    if name == "rx" and "rigetti" in document["braketSchemaHeader"]["name"]:
        quarter_turns = round(abs(angles[0]) / (math.pi / 2), 9)
        _require(quarter_turns in (1, 2), "rx takes only multiples of pi/2")


def _require(condition, message):
    if not condition:
        raise Forbidden(message)


def _labels(text):
    return [int(label) for label in re.findall(r"\d+", text)]


def _header(name, version="1"):
    return {"braketSchemaHeader": {"name": f"braket.device_schema.{name}", "version": version}}


def _fidelity(kind, value):
    return {"fidelityType": {"name": kind}, "fidelity": value}


def _document(kind, shots, cost):
    service = _header("device_service_properties") | {
        "executionWindows": [],
        "shotsRange": list(shots),
        "deviceCost": cost,
        "updatedAt": "2026-12-01T00:00:00+00:00",
    }
    action = {PROGRAM: {"version": ["1.0"], "actionType": PROGRAM, "supportedModifiers": []}}
    body = {"service": service, "action": action, "deviceParameters": {}}
    return _header(f"{kind}_device_capabilities") | body


def _qpu(vendor, native, num_qubits, graph, shots, *, price):
    document = _document(f"{vendor}.{vendor}", shots, {"price": price, "unit": "shot"})
    document["action"][PROGRAM] |= {
        "supportedOperations": _EVERYWHERE,
        "supportedPragmas": ["verbatim"],
        "requiresAllQubitsMeasurement": False,
        "requiresContiguousQubitIndices": False,
        "supportPhysicalQubits": True,
    }
    document["paradigm"] = _header("gate_model_qpu_paradigm_properties") | {
        "connectivity": {"fullyConnected": not graph, "connectivityGraph": graph},
        "qubitCount": num_qubits,
        "nativeGateSet": native,
    }
    return document
