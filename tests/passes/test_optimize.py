from importlib import import_module

import attrs
import numpy as np
import pytest

import qsum_ir as qs
from tests.oracles import act, random_circuit, state, unitary
from tests.passes.circuits import MIXED, named_circuit, op, varied_circuits
from tests.passes.test_passes import KEPT, count

BELL = qs.Circuit(2, [op("h", 0), op("cx", 0, 1)])


@pytest.mark.parametrize("preserve", KEPT)
@pytest.mark.parametrize("seed", range(10, 13))
def test_optimising_preserves_what_is_asked_and_never_costs_more(seed, preserve):
    for circuit in varied_circuits(seed):
        result = qs.optimize(circuit, preserve=preserve)
        assert np.abs(KEPT[preserve](result) - KEPT[preserve](circuit)).max() < 1e-9
        assert count(result) <= count(circuit)


@pytest.mark.parametrize("preserve", KEPT)
def test_neighbours_stay_neighbours(preserve):
    circuit = named_circuit(0, MIXED, 5, 80, line=True)
    lowered = qs.lower(qs.optimize(circuit, preserve=preserve))
    assert max(np.ptp(operation.qubits) for operation in lowered.operations) == 1


def test_the_result_is_a_fixed_point():
    once = qs.optimize(qs.lower(named_circuit(0, MIXED, 5, 60)))
    again = qs.optimize(once)
    assert (count(again), len(again.operations)) == (count(once), len(once.operations))


def test_a_circuit_and_its_inverse_leave_only_their_phase():
    circuit = random_circuit(0, 6, length=200)
    result = qs.optimize(circuit.then(qs.Circuit(6, global_phase=2.0)).then(circuit.inverse()))
    assert result.operations == ()
    assert result.global_phase == pytest.approx(2.0)


def test_operations_stay_whole_unless_opening_them_pays():
    wide = qs.Circuit(7, [op("cry", 0, 6, angles=[0.3]), op("cx", *range(6))])
    assert qs.optimize(wide) == wide
    assert count(qs.optimize(qs.Circuit(3, [op("cswap", 0, 1, 2)]))) == 7


@pytest.mark.parametrize("preserve", KEPT)
def test_a_circuit_too_large_to_lower_can_be_optimised(preserve):
    turn = qs.Operation(qs.MultiplexedRotation("y", np.arange(2**20)), range(21))
    spread = [op("h", qubit) for qubit in range(21)]
    circuit = qs.Circuit(21, [*spread, op("cx", 1, 2), op("cx", 1, 2), turn, *spread])
    assert qs.optimize(circuit, preserve=preserve).two_qubit_count == 1


def test_a_users_pass_runs_among_the_standard_ones():
    def drop_y(circuit):
        return attrs.evolve(circuit, operations=[o for o in circuit.operations if o.name != "y"])

    circuit = qs.Circuit(2, [op("cx", 0, 1), op("y", 0), op("cx", 0, 1)])
    passes = [*qs.standard_passes(), qs.Pass(drop_y, preserves="unitary")]
    assert qs.optimize(circuit, passes=passes).two_qubit_count == 0
    assert qs.optimize(circuit, passes=[]) == circuit
    assert repr(passes[-1]) == "<Pass drop_y, which preserves the unitary>"


def test_a_pass_that_makes_things_worse_or_never_settles_does_no_harm():
    grow = qs.Pass(lambda c: c.then(c.inverse()).then(c), preserves="unitary")
    flip = qs.Pass(lambda c: attrs.evolve(c, operations=c.operations[::-1]), preserves="unitary")
    circuit = qs.Circuit(2, [op("t", 0), op("cz", 0, 1)])
    result = qs.optimize(circuit, passes=[grow, flip])
    assert len(result.operations) == 2
    assert np.allclose(unitary(result), unitary(circuit))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: qs.optimize(BELL, passes=qs.standard_passes("first_row")), "only the first_row"),
        (
            lambda: qs.optimize(
                BELL, preserve="first_column", passes=qs.standard_passes("first_row")
            ),
            "but the first_column must be kept",
        ),
        (lambda: qs.optimize(BELL, preserve="first-column"), "Did you mean 'first_column'"),
        (lambda: qs.optimize(BELL, passes=[qs.lower]), "is not a Pass"),
        (lambda: qs.optimize(BELL, passes=qs.standard_passes()[0]), "Use a list"),
        (lambda: qs.optimize(np.eye(2)), "Cannot import"),
        (lambda: qs.Pass("cancel", preserves="unitary"), "needs a function"),
        (lambda: qs.Pass(qs.lower, preserves="state"), "Choose from: unitary"),
        (lambda: qs.Pass(print, preserves="unitary")(BELL), "print returned None"),
        (lambda: qs.Pass(qs.Circuit.controlled, preserves="unitary")(BELL), "of 2 qubit"),
    ],
)
def test_bad_input_is_refused(attempt, message):
    with pytest.raises(qs.InputError, match=message):
        attempt()


def test_other_peoples_circuits_take_fewer_gates_than_in_qiskit(shared_data):
    """Qiskit 2.6.3 at level 3 leaves 1,385 two-qubit gates, as the benchmark measures."""
    files = sorted((shared_data / "openqasm" / "unitary").glob("*.qasm"))
    local = [each for each in qs.standard_passes("first_column") if each.name != "prepare_openings"]
    totals = np.zeros(4, dtype=int)
    for file in files:
        circuit = qs.import_circuit(file)
        whole = qs.lower(qs.optimize(circuit))
        vector = np.random.default_rng(0).normal(size=2**circuit.num_qubits)
        assert np.abs(act(whole, vector) - act(circuit, vector)).max() < 1e-9, file.name
        counts, expected = [count(circuit), whole.two_qubit_count], state(circuit)
        for passes in (local, None):
            column = qs.lower(qs.optimize(circuit, preserve="first_column", passes=passes))
            assert np.abs(state(column) - expected).max() < 1e-9, file.name
            counts.append(column.two_qubit_count)
        assert counts[0] >= max(counts[1:]), file.name
        totals += counts
    assert len(files) == 41
    # One file, basis_trotter_n4, takes 175 to 177 gates, by the rounding of the BLAS kernel.
    assert totals[0] == 2031
    assert totals[1:3].tolist() == pytest.approx([1106, 757], abs=1)
    # Openings are prepared by numerical fits, whose counts can move by a few gates with rounding.
    assert totals[3] <= 400


def test_a_long_circuit_is_looked_at_again_only_where_it_changed(monkeypatch):
    """Each layer of the onion in the middle cancels only once that inside it has been fused."""
    around = named_circuit(0, ["h", "t", "ry", "cx", "cx"], 8, 1500)
    around = qs.optimize(attrs.evolve(around, global_phase=0.0))
    onion = qs.Circuit(8)
    for qubit in range(6):
        link = op("cz", qubit, qubit + 1)
        inner = [op("h", qubit), op("s", qubit), op("sx", qubit), *onion.operations, op("s", qubit)]
        onion = qs.Circuit(8, [link, *inner, link])
    copies = [around.on(np.roll(range(8), shift)) for shift in range(4)]
    circuit = copies[0].then(copies[1]).then(onion).then(copies[2]).then(copies[3])
    sizes, call = [], qs.Pass.__call__

    def counted(each, part):
        sizes.append(len(part.operations) * (each.name == "cancel_gates"))
        return call(each, part)

    monkeypatch.setattr(qs.Pass, "__call__", counted)
    result = qs.optimize(circuit)
    in_parts = sum(sizes)
    vector = np.random.default_rng(0).normal(size=256)
    assert np.abs(act(result, vector) - act(circuit, vector)).max() < 1e-9
    monkeypatch.setattr(import_module("qsum_ir.passes.optimize"), "_LONG", np.inf)
    assert count(result) <= count(qs.optimize(circuit)) < count(circuit)
    assert in_parts < 0.7 * (sum(sizes) - in_parts)


@pytest.mark.parametrize("preserve", ["unitary", "first_column"])
def test_a_long_circuit_of_every_kind_of_gate_is_preserved(preserve):
    circuit = named_circuit(1, [*MIXED, "ccx"], 7, 2300)
    passes = [each for each in qs.standard_passes(preserve) if each.name != "prepare_openings"]
    result = qs.optimize(circuit, preserve=preserve, passes=passes)
    vector = np.eye(128)[0 if preserve == "first_column" else 77]
    assert np.abs(act(result, vector) - act(circuit, vector)).max() < 1e-9
    assert count(result) < count(circuit)
