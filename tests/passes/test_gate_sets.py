import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.ir.gate_table import DEFINITIONS
from qsum_ir.passes.gate_sets import translate
from tests import oracles

SETS = ["rz sx cz", "u cx", "rz ry cx", "rz rx cz", "rx ry cz", "p h cx", "p sx x cz", "rz ry x cz"]
SETS += ["rx ry rxx", "rz ry rzz"]
ONE_QUBIT = [name for name, row in DEFINITIONS.items() if row.num_qubits == 1]


@pytest.mark.parametrize("gates", SETS)
def test_every_gate_keeps_its_matrix_and_phase_whatever_its_parameters_become(gates):
    values = {"a": 0.7, "b": -2.9, "c": 8.1}
    operations = [qs.Operation(qs.Gate(name), [1], controls=[0]) for name in "xz"]
    for name in ONE_QUBIT:
        angles = map(qs.Parameter, "abc"[: DEFINITIONS[name].num_angles])
        operations.append(qs.Operation(qs.Gate(name, angles), [0]))
    for operation in operations:
        circuit = qs.Circuit(2, [operation])
        written = translate(circuit, gates.split())
        assert {each.name for each in written.operations} <= set(gates.split())
        own = {name: values[name] for name in circuit.parameters}
        expected = oracles.unitary(circuit.bind(own))
        np.testing.assert_allclose(oracles.unitary(written.bind(own)), expected, atol=1e-12)


def test_a_set_that_is_not_universal_is_named():
    with pytest.raises(qs.InputError, match="cz, rz cannot make h"):
        translate(qs.Circuit(1, [qs.Operation(qs.Gate("h"), [0])]), {"rz", "cz"})
