"""An evolution runs as its own synthesis. Only `import_circuit` gives its exact matrix."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.library import PauliEvolutionGate, QFTGate
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.synthesis import SuzukiTrotter

import qsum_ir as qs
from tests import oracles
from tests.interop.targets import assert_close
from tests.sampling import assert_sampled

pytestmark = pytest.mark.filterwarnings(
    "ignore::scipy.sparse.SparseEfficiencyWarning", "error::qsum_ir.QsumWarning"
)


def ising(width, time, **options):
    terms = [("ZZ", [q, q + 1], 1.0) for q in range(width - 1)]
    terms += [("X", [q], 0.8) for q in range(width)]
    hamiltonian = SparsePauliOp.from_sparse_list([*terms, ("", [], 0.3)], width)
    return PauliEvolutionGate(hamiltonian, time, **options)


def holding(gate):
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    return circuit


def as_transpiled(circuit):
    return Operator(transpile(circuit, basis_gates=["u", "cx"], optimization_level=0)).data


FORMS = {
    "plain": lambda gate: gate,
    "nested": lambda gate: holding(holding(gate).to_gate()).to_instruction(),
    "inverted": lambda gate: gate.inverse(),
    "controlled": lambda gate: gate.control(1, ctrl_state=0),
    "nested and controlled": lambda gate: holding(gate).to_gate().control(1, annotated=False),
    "annotated": lambda gate: holding(gate).to_gate().inverse(annotated=True).control(1),
}
every_form = pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)


@every_form
@pytest.mark.parametrize("synthesis", [None, SuzukiTrotter(reps=2)], ids=["default", "Suzuki"])
def test_a_program_has_the_synthesis_bound_or_not(form, synthesis):
    free = holding(form(ising(2, Parameter("t"), synthesis=synthesis)))
    bound = free.assign_parameters([0.9])
    for program in (qs.import_program(bound), qs.import_program(free).bind({"t": 0.9})):
        assert_close(oracles.unitary(qs.import_circuit(program)), as_transpiled(bound))


@every_form
def test_a_circuit_has_qiskits_matrix(form):
    circuit = holding(form(ising(2, 0.9)))
    assert_close(oracles.unitary(qs.import_circuit(circuit)), Operator(circuit).data)


@pytest.mark.parametrize("options", [{}, {"optimize": True}, {"layout": range(7)}])
def test_an_ising_step_stays_twelve_gates_on_a_device(options):
    circuit = QuantumCircuit(7)
    circuit.ry(0.3, circuit.qubits)
    circuit.append(ising(7, 0.4), circuit.qubits)
    assert qs.compile(circuit, backend="qiskit:fake_fez", **options).two_qubit_count == 12


def test_a_run_has_the_counts_of_the_synthesis():
    circuit = holding(ising(3, 1.5))
    expected = np.abs(as_transpiled(circuit)[:, 0]) ** 2
    assert np.abs(expected - np.abs(Operator(circuit).data[:, 0]) ** 2).sum() / 2 > 0.3
    assert_sampled(qs.execute(circuit, shots=4000, seed=1).counts, expected)
    with pytest.warns(qs.QsumWarning, match="read as its product formula"):
        assert_sampled(qs.sample(circuit, shots=4000, seed=1), expected)


@pytest.mark.parametrize("options", [{}, {"register": [0, 1, 2]}])
def test_a_state_has_the_synthesis_and_says_that_statevector_differs(options):
    circuit = holding(ising(3, 0.9))
    with pytest.warns(qs.QsumWarning, match="product formula.*Statevector"):
        state = qs.State.from_circuit(circuit, **options)
    assert_close(oracles.state(state.circuit), as_transpiled(circuit)[:, 0])


@pytest.mark.parametrize("width", [3, 12])
def test_a_state_of_commuting_terms_has_no_warning(width):
    terms = [SparsePauliOp("Z" * width), SparsePauliOp("XX" + "I" * (width - 2))]
    assert qs.State.from_circuit(holding(PauliEvolutionGate(terms, 0.3))).num_qubits == width


def test_a_costly_matrix_is_warned_of():
    with pytest.warns(qs.QsumWarning, match="exact matrix.*import_program"):
        qs.import_circuit(holding(ising(5, 0.4)))


class RoughFourier(Gate):
    def __init__(self):
        super().__init__("rough", 3, [])

    def __array__(self, dtype=None, copy=None):
        return QFTGate(3).to_matrix()

    def _define(self):
        self.definition = QuantumCircuit(3)
        self.definition.h([0, 1, 2])


def test_any_gate_runs_as_its_definition_where_its_matrix_differs():
    circuit = holding(RoughFourier())
    with pytest.warns(qs.QsumWarning, match="'rough' is read as its definition"):
        assert [each.name for each in qs.import_program(circuit).instructions] == ["h"] * 3
    assert_close(oracles.unitary(qs.import_circuit(circuit)), Operator(circuit).data)
