import json

import pytest

import qsum_ir as qs
from qsum_ir.ir.operation import cx
from tests import oracles


@pytest.mark.parametrize("seed", range(10))
def test_round_trip_is_exact(seed):
    circuit = oracles.random_circuit(seed, length=30)
    assert qs.Circuit.from_json(circuit.to_json()) == circuit


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "newer qsum-ir"),
        ({"version": "1"}, "no valid format version"),
        ({"format": "other"}, "not a stored circuit"),
        ({"num_qubits": 2.7}, "whole number"),
        ({"global_phase": None}, "global_phase"),
        ({"operations": [{"gate": "x", "targets": [0], "control": [1]}]}, "unknown field"),
        ({"operations": [{"gate": "x", "targets": "0"}]}, "Operation 0"),
        ({"operations": [{"targets": [0]}]}, "lacks the field 'gate'"),
        ({"operations": [7]}, "Operation 0"),
    ],
)
def test_damage_is_named(change, message):
    document = json.loads(qs.Circuit(2, [cx(0, 1)]).to_json()) | change
    with pytest.raises(qs.InputError, match=message):
        qs.Circuit.from_json(json.dumps(document))


def test_cut_off_text_is_refused():
    with pytest.raises(qs.InputError, match="not valid JSON"):
        qs.Circuit.from_json(qs.Circuit(1).to_json()[:-5])
