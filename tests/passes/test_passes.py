"""Each pass keeps what it claims to, on circuits that it really changes, and does its job."""

import numpy as np
import pytest
from scipy.stats import unitary_group

import qsum_ir as qs
from qsum_ir.passes.cancel import cancel_gates
from tests.oracles import state, unitary
from tests.passes.circuits import MIXED, named_circuit, op, varied_circuits

KEPT = {"unitary": unitary, "first_column": state, "first_row": lambda c: unitary(c)[0]}
PASSES = {
    (each.name, each.preserves): each for preserve in KEPT for each in qs.standard_passes(preserve)
}
CIRCUITS = [circuit for seed in range(8) for circuit in varied_circuits(seed)]
TOFFOLI = op("ccx", 0, 1, 2)


def run(name, operations, num_qubits=4):
    """The operations after one pass, checked against what it claims."""
    each = PASSES.get((name, "unitary")) or PASSES[name, "first_column"]
    circuit = qs.Circuit(num_qubits, operations)
    result = each(circuit)
    kept = KEPT[each.preserves]
    assert np.abs(kept(result) - kept(circuit)).max() < 1e-10
    return result


def count(circuit):
    return qs.lower(circuit).two_qubit_count


@pytest.mark.parametrize("each", PASSES.values(), ids=["-".join(key) for key in PASSES])
def test_a_pass_preserves_what_it_claims(each):
    kept, changed = KEPT[each.preserves], 0
    for circuit in CIRCUITS:
        result = each(circuit)
        if result != circuit:
            changed += 1
            assert np.abs(kept(result) - kept(circuit)).max() < 1e-9
            assert count(result) <= count(circuit)
    assert changed >= 3


@pytest.mark.parametrize("each", PASSES.values(), ids=["-".join(key) for key in PASSES])
def test_a_pass_keeps_neighbours_neighbours(each):
    for seed in range(3):
        lowered = qs.lower(each(named_circuit(seed, MIXED, 4, 40 + 60 * seed, line=True)))
        assert all(np.ptp(operation.qubits) <= 1 for operation in lowered.operations)


@pytest.mark.parametrize(
    ("operations", "left"),
    [
        ([op("cx", 0, 1), op("t", 0), op("cx", 2, 1), op("sx", 1), op("cx", 0, 1)], "t cx sx"),
        ([op("cx", 0, 1), op("t", 1), op("cx", 0, 1)], "cx t cx"),
        ([op("cz", 0, 1), op("cx", 1, 2), op("cz", 1, 0)], "cx"),
        ([op("t", 0), op("cx", 0, 1), op("t", 0)], "cx s"),
        ([op("h", 2), TOFFOLI, op("cx", 1, 0, 2), op("h", 2)], ""),
        ([op("swap", 0, 1), op("swap", 1, 0)], ""),
        ([op("cp", 0, 1, angles=[0.2]), op("cz", 0, 2), op("cp", 1, 0, angles=[0.3])], "cz cp"),
        ([op("cx", 0, 1), op("cx", 1, open_controls=[0])], "cx cx"),
        ([op("crz", 0, 1, angles=[np.pi])] * 2, "crz"),
        ([op("crz", 0, 1, angles=[2 * np.pi])] * 2, ""),
        ([op("rz", 0, angles=[1e-10])], "rz"),
        ([op("cs", 0, 1), op("cs", 0, 1)], "cz"),
    ],
)
def test_cancelling_and_merging(operations, left):
    assert [each.name for each in run("cancel_gates", operations).operations] == left.split()


def test_multiplexed_rotations_merge():
    turn = qs.Operation(qs.MultiplexedRotation("y", [0.1, 0.2]), [0, 1])
    merged = run("cancel_gates", [turn, op("cz", 1, 2), turn]).operations[-1]
    assert merged.gate == qs.MultiplexedRotation("y", [0.2, 0.4])


def test_rounded_matrices_merge_without_drifting_from_unitary():
    turn = qs.MatrixGate(np.array([[0.8, -0.6], [0.6, 0.8]]) * (1 + 4e-9))
    circuit = qs.Circuit(2, [qs.Operation(turn, [1], controls=[0])] * 10)
    assert len(PASSES["cancel_gates", "unitary"](circuit).operations) == 1


def test_a_run_fuses_into_its_plainest_name():
    assert run("fuse_runs", [op("h", 0), op("s", 0), op("s", 0), op("h", 0)]).operations == (
        op("x", 0),
    )


def test_phases_fold_across_wires():
    there, back = op("cx", 0, 1), op("cx", 1, 0)
    folded = run("fold_phases", [there, op("t", 1), there, back, op("x", 0), op("t", 0), back])
    assert [each.name for each in folded.operations] == ["cx", "cx", "cx", "x", "cx"]


@pytest.mark.parametrize(
    ("between", "expected"),
    [([op("cx", 2, 3)], 7), ([op("x", 0), op("cz", 0, 2), op("x", 0)], 7), ([op("h", 0)], 12)],
)
def test_toffolis_pair_only_if_they_meet_the_same_values(between, expected):
    assert count(run("pair_toffolis", [TOFFOLI, *between, op("ccx", 1, 0, 2)])) == expected


def test_blocks_collapse_from_the_middle_outwards_in_one_run():
    circuit = named_circuit(0, ["cry", "rxx", "h", "t"], 4, 200)
    undone = qs.lower(circuit.inverse())
    assert count(run("resynthesize_pairs", circuit.operations + undone.operations)) == 0


def test_a_long_block_on_three_qubits_takes_at_most_19():
    assert count(run("resynthesize_groups", named_circuit(0, MIXED, 3, 99).operations)) <= 19


def test_a_cx_between_every_pair_is_a_chain():
    layer = [op("cx", first, second) for second in range(6) for first in range(second)]
    turns = [op("ry", qubit, angles=[0.3]) for qubit in range(6)]
    assert count(run("resynthesize_parities", (turns + layer) * 2, 6)) == 2 * 5


def test_swaps_are_gathered_or_dropped():
    operations = [op("h", 0), op("swap", 0, 3), op("cx", 3, 1), op("swap", 0, 3), op("swap", 1, 2)]
    assert count(run("gather_swaps", operations)) == 4
    assert count(run("drop_swaps", operations)) == 1


@pytest.mark.parametrize(
    ("operations", "expected"),
    [
        ([op("x", 0), op("cx", 0, 1), TOFFOLI, op("swap", 2, 3), op("cx", 2, 0)], 0),
        ([op("h", 0), op("x", 1), op("h", 1), op("cx", 0, 1)], 0),
        ([op("h", 0), op("cu", 0, 1, angles=[0.1, 0.2, 0.3])], 1),
        ([op("h", 0), op("h", 1), TOFFOLI], 3),
        ([op("h", 0), op("h", 1), op("h", 2), op("cccx", 0, 1, 2, 3)], 8),
        ([op("h", 1), qs.Operation(qs.MultiplexedRotation("y", [1, 2, 3, 5]), [0, 1, 2])], 2),
    ],
)
def test_known_qubits_simplify_the_gates_that_meet_them(operations, expected):
    assert count(run("use_known_qubits", operations)) == expected


def test_wide_arithmetic_on_known_bits_needs_no_entangling_gate():
    carries = [op("ccx", qubit, qubit + 1, qubit + 2) for qubit in range(500)]
    circuit = qs.Circuit(502, [op("x", 0), op("x", 1), *carries])
    result = PASSES["use_known_qubits", "first_column"](circuit)
    assert (result.two_qubit_count, len(result.operations)) == (0, 502)


def test_fresh_qubits_make_blocks_cheaper():
    def general(*pair):
        return [op(name, *pair, angles=[0.4]) for name in ("cry", "rxx", "crz")]

    assert count(run("use_fresh_pairs", [op("h", 0), *general(0, 1), *general(1, 2)])) == 1 + 2


def test_a_long_opening_costs_no_more_than_any_state():
    circuit = named_circuit(0, MIXED, 4, 99)
    assert count(run("prepare_openings", circuit.operations)) <= 2**4 - 4 - 1


@pytest.mark.parametrize("named", [qs.Gate("swap"), qs.Gate("rzz", [0.3])])
@pytest.mark.parametrize("order", [1, -1])
def test_a_matrix_merges_with_a_named_gate_on_reversed_targets(named, order):
    matrix = qs.MatrixGate(unitary_group.rvs(4, random_state=0))
    circuit = qs.Circuit(2, [qs.Operation(matrix, (0, 1)), qs.Operation(named, (1, 0))][::order])
    merged = cancel_gates(circuit)
    assert len(merged.operations) == 1
    assert np.abs(unitary(merged) - unitary(circuit)).max() < 1e-12
