import json
import math

import numpy as np
import pytest
from braket.circuits.serialization import IRType
from braket.emulation.local_emulator import LocalEmulator

import qsum_ir as qs
from qsum_braket import models
from qsum_braket.aws.requests import sampled_program
from qsum_braket.devices import describe
from qsum_ir import instructions as ins
from tests.braket_documents import PROGRAM, ion_document, lattice_document, simulator_document
from tests.devices.samples import chain
from tests.devices.test_programs import EITHER, REUSE, TELEPORT
from tests.exporters.qsum_openqasm.programs import distance, distribution, gate
from tests.sampling import assert_sampled


def opened(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "device.json"
    path.write_text(text, encoding=encoding)
    return qs.device(f"braket:{path}")


def edited(path, value):
    document = inner = lattice_document()
    *outer, last = path.split("/")
    for key in outer:
        inner = inner[int(key) if isinstance(inner, list) else key]
    inner[last] = value
    return json.dumps(document)


def test_each_kind_of_document():
    documents = lattice_document(), ion_document(), simulator_document()
    lattice, ion, simulator = (describe(json.dumps(d), "d").to_dict() for d in documents)
    assert (lattice["qubits"], lattice["edges"], lattice["shot_price"]) == (8, 10, 0.00145)
    errors = [lattice[f"{part}_error"] for part in ("pulse", "two_qubit", "readout")]
    assert errors == pytest.approx([0.0005, 0.004, 0.01])
    assert (ion["connectivity"], ion["min_shots"], ion["max_gates"]) == ("all", 100, 2000)
    assert ion["gates"] == ["gpi", "gpi2", "zz"]
    assert (simulator["qubits"], simulator["max_shots"], simulator["shot_price"]) == (
        34,
        50_000,
        None,
    )


@pytest.mark.parametrize(
    ("save", "encoding"),
    [
        (lambda text: text, "utf-8-sig"),
        (lambda text: json.dumps(json.loads(text), indent=2).replace("\n", "\r\n"), "utf-16"),
        (json.dumps, "utf-8"),
        (lambda text: json.dumps(json.dumps(text)), "utf-8"),
        (lambda text: json.dumps({"deviceName": "Ladder", "deviceCapabilities": text}), "utf-8"),
        (lambda text: json.dumps({"capabilities": json.loads(text)}), "utf-8"),
    ],
)
def test_a_document_however_it_was_saved(tmp_path, save, encoding):
    text = json.dumps(lattice_document())
    assert opened(tmp_path, save(text), encoding).to_dict() == opened(tmp_path, text).to_dict()


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "not valid JSON"),
        (json.dumps(lattice_document())[:500], "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        ("[1, 2]", "no 'paradigm'"),
        ('{"name": "garnet"}', "no 'paradigm'"),
        ('{"paradigm": {}}', "no 'action'"),
        (edited("action", {"braket.ir.ahs.program": {}}), "analog"),
        (edited("paradigm/qubitCount", 10**9), "qubitCount"),
        (edited("paradigm/nativeGateSet", ["rx", "rz", "iswap"]), "rx, rz, iswap"),
        (edited("paradigm/connectivity", None), "wrong form"),
        (edited("service/shotsRange", "many"), "wrong form"),
        (edited("service/shotsRange", [10, 0]), "wrong form"),
        (edited("service/deviceCost/price", -1), "-1 is out of range"),
        (edited("service/deviceCost/price", "n/a"), "'n/a' is not a number"),
        (edited("paradigm/qubitCount", 8.0), "8.0, not an integer"),
        (edited("standardized/oneQubitProperties/1/oneQubitFidelity/0/fidelity", 99.9), "99.9"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_document_is_refused(tmp_path, text, reason):
    with pytest.raises(qs.InputError, match=reason):
        opened(tmp_path, text)


def test_an_edge_with_no_calibration_is_out_of_service():
    document = lattice_document()
    del document["standardized"]["twoQubitProperties"]["1-2"]
    assert describe(json.dumps(document), "d").to_dict()["dead_edges"] == 1


def test_a_document_with_no_calibration_compiles_but_is_no_model(tmp_path):
    text = edited("standardized", None)
    assert describe(text, "d").to_dict()["edges"] == 10
    with pytest.raises(qs.InputError, match="no error rates"):
        opened(tmp_path, text)


def test_a_simulator_without_our_gates_is_caught_by_the_check():
    document = simulator_document()
    document["action"][PROGRAM]["supportedOperations"] = ["rx", "rz", "cnot"]
    with pytest.raises(qs.LimitError, match="cz is not native"):
        qs.compile(qs.partial_sum([1, 2, 4, 3], 3), backend=describe(json.dumps(document), "d"))


def test_the_real_rigetti_document(shared_data):
    device = qs.device(f"braket:{shared_data}/braket_devices/rigetti_cepheus_1_108q.json")
    assert (device.num_qubits, len(device.couplers), 8 in device.qubits) == (107, 193, False)
    assert sum(coupler.error == 0.5 for coupler in device.couplers.values()) == 25


DOCUMENTS = {
    "garnet": "iqm_garnet",
    "emerald": "iqm_emerald",
    "cepheus": "rigetti_cepheus_1_108q",
    "forte": "ionq_forte_enterprise_1",
    "ibex": "aqt_ibex_q1",
}
INTEGRAL = qs.integral("sin(pi*x)", 0, 0.75, domain=(0, 1), num_qubits=4)
ON_THE_GRID = sum(math.sin(math.pi * (k + 0.5) / 16) for k in range(12)) / 16


@pytest.mark.parametrize("name", DOCUMENTS)
def test_the_papers_integral_runs(name):
    result = qs.estimate(INTEGRAL, backend=f"braket:{name}", shots=10_000, seed=1)
    assert result.low < ON_THE_GRID < result.high and result.half_width < 0.06 * ON_THE_GRID


@pytest.mark.parametrize("name", DOCUMENTS)
def test_a_profile_agrees_with_the_document_of_its_day(name, shared_data):
    path = shared_data / "braket_devices" / f"{DOCUMENTS[name]}.json"
    backends = f"braket:{name}", f"braket:{path}"
    ours, theirs = (qs.compile(chain(8), backend=backend) for backend in backends)
    assert ours.device.couplers.keys() == theirs.device.couplers.keys()
    assert ours.fidelity == pytest.approx(theirs.fidelity, rel=0.01)
    facts, wanted = ours.device.to_dict(), theirs.device.to_dict()
    for key in wanted.keys() - {"name", "gates", "model_maker"}:
        is_error = key.endswith("error")
        assert facts[key] == (pytest.approx(wanted[key], rel=0.05) if is_error else wanted[key])
    raws = [qs.estimate(INTEGRAL, backend=b, shots=10**7, seed=0, mitigate=False) for b in backends]
    assert raws[0].value == pytest.approx(raws[1].value, rel=0.003)
    LocalEmulator.from_json(path.read_text()).validate(ours.native)


def test_a_model_says_its_maker_date_and_noise():
    garnet, ibex = (qs.device(f"braket:{name}") for name in ("garnet", "ibex"))
    assert garnet.model_maker.startswith("qsum-ir") and ibex.calibrated == "2026-09-15"
    assert garnet.model_noise == ("depolarising", "readout")
    assert "depolarising, readout, idle decay" in str(ibex)


def test_a_waiting_ion_dephases_by_its_t2():
    h, cz = qs.Operation(qs.Gate("h"), [0]), qs.Operation(qs.Gate("z"), [1], controls=[2])
    fences = [qs.Operation(qs.Gate("p", [0]), [qubit]) for qubit in range(3)]
    circuit = qs.Circuit(3, [h, *fences, *[cz] * 500, *fences, h])
    counts = qs.sample(circuit, backend="braket:forte", shots=10**6, seed=0)
    ones = sum(hits for outcome, hits in counts.items() if outcome & 1) / 10**6
    contrast = math.exp(-500 * 650e-6 / 0.95) * (1 - 2 * 0.0045)
    assert ones == pytest.approx((1 - contrast) / 2, abs=0.002)


ECHO = [gate("x", 0), gate("h", 1), ins.Barrier([0, 1]), gate("x", 0), ins.Barrier([0])]


@pytest.mark.parametrize("body", [TELEPORT, REUSE, EITHER])
def test_the_model_of_garnet_follows_feed_forward(body):
    model, program = models.open_model("garnet"), qs.Program(3, body)
    compiled = qs.compile(program, backend=model.device, optimize=True)
    (counts,) = model.run([compiled], 10**5, np.random.default_rng(0))
    found = {key: hits / 10**5 for key, hits in compiled.read(counts).items()}
    assert_sampled(compiled.read(counts), distribution(program), within=0.05)
    assert distance(found, distribution(program)) > 0.002


@pytest.mark.filterwarnings("ignore:You are enabling experimental")
@pytest.mark.parametrize(("body", "word"), [(TELEPORT, "cc_prx("), (ECHO, "barrier $")])
def test_the_payload_is_the_sdks_own_text(body, word):
    compiled = qs.compile(qs.Program(3, body), backend="braket:garnet")
    text = compiled.native.to_ir(IRType.OPENQASM).source
    assert sampled_program(compiled, is_placed=True).text == text
    assert word in text


def test_a_device_with_no_barrier_still_gets_both_pulses():
    compiled = qs.compile(qs.Program(2, ECHO), backend="braket:emerald", optimize=True)
    assert compiled.pulse_count == 3
    assert "barrier" not in compiled.native.to_ir(IRType.OPENQASM).source


@pytest.mark.parametrize(
    "call", ["prx(-1, 2) $0", "prx(1, -2) $0", "prx(4, 0) $0", "xx(3) $0, $1", "xx(-0.1) $0, $1"]
)
def test_ibex_refuses_an_angle_outside_its_range(call):
    source = f"OPENQASM 3.0; bit b; {call}; b = measure $0;"
    with pytest.raises(qs.LimitError, match="takes that angle only from 0 to"):
        qs.execute(source, backend="braket:ibex", shots=10, verbatim=True)


def test_ibex_takes_the_ends_of_its_ranges_and_all_that_we_compile():
    source = "OPENQASM 3.0; bit b; prx(pi, 2*pi) $0; rz(-9) $0; xx(pi/2) $0, $1; b = measure $0;"
    assert qs.execute(source, backend="braket:ibex", shots=10, verbatim=True).shots == 10
    rng = np.random.default_rng(0)
    for _ in range(20):
        names = rng.choice(["rx", "ry", "rz"], 12)
        body = [
            gate(str(name), *map(int, rng.permutation(3)[: rng.integers(1, 3)]), angles=[angle])
            for name, angle in zip(names, rng.uniform(-9, 9, 12), strict=True)
        ]
        for step in qs.compile(qs.Program(3, body), backend="braket:ibex").instructions:
            tops = {"prx": [np.pi, 2 * np.pi], "xx": [np.pi / 2], "rz": []}[step.name]
            assert all(0 <= x <= top for x, top in zip(step.angles, tops, strict=False))
