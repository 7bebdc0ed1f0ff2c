import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.ir.instructions import Measure
from qsum_ir.passes.pauli_evolutions import resynthesize_paulis
from tests.oracles import act, unitary
from tests.passes.circuits import ladders, named_circuit, op
from tests.passes.test_passes import count

EXCITATION = ["XXXY", "XXYX", "XYXX", "YXXX", "YYYX", "YYXY", "YXYY", "XYYY"]


def optimized(circuit):
    result = qs.optimize(circuit)
    vector = np.random.default_rng(0).normal(size=2**circuit.num_qubits)
    assert np.abs(act(result, vector) - act(circuit, vector)).max() < 1e-10
    return result


@pytest.mark.parametrize("seed", range(3))
def test_a_double_excitation_takes_12_gates_and_14_on_a_line(seed):
    strings = list(np.random.default_rng(seed).permutation(EXCITATION))
    assert count(optimized(ladders(strings, seed, star=True))) == 12
    on_line = optimized(ladders(strings, seed))
    assert count(on_line) == 14
    assert all(np.ptp(operation.qubits) <= 1 for operation in on_line.operations)


def test_an_excitation_is_recognised_in_a_file_in_other_gates():
    text = qs.export(ladders(EXCITATION), "qasm2").replace("cx ", "CX ")
    assert count(optimized(qs.import_circuit(text))) == 14
    turned = [
        part
        for each in ladders(EXCITATION).operations
        for h in [op("h", each.targets[0])]
        for part in ([h, op("cz", *each.qubits), h] if each.controls else [each])
    ]
    fused = next(each for each in qs.standard_passes() if each.name == "fuse_runs")
    assert count(optimized(fused(qs.Circuit(4, turned)))) == 14


@pytest.mark.parametrize(("pattern", "gates"), [("{}Z{}I{}ZZ{}", 18), ("{}Z{}{}Z{}", 22)])
def test_each_qubit_of_a_string_of_z_adds_two_gates_and_four_on_a_line(pattern, gates):
    assert count(optimized(ladders([pattern.format(*s) for s in EXCITATION]))) == gates


def test_the_phase_is_kept_on_a_register_too_wide_to_simulate():
    """With the string of Z at 0, the wide circuit acts as the narrow one does."""
    wide = resynthesize_paulis(ladders([s[:3] + "I" + "Z" * 60 + s[3] for s in EXCITATION]))
    assert wide.two_qubit_count == 12 + 2 * 60
    held = {0: np.exp(1j * wide.global_phase)}
    for each in wide.operations:
        matrix, bit, before, held = each.gate.to_matrix(), 1 << each.targets[0], held, {}
        for key, value in before.items():
            acts = all(key >> qubit & 1 for qubit in each.controls)
            column = (matrix if acts else np.eye(2))[:, int(bool(key & bit))]
            for new, entry in zip((key & ~bit, key | bit), column, strict=True):
                held[new] = held.get(new, 0) + entry * value
        held = {key: value for key, value in held.items() if abs(value) > 1e-12}
    expected = unitary(ladders(EXCITATION))[:, 0]
    assert [held[0], held[7 | 1 << 64]] == pytest.approx([expected[0], expected[15]])


@pytest.mark.parametrize("seed", range(12))
def test_any_strings_among_other_gates_keep_their_matrix(seed):
    rng, width = np.random.default_rng(seed), 3 + seed % 4
    letters = list(("IXYZ", "XYZ", "IZ", "XY")[seed // 3])
    other = named_circuit(seed, ["u", "cx", "h", "ccx", "rzz", "s"], width, 4, line=seed % 2)
    first, second = (
        ladders(["".join(rng.choice(letters, width)) for _ in range(7)], seed) for _ in range(2)
    )
    circuit = other.then(first).then(other).then(second)
    result = resynthesize_paulis(circuit)
    assert np.abs(unitary(result) - unitary(circuit)).max() < 1e-10
    assert count(result) < count(circuit) or seed // 3 == 2


def test_strings_that_do_not_commute_share_their_gates():
    rng = np.random.default_rng(1)
    circuit = ladders(["".join(rng.choice(list("IXYZ"), 6)) for _ in range(30)])
    assert count(optimized(circuit)) <= 0.55 * count(circuit)


def test_an_excitation_is_found_between_measurements():
    gates = ladders(EXCITATION).operations
    ends = [Measure(qubit, qubit) for qubit in range(4)]
    program = qs.Program(4, [*gates, Measure(0, 0), *gates, *ends])
    left = qs.optimize(program).instructions
    assert sum(len(item.qubits) == 2 for item in left) == 28
