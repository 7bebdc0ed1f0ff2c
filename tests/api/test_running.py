"""Programs on local backends, against closed forms and a NumPy oracle."""

import math
import warnings

import cirq
import numpy as np
import pytest
import sympy
from braket.circuits import Circuit as BraketCircuit
from braket.circuits import FreeParameter, Observable
from braket.devices import LocalSimulator
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter, ParameterVector
from qiskit.primitives import StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error

import qsum_ir as qs
from qsum_ir.instructions import Barrier, Condition, Delay, Measure, Repeat, Reset, While
from tests import oracles
from tests.exporters.qsum_openqasm.programs import distribution, gate, random_program
from tests.sampling import assert_sampled, shots_for

SIMULATORS = ["reference", "qiskit", "cirq", "braket"]
MODELS = ["qiskit:fake_manila", "cirq:willow_pink", "braket:garnet", "braket:forte"]
TURN = qs.Program(1, [gate("ry", 0, angles=[qs.Parameter("t")]), Measure(0, 0)])

pytestmark = pytest.mark.filterwarnings("error::qsum_ir.QsumWarning", "ignore:The result types")


def by_numpy(circuit, shots):
    chances = abs(oracles.state(circuit)) ** 2
    return dict(enumerate(np.random.default_rng(0).multinomial(shots, chances / chances.sum())))


def shares(result):
    return {outcome: count / result.shots for outcome, count in result.counts.items()}


def crossed():
    circuit = QuantumCircuit(2, 2)
    circuit.x(0)
    circuit.measure([0, 1], [1, 0])
    return circuit


def partly_measured():
    circuit = QuantumCircuit(3, 1)
    circuit.h(0)
    circuit.x(2)
    circuit.measure(2, 0)
    return circuit


def in_the_x_basis():
    return BraketCircuit().h(0).expectation(Observable.X(), 0)


OWN_BITS = [(crossed, 2), (partly_measured, 1), (in_the_x_basis, 0)]


@pytest.mark.parametrize(("make", "outcome"), OWN_BITS)
@pytest.mark.parametrize("backend", [*SIMULATORS, by_numpy, AerSimulator(), LocalSimulator()])
def test_counts_are_over_the_programs_own_bits(make, outcome, backend):
    assert qs.execute(make(), backend=backend, shots=100).counts == {outcome: 100}


@pytest.mark.parametrize(("make", "outcome"), OWN_BITS)
@pytest.mark.parametrize("backend", MODELS)
def test_on_models_too(make, outcome, backend):
    counts = qs.execute(make(), backend=backend, shots=10**5, seed=1).counts
    assert_sampled(counts, {outcome: 1}, within=0.07)


@pytest.mark.parametrize(("make", "outcome"), OWN_BITS)
def test_sample_warns_that_it_ran_another_experiment(make, outcome):
    with pytest.warns(qs.QsumWarning) as caught:
        assert qs.sample(make(), shots=50, seed=1) != {outcome: 50}
    assert any("qs.execute" in str(each.message) for each in caught)


def test_sample_is_quiet_when_every_qubit_is_measured_in_order():
    circuit = QuantumCircuit(2)
    circuit.x(1)
    circuit.measure_all()
    assert qs.sample(circuit, shots=5) == {2: 5}
    a, b = cirq.LineQubit.range(2)
    for native in (
        cirq.Circuit(cirq.X(a), cirq.FSimGate(math.pi / 2, 0.3)(a, b), cirq.measure(a, b)),
        BraketCircuit().x(0).iswap(0, 1).expectation(Observable.Z(), 0),
    ):
        assert qs.sample(native, shots=5) == {1: 5}


@pytest.mark.parametrize(("backend", "seeds"), [("reference", 30), ("qiskit", 8), ("braket", 4)])
def test_random_dynamic_programs(backend, seeds):
    """Cirq's simulator is too slow for these. The differential tests give it shorter ones."""
    for seed in range(seeds):
        expected = distribution(program := random_program(seed))
        result = qs.execute(program, backend=backend, shots=shots_for(expected))
        assert_sampled(result.counts, expected)


@pytest.mark.parametrize("backend", SIMULATORS)
def test_a_sweep_keeps_its_order_and_says_its_values(backend):
    angles = [0, math.pi, 1.0, 2.0]
    results = qs.execute(TURN, backend=backend, parameters=[{"t": t} for t in angles], shots=4000)
    assert [result.parameters for result in results] == [{"t": t} for t in angles]
    for result, t in zip(results, angles, strict=True):
        assert_sampled(result.counts, [math.cos(t / 2) ** 2, math.sin(t / 2) ** 2])


def test_parameters_are_keyed_by_each_sdks_own_objects():
    theirs = QuantumCircuit(1)
    theirs.rx(angle := Parameter("θ"), 0)
    symbol, free = sympy.Symbol("a"), FreeParameter("b1")
    for source, values in [
        (theirs, {angle: math.pi}),
        (cirq.Circuit(cirq.rx(symbol)(cirq.q(0))), cirq.ParamResolver({symbol: math.pi})),
        (BraketCircuit().rx(0, free), {free: math.pi}),
    ]:
        assert qs.execute(source, parameters=values, shots=9).counts == {1: 9}


def test_a_list_mixes_sdks_widths_and_dynamic_programs():
    dynamic = qs.Program(1, [gate("x", 0), Measure(0, 0), Reset(0), Measure(0, 1)])
    sources = [crossed(), dynamic, BraketCircuit().x(2), TURN]
    results = qs.execute(sources, backend="qiskit", parameters={"t": math.pi}, shots=7)
    assert [result.counts for result in results] == [{2: 7}, {1: 7}, {4: 7}, {1: 7}]
    assert [result.parameters for result in results] == [{}, {}, {}, {"t": math.pi}]
    assert isinstance(qs.execute([crossed()], shots=1), list)


@pytest.mark.parametrize("backend", [*SIMULATORS, "braket:garnet"])
def test_only_the_qubits_in_use_are_simulated(backend):
    wide = QuantumCircuit(300)
    wide.x(299)
    wide.cx(299, 4)
    counts = qs.execute(wide, backend=backend, shots=10_000, seed=1).counts
    assert_sampled(counts, {1 << 299 | 1 << 4: 1}, within=0.04)


@pytest.mark.parametrize("backend", SIMULATORS)
def test_a_seed_repeats_a_run(backend):
    bell = qs.Program(2, [gate("h", 0), gate("x", 0, 1)])
    first, again, other = (qs.execute(bell, backend=backend, shots=9999, seed=s) for s in (1, 1, 2))
    assert first.counts == again.counts != other.counts
    assert any("NumPy" in note for note in first.notes) == (backend == "braket")


def test_aers_own_sampler_draws_the_shots_until_they_are_too_many(monkeypatch):
    asked, run = [], AerSimulator.run
    monkeypatch.setattr(
        AerSimulator, "run", lambda *a, **k: asked.append(k["shots"]) or run(*a, **k)
    )
    assert not qs.execute(crossed(), backend="qiskit", shots=77).notes
    many = qs.execute(crossed(), backend="qiskit", shots=10**9)
    assert (asked, many.counts) == ([77, 1], {2: 10**9})
    assert "NumPy" in many.notes[0]


def test_braket_cannot_repeat_a_dynamic_program():
    program = qs.Program(1, [gate("h", 0), Measure(0, 0), gate("h", 0), Measure(0, 1)])
    with pytest.warns(qs.QsumWarning, match="will not repeat"):
        qs.execute(program, backend="braket", shots=5, seed=1)


@pytest.mark.parametrize("backend", ["reference", "qiskit"])
def test_an_endless_loop_is_refused(backend):
    forever = While(Condition.compare([0], "==", 0), [Measure(0, 0)])
    with pytest.raises(qs.LimitError, match="while loop had not ended"):
        qs.execute(qs.Program(1, [forever]), backend=backend, shots=10)


def test_a_long_loop_is_not_written_out():
    program = qs.Program(1, [Repeat(10**9, [gate("ry", 0, angles=[math.pi / 10**9])])])
    assert qs.execute(qs.Program.from_json(program.to_json()), shots=10).counts == {1: 10}


def test_barriers_keep_pulses_and_delays_decay():
    pulses = qs.Program(1, [*[gate("x", 0), Barrier([0])] * 100, Measure(0, 0)])
    assert qs.compile(pulses, backend="qiskit:fake_manila", optimize=True).pulse_count == 100
    waits = qs.Program(1, [gate("x", 0), Delay([0], 500, "us"), Measure(0, 0)])
    result = qs.execute(waits, backend="qiskit:fake_manila", shots=10**5, seed=1, layout=[0])
    qubit = qs.device("qiskit:fake_manila").qubits[0]
    left = math.exp(-500e-6 / qubit.t1)
    assert_sampled(result.counts, [1 - left, left], within=0.02)


def test_optimize_can_be_turned_off():
    echo = qs.Program(2, [gate("x", 0), *[gate("x", 0, 1)] * 60])
    options = {"backend": "qiskit:fake_manila", "shots": 2000, "seed": 1}
    kept = qs.execute(echo, optimize=False, **options)
    with pytest.warns(qs.QsumWarning, match="own inverse"):
        cancelled = qs.execute(echo, **options)
    assert shares(kept)[1] < shares(cancelled)[1] - 0.1


def test_a_circuits_p0_is_a_barrier():
    step = [qs.Operation(qs.Gate("x"), [1], controls=[0])]
    step += [qs.Operation(qs.Gate("p", [0]), [qubit]) for qubit in range(2)]
    echo = qs.Circuit(2, step * 100)
    assert shares(qs.execute(echo, backend="braket:garnet", shots=2000, seed=1))[0] < 0.85
    assert qs.execute(echo, backend="reference", shots=10).counts == {0: 10}


def test_a_simulators_own_coupling_map_is_kept_to():
    noise = NoiseModel(basis_gates=["rz", "sx", "x", "cx"])
    for pair in [(0, 1), (1, 0), (1, 2), (2, 1)]:
        noise.add_quantum_error(depolarizing_error(1, 2), "cx", pair)
    aer = AerSimulator(noise_model=noise, coupling_map=[[0, 1], [1, 0], [1, 2], [2, 1]])
    far = qs.Program(3, [gate("x", 1), gate("x", 0, 2)])
    result = qs.execute(far, backend=aer, shots=400, seed=1, optimize=False)
    assert result.counts[2] < 200


def test_every_fault_of_the_arguments_is_listed():
    points = [{"t": 0.1}, {"tt": 0.2}, {"t": math.nan}, [0.3]]
    with pytest.raises(qs.InputError) as caught:
        qs.execute(TURN, backend=by_numpy, parameters=points, layout=[1], shots=1)
    for fault in ["no parameter 'tt'", "unbound", "nan", "type list", "cannot take layout"]:
        assert fault in str(caught.value)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (TURN, {}, "unbound parameters"),
        (TURN, {"parameters": {"t": [1, 2]}}, "several values"),
        (TURN, {"parameters": []}, "empty"),
        (TURN, {"parameters": np.zeros((1, 2))}, "one such row for each point"),
        ([TURN, TURN], {"parameters": [{"t": 1}, {"t": 2}]}, "one program at a time"),
        ([], {}, "empty"),
        ([TURN, 5], {}, "Program 1: Cannot import"),
        (TURN, {"layout": 3}, "layout must list"),
        (TURN, {"shots": 0}, "shots"),
        (TURN, {"verbatim": "yes"}, "True or False"),
    ],
)
def test_bad_arguments(source, options, message):
    with pytest.raises(qs.InputError, match=message):
        qs.execute(source, **{"shots": 1} | options)


def test_a_function_gets_no_dynamic_program_and_is_said_to_lose_delays():
    with pytest.raises(qs.InputError, match="mid-circuit"):
        qs.execute(random_program(0), backend=by_numpy, shots=1)
    with pytest.warns(qs.QsumWarning, match="delays were left out"):
        qs.execute(qs.Program(1, [Delay([0], 1, "us")]), backend=by_numpy, shots=1)


def test_bitstrings_and_registers_agree_with_qiskit():
    a, b = ClassicalRegister(3, "a"), ClassicalRegister(2, "<b>")
    circuit = QuantumCircuit(QuantumRegister(3), a, b)
    circuit.x([0, 2])
    circuit.measure([0, 1, 2], [a[2], a[0], b[0]])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = AerSimulator().run(circuit, shots=8).result().get_counts()
    result = qs.execute(circuit, shots=8)
    assert result.bitstrings() == theirs
    assert (result.register("a"), result.register("<b>")) == ({4: 8}, {1: 8})
    assert "&lt;b&gt;[1..0] a[2..0]" in result._repr_html_()
    assert "01 100      8  100.0%  ████" in str(result)
    with pytest.raises(qs.InputError, match="no register 'c'"):
        result.register("c")


def test_a_long_histogram_says_what_it_leaves_out():
    result = qs.execute(qs.Program(8, [gate("h", q) for q in range(8)]), shots=10**5, seed=1)
    assert len(str(result).splitlines()) == 35
    assert "224 rarer outcomes" in str(result)
    assert sum(result.to_dict()["counts"].values()) == 10**5


@pytest.mark.parametrize("kind", [StatevectorSampler, BasicSimulator])
def test_qiskits_own_simulators_leave_dynamic_programs_to_aer(kind):
    circuit = QuantumCircuit(2, 2)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.reset(0)
    circuit.measure([0, 1], [0, 1])
    result = qs.execute(circuit, backend=kind(), shots=3000, seed=1)
    assert_sampled(result.counts, {0: 0.5, 2: 0.5})
    assert "It ran on the backend 'qiskit'." in result.notes
    assert not qs.execute(crossed(), backend=kind(), shots=1).notes


def test_a_vector_takes_its_values_by_number():
    vector, circuit = ParameterVector("θ", 12), QuantumCircuit(11)
    for qubit in range(11):
        circuit.rx(vector[qubit], qubit)
    values = np.pi * (np.arange(12) == 10)
    for point in ({vector: values}, {"θ": list(values[:11])}):
        assert qs.execute(circuit, parameters=point, shots=9).counts == {1 << 10: 9}
    for size, fault in [(10, r"unbound.*θ\[10\]"), (13, r"no parameter 'θ\[12\]'")]:
        with pytest.raises(qs.InputError, match=fault):
            qs.execute(circuit, parameters={vector: [0] * size}, shots=9)


def test_cirqs_sweeps_keep_their_order():
    circuit = cirq.Circuit(cirq.X(cirq.q(i)) ** sympy.Symbol(name) for i, name in enumerate("ab"))
    sweep = cirq.Linspace("b", 0, 1, 2) * cirq.Points("a", [0, 1])
    results = qs.execute(circuit, parameters=sweep, shots=9)
    assert [result.counts for result in results] == [{k: 9} for k in range(4)]


def test_brakets_simulator_is_not_heard_to_speak_of_devices(caplog):
    text = "qubit[2] q; bit[2] c; h q[0]; c[0] = measure q[0]; if (c[0]) x q[1]; c = measure q;"
    assert_sampled(qs.execute(text, backend="braket", shots=3000).counts, {0: 0.5, 3: 0.5})
    assert not caplog.records
