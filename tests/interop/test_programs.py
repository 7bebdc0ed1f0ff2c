"""Whole programs between every pair of formats, against plain NumPy and the SDKs' simulators."""

import functools
import itertools
import random

import attrs
import cirq
import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir import instructions as ins
from qsum_ir.plugins import Fragment
from tests import oracles
from tests.exporters.qsum_openqasm.programs import RELATIONS, distance, distribution, gate, of_cirq
from tests.interop.targets import assert_close, mirrored
from tests.sampling import assert_sampled, shots_for
from tests.sdks import UNITARY

pytestmark = pytest.mark.filterwarnings("ignore::qsum_ir.errors.QsumWarning")

FORMATS = ["qiskit", "cirq", "braket", "qasm3", "qasm3-braket", "qpy", "cirq-json", "program-json"]
S, T = qs.Parameter("s"), qs.Parameter("t")
VALUES = {"s": 0.7, "t": -1.9}
SHARED = {"i": (0, 1), "prx": (2, 1), "gpi": (1, 1), "gpi2": (1, 1), "ms": (3, 2), "xy": (1, 2)}
SHARED |= {"iswap": (0, 2), "pswap": (1, 2), "ecr": (0, 2), "cphaseshift01": (1, 2)}
NAMED = {"h": 0, "sx": 0, "sdg": 0, "y": 0, "rx": 1, "ry": 1, "rz": 1, "p": 1, "u": 3, "x": 0}


def random_gate(rng):
    def angles(count):
        return [rng.choice([rng.uniform(-3, 3), S, 2 * T + 1, S * T, T / S]) for _ in range(count)]

    qubits = rng.sample(range(3), 3)
    if rng.random() < 0.3:
        name, (count, width) = rng.choice(list(SHARED.items()))
        return Fragment.named(name, angles(count), qubits[:width]).operations[0]
    if rng.random() < 0.1:
        matrix, _ = np.linalg.qr([[rng.gauss(0, 1) + 1j for _ in range(4)] for _ in range(4)])
        return qs.Operation(qs.MatrixGate(matrix), qubits[:2])
    name, count = rng.choice(list(NAMED.items()))
    controls, opened = rng.choice([(0, 0), (0, 0), (0, 0), (1, 0), (2, 0), (0, 1)])
    return qs.Operation(
        qs.Gate(name, angles(count)),
        qubits[:1],
        controls=qubits[1 : 1 + controls],
        open_controls=qubits[1 : 1 + opened],
    )


def random_program(seed, *, for_cirq):
    """Every kind of instruction. Cirq has no measurement under a condition."""
    rng = random.Random(seed)

    def gates(count):
        return [random_gate(rng) for _ in range(count)]

    def test(depth=1):
        if depth and rng.random() < 0.5:
            joined = ins.Condition(rng.choice(["and", "or", "xor"]), [test(0), test(0)])
            return ~joined if rng.random() < 0.3 else joined
        bits = rng.choice([[0, 1], [0, 1], [1, 0], [2], [1], [2, 0, 1]])
        return ins.Condition.compare(bits, rng.choice(list(RELATIONS)), rng.randrange(3))

    a, b, c = rng.sample(range(3), 3)
    toss = [ins.Reset(a), gate("ry", a, angles=[0.8]), ins.Measure(a, 2)]
    inside = [] if for_cirq else [ins.Measure(b, rng.randrange(3))]
    parts = [
        [ins.If(test(), [*gates(2), *inside], gates(1))],
        [ins.If(test(), [ins.Reset(c), ins.If(test(0), gates(1))])],
        [ins.Measure(a, 2), ins.While(ins.Condition.compare([2], "==", 1), toss)][: seed % 2 * 2],
        [ins.Repeat(2, gates(2))],
        [ins.Reset(b), *gates(1)],
        [ins.Barrier([a, b]), ins.Delay([c], 40, "ns")],
        [ins.PauliMeasure(rng.choice(["XY", "ZX", "YY"]), [b, c], 3, inverted=seed % 3 == 0)],
    ]
    rng.shuffle(parts)
    opening = [*(gate("ry", q, angles=[1 + q / 3]) for q in range(3)), *gates(2)]
    opening += [ins.Measure(a, 1), ins.PauliMeasure("Z", [b], 0, inverted=True)]
    return qs.Program(
        3,
        [*opening, *itertools.chain(*parts), ins.Measure(a, 4), ins.Measure(c, 2)],
        qubit_registers={"a": 1, "r": 2},
        bit_registers={"d": 2, "c": 3},
    )


def bound(program):
    return program.bind({name: x for name, x in VALUES.items() if name in program.parameters})


@functools.cache
def case(seed, for_cirq):
    program = random_program(seed, for_cirq=for_cirq)
    return program, distribution(bound(program))


@pytest.mark.parametrize(("first", "second"), list(itertools.combinations(FORMATS, 2)))
def test_a_program_goes_through_any_two_formats(first, second):
    seed = FORMATS.index(first) + 3 * FORMATS.index(second)
    program, expected = case(seed, "cirq" in first + second)
    for route in ((first, second), (second, first)):
        back = qs.import_program(qs.convert(qs.export(program, route[0]), route[1]))
        assert distance(distribution(bound(back)), expected) < 1e-9
        if "braket" not in first + second:
            assert back.bit_registers == program.bit_registers
            assert back.qubit_registers == program.qubit_registers


@pytest.mark.parametrize("target", ["qiskit", "cirq", "braket"])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_each_simulator_gives_the_programs_distribution(target, seed):
    program, expected = case(seed, target == "cirq")
    if target == "cirq":  # Its simulator would take minutes over enough shots.
        found = of_cirq(qs.export(bound(program), target), program.bit_registers)
        assert distance(found, expected) < 1e-9
    else:
        result = qs.execute(bound(program), backend=target, shots=shots_for(expected))
        assert_sampled(result.counts, expected)


BINDINGS = {
    "qiskit": lambda circuit: circuit.assign_parameters(VALUES, strict=False),
    "cirq": lambda circuit: cirq.resolve_parameters(circuit, VALUES),
    "braket": lambda circuit: circuit.make_bound_circuit(VALUES),
}


def unitary(program):
    lowered = qs.lower(bound(program))
    width, phase = lowered.num_qubits, lowered.global_phase
    return oracles.unitary(qs.Circuit(width, lowered.instructions, global_phase=phase))


@pytest.mark.parametrize("target", BINDINGS)
@pytest.mark.parametrize("seed", range(4))
def test_the_phase_is_exact_once_the_sdk_binds_the_parameters(target, seed):
    rng = random.Random(seed)
    program = qs.Program(3, [random_gate(rng) for _ in range(12)], global_phase=S - T / 3)
    exported = qs.export(program, target)
    found = UNITARY[target](BINDINGS[target](exported))
    assert_close(found if target == "qiskit" else mirrored(found), unitary(program))
    for source in (exported, qs.convert(exported, "cirq-json"), qs.convert(exported, "qpy")):
        assert_close(unitary(qs.import_program(source)), unitary(program))


@pytest.mark.parametrize("target", BINDINGS)
def test_functions_of_parameters_come_back(target):
    angle = abs(T).sqrt() + np.sin(S) * np.exp(T) - np.arctan(S) ** 2 + 2**S / np.log(S + 3)
    exported = qs.export(qs.Program(1, [gate("rx", 0, angles=[angle])]), target)
    expected = qs.Gate("rx", [angle.bind(VALUES)]).to_matrix()
    assert_close(UNITARY[target](BINDINGS[target](exported)), expected)
    assert_close(unitary(qs.import_program(exported)), expected)


@pytest.mark.parametrize("target", BINDINGS)
def test_awkward_names_are_changed_or_kept_but_never_merged(target):
    names = ["pi", "tau", "b", "angle", "θ[0]", "θ_0", 'a";\nx q;', "shape", "c:d", "c_d"]
    gates = [gate("rx", 0, angles=[qs.Parameter(name)]) for name in names]
    measured = [ins.Measure(q, q) for q in range(len(names))]
    program = qs.Program(len(names), gates + measured, bit_registers=dict.fromkeys(names, 1))
    with pytest.warns(qs.QsumWarning, match="illegal or reserved") as caught:
        back = qs.import_program(qs.export(program, target))
    assert len(caught) == 1
    assert len(back.parameters) == back.num_bits == len(names)
    assert len(back.instructions) == 2 * len(names)


def test_a_refusal_names_the_feature_its_place_and_the_targets_that_take_it():
    test = ins.Condition.compare([0], "==", 1)
    program = qs.Program(1, [ins.Measure(0, 0), ins.If(test, [ins.Measure(0, 1)])])
    with pytest.raises(qs.InputError, match=r"instruction 1 .*under a condition.*braket.*qiskit"):
        qs.export(program, "cirq")
    loop = attrs.evolve(program, instructions=[ins.While(test, [ins.Measure(0, 0)])])
    with pytest.raises(qs.InputError, match=r"instruction 0 \(while\).*may not run.*qiskit"):
        qs.export(loop, "cirq")


def test_a_missing_function_is_refused_likewise():
    program = qs.Program(1, [gate("x", 0), gate("rx", 0, angles=[2 * (T % 1)])])
    with pytest.raises(qs.InputError, match=r"instruction 1 .*function mod.*braket, cirq, "):
        qs.export(program, "qiskit")


def test_the_second_turn_of_a_loop_resets_a_used_qubit():
    loop = ins.Repeat(2, [ins.Reset(0), gate("x", 0)])
    with pytest.raises(qs.InputError, match="reset in mid-circuit"):
        qs.import_circuit(qs.Program(1, [loop]))
    harmless = ins.Repeat(2, [ins.Reset(1), gate("x", 0)])
    assert len(qs.import_circuit(qs.Program(2, [harmless])).operations) == 2


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"QISKIT\x0f\x02", "QPY file that Qiskit cannot read"),
        ('{"cirq_type": "Nothing"}', "JSON that Cirq cannot read"),
        ('{"cirq_type": "Circuit", "moments": [', "JSON that Cirq cannot read"),
        ('{"cirq_type": "LineQubit", "x": 1}', "holds a LineQubit"),
    ],
)
def test_a_broken_file_is_refused(data, message):
    with pytest.raises(qs.InputError, match=message):
        qs.import_program(data)
