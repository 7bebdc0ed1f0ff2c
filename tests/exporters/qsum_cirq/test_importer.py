import inspect

import cirq
import numpy as np
import pytest
import sympy
from scipy.stats import unitary_group

import qsum_ir as qs
from tests import oracles
from tests.interop.targets import assert_close, assert_imports_as, assert_reaches_every_target

A, B, C = cirq.LineQubit.range(3)


class Increment(cirq.ArithmeticGate):
    def registers(self):
        return [[2, 2, 2]]

    def with_registers(self, *registers):
        raise NotImplementedError

    def apply(self, value):
        return value + 1


class Mystery(cirq.Gate):
    def _num_qubits_(self):
        return 1

    def __str__(self):
        return "mystery"


POWERS = [
    *(cirq.XPowGate, cirq.YPowGate, cirq.ZPowGate, cirq.HPowGate, cirq.SwapPowGate),
    *(cirq.CXPowGate, cirq.CZPowGate, cirq.ISwapPowGate, cirq.CCXPowGate, cirq.CCZPowGate),
    *(getattr(cirq, name) for name in ("CYPowGate", "CCYPowGate") if hasattr(cirq, name)),
    *(cirq.XXPowGate, cirq.YYPowGate, cirq.ZZPowGate),
]
GATES = [
    *(kind(exponent=0.37, global_shift=0.2) for kind in POWERS),
    *dict.fromkeys(gate for gate in vars(cirq).values() if isinstance(gate, cirq.Gate)),
    *(cirq.rx(0.3), cirq.ry(-4.0), cirq.rz(7.0), cirq.ms(0.3), cirq.givens(0.3)),
    cirq.BooleanHamiltonianGate(["a", "b", "c"], ["a & b", "b ^ c"], 0.3),
    cirq.CliffordGate.from_op_list([cirq.H(A), cirq.CNOT(A, C), cirq.S(B)], [A, B, C]),
    cirq.SingleQubitCliffordGate.Y_sqrt,
    cirq.ControlledGate(cirq.Y**0.3, control_values=[0, 1]),
    cirq.DensePauliString("XYZ", coefficient=1j),
    cirq.MutableDensePauliString("ZIY", coefficient=-1),
    cirq.DiagonalGate([0.1 * k**2 + 1 for k in range(8)]),
    cirq.TwoQubitDiagonalGate([0.1, 0.5, 1.2, 2.0]),
    cirq.ThreeQubitDiagonalGate([0.1 * k**3 + 1 for k in range(8)]),
    cirq.FSimGate(0.3, 0.4),
    cirq.PhasedFSimGate(0.1, 0.2, 0.3, 0.4, 0.5),
    cirq.GlobalPhaseGate(1j),
    cirq.IdentityGate(2),
    cirq.MatrixGate(unitary_group.rvs(8, random_state=1)),
    cirq.ParallelGate(cirq.Y**0.3, 3),
    cirq.PauliInteractionGate(cirq.X, True, cirq.Y, False, exponent=0.3),
    cirq.PauliStringPhasorGate(cirq.DensePauliString("XYZ"), exponent_neg=0.3, exponent_pos=0.1),
    cirq.PhaseGradientGate(num_qubits=3, exponent=0.3),
    cirq.PhasedISwapPowGate(phase_exponent=0.2, exponent=0.3),
    cirq.PhasedXPowGate(phase_exponent=0.2, exponent=0.3),
    cirq.PhasedXZGate(x_exponent=0.1, z_exponent=0.2, axis_phase_exponent=0.3),
    cirq.QuantumFourierTransformGate(3),
    cirq.QubitPermutationGate([2, 0, 3, 1]),
    cirq.UniformSuperpositionGate(5, 3),
    cirq.WaitGate(cirq.Duration(nanos=5)),
    Increment(),
]


def holding(gate):
    """`gate` on shuffled qubits, beside an idle one if it is narrow."""
    size = cirq.num_qubits(gate)
    qubits = cirq.LineQubit.range(size + (size < 3))
    order = np.random.default_rng(3).permutation(len(qubits))[:size]
    return cirq.Circuit(cirq.I.on_each(qubits), gate.on(*(qubits[index] for index in order)))


def check(*operations):
    circuit = cirq.Circuit(operations)
    assert_imports_as(circuit, circuit.unitary())


def name_of(gate):
    return type(gate).__name__


def test_the_table_covers_the_library():
    kinds = [kind for kind in vars(cirq).values() if inspect.isclass(kind)]
    missing = {
        kind.__name__
        for kind in kinds
        if issubclass(kind, cirq.Gate) and not any(isinstance(gate, kind) for gate in GATES)
    }
    assert all(name.endswith(("Channel", "MeasurementGate")) for name in missing), missing


@pytest.mark.parametrize("gate", GATES, ids=name_of)
def test_every_gate_reaches_every_target(gate):
    circuit = holding(gate)
    assert_reaches_every_target(circuit, circuit.unitary())


@pytest.mark.parametrize("gate", GATES, ids=name_of)
def test_every_gate_under_modifiers(gate):
    if not isinstance(gate, cirq.MutableDensePauliString):  # Cirq cannot hash it.
        check(holding(cirq.ControlledGate(gate, control_values=[0, 1])))
    for exponent in (-1, 0.5):
        if (power := cirq.pow(gate, exponent, None)) is not None:
            check(holding(power))


@pytest.mark.parametrize("kind", POWERS)
def test_special_exponents_and_shifts(kind):
    for exponent in (0, 1, -1, 0.5, -0.5, 0.25, -0.25, 2, 2.5, 3):
        for shift in (0, -0.5, 0.3):
            check(holding(kind(exponent=exponent, global_shift=shift)))


@pytest.mark.parametrize("seed", range(4))
def test_random_circuits_reach_every_target(seed):
    domain = {gate: cirq.num_qubits(gate) for gate in GATES[: len(POWERS)]}
    circuit = cirq.testing.random_circuit(4, 5, 0.8, domain, random_state=seed)
    assert_reaches_every_target(circuit, circuit.unitary())


def test_operations_that_are_not_plain_gates():
    check(-1j * cirq.X(C) * cirq.Y(A), cirq.H(B).with_tags("tag"), cirq.PauliString(coefficient=-1))
    check(cirq.PauliStringPhasor(cirq.X(A) * cirq.Z(C), [A, B, C], exponent_neg=0.3))
    check(cirq.global_phase_operation(1j).controlled_by(A, B, control_values=[0, 0]))
    check(cirq.H(A).controlled_by(C, B, control_values=[(0, 1), 0]))
    check(cirq.H(A).controlled_by(C, B, control_values=cirq.SumOfProducts([[0, 1], [1, 0]])))


@pytest.mark.parametrize("repetitions", [1, 0, 3, -2, 40])
def test_subcircuits(repetitions):
    angle = sympy.Symbol("t")
    inner = cirq.FrozenCircuit(cirq.H(A), cirq.CZ(A, B) ** angle, cirq.global_phase_operation(1j))
    mapped = cirq.CircuitOperation(inner, qubit_map={A: C, B: A}, param_resolver={angle: 0.3})
    repeated = mapped.repeat(repetitions)
    check(repeated, repeated.controlled_by(B))
    check(cirq.CircuitOperation(cirq.FrozenCircuit(repeated, cirq.T(B))))


@pytest.mark.parametrize(
    "qubits",
    [
        [cirq.NamedQubit("q10"), cirq.NamedQubit("q2"), cirq.NamedQubit("a")],
        [cirq.GridQubit(1, 0), cirq.GridQubit(0, 5), cirq.LineQubit(-7)],
        cirq.LineQid.range(9, 0, -3, dimension=2),
    ],
)
def test_any_kind_of_qubit_lies_in_cirqs_own_order(qubits):
    circuit = cirq.Circuit(cirq.H(qubits[0]), cirq.CNOT(*qubits[:2]), cirq.T(qubits[2])).freeze()
    assert_imports_as(circuit, circuit.unitary())


def test_resets_and_preparations_come_first_and_measurements_last():
    state = unitary_group.rvs(4, random_state=2)[0]
    prepare = cirq.StatePreparationChannel(state).on(A, B)
    circuit = cirq.Circuit(cirq.reset(C), prepare, cirq.measure(A, B), cirq.X(C), cirq.measure(C))
    assert_close(oracles.state(qs.import_circuit(circuit)), np.kron(state, [0, 1]))


def test_gates_stay_abstract():
    qubits = cirq.LineQubit.range(40)
    controlled = cirq.Circuit(cirq.ry(0.3)(qubits[0]).controlled_by(*qubits[1:]))
    assert len(qs.import_circuit(controlled).operations) == 1
    assert qs.import_circuit(cirq.Circuit(cirq.qft(*qubits))).two_qubit_count == 40 * 39 // 2 + 20


@pytest.mark.parametrize(
    "gate",
    [
        cirq.DensePauliString("XYZ" * 4, coefficient=1j),
        cirq.PhaseGradientGate(num_qubits=11, exponent=0.3),
        cirq.DiagonalGate(list(np.random.default_rng(0).normal(size=2**11))),
    ],
    ids=name_of,
)
def test_gates_too_wide_for_a_matrix_keep_their_phase(gate):
    qubits = cirq.LineQubit.range(cirq.num_qubits(gate))
    circuit = cirq.Circuit(cirq.ry(0.9).on_each(qubits), gate.on(*qubits))
    expected = circuit.final_state_vector(dtype=np.complex128)
    assert_close(oracles.state(qs.import_circuit(circuit)), expected)


@pytest.mark.parametrize(
    ("spoilers", "message"),
    [
        ([cirq.measure(A), cirq.X(A)], r"moment 2 \(X\(q\(0\)\)\).*measurement at moment 1"),
        ([cirq.reset(A)], r"moment 1 \(reset.*mid-circuit"),
        ([cirq.X(A).with_classical_controls("m")], "moment 1.*classical condition"),
        ([cirq.rx(sympy.Symbol("t"))(A)], "moment 1.*unbound parameter: t"),
        ([cirq.depolarize(0.1)(A)], "moment 1.*depolarize.*noise"),
        ([cirq.X(A).with_probability(0.5)], "moment 1.*noise"),
        ([cirq.XPowGate(dimension=3)(cirq.LineQid(5, 3))], "moment 0.*qudit of dimension 3"),
        ([Mystery()(A)], "moment 1.*mystery.*unknown gate"),
        ([2 * cirq.X(A) * cirq.X(B)], "moment 1.*not unitary"),
        (
            [cirq.CircuitOperation(cirq.FrozenCircuit(cirq.measure(A)), repetitions=2)],
            "moment 1.*measurement inside",
        ),
        (
            [cirq.CircuitOperation(cirq.FrozenCircuit(cirq.CCZ(A, B, C), cirq.H(A))) ** 10**9],
            "moment 1.*1,000,000",
        ),
    ],
)
def test_refusals_give_name_and_position(spoilers, message):
    with pytest.raises(qs.InputError, match=message):
        qs.import_circuit(cirq.Circuit(cirq.H(A), spoilers))


def test_nested_subcircuits_past_the_limit():
    operation = cirq.X(A)
    for _ in range(40):
        operation = cirq.CircuitOperation(cirq.FrozenCircuit(operation, operation))
    with pytest.raises(qs.LimitError, match="1,000,000"):
        qs.import_circuit(cirq.Circuit(operation))
