import json

import pytest

import qsum_ir as qs
from qsum_braket.describe import describe
from tests.braket_documents import PROGRAM, ion_document, lattice_document, simulator_document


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
