import json
import sys

import pytest

from qsum_ir.cli.main import main
from tests.braket_service import serving


def test_the_list_names_every_kind_of_backend(capsys):
    assert main(["devices"]) == 0
    listed = capsys.readouterr().out.split()
    for name in ("reference", "qiskit:fake_fez", "cirq:willow_pink", "braket:garnet", "ibm:NAME"):
        assert name in listed


def test_the_list_says_what_to_install(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "cirq_google", None)
    assert main(["devices", "--json"]) == 0
    families = {
        family["names"][0]: family for family in json.loads(capsys.readouterr().out)["backends"]
    }
    assert "cirq-google" in families["cirq:DEVICE"]["missing"]
    assert families["braket:garnet"]["missing"] is None


def test_one_device_is_described(capsys):
    assert main(["devices", "braket:garnet"]) == 0
    text = capsys.readouterr().out
    assert all(fact in text for fact in ("prx, cz", "2026-05-05", "$0.00145", "1 to 20,000"))
    assert main(["devices", "braket:garnet", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["qubits"], facts["edges"], facts["two_qubit_error"]) == (20, 30, 0.004)


def test_a_saved_document_is_a_backend(tmp_path, capsys):
    path = tmp_path / "garnet.json"
    with serving() as service:
        assert main(["devices", "aws:garnet", "--save", str(path), "--json"]) == 0
    remote = json.loads(capsys.readouterr().out)
    assert main(["devices", f"braket:{path}", "--json"]) == 0
    local = json.loads(capsys.readouterr().out)
    assert {key for key in local if local[key] != remote[key]} == {
        "name",
        "model_maker",
        "model_noise",
    }
    assert not service.tasks


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (["braket:garnett"], "Did you mean 'garnet'"),
        (["qiskit:fez"], "Did you mean 'fake_fez'"),
        (["cirq:willow"], "Did you mean 'willow_pink'"),
        (["braket:nowhere.json"], "no file"),
        (["braket:garnet", "--save", "x.json"], "AWS device"),
    ],
)
def test_bad_names_exit_with_2(arguments, hint, capsys):
    assert main(["devices", *arguments]) == 2
    assert hint in capsys.readouterr().err
