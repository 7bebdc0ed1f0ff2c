import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.instructions import Barrier, Condition, If, Measure, Repeat, Verbatim
from qsum_ir.passes.programs import split_final_measurements, unitary_of
from tests import oracles


def gate(name, *qubits):
    return qs.Operation(qs.Gate(name), qubits[-1:], controls=qubits[:-1])


CX, H = gate("x", 0, 1), gate("h", 0)
READ = [Measure(0, 0), Measure(1, 1)]


@pytest.mark.parametrize(
    "wall",
    [
        Barrier([0]),
        Measure(1, 2),
        Verbatim([CX, CX]),
        qs.Operation(qs.Gate("rz", [qs.Parameter("t")]), [1]),
        If(Condition.compare([2], "==", 0), [H]),
    ],
)
def test_no_gate_crosses_a_wall_and_no_pass_enters_a_verbatim_block(wall):
    program = qs.Program(2, [CX, wall, CX, *READ])
    assert qs.optimize(program) == program


def test_gates_cancel_past_a_wall_on_other_qubits_and_inside_blocks():
    test = Condition.compare([2], "==", 1)
    program = qs.Program(3, [CX, Measure(2, 2), CX, If(test, [CX, CX, H]), *READ])
    assert set(qs.optimize(program).instructions) == {Measure(2, 2), If(test, [H]), *READ}


def test_only_the_opening_stretch_starts_from_zeros():
    program = qs.Program(2, [CX, H, Barrier([0, 1]), CX, *READ])
    optimized = qs.optimize(program, preserve="first_column").instructions
    assert [item for item in optimized if item == CX] == [CX]
    assert optimized.index(CX) > optimized.index(Barrier([0, 1]))


def test_the_light_cone_follows_conditions_but_not_barriers():
    turn = qs.Operation(qs.Gate("rx", [qs.Parameter("t")]), [3])
    needed = [H, Measure(0, 0), If(Condition.compare([0], "==", 1), [gate("x", 1)])]
    unseen = [turn, Barrier([1, 3]), Measure(1, 1), gate("x", 1, 2)]
    optimized = qs.optimize(qs.Program(4, needed + unseen))
    assert list(optimized.instructions) == [*needed, Barrier([1, 3]), Measure(1, 1)]
    assert optimized.bind({"t": 1.0}).parameters == ()


def test_lowering_borrows_no_qubit_that_has_been_measured():
    wide = qs.Operation(qs.Gate("x"), [6], controls=range(1, 6))
    lowered = qs.lower(qs.Program(7, [Measure(0, 0), wide]))
    assert not lowered.is_dynamic
    assert qs.lower(qs.Program(7, [wide]), ancillas=1).qubit_registers == (("q", 7), ("ancilla", 1))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("rewrite", [qs.lower, qs.optimize])
def test_a_loop_keeps_its_phase(rewrite, seed):
    body = oracles.random_circuit(seed, 3, length=4).on([1, 2, 4]).operations
    program = qs.Program(5, [H, Repeat(3, body), Barrier([1]), *body], global_phase=0.3)
    expected = oracles.unitary(qs.Circuit(5, [H, *body * 4], global_phase=0.3))
    assert np.allclose(oracles.unitary(unitary_of(rewrite(program))), expected)


def test_a_loop_too_long_to_write_out_is_refused():
    with pytest.raises(qs.LimitError, match="1,000,000"):
        qs.export(qs.Program(1, [Repeat(10**6, [Repeat(10**6, [H])])]), "qasm2")


def test_only_a_measurement_that_nothing_follows_is_final():
    tested = If(Condition.compare([2], "==", 1), [H])
    body = [Measure(0, 0), CX, Measure(2, 2), tested, Measure(1, 1), Measure(1, 3), Barrier([1])]
    assert split_final_measurements(body) == ([*body[:5], body[6]], {3: 1})
    assert split_final_measurements(body, read_once=True) == ([*body[:4], body[6]], {1: 1, 3: 1})
