"""Programs on devices. The oracle follows the native instructions with density matrices."""

import math
import random

import attrs
import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir import instructions as ins
from qsum_ir.devices.device import Dialect
from qsum_ir.devices.mapping import planning
from tests.devices.samples import LADDER, NATIVE, compile_programs, make_device, on_pairs, tangle
from tests.exporters.qsum_openqasm.programs import distance, distribution, gate, random_program

LINE = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 5)]
EVERYTHING = frozenset({"barrier", "measure", "reset", "if", "while", "nested"})
IBM = make_device(
    LINE, ("rz", "sx", "x", "cz"), delay_step=4e-9, dialect=Dialect(write=repr, features=EVERYTHING)
)
IQM = make_device(dialect=Dialect(write=repr, features=frozenset({"barrier", "feed_forward"})))
DEVICES = [
    IBM,
    IQM,
    make_device(LINE, ("rz", "sx", "ecr")),
    make_device(LADDER, ("prx", "rz", "xx")),
]


def is_one(bit):
    return ins.Condition.compare([bit], "==", 1)


def outcomes(compiled):
    """The distribution of the source's bits, from the compiled circuit alone."""
    wire, keys = {q: i for i, q in enumerate(compiled.qubits)}, len(compiled.qubits)
    stack = [[]]
    for name, on, angles in compiled.instructions:
        at = [wire[qubit] for qubit in on]
        if name in ("if", "while"):
            stack += [(name, compiled.conditions[angles[0]]), [[]]]
        elif name == "else":
            stack[-1].append([])
        elif name != "delay":
            if name == "end":
                bodies, (kind, test) = stack.pop(), stack.pop()
                item = (ins.If if kind == "if" else ins.While)(test, *bodies)
            elif name in ("measure", "measure_ff"):
                item = ins.Measure(*at, angles[0] + keys * (name == "measure_ff"))
            elif name == "reset":
                item = ins.Reset(*at)
            elif name == "cc_prx":
                pulse = qs.Operation(qs.MatrixGate(NATIVE["prx"](*angles[:2])), at)
                item = ins.If(is_one(angles[2] + keys), [pulse])
            else:
                item = qs.Operation(qs.MatrixGate(NATIVE[name](*angles)), at)
            (stack[-1][-1] if stack[1:] else stack[0]).append(item)
    ends = [ins.Measure(i, i) for i in range(keys)]
    return compiled.read(distribution(qs.Program(keys, stack[0] + ends)))


def measured(circuit, pairs=None):
    pairs = pairs or [(qubit, qubit) for qubit in range(circuit.num_qubits)]
    return qs.Program(circuit.num_qubits, [*circuit.operations, *(ins.Measure(*p) for p in pairs)])


def names(compiled):
    return [step.name for step in compiled.steps]


def mixed(seed, width=5, length=22):
    """Gates that commute, hide swaps and cancel, with a barrier now and then."""
    rng = random.Random(seed)
    body = [gate("ry", q, angles=[rng.uniform(0.4, 2)]) for q in range(width - seed % 2)]
    for _ in range(length):
        a, b = rng.sample(range(width), 2)
        angle = [rng.choice([rng.uniform(-3, 3), math.pi / 2])]
        pair = qs.Operation(qs.Gate(rng.choice(["rzz", "rzz", "rxx"]), angle), [a, b])
        body += rng.choice(
            [[pair], [pair], [gate("p", a, b, angles=angle)], [gate("z", a, b)], [gate("x", a, b)]]
            + [[gate("x", a, b), gate("x", b, a)], [qs.Operation(qs.Gate("swap"), [a, b])]]
            + [[gate(rng.choice("xht"), a)]] * 2
            + [[ins.Barrier([a, b])]] * (seed % 3 == 0)
        )
    bits = rng.sample(range(width + 1), width - (seed % 4 == 0))
    return qs.Program(width, [*body, *(ins.Measure(q, bit) for q, bit in enumerate(bits))])


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("options", [{}, {"optimize": False}, {"layout": [5, 0, 3, 1, 4]}])
def test_a_program_keeps_the_distribution_of_its_own_bits(seed, options):
    program, device = mixed(seed), DEVICES[seed % 4]
    (compiled,) = compile_programs([program], device, **options)
    assert distance(outcomes(compiled), distribution(program)) < 1e-8


@pytest.mark.parametrize("seed", range(10))
def test_a_dynamic_program_keeps_its_distribution(seed):
    program = random_program(seed)
    layout = [0, 3, 1] if seed % 3 == 0 else None
    (compiled,) = compile_programs([program], IBM, optimize=bool(seed % 2), layout=layout)
    assert distance(outcomes(compiled), distribution(program)) < 1e-8


def test_only_the_qubits_in_use_are_placed():
    program = qs.Program(50, [gate("h", 0), gate("x", 40), ins.Measure(40, 2)])
    (compiled,) = compile_programs([program], IQM)
    assert (len(compiled.qubits), compiled.bits) == (1, (None, None, 0))
    assert outcomes(compiled) == pytest.approx({4: 1})


def test_a_program_that_measures_nothing_has_a_bit_for_each_qubit():
    (compiled,) = compile_programs([qs.Program(3, [gate("x", 2)])], IQM)
    assert outcomes(compiled) == pytest.approx({4: 1})


def test_nothing_cancels_across_a_barrier():
    echo = qs.Program(2, [ins.Repeat(50, [gate("x", 0), gate("z", 0, 1), ins.Barrier([0, 1])])])
    (compiled,) = compile_programs([echo], IBM)
    assert (names(compiled).count("barrier"), compiled.two_qubit_count) == (50, 50)
    assert compiled.pulse_count == 50
    assert "barrier" not in names(compile_programs([echo], DEVICES[2])[0])


@pytest.mark.parametrize("layout", [None, [1, 2]])
def test_a_circuit_spells_its_barriers_with_a_layout_too(layout):
    cx, fence = qs.Operation(qs.Gate("x"), [1], controls=[0]), qs.Gate("p", [0])
    echo = qs.Circuit(2, [cx, qs.Operation(fence, [0]), qs.Operation(fence, [1]), cx])
    assert qs.compile(echo, backend=IBM, optimize=True, layout=layout).two_qubit_count == 2


def test_a_delay_is_kept_to_the_grid_and_never_moved_before_a_measurement():
    body = [gate("x", 0), ins.Delay([0], 101, "ns"), ins.Measure(0, 0), ins.Delay([0], 1, "ms")]
    (compiled,) = compile_programs([qs.Program(1, body)], IBM)
    assert names(compiled) == ["x", "delay"]
    assert compiled.instructions[1].angles == pytest.approx((100e-9,))


@pytest.mark.parametrize("device", [IBM, DEVICES[3]])
def test_a_sweep_is_routed_once(device, monkeypatch):
    t, s = qs.Parameter("t"), qs.Parameter("s")
    body = [gate("h", q) for q in range(4)]
    for a, b in [(0, 1), (0, 2), (1, 2), (0, 3), (2, 3)]:
        body += [qs.Operation(qs.Gate("rzz", [t]), [a, b]), gate("x", a)]
    body += [gate("p", 1, 3, angles=[s])] + [gate("rx", q, angles=[2 * s + q]) for q in range(4)]
    program, points = measured(qs.Circuit(4, body)), [{"t": t, "s": 1 - t} for t in (0, 0.4, 2)]
    calls, placed = [], planning.placed
    monkeypatch.setattr(planning, "placed", lambda *a, **k: calls.append(a) or placed(*a, **k))
    for compiled, point in zip(
        compile_programs([program], device, points=points), points, strict=True
    ):
        assert distance(outcomes(compiled), distribution(program.bind(point))) < 1e-8
    assert len(calls) == 1


def test_a_layout_is_kept():
    program = measured(on_pairs(2, [(0, 1)]))
    assert compile_programs([program], IQM, layout=[6, 2])[0].qubits == (6, 2)
    assert compile_programs([attrs.evolve(program, physical=True)], IQM)[0].qubits == (0, 1)


@pytest.mark.filterwarnings("error")
def test_a_layout_on_islands_is_routed_without_a_warning():
    program = measured(on_pairs(4, [(0, 1), (1, 2), (0, 2)]))
    (compiled,) = compile_programs([program], IQM, layout=[0, 1, 4, 7])
    assert distance(outcomes(compiled), distribution(program)) < 1e-9


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ([1, 1], "repeats a qubit"),
        ([1], "no place for qubit 1"),
        ([1, 2, 3], "places qubit 2"),
        ([1, 99], "Qubit 99 does not exist"),
        ("12", "must list"),
        ([1.5, 2], "1.5"),
    ],
)
def test_a_bad_layout_is_refused(layout, message):
    with pytest.raises(qs.InputError, match=message):
        compile_programs([measured(on_pairs(2, [(0, 1)]))], IQM, layout=layout)


def test_named_qubits_that_do_not_fit_are_placed_anew_with_a_warning():
    program = qs.Program(8, [gate("h", 0), gate("x", 0, 7)], physical=True)
    with pytest.warns(qs.QsumWarning, match="No working edge joins qubits 0 and 7"):
        (compiled,) = compile_programs([program], IQM)
    assert len(compiled.qubits) == 2
    assert distance(outcomes(compiled), {0: 0.5, 129: 0.5}) < 1e-9


def test_a_verbatim_circuit_is_unchanged():
    body = [gate("rz", 3, angles=[0.0]), *[gate("x", 3)] * 4, gate("z", 3, 2), gate("z", 3, 2)]
    (compiled,) = compile_programs([qs.Program(5, [*body, ins.Measure(3, 0)])], IBM, verbatim=True)
    assert compiled.instructions == tuple((op.name, op.qubits, op.angles) for op in body)
    assert compiled.qubits[compiled.bits[0]] == 3


def test_the_gates_around_a_verbatim_block_leave_its_qubits_in_place():
    box = ins.Verbatim([gate("sx", 0), gate("sx", 0), gate("sx", 0), gate("z", 0, 1)])
    around = tangle(4, length=4).operations
    program = qs.Program(4, [*around, box, *around, *(ins.Measure(q, q) for q in range(4))])
    (compiled,) = compile_programs([program], IBM)
    assert distance(outcomes(compiled), distribution(program)) < 1e-8
    assert repr(tuple(op.qubits for op in box.body))[1:-1] in repr(
        [s.qubits for s in compiled.steps]
    )


def test_every_fault_is_listed():
    body = [gate("h", 0), gate("z", 0, 2), gate("rz", 1, angles=[qs.Parameter("t")])]
    body += [ins.Delay([0], 1, "us"), ins.Reset(0), gate("sx", 9)]
    with pytest.raises(qs.LimitError) as refusal:
        compile_programs([qs.Program(10, body)], DEVICES[2], verbatim=True, shots=[0])
    parts = ["minimum", "no value for 't'", "a delay", "a reset", "h is not native"]
    parts += ["no cz from qubit 0 to qubit 2", "Qubit 9 does not exist"]
    assert [part for part in parts if part not in str(refusal.value)] == []


def turned(qubit, seed):
    return gate("u", qubit, angles=np.random.default_rng(seed).uniform(0.4, 2.6, 3))


TELEPORT = [turned(0, 0), gate("h", 1), gate("x", 1, 2), gate("x", 0, 1), gate("h", 0)]
TELEPORT += [ins.Measure(0, 0), ins.Measure(1, 1), ins.If(is_one(1), [gate("x", 2)])]
TELEPORT += [ins.If(is_one(0), [gate("z", 2)]), turned(2, 1), ins.Measure(2, 2)]
REUSE = [turned(0, 2), ins.Measure(0, 0), ins.Reset(0), turned(0, 3), ins.Measure(0, 1)]
EITHER = [turned(0, 4), turned(1, 5), ins.Measure(0, 0)]
EITHER += [ins.If(~is_one(0), [turned(1, 6), turned(0, 7)], [turned(1, 8), gate("t", 1)])]
EITHER += [turned(1, 9), ins.Measure(1, 1), ins.Measure(0, 2)]


@pytest.mark.parametrize("body", [TELEPORT, REUSE, EITHER])
def test_feed_forward_expresses_conditions_and_resets(body):
    program = qs.Program(3, body)
    (compiled,) = compile_programs([program], IQM)
    assert compiled.is_dynamic
    assert {"measure_ff", "cc_prx"} <= set(names(compiled)) <= {"measure_ff", "cc_prx", "prx", "cz"}
    assert distance(outcomes(compiled), distribution(program)) < 1e-8


@pytest.mark.parametrize(
    ("item", "device", "message"),
    [
        (ins.If(is_one(0), [gate("x", 1, 2)]), IQM, "more than one-qubit gates"),
        (ins.If(is_one(0) ^ is_one(1), [gate("x", 2)]), IQM, "tests 2 bits"),
        (ins.While(is_one(0), [ins.Reset(0), ins.Measure(0, 0)]), IQM, "a while loop"),
        (ins.If(is_one(0), [gate("x", 2)]), DEVICES[2], "has an if"),
        (gate("h", 0), DEVICES[2], "a measurement in mid-circuit"),
    ],
)
def test_what_a_device_cannot_express_is_refused_by_name(item, device, message):
    body = [gate("h", 0), gate("h", 1), ins.Measure(0, 0), ins.Measure(1, 1), item]
    with pytest.raises(qs.LimitError, match=message):
        compile_programs([qs.Program(3, [*body, ins.Measure(0, 0), ins.Measure(2, 2)])], device)


def test_the_state_is_never_simulated_and_loaded():
    """Its 8 amplitudes could be loaded in 3 gates."""
    circuit = on_pairs(3, [(0, 1), (1, 2)] * 20)
    assert qs.optimize(circuit, preserve="first_column").two_qubit_count < 6
    assert compile_programs([measured(circuit)], IQM)[0].two_qubit_count > 10
