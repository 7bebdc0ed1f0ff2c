"""What runs on a device is the user's experiment, and the result says what that was."""

import json
import math
import warnings

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, library
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import (
    SparsePauliOp,
    average_gate_fidelity,
    random_clifford,
    random_unitary,
)
from qiskit_aer.noise import thermal_relaxation_error

import qsum_ir as qs

pytestmark = pytest.mark.filterwarnings("error::qsum_ir.QsumWarning")

FEZ, GARNET, WILLOW = "qiskit:fake_fez", "braket:garnet", "cirq:willow_pink"


def adder(a=3, b=2):
    circuit = QuantumCircuit(6)
    for place in range(2):
        for value, first in (a, 1), (b, 3):
            if value >> place & 1:
                circuit.x(first + place)
    circuit.compose(library.CDKMRippleCarryAdder(2).decompose(), inplace=True)
    circuit.measure_all()
    return circuit


def fourier_of_a_basis_state():
    circuit = QuantumCircuit(4)
    circuit.x([0, 2])
    circuit.append(library.QFTGate(4), range(4))
    circuit.measure_all()
    return circuit


def repeated(name, count, *qubits):
    circuit = QuantumCircuit(len(qubits))
    for _ in range(count):
        getattr(circuit, name)(*qubits)
    return circuit


def folded(circuit):
    return circuit.compose(circuit.inverse()).compose(circuit)


def layers(width=3, depth=3, seed=0):
    circuit, rng = QuantumCircuit(width), np.random.default_rng(seed)
    for _ in range(depth):
        for qubit in range(width):
            circuit.u(*rng.uniform(0, 3, 3), qubit)
        for qubit in range(width - 1):
            circuit.cx(qubit, qubit + 1)
    return circuit


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_an_adder_runs_on_the_device_unless_constants_are_asked_for():
    right = 0b1_01_11_0  # 3 + 2 is 5, beside the 3.
    ran, computed = (
        qs.execute(adder(), backend=FEZ, shots=4000, seed=1, optimize=level)
        for level in (True, "constants")
    )
    assert ran.two_qubit_count > 20
    assert 0.5 < ran.counts[right] / 4000 < 0.9
    assert ran.counts[right] / 4000 == pytest.approx(ran.fidelity, abs=0.12)
    assert computed.two_qubit_count == 0
    assert computed.counts[right] / 4000 > 0.93
    assert any("and 0 two-qubit gate(s)" in note for note in computed.notes)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_two_qubit_gates_do_not_depend_on_the_input():
    counts = {
        qs.compile(adder(a, b), backend=GARNET, optimize=True).two_qubit_count
        for a, b in [(0, 0), (1, 2), (3, 3)]
    }
    assert min(counts) > 20
    assert max(counts) - min(counts) <= 3


@pytest.mark.parametrize("backend", [FEZ, GARNET, WILLOW])
def test_a_fourier_transform_of_a_basis_state_keeps_its_gates(backend):
    circuit = fourier_of_a_basis_state()
    assert qs.compile(circuit, backend=backend, optimize=True).two_qubit_count >= 6
    assert qs.compile(circuit, backend=backend, optimize="constants").two_qubit_count == 0


def test_even_one_gate_on_zeros_runs():
    assert qs.execute(repeated("cx", 1, 0, 1), backend=GARNET, shots=10).two_qubit_count == 1


@pytest.mark.parametrize("backend", [FEZ, GARNET, WILLOW, "braket:cepheus", "braket:forte"])
@pytest.mark.parametrize(("name", "count"), [("x", 1000), ("sx", 7), ("h", 2)])
def test_a_literal_translation_keeps_every_pulse(backend, name, count):
    compiled = qs.compile(repeated(name, count, 0), backend=backend, optimize="literal")
    assert compiled.pulse_count == count


def test_literal_gates_are_translated_as_each_is_alone():
    def size(count):
        compiled = qs.compile(repeated("cx", count, 0, 1), backend=FEZ, optimize="literal")
        return compiled.two_qubit_count, compiled.pulse_count

    assert (size(1), size(4)) == ((1, 2), (4, 8))


def test_a_literal_translation_opens_the_users_gates_and_loops_and_keeps_native_ones():
    text = "gate g a { U(pi,0,pi) a; U(pi,0,pi) a; } qubit q; for int i in [1:5] { g q; }"
    program = qs.import_program(text)
    assert qs.compile(program, backend=FEZ, optimize="literal").pulse_count == 10
    device = qs.device("qiskit:fake_brisbane")
    pair = next(pair for pair, coupler in device.couplers.items() if coupler.error < 0.5)
    compiled = qs.compile(repeated("ecr", 4, 0, 1), backend=device, optimize="literal", layout=pair)
    assert [step.name for step in compiled.instructions if step.name != "rz"] == ["ecr"] * 4


def test_literal_pulses_meet_the_models_noise():
    circuit, device = repeated("x", 1000, 0), qs.device(GARNET)
    result = qs.execute(circuit, backend=GARNET, shots=20_000, seed=1, optimize="literal")
    qubit = device.qubits[result.layout[0]]
    signal = (1 - 2 * qubit.pulse_error) ** 1000 * (1 - 2 * qubit.readout_error)
    assert result.counts[0] / 20_000 == pytest.approx((1 + signal) / 2, abs=0.03)
    assert signal < 0.8


def clifford_sequence():
    circuit = QuantumCircuit(1)
    for seed in range(20):
        circuit.compose(random_clifford(1, seed=seed).to_circuit(), inplace=True)
    return circuit.compose(type(random_clifford(1))(circuit).adjoint().to_circuit())


def of_gate(gate):
    circuit = QuantumCircuit(gate.num_qubits)
    circuit.append(gate, circuit.qubits)
    return circuit


def as_gates(circuit):
    whole = QuantumCircuit(circuit.num_qubits)
    for gate in circuit.to_gate(), circuit.to_gate().inverse():
        whole.append(gate, whole.qubits)
    return whole


ECHOES = {
    "folded": (folded(layers()), True),
    "as gates": (as_gates(layers()), True),
    "random": (folded(random_circuit(3, 4, max_operands=2, seed=3)), True),
    "one large gate": (folded(of_gate(library.UnitaryGate(random_unitary(8, seed=1)))), True),
    "volume": (folded(library.quantum_volume(3, 3, seed=1)), True),
    "flips": (repeated("x", 1000, 0), False),
    "an odd number of flips": (repeated("x", 101, 0), True),
    "cx": (repeated("cx", 20, 0, 1), True),
    "ecr": (repeated("ecr", 20, 0, 1), True),
    "benchmarking": (clifford_sequence(), False),
}


@pytest.mark.parametrize(("circuit", "level"), ECHOES.values(), ids=ECHOES)
def test_a_long_stretch_that_meets_its_inverse_is_warned_of(circuit, level):
    with pytest.warns(qs.QsumWarning, match='own inverse.*barriers.*optimize="literal"'):
        result = qs.execute(circuit, backend=GARNET, shots=10, optimize=level)
    assert any("became" in note for note in result.notes)
    assert not qs.execute(circuit, backend=GARNET, shots=10, optimize="literal").warnings
    assert not qs.execute(circuit, shots=10).warnings


def test_the_note_counts_the_gates():
    with pytest.warns(qs.QsumWarning, match="1,000 of the program's 1,001 gates"):
        result = qs.execute(repeated("x", 1001, 0), backend=GARNET, shots=10, optimize=False)
    assert "1,001 gate(s), worth 0 two-qubit gate(s), became 1 pulse(s) and 0" in result.notes[0]


def test_ordinary_circuits_and_protected_echoes_get_no_warning():
    fenced = layers()
    fenced.barrier()
    chemistry = QuantumCircuit(6)
    strings = SparsePauliOp(["XZZZZX", "YZZZZY", "XZZZZY", "YZZZZX"], [0.1, 0.2, 0.3, 0.4])
    chemistry.compose(library.PauliEvolutionGate(strings, Parameter("t")).definition, inplace=True)
    oracle = QuantumCircuit(3)
    oracle.ccz(0, 1, 2)
    grover = library.grover_operator(oracle).power(2)
    for circuit in fenced.compose(layers().inverse()), grover, repeated("h", 2, 0):
        assert not qs.execute(circuit, backend=GARNET, shots=10).warnings
    assert not qs.execute(chemistry, parameters={"t": 1}, backend=GARNET, shots=10).warnings
    pairs = qs.execute(repeated("cx", 20, 0, 1), backend=GARNET, shots=10, optimize=False)
    assert (pairs.two_qubit_count, pairs.warnings) == (20, ())


def test_a_result_has_the_figures_of_the_circuit_that_ran():
    circuit = QuantumCircuit(3, 2)
    circuit.h(0), circuit.cx(0, 2), circuit.measure([0, 2], [0, 1])
    result = qs.execute(circuit, backend=GARNET, shots=10)
    first, idle, last = result.layout
    device = qs.device(GARNET)
    edge = device.couplers.get((first, last)) or device.couplers[last, first]
    misreads = [device.qubits[qubit].readout_error for qubit in (first, last)]
    expected = math.prod(1 - error for error in (edge.error, *misreads))
    assert (idle, result.two_qubit_count) == (None, 1)
    assert result.fidelity == pytest.approx(expected, abs=0.005)
    assert json.loads(json.dumps(result.to_dict()))["layout"] == [first, None, last]
    assert f"{first}, {last}" in str(result)
    again = qs.execute(circuit, backend=GARNET, shots=10, layout=result.layout)
    assert again.layout == result.layout
    ideal = qs.execute(circuit, shots=10)
    assert (ideal.layout, ideal.two_qubit_count, ideal.fidelity) == (None, None, None)


def test_a_journal_keeps_what_ran_after_the_run_ends(braket_service):
    options = {"backend": "aws:garnet", "shots": 10, "max_cost": 1, "optimize": "literal"}
    first = qs.execute(repeated("cx", 3, 0, 1), **options)
    stored = qs.runs.show(first.run_id, refresh=False).result()
    assert (stored.two_qubit_count, len(stored.layout)) == (3, 2)
    assert 0.8 < stored.fidelity < 1
    assert stored == first


def test_a_circuit_that_can_give_only_noise_is_warned_of_before_it_is_paid_for(braket_service):
    deep = layers(8, 200)
    with pytest.warns(qs.QsumWarning, match="only noise"):
        offer = qs.quote(deep, backend="aws:garnet", shots=100)
    assert "expected fidelity" in offer.warnings[0]
    with warnings.catch_warnings(), pytest.raises(qs.QsumWarning, match="only noise"):
        qs.sample(deep, backend="aws:garnet", shots=100, max_cost=1)
    assert qs.runs.list() == []
    with pytest.warns(qs.QsumWarning, match="only noise"):
        result = qs.execute(deep, backend="aws:garnet", shots=100, max_cost=1)
    assert result.fidelity < 0.01
    assert "only noise" in result.warnings[0]
    assert not qs.quote(layers(), backend="aws:garnet", shots=100).warnings


def test_grid_qubits_stay_where_they_are_if_they_fit():
    def bell(*qubits):
        return cirq.Circuit(cirq.H(qubits[0]), cirq.CX(*qubits), cirq.measure(*qubits))

    pair = cirq.GridQubit(6, 6), cirq.GridQubit(6, 7)
    assert qs.execute(bell(*pair), backend=WILLOW, shots=10).layout == (606, 607)
    line = bell(*cirq.LineQubit.range(2))
    assert qs.execute(line, backend=WILLOW, shots=10, layout=pair[::-1]).layout == (607, 606)
    assert qs.compile(line, backend=WILLOW, layout=pair).native.all_qubits() == set(pair)
    with pytest.warns(qs.QsumWarning, match="placed anew.*No working edge"):
        qs.execute(bell(pair[0], cirq.GridQubit(6, 9)), backend=WILLOW, shots=10)
    # These are no device's qubits, so any place will do.
    assert not qs.execute(bell(*cirq.GridQubit.rect(1, 2)), backend=WILLOW, shots=10).warnings
    assert not qs.execute(bell(*pair), backend=GARNET, shots=10).warnings


@pytest.mark.parametrize("level", ["yes", "True", 2, 1, None, [True]])
def test_an_unknown_level_is_refused(level):
    with pytest.raises(qs.InputError, match='"literal" or "constants"'):
        qs.execute(layers(), shots=1, optimize=level)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_comparison_scores_the_users_circuit_and_keeps_its_level(tmp_path):
    asked = {"programs": {"adder": adder()}, "backends": [GARNET], "repeats": 1, "shots": 2000}
    (ran,) = qs.compare(**asked).cells
    (computed,) = qs.compare(**asked, optimize="constants", out=tmp_path).cells
    assert (ran.optimize, computed.two_qubit_count) == ("true", 0)
    assert ran.two_qubit_count > 20
    assert ran.value < computed.value - 0.1
    more = qs.compare(**asked | {"repeats": 2}, out=tmp_path)
    assert {cell.optimize for cell in more.cells} == {"constants"}
    with pytest.raises(qs.InputError, match="level of optimize"):
        qs.compare(**asked, optimize=True, out=tmp_path)


def test_a_wait_lowers_the_expected_fidelity():
    def fidelity(microseconds):
        circuit = QuantumCircuit(1)
        circuit.h(0), circuit.delay(microseconds, 0, unit="us"), circuit.h(0)
        return qs.compile(circuit, backend=FEZ, layout=[1]).fidelity

    qubit = qs.device(FEZ).qubits[1]
    decay = thermal_relaxation_error(qubit.t1, min(qubit.t2, 2 * qubit.t1), 100e-6)
    assert fidelity(100) / fidelity(0) == pytest.approx(average_gate_fidelity(decay), abs=1e-4)


def test_a_literal_translation_keeps_the_identity_gates_that_a_device_runs_as_waits():
    circuit = repeated("x", 1, 0).compose(repeated("id", 3000, 0))
    options = {"backend": "qiskit:fake_manila", "shots": 4000, "seed": 1, "layout": [0]}
    result, qubit = (
        qs.execute(circuit, optimize="literal", **options),
        qs.device(options["backend"]),
    )
    qubit = qubit.qubits[0]
    survives = math.exp(-3000 * qubit.pulse_duration / qubit.t1)
    assert result.counts[1] / 4000 == pytest.approx(survives, abs=0.05)
    waits = cirq.Circuit(cirq.X(q := cirq.LineQubit(0)), [cirq.I(q)] * 5)
    assert qs.compile(waits, backend=WILLOW, optimize="literal").pulse_count == 6
    assert qs.compile(waits, backend=GARNET, optimize="literal").pulse_count == 1
