"""Other people's OpenQASM files."""

import functools
import re

import numpy as np
import pytest
from braket.devices import LocalSimulator
from qiskit import qasm2, qasm3
from qiskit.quantum_info import Statevector

import qsum_ir as qs
from tests import oracles
from tests.exporters.qsum_openqasm.programs import of_qiskit
from tests.interop.simulators import SIMULATORS, assert_gives
from tests.interop.targets import assert_close

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


def brakets_state(circuit):
    if circuit.qubit_count <= 7:  # Quicker, since the simulator parses the circuit's text.
        return circuit.to_unitary()[:, 0]
    return LocalSimulator().run(circuit.state_vector()).result().values[0]


STATE = {
    "qiskit": lambda circuit: Statevector(circuit).data,
    "cirq": lambda circuit: circuit.final_state_vector(dtype=np.complex128),
    "braket": brakets_state,
}


def read_by_qiskit(text):
    if "qelib1.inc" in text:
        return qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    return qasm3.loads(text)


@functools.cache
def qiskits_state(text):
    circuit = read_by_qiskit(text)
    circuit.data = [item for item in circuit.data if item.name not in ("measure", "reset")]
    return Statevector(circuit).data


@pytest.mark.parametrize("target", STATE)
def test_unitary_files_give_qiskits_state(shared_data, target):
    paths = sorted((shared_data / "openqasm" / "unitary").glob("*.qasm"))
    assert len(paths) == 41
    for path in paths:
        state = STATE[target](qs.export(qs.import_circuit(path), target))
        expected = qiskits_state(path.read_text(encoding="utf-8"))
        np.testing.assert_allclose(state, expected, atol=1e-9, rtol=0, err_msg=path.name)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("nonunitary/qasmbench_inverseqft_n4", "line 13,.*classical condition"),
        ("nonunitary/qasmbench_ipea_n2", "line 29,.*reset in mid-circuit"),
        ("nonunitary/qasmbench_shor_n5", "line 9,.*reset in mid-circuit"),
        ("nonunitary/qasmbench_bb84_n8", "line 40,.*measurement at line 33"),
        ("nonunitary/openqasm_v3_teleport", "line 20,.*classical condition"),
        ("awkward/qasmbench_vqe_uccsd_n4", "line 225,.*'q' is not a declared"),
    ],
)
def test_files_that_are_refused(shared_data, name, message):
    with pytest.raises(qs.InputError, match=message):
        qs.import_circuit(shared_data / "openqasm" / f"{name}.qasm")


@pytest.mark.filterwarnings("ignore::qsum_ir.errors.QsumWarning")
@pytest.mark.parametrize("target", SIMULATORS)
def test_dynamic_files_keep_the_distribution_that_qiskit_reads(shared_data, target):
    paths = sorted((shared_data / "openqasm" / "nonunitary").glob("*.qasm"))
    assert len(paths) == 5
    for path in paths:
        # Qiskit's reader compares a lone bit only with a boolean.
        text = path.read_text(encoding="utf-8")
        source = read_by_qiskit(text if "qelib1" in text else text.replace("==1", "==true"))
        registers = qs.import_program(path).bit_registers
        assert_gives(target, qs.convert(path, target), registers, of_qiskit(source))


THIRD = np.exp(2j * np.pi / 3)


@pytest.mark.parametrize(
    ("name", "amplitudes"),
    [
        ("qdk_hardy_state", [3, 1, 1, 1]),
        ("qdk_three_states_two_qubits", [1, 1, 1, 0]),
        ("qdk_three_states_two_qubits_phases", [1, THIRD**2, THIRD, 0]),
        ("braket_bell", [1, 0, 0, 1]),
    ],
)
def test_awkward_files_with_a_known_state(shared_data, name, amplitudes):
    circuit = qs.import_circuit(shared_data / "openqasm" / "awkward" / f"{name}.qasm")
    assert_close(oracles.state(circuit), np.array(amplitudes) / np.linalg.norm(amplitudes))


@pytest.mark.parametrize(
    "name",
    ["openqasm_v2_pea_3_pi_8", "openqasm_v3_qft_leading_reset", "goqasm_inv_qft_leading_reset"],
)
def test_awkward_files_that_qiskit_reads_with_help(shared_data, name):
    path = shared_data / "openqasm" / "awkward" / f"{name}.qasm"
    renamed = re.sub(r"\bcu\b", "its_own_cu", path.read_text(encoding="utf-8"))
    assert_close(oracles.state(qs.import_circuit(path)), qiskits_state(renamed))
