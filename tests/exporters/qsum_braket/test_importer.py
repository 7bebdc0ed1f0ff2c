import inspect

import numpy as np
import pytest
from braket.circuits import Circuit, FreeParameter, Gate, Instruction, gates
from braket.devices import LocalSimulator
from braket.experimental_capabilities import EnableExperimentalCapability
from braket.pulse import Frame, Port, PulseSequence
from scipy.stats import unitary_group

import qsum_ir as qs
from tests import oracles
from tests.interop.targets import (
    assert_close,
    assert_imports_as,
    assert_reaches_every_target,
    mirrored,
)


def example(kind):
    if kind is gates.Unitary:
        return kind(unitary_group.rvs(4, random_state=1))
    return kind(*[0.7, -4.1, 2.3][: len(inspect.signature(kind).parameters)])


GATES = [
    example(kind)
    for kind in vars(gates).values()
    if inspect.isclass(kind)
    and issubclass(kind, Gate)
    and kind.__module__ == gates.__name__
    and kind is not gates.PulseGate
]
every_gate = pytest.mark.parametrize("gate", GATES, ids=lambda gate: gate.name)


def holding(gate, **modifiers):
    circuit = Circuit().i(range(3))
    return circuit.add_instruction(Instruction(gate, [2, 0, 1][: gate.qubit_count], **modifiers))


@every_gate
def test_every_gate_reaches_every_target(gate):
    circuit = holding(gate)
    assert_reaches_every_target(circuit, circuit.to_unitary())


@every_gate
def test_every_gate_under_modifiers(gate):
    for power in (1, -1, 0, 3, 0.5, -0.3):
        for state in ("11", "00"):
            circuit = holding(gate, control=[4, 3], control_state=state, power=power).i([3, 4])
            assert_imports_as(circuit, circuit.to_unitary())


@every_gate
def test_every_gate_in_brakets_openqasm(gate):
    circuit = holding(gate).h(0)
    assert_imports_as(circuit.to_ir("OPENQASM").source, mirrored(circuit.to_unitary()))


@pytest.mark.parametrize("seed", range(4))
def test_random_circuits_reach_every_target(seed):
    rng = np.random.default_rng(seed)
    circuit = Circuit().i(range(4)).gphase(seed + 0.5)
    for gate in rng.choice([gate for gate in GATES if gate.qubit_count], 8):
        control, *targets = rng.permutation(4).tolist()[: gate.qubit_count + 1]
        modifiers = {"control": [control], "control_state": int(rng.integers(2)), "power": -1}
        circuit.add_instruction(
            Instruction(gate, targets, **modifiers if rng.random() < 0.3 else {})
        )
    assert_reaches_every_target(circuit, circuit.to_unitary())


@pytest.mark.parametrize("state", ["01", "10"])
@pytest.mark.parametrize("control", [[0, 2], [2, 0]])
def test_mixed_controls_follow_the_simulator(control, state):
    circuit = Circuit().ry(0, 0.4).ry(2, 1.3).gphase(0.3, control=control, control_state=state)
    circuit.ry(1, 0.9, control=control, control_state=state, power=0.5).state_vector()
    expected = LocalSimulator().run(circuit, shots=0).result().values[0]
    assert_close(oracles.state(qs.import_circuit(circuit)), expected)


def test_boxes_barriers_measurements_and_gaps():
    inner = Circuit().rx(7, 0.3).cz(7, 2)
    circuit = Circuit().add_verbatim_box(inner).barrier([2, 7]).measure([2, 7])
    assert_imports_as(circuit, inner.to_unitary())


def test_bound_parameters():
    circuit = Circuit().rx(0, 2 * FreeParameter("t")).make_bound_circuit({"t": 0.2})
    assert_imports_as(circuit, oracles.rotation(oracles.PAULI["x"], 0.4))


def feed_forward(circuit):
    with EnableExperimentalCapability():
        return circuit.measure_ff(0, 0).cc_prx(1, 0.1, 0.2, 0)


def pulse(circuit):
    frame = Frame("frame", Port("port", 1e-9), 1e9)
    return circuit.pulse_gate(0, PulseSequence().shift_phase(frame, 0.1))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda c: c.rx(0, 2 * FreeParameter("t")), r"instruction 1 \(Rx\).*unbound parameter: t"),
        (lambda c: c.bit_flip(0, 0.1), r"instruction 1 \(BitFlip\).*noise"),
        (feed_forward, r"instruction 2 \(CCPRx\).*classical condition"),
        (pulse, r"instruction 1 \(PulseGate\).*unknown gate"),
        (lambda c: c.measure(0).x(1, control=0), r"instruction 2.*measurement at instruction 1"),
    ],
)
def test_refusals_give_name_and_position(spoil, message):
    with pytest.raises(qs.InputError, match=message):
        qs.import_circuit(spoil(Circuit().h(0)))
