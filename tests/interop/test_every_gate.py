"""Every class of gate in each SDK's namespace, under modifiers and with its angles free.

The oracle is the SDK's own matrix, global phase included. A new class fails until it has arguments.
"""

import inspect

import cirq
import cirq_google
import numpy as np
import pytest
import sympy
from braket import circuits as braket
from qiskit import QuantumCircuit
from qiskit import circuit as qk
from qiskit.circuit import library
from qiskit.quantum_info import Operator, SparsePauliOp

import qsum_ir as qs
from tests import oracles
from tests.exporters.qsum_cirq.test_importer import GATES as CIRQ_EXAMPLES
from tests.exporters.qsum_qiskit.test_importer import LIBRARY, haar
from tests.interop.targets import mirrored

pytestmark = pytest.mark.filterwarnings(
    "ignore::DeprecationWarning",
    "ignore::scipy.sparse.SparseEfficiencyWarning",
    "error::qsum_ir.QsumWarning",
)

VALUE = 0.7


def classes_in(modules, base):
    found = (kind for module in modules for kind in vars(module).values() if inspect.isclass(kind))
    return {kind.__name__: kind for kind in found if issubclass(kind, base)}


def angles(t, count):
    return [-t, 2 * t - 4.1, t + 1.6, t / 2, 3 * t][:count]


def check(source, expected, form, *, is_mirrored=False):
    """As a program that we bind, if t is still free, and otherwise as a circuit too."""
    program = qs.import_program(source)
    bound = program.bind(dict.fromkeys(program.parameters, VALUE))
    matrix = oracles.unitary(qs.import_circuit(bound))
    found = [mirrored(matrix) if is_mirrored else matrix]
    if not program.parameters:
        found.append(oracles.unitary(qs.import_circuit(source)))
    for each in found:
        np.testing.assert_allclose(each, expected, atol=1e-9, rtol=0, err_msg=form)


# Qiskit

QISKIT = classes_in([library], qk.Gate)
STANDARD = {gate.base_class: gate for gate in library.get_standard_gate_name_mapping().values()}
BLOCK = "a user's gate"
WITH_ANGLE = {
    "MCPhaseGate": lambda t: (-t, 3),
    "MCU1Gate": lambda t: (-t, 2),
    "MCMTGate": lambda t: (library.RYGate(t), 2, 2, "01"),
    "MSGate": lambda t: (3, t),
    "PauliProductRotationGate": lambda t: (SparsePauliOp("XYZ").paulis[0], t),
    "PauliEvolutionGate": lambda t: (SparsePauliOp(["XZ", "ZX", "II"], [0.3, 0.5, 0.2]), t),
}
ARGUMENTS = LIBRARY | {"StatePreparation": ("+l",)}
del QISKIT["WeightedSumGate"]  # Qiskit has no matrix for it, so it has a test of its own.


def qiskit_gate(name, t):
    if name == BLOCK:
        inner = QuantumCircuit(2, global_phase=t)
        inner.rzx(2 * t, 0, 1)
        return inner.to_gate()
    if (kind := QISKIT[name]) in STANDARD:
        return kind(*angles(t, len(STANDARD[kind].params)))
    return kind(*WITH_ANGLE[name](t) if name in WITH_ANGLE else ARGUMENTS[name])


def qiskit_forms(gate):
    def holding(each):
        circuit = QuantumCircuit(max(1, each.num_qubits))
        circuit.append(each, range(each.num_qubits)[::-1])
        return circuit

    yield "plain", holding(gate)
    if isinstance(gate, library.GraphStateGate):  # Qiskit cannot invert or control it.
        return
    yield "inverted", holding(gate).inverse()
    if gate.num_qubits > 5:
        return
    yield "annotated", holding(gate.control(2, ctrl_state="01", annotated=True))
    if gate.num_qubits <= 3:  # Qiskit is slow to define the others under a control.
        yield "open control", holding(gate.control(1, ctrl_state=0, annotated=False))
        controlled = holding(gate.control(1, annotated=False))
        yield "controlled", controlled
        yield "controlled and inverted", controlled.inverse()


@pytest.mark.parametrize("name", [*QISKIT, BLOCK])
def test_qiskit(name):
    t = qk.Parameter("t")
    for form, circuit in qiskit_forms(qiskit_gate(name, t)):
        bound = circuit.assign_parameters({t: VALUE}, strict=False)
        check(bound, expected := Operator(bound).data, f"{form}, bound")
        if circuit.parameters:
            check(circuit, expected, f"{form}, free")
            replaced = circuit.assign_parameters({t: 3 * t - 2 * VALUE})
            check(replaced, expected, f"{form}, replaced")


# Cirq

CIRQ = classes_in([cirq, cirq_google], cirq.Gate)
PAULIS = cirq.DensePauliString("XYZ")
CIRQ_WITH_ANGLE = {
    **{name: lambda t, name=name: CIRQ[name](rads=t) for name in ("Rx", "Ry", "Rz", "MSGate")},
    "ControlledGate": lambda t: cirq.ControlledGate(cirq.Y**t, control_values=[0, 1]),
    "DiagonalGate": lambda t: cirq.DiagonalGate(angles(t, 4)),
    "FSimGate": lambda t: cirq.FSimGate(*angles(t, 2)),
    "GlobalPhaseGate": lambda t: cirq.GlobalPhaseGate(sympy.exp(sympy.I * t)),
    "ParallelGate": lambda t: cirq.ParallelGate(cirq.Y**t, 2),
    "PauliInteractionGate": lambda t: cirq.PauliInteractionGate(
        cirq.X, True, cirq.Y, False, exponent=t
    ),
    "PauliStringPhasorGate": lambda t: cirq.PauliStringPhasorGate(
        PAULIS, exponent_neg=t, exponent_pos=-t / 3
    ),
    "PhaseGradientGate": lambda t: cirq.PhaseGradientGate(num_qubits=3, exponent=t),
    "PhasedFSimGate": lambda t: cirq.PhasedFSimGate(*angles(t, 5)),
    "PhasedISwapPowGate": lambda t: cirq.PhasedISwapPowGate(phase_exponent=-t / 3, exponent=t),
    "PhasedXPowGate": lambda t: cirq.PhasedXPowGate(phase_exponent=-t / 3, exponent=t),
    "PhasedXZGate": lambda t: cirq.PhasedXZGate(
        x_exponent=t, z_exponent=2 * t, axis_phase_exponent=-t / 3
    ),
    "ThreeQubitDiagonalGate": lambda t: cirq.ThreeQubitDiagonalGate([*angles(t, 5), 1, 2, 3]),
    "TwoQubitDiagonalGate": lambda t: cirq.TwoQubitDiagonalGate(angles(t, 4)),
    "WaitGate": lambda t: cirq.WaitGate(cirq.Duration(nanos=t)),
}
# Noise, measurements, resets and pulses have no matrix. Google's wait has a test of its own.
NO_MATRIX = ("Channel", "Measurement", "Reset", "Analog", "Internal", "Leakage", "WithUnit")


def cirq_gate(name, t):
    kind = CIRQ[name]
    if name in CIRQ_WITH_ANGLE:
        return CIRQ_WITH_ANGLE[name](t)
    if name.endswith("PowGate"):
        return kind(exponent=t, global_shift=0.2)
    examples = [each for each in CIRQ_EXAMPLES if isinstance(each, kind)]
    return min(examples, key=lambda each: type(each) is not kind) if examples else kind()


def cirq_forms(gate):
    yield "plain", gate
    if (inverse := cirq.inverse(gate, None)) is not None:
        yield "inverted", inverse
    if not isinstance(gate, cirq.MutableDensePauliString):  # Cirq cannot hash it.
        yield "controlled", gate.controlled()
        yield "open control", cirq.ControlledGate(gate, control_values=[0, 1])


@pytest.mark.parametrize("name", [n for n in CIRQ if not any(word in n for word in NO_MATRIX)])
def test_cirq(name):
    t = sympy.Symbol("t")
    for form, gate in cirq_forms(cirq_gate(name, t)):
        qubits = cirq.LineQubit.range(cirq.num_qubits(gate) or 1)
        circuit = cirq.Circuit(
            cirq.I.on_each(qubits), gate.on(*qubits[::-1][: cirq.num_qubits(gate)])
        )
        bound = cirq.resolve_parameters(circuit, {t: VALUE})
        check(bound, expected := bound.unitary(), f"{form}, bound", is_mirrored=True)
        if cirq.is_parameterized(circuit):
            check(circuit, expected, f"{form}, free", is_mirrored=True)
            replaced = cirq.resolve_parameters_once(circuit, {t: 3 * t - 2 * VALUE})
            check(replaced, expected, f"{form}, replaced", is_mirrored=True)


# Braket

BRAKET = classes_in([braket.gates], braket.Gate)
for abstract in ("Gate", "AngledGate", "DoubleAngledGate", "TripleAngledGate", "PulseGate"):
    del BRAKET[abstract]


def braket_forms(name, t):
    kind = BRAKET[name]
    count = len(inspect.signature(kind).parameters)
    gate = kind(haar(4)) if name == "Unitary" else kind(*angles(t, count))

    def holding(**modifiers):
        instruction = braket.Instruction(gate, [2, 0, 1][: gate.qubit_count], **modifiers)
        return braket.Circuit().i(range(4)).add_instruction(instruction)

    yield "plain", holding()
    yield "inverted", holding().adjoint()
    yield "controlled", holding(control=3)
    yield "open control, inverted", holding(control=3, control_state=0, power=-1)


@pytest.mark.parametrize("name", BRAKET)
def test_braket(name):
    t = braket.FreeParameter("t")
    # Braket's own binding drops a gate's modifiers, so the gate is made again for each angle.
    bound, free, replaced = (dict(braket_forms(name, x)) for x in (VALUE, t, 3 * t - 2 * VALUE))
    for form, circuit in bound.items():
        check(circuit, expected := circuit.to_unitary(), f"{form}, bound", is_mirrored=True)
        if free[form].parameters:
            check(free[form], expected, f"{form}, free", is_mirrored=True)
            check(replaced[form], expected, f"{form}, replaced", is_mirrored=True)
