"""Whole programs to and from Braket."""

import math

import pytest
from braket.circuits import Circuit, FreeParameter, Instruction, observables
from braket.devices import LocalSimulator
from braket.experimental_capabilities import EnableExperimentalCapability
from braket.ir.openqasm import Program as BraketText

import qsum_ir as qs
from qsum_braket.exporter import COMPOSITES, GATES, MORE_GATES
from qsum_ir import instructions as ins
from tests.exporters.qsum_openqasm.programs import distribution, gate
from tests.interop.simulators import SIMULATORS, assert_gives
from tests.interop.targets import assert_close
from tests.sampling import assert_sampled

VALUES = {"s": 0.4, "t": -1.3, "u": 2.2}
ANGLES = {"rx": 1, "ry": 1, "rz": 1, "p": 1, "cp": 1, "rxx": 1, "ryy": 1, "rzz": 1, "u": 3}
ANGLES |= {"prx": 2, "gpi": 1, "gpi2": 1, "ms": 3, "xy": 1, "pswap": 1}
KINDS = {**GATES, **MORE_GATES, **COMPOSITES}


def counts(program, **inputs):
    return set(LocalSimulator().run(program, shots=100, inputs=inputs).result().measurement_counts)


@pytest.mark.parametrize("name", KINDS)
def test_a_gate_stays_that_gate_and_has_its_exact_meaning(name):
    count = ANGLES.get(name, name.startswith("cphaseshift"))
    operator = KINDS[name](*map(FreeParameter, list(VALUES)[:count]))
    source = Circuit().h(0).add(Instruction(operator, range(operator.qubit_count)[::-1]))
    assert qs.convert(source, "braket") == source
    lowered = qs.export(qs.lower(source), "braket")
    assert_close(*(each.make_bound_circuit(VALUES).to_unitary() for each in (lowered, source)))


def test_qubits_keep_their_numbers():
    source = Circuit().h(3).cnot(3, 7)
    assert qs.import_program(source).used_qubits == (3, 7)
    assert qs.convert(source, "braket") == source


def test_a_verbatim_box_comes_back_unchanged():
    source = Circuit().add_verbatim_box(Circuit().prx(3, 0.1, 0.2).cz(3, 4)).measure([4, 3])
    assert qs.convert(source, "braket").to_ir().source == source.to_ir().source


def test_a_measured_program_needs_no_phase_and_no_identity():
    program = qs.Program(3, [gate("x", 2), ins.Measure(2, 1), ins.Measure(0, 0)], global_phase=1.0)
    circuit = qs.export(program, "braket")
    assert [each.operator.name for each in circuit.instructions] == ["X", "Measure", "Measure"]
    assert counts(circuit) == {"01"}


def test_a_skipped_bit_keeps_its_number_in_text():
    text = qs.export(qs.Program(1, [gate("x", 0), ins.Measure(0, 1)]), "braket")
    assert qs.import_program(text).instructions[-1] == ins.Measure(0, 1)
    assert counts(text) == {"1"}


@pytest.mark.parametrize("target", SIMULATORS)
def test_a_reset_is_kept(target):
    text = "qubit q; bit[2] c; x q; c[0] = measure q; reset q; c[1] = measure q;"
    assert_gives(target, qs.convert(text, target), [("c", 2)], {1: 1})


def test_two_measurements_of_one_bit_are_told_apart():
    with pytest.warns(qs.QsumWarning, match="write the same bit"):
        program = qs.import_program(Circuit().x(0).measure(0).measure([1, 2]))
    assert distribution(program) == pytest.approx({1: 1})


@pytest.mark.parametrize("name", ["pi", "tau", "euler", "b", "angle", "v[0]"])
def test_a_reserved_name_still_takes_its_input(name):
    with pytest.warns(qs.QsumWarning, match="reserved"):
        circuit = qs.export(
            qs.Program(1, [gate("rx", 0, angles=[qs.Parameter(name) / 3])]), "braket"
        )
    (renamed,) = circuit.parameters
    assert counts(circuit, **{renamed.name: 3 * math.pi}) == {"1"}


X, Y, Z = observables.X, observables.Y, observables.Z


@pytest.mark.parametrize(
    "ask",
    [
        lambda circuit: circuit.expectation(X(), 0).variance(Y(), 1),
        lambda circuit: circuit.sample(Y() @ X(), [1, 0]),
        lambda circuit: circuit.sample(Y(1) @ X(0)),
        lambda circuit: circuit.expectation(2 * X(0) + Y(1)),
        lambda circuit: circuit.expectation(X() + 3 * Y(), [[0], [1]]),
    ],
)
def test_result_types_become_rotations_and_measurements(ask):
    program = qs.import_program(ask(Circuit().h([0, 1]).si(1)))
    assert distribution(program) == pytest.approx({0b10: 1})


def test_observables_that_do_not_commute_are_refused():
    for circuit in (
        Circuit().h(0).expectation(X(0) + Z(0)),
        Circuit().h(0).expectation(X(0)).probability(),
    ):
        with pytest.raises(qs.InputError, match=r"result types.*do not commute"):
            qs.import_program(circuit)


def test_feed_forward_is_a_condition_and_comes_back_as_it_was():
    with EnableExperimentalCapability():
        box = Circuit().prx(1, 1.0, 0).measure_ff(1, 0).cc_prx(1, math.pi, 0, 0)
    source = Circuit().add_verbatim_box(box).measure(1)
    program = qs.import_program(source)
    assert program.bit_registers == (("b", 1), ("feedback", 1))
    assert set(distribution(program)) == {0b00, 0b10}
    assert qs.export(program, "braket").to_ir().source == source.to_ir().source


def test_text_is_read_with_its_inputs():
    text = BraketText(source="input float t; qubit q; rx(t) q;", inputs={"t": 0.5})
    assert qs.import_program(text).instructions == (gate("rx", 0, angles=[0.5]),)


def test_noise_is_refused_with_its_place():
    with pytest.raises(qs.InputError, match=r"instruction 1.*Depolarizing.*noise"):
        qs.import_program(Circuit().x(0).depolarizing(0, 0.3))


def test_result_types_after_feed_forward_get_their_counts():
    with EnableExperimentalCapability():
        source = Circuit().h(0).measure_ff(0, 0).cc_prx(1, math.pi, 0, 0).probability([0, 1])
    counts = qs.execute(source, backend="braket", shots=3000).register("b")
    assert_sampled(counts, {0b00: 0.5, 0b11: 0.5})


def test_a_gradient_is_refused_but_its_gates_load():
    circuit = Circuit().rx(0, 0.5).adjoint_gradient(observables.X(), [0])
    for source in (circuit, text := circuit.to_ir("OPENQASM"), text.source):
        with pytest.raises(qs.InputError, match=r"At .*adjoint_gradient"):
            qs.execute(source, shots=9)
        assert qs.import_circuit(source).operations == (gate("rx", 0, angles=[0.5]),)


def test_observables_are_no_part_of_the_unitary_and_sample_says_so():
    turned = Circuit().x(0).expectation(observables.X(), 0)
    clashing = Circuit().x(0).expectation(observables.X(), 0).expectation(observables.Y(), 0)
    for source in (turned, turned.to_ir("OPENQASM"), clashing):
        with pytest.warns(qs.QsumWarning, match="Use qs.execute"):
            assert qs.sample(source, shots=50) == {1: 50}


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("c[0] = measure q; x q;", {0: 1}),
        ("c[0] = measure q; c[1] = measure q;", {0: 1}),
        ("while (!c[0]) { h q; c[0] = measure q; } c[0] = measure q;", {1: 1}),
    ],
)
def test_a_program_may_open_with_a_measurement_or_a_loop(body, expected):
    assert_gives("braket", qs.convert(f"qubit q; bit[2] c; {body}", "braket"), [], expected)


RESET = "qubit[2] q; bit[2] c; {} c = measure q;"


@pytest.mark.parametrize("target", ["braket", "qasm3-braket"])
@pytest.mark.parametrize(
    "body",
    [
        "h q; cz q[0], q[1]; reset q[0];",
        "x q[0]; h q[0]; reset q[0];",
        "h q[0]; c[0] = measure q[0]; h q[0]; reset q[0];",
        "h q[1]; if (!c[0]) cx q[1], q[0]; reset q[0];",
        "while (!c[1]) { reset q[0]; h q; c[1] = measure q[1]; h q[1]; cz q[0], q[1]; }",
    ],
)
def test_a_reset_that_brakets_simulator_gets_wrong_is_warned_of(body, target):
    with pytest.warns(qs.QsumWarning, match="Qubit 0 is reset.*qs.execute"):
        qs.convert(RESET.format(body), target)


@pytest.mark.filterwarnings("error::qsum_ir.QsumWarning")
@pytest.mark.parametrize(
    "body",
    [
        "reset q;",
        "h q[0]; reset q[0];",
        "x q[0]; cx q[0], q[1]; reset q[0];",
        "h q[0]; cx q[0], q[1]; c[0] = measure q[0]; if (c[0]) x q[0]; reset q[0];",
        "while (!c[0]) { reset q[0]; h q[0]; c[0] = measure q[0]; }",
    ],
)
def test_a_reset_that_it_gets_right_is_not(body):
    text = RESET.format(body)
    assert_gives("braket", qs.convert(text, "braket"), [], distribution(qs.import_program(text)))
