import inspect

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit import circuit as qk
from qiskit.circuit import library as lib
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_clifford
from scipy.stats import unitary_group

import qsum_ir as qs
from tests import oracles
from tests.interop.targets import assert_close, assert_imports_as, assert_reaches_every_target

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")

ANGLES = [0.7, -4.1, 2.3, 0.4]
STANDARD = {
    name: gate.base_class(*ANGLES[: len(gate.params)])
    for name, gate in lib.get_standard_gate_name_mapping().items()
    if isinstance(gate, qk.Gate)
}


def haar(size, seed=1):
    return unitary_group.rvs(size, random_state=seed)


A, B = haar(2, 1), haar(2, 2)
# Arguments for each class of gate in the library that is not a standard gate.
LIBRARY = {
    "C4XGate": (),
    "MCXGate": (3, None, "101"),
    "MCXGrayCode": (3,),
    "MCXRecursive": (5,),
    "MCXVChain": (3,),
    "MCPhaseGate": (0.4, 2),
    "MCU1Gate": (0.4, 2),
    "C3XGate": (),
    "DiagonalGate": (np.exp(1j * np.arange(8) ** 2),),
    "Isometry": (haar(4)[:, :2], 0, 0),
    "LinearFunction": ([[1, 1, 0], [0, 1, 0], [1, 0, 1]],),
    "MCGupDiag": (A, 2, 0, 0),
    "MCMTGate": (lib.RYGate(0.3), 2, 2, "01"),
    "MSGate": (3, 0.4),
    "PauliGate": ("XIY",),
    "PauliProductRotationGate": (SparsePauliOp("XYZ").paulis[0], 0.3),
    "PermutationGate": ([2, 0, 3, 1],),
    "RVGate": (0.1, 0.2, 0.3),
    "UCGate": ([A, B, B @ A, A @ B],),
    "UCPauliRotGate": (ANGLES, "Y"),
    "UCRXGate": (ANGLES,),
    "UCRYGate": (ANGLES,),
    "UCRZGate": (ANGLES,),
    "UnitaryGate": (haar(8),),
    "PauliEvolutionGate": (SparsePauliOp(["XZ", "ZI", "II"], [0.3, 0.5, 0.2]), 0.7),
    "HamiltonianGate": (haar(4) + haar(4).conj().T, 0.3),
    "AndGate": (2, [1, -1]),
    "OrGate": (2,),
    "BitwiseXorGate": (3, 6),
    "InnerProductGate": (2,),
    "QFTGate": (3,),
    "ExactReciprocalGate": (2, 0.25),
    "IntegerComparatorGate": (2, 2),
    "LinearAmplitudeFunctionGate": (2, 1.0, 0.0, (0, 3), (0, 3)),
    "LinearPauliRotationsGate": (2, 0.3, 0.1),
    "PiecewiseChebyshevGate": (lambda x: x / 4, 2, 1),
    "PiecewiseLinearPauliRotationsGate": (2, [0, 2], [0.1, 0.2], [0.3, 0.1]),
    "PiecewisePolynomialPauliRotationsGate": (2, [0, 2, 4], [[0.1, 0.2], [0.3, 0.1]]),
    "PolynomialPauliRotationsGate": (2, [0.1, 0.2, 0.3]),
    "QuadraticFormGate": (2, [[1, 0], [0, 1]]),
    "FullAdderGate": (1,),
    "HalfAdderGate": (1,),
    "ModularAdderGate": (2,),
    "MultiplierGate": (1,),
    "UniformSuperpositionGate": (5, 3),
    "GraphStateGate": ([[0, 1, 0], [1, 0, 1], [0, 1, 0]],),
    "PhaseOracleGate": ("a & ~b",),
    "BitFlipOracleGate": ("a ^ b",),
}


def holding(gate, spare=0):
    """`gate` on shuffled qubits."""
    circuit = QuantumCircuit(max(1, gate.num_qubits + spare))
    order = np.random.default_rng(3).permutation(circuit.num_qubits).tolist()
    circuit.append(gate, order[: gate.num_qubits])
    return circuit


def block():
    inner = QuantumCircuit(2, global_phase=0.6)
    inner.h(0)
    inner.cry(0.8, 0, 1)
    inner.t(1)
    return inner.to_gate()


def check(circuit):
    assert_imports_as(circuit, Operator(circuit).data)


def test_the_tables_cover_the_library():
    offered = {
        name
        for name, kind in vars(lib).items()
        if inspect.isclass(kind) and issubclass(kind, qk.Gate)
    }
    standard = {gate.base_class.__name__ for gate in STANDARD.values()}
    assert offered - standard - set(LIBRARY) == {"StatePreparation", "WeightedSumGate"}


@pytest.mark.parametrize("name", [*STANDARD, *LIBRARY])
def test_every_gate_reaches_every_target(name):
    gate = STANDARD.get(name) or getattr(lib, name)(*LIBRARY[name])
    circuit = holding(gate, spare=gate.num_qubits < 3)
    assert_reaches_every_target(circuit, Operator(circuit).data)


@pytest.mark.parametrize("name", [*STANDARD, "block", "matrix"])
def test_every_gate_under_modifiers(name):
    gate = {"block": block(), "matrix": lib.UnitaryGate(haar(4))}.get(name) or STANDARD[name]
    check(holding(gate.inverse()))
    check(holding(gate.control(1, ctrl_state=0, annotated=False)))
    check(holding(gate.control(2, ctrl_state="01", annotated=True)))
    if gate.num_qubits:
        for power in (-3, 0, 0.5, -1.3):
            check(holding(gate.power(power, annotated=True)))


@pytest.mark.parametrize("seed", range(4))
def test_random_circuits_reach_every_target(seed):
    circuit = random_circuit(4, 4, max_operands=3, seed=seed)
    circuit.global_phase = seed - 1.5
    assert_reaches_every_target(circuit, Operator(circuit).data)


def test_modifiers_apply_in_order():
    modifiers = [qk.ControlModifier(1, 0), qk.PowerModifier(0.5), qk.InverseModifier()]
    check(holding(qk.AnnotatedOperation(block(), [*modifiers, qk.ControlModifier(2, "10")])))


@pytest.mark.parametrize(
    "gate",
    [
        lib.UCGate([A, A, B, B]),
        lib.UCGate([A, B, A, B, B, A, B, A]),
        lib.UCGate([A, A]),
        lib.UCGate([A, A, B, A], mux_simp=False),
        lib.UCGate([A, B, B, A @ B], up_to_diagonal=True),
        lib.StatePreparation("+r1l"),
        lib.StatePreparation(5, 3),
        lib.StatePreparation(haar(4)[0]).inverse(),
        lib.StatePreparation(haar(4)[0]).control(1, annotated=True),
        lib.CUGate(*ANGLES, ctrl_state=0),
        lib.CUGate(*ANGLES).control(1, annotated=False).control(1, annotated=False),
        lib.CRYGate(0.3, ctrl_state=0).control(2, ctrl_state=1, annotated=False),
        lib.MCMTGate(lib.HGate(), 1, 2).control(1, annotated=False),
        lib.UnitaryGate(np.diag([1, 1j, 1, -1])),
        random_clifford(3, seed=1),
    ],
    ids=lambda gate: gate.name,
)
def test_special_forms(gate):
    check(holding(gate))


def test_a_weighted_sum_adds_although_qiskit_has_no_matrix_for_it():
    circuit = QuantumCircuit(6)
    circuit.append(lib.WeightedSumGate(2, [3, 6]), range(6))
    images = [(index + 4 * (3 * (index & 1) + 6 * (index >> 1 & 1))) % 64 for index in range(64)]
    assert_imports_as(circuit, np.eye(64)[:, images])


def test_a_users_gate_is_not_taken_for_the_standard_one_of_its_name():
    inner = QuantumCircuit(1, name="h")
    inner.x(0)
    check(holding(inner.to_gate()))


def test_parameters_bound_after_nesting_and_controlling():
    angle = qk.Parameter("t")
    inner = QuantumCircuit(1, global_phase=angle)
    inner.ry(2 * angle, 0)
    outer = QuantumCircuit(3)
    outer.append(inner.to_gate(), [2])
    outer.append(inner.to_gate().control(1, annotated=False), [0, 1])
    outer.mcp(angle, [0, 1], 2)
    check(outer.assign_parameters([0.4]))


def test_boxes_loops_delays_and_registers():
    circuit = QuantumCircuit(qk.QuantumRegister(1, "b"), qk.QuantumRegister(2, "a"))
    with circuit.box():
        circuit.cx(2, 0)
    circuit.delay(10, 1)
    with circuit.for_loop(range(3)) as turn:
        circuit.ry(0.1 * turn, 2)
    circuit.measure_all()
    plain = QuantumCircuit(3)
    plain.cx(2, 0)
    plain.ry(0.3, 2)
    assert_imports_as(circuit, Operator(plain).data)


def test_gates_stay_abstract():
    circuit = QuantumCircuit(40)
    circuit.mcx(list(range(39)), 39)
    circuit.append(lib.RYGate(0.3).control(20, annotated=True), range(21))
    circuit.append(lib.UCRYGate([0.1] * 1024), range(11))
    assert len(qs.import_circuit(circuit).operations) == 3
    assert len(qs.import_circuit(holding(lib.QFTGate(40))).operations) == 40 + 40 * 39 // 2 + 20


def test_an_evolution_of_commuting_terms_keeps_its_cheap_definition():
    circuit = holding(lib.PauliEvolutionGate(SparsePauliOp(["ZZIII", "IIIZZ", "IIIII"]), 0.3))
    check(circuit)
    assert qs.import_circuit(circuit).two_qubit_count <= 4


def test_a_wide_evolution_warns_of_its_product_formula():
    with pytest.warns(qs.QsumWarning, match="product formula"):
        terms = SparsePauliOp(["X" * 12, "Z" + "I" * 11])
        qs.import_circuit(holding(lib.PauliEvolutionGate(terms, 0.3)))


@pytest.mark.parametrize("state", [haar(8)[0], [0, -1, 0, 0, 0, 0, 0, 0], "-r1", 6])
@pytest.mark.parametrize("method", ["initialize", "prepare_state"])
def test_preparations_make_their_state(method, state):
    inner = QuantumCircuit(4)
    inner.h(1)
    getattr(inner, method)(state, [3, 0, 2])
    circuit = QuantumCircuit(4)
    circuit.append(inner.to_instruction(), [1, 2, 3, 0])
    assert_close(oracles.state(qs.import_circuit(circuit)), Statevector(circuit).data)


def test_a_preparation_on_used_qubits_follows_qiskits_definition():
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.prepare_state(haar(4)[0])
    check(circuit)


def conditional(circuit):
    with circuit.if_test((0, 1)):
        circuit.x(1)


def noisy(circuit):
    from qiskit_aer.noise import depolarizing_error

    circuit.append(depolarizing_error(0.1, 1), [0])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda c: (c.measure(0, 0), c.cx(0, 1)), r"instruction 2 \(cx\).*instruction 1 \(measure"),
        (lambda c: c.reset(0), r"instruction 1 \(reset\).*reset in mid-circuit"),
        (lambda c: c.initialize([0, 1], 0), r"instruction 1 \(initialize\).*mid-circuit"),
        (conditional, r"instruction 1 \(if_else\).*classical condition"),
        (lambda c: c.rx(qk.Parameter("t"), 0), r"instruction 1 \(rx\).*unbound parameter: t"),
        (lambda c: setattr(c, "global_phase", qk.Parameter("g")), "global phase.*unbound.*: g"),
        (
            lambda c: c.append(qk.Gate("oracle", 1, []), [0]),
            "instruction 1.*'oracle' is an unknown",
        ),
        (noisy, "instruction 1.*noise"),
        (lambda c: c.rx(float("nan"), 0), "instruction 1.*finite"),
    ],
)
def test_refusals_give_name_and_position(spoil, message):
    circuit = QuantumCircuit(2, 1)
    circuit.h(0)
    spoil(circuit)
    with pytest.raises(qs.InputError, match=message):
        qs.import_circuit(circuit)


@pytest.mark.parametrize(("levels", "copies", "message"), [(60, 2, "1,000,000"), (2000, 1, "deep")])
def test_nested_definitions_past_the_limits(levels, copies, message):
    gate = lib.XGate()
    for _ in range(levels):
        definition = QuantumCircuit(1)
        for _ in range(copies):
            definition.append(gate, [0], copy=False)
        gate = qk.Gate("twice", 1, [])
        gate.definition = definition
    with pytest.raises(qs.LimitError, match=message):
        qs.import_circuit(holding(gate))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (lib.HGate(), "not a circuit"),
        (QuantumCircuit(), "no qubits"),
        (QuantumCircuit(1025), "1,024"),
    ],
    ids=["gate", "empty", "wide"],
)
def test_other_objects_are_refused(source, message):
    with pytest.raises(qs.InputError, match=message):
        qs.import_circuit(source)


def test_nested_loops_are_measured_before_they_are_unrolled():
    circuit = QuantumCircuit(1)
    for _ in range(4):
        body, circuit = circuit, QuantumCircuit(1)
        circuit.for_loop(range(1000), None, body, [0], [])
    with pytest.raises(qs.LimitError, match="1,000,000 operations"):
        qs.import_circuit(circuit)


def test_a_matrix_typed_to_six_digits_becomes_the_nearest_unitary():
    circuit = QuantumCircuit(1)
    circuit.unitary([[0.707107, 0.707107], [0.707107, -0.707107]], 0)
    with pytest.warns(qs.QsumWarning, match="nearest unitary"):
        matrix = qs.import_circuit(circuit).to_matrix()
    assert np.abs(matrix - np.array([[1, 1], [1, -1]]) / np.sqrt(2)).max() < 1e-15
