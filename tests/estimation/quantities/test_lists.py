import math

import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.backends.simulators.reference import ReferenceBackend

CHANCES = np.array([1, 2, 3, 4, 5, 6, 7, 8]) / 36
LAW = qs.Distribution.from_probabilities(CHANCES)
CDF = [qs.cdf(LAW, at) for at in range(7)]
SURE = {"confidence": 0.9999, "seed": 1}
EVENLY = qs.Circuit(2, [qs.Operation(qs.Gate("h"), [qubit]) for qubit in (0, 1)])
BRANCH = qs.State.from_circuit(EVENLY, register=[0], given={1: 0}, normalize=True)
MIXED = [
    (qs.cvar([0.1, 0.2, 0.3, 0.4], 0.45), 1.5 / 0.55),
    (CDF[2], 1 / 6),
    (qs.partial_sum([1, 2, 3, 4], 3), 6),
    (qs.partial_sum([0, 0], 1), 0),
    (qs.partial_sum(BRANCH, 2), math.sqrt(2)),
    (qs.expectation(LAW, "0 * x + 4"), 4),
    (qs.partial_sum([1, -4, 2, 1], 2), -3),
    (qs.quantile([0.1, 0.2, 0.3, 0.4], 0.45), 2),
    (qs.expectation(LAW), 14 / 3),
]
ASKED, TRUTHS = zip(*MIXED, strict=True)


def assert_near(results, truths, half_width):
    for result, truth in zip(results, truths, strict=True):
        assert result.low - 1e-9 <= truth <= result.high + 1e-9
        assert result.half_width <= half_width * (1 + 1e-9)


class Spy:
    name, capabilities = "spy", qs.plugins.Capabilities(max_qubits=40, free=True)

    def __init__(self):
        self.jobs = []

    def sample(self, experiments, *, seed):
        self.jobs.append(sum(experiment.shots for experiment in experiments))
        return ReferenceBackend().sample(experiments, seed=seed)


@pytest.mark.parametrize("collection", [list, tuple, iter])
def test_exact_answers_come_in_order(collection):
    assert_near(qs.estimate(collection(ASKED)), TRUTHS, 1e-8)


def test_fixed_shots_are_one_job_as_quoted():
    spy = Spy()
    results = qs.estimate(ASKED, backend=spy, shots=20_000, **SURE)
    assert_near(results, TRUTHS, 0.3)
    assert [result.shots for result in results] == [20_000 * bool(x.scale) for x in ASKED]
    assert spy.jobs == [qs.quote(ASKED, backend=spy, shots=20_000).shots] == [6 * 20_000]


def test_a_precision_is_for_each_answer_and_the_jobs_are_shared():
    spy = Spy()
    results = qs.estimate(ASKED, backend=spy, precision=0.05, **SURE)
    assert_near(results, TRUTHS, 0.05)
    assert len(spy.jobs) == max(result.jobs for result in results) <= 8


@pytest.mark.parametrize("effort", [{"shots": 5000}, {"precision": 0.02}], ids=str)
def test_a_whole_cdf_is_read_from_the_same_counts(effort):
    spy, asked = Spy(), [qs.probability(CHANCES, None, at + 0.5) for at in range(7)]
    results = qs.estimate(asked, backend=spy, **effort, **SURE)
    assert_near(results, CHANCES.cumsum()[:7], 0.03)
    assert {result.shots for result in results} == {sum(spy.jobs)}
    assert sum(spy.jobs) < 15_000  # A chance of a half needs 10,000 for this precision.
    assert qs.quote(asked, **effort, **SURE).shots < 15_000


def test_a_fine_precision_is_still_amplified():
    results = qs.estimate(CDF[2:4], precision=1e-4, **SURE)
    assert_near(results, CHANCES.cumsum()[2:4], 1e-4)
    assert sum(result.calls for result in results) < 1e7  # Plain shots would number 3e8.


def test_sums_on_the_same_qubits_share_their_calibration():
    data = [[1, 2, 3, 4], [4, 1, 1, 2], [2, 5, 1, 3]]
    asked = [qs.partial_sum(values, 3) for values in data]
    options = {"backend": "braket:garnet", "shots": 20_000, **SURE}
    results = qs.estimate(asked, **options)
    assert_near(results, [6, 6, 8], 0.4)
    zeros = [[r for r in result.records if r.probe.kind == "zeros"] for result in results]
    assert zeros[0] == zeros[1] == zeros[2] and {result.shots for result in results} == {20_000}
    assert qs.quote(asked, **options).shots == 60_000 - 2 * sum(r.shots for r in zeros[0])


def test_a_circuit_that_needs_swaps_is_calibrated_where_it_ends():
    """Each qubit of the device misreads at its own rate, so a stranger's calibration would show."""
    device, Channel = qs.device("braket:garnet"), qs.plugins.Channel
    noise = qs.plugins.Noise(
        after=lambda *_: [], readout=lambda q: [Channel.misread(q, q % 4 * 0.06, q % 4 * 0.06)]
    )
    model = qs.plugins.DeviceBackend.noisy(device, noise.channels)
    turn = qs.Operation(qs.Gate("ry", [1.0]), [0])
    asked = []
    for pairs in [(0, 1)], [(0, 1), (1, 2), (0, 2), (1, 2)], [(0, 2), (2, 1), (0, 1), (2, 1)]:
        links = [qs.Operation(qs.Gate("x"), [b], controls=[a]) for a, b in pairs]
        asked.append(qs.expectation(qs.Distribution.from_circuit(qs.Circuit(3, [turn, *links]))))
    results = qs.estimate(asked, backend=model, shots=100_000, **SURE)
    assert_near(results, math.sin(0.5) ** 2 * np.array([3, 7, 7]), 0.25)


def test_a_list_is_one_run_in_the_cloud_which_resumes(braket_service):
    options = {"backend": "aws:garnet", "shots": 4000, **SURE}
    asked = [*CDF, qs.partial_sum([1, 2, 3, 4], 3), qs.partial_sum([4, 1, 1, 2], 3), ASKED[3]]
    quote = qs.quote(asked, **options)
    run = qs.submit(asked, max_cost=quote.cost, **options)
    results = qs.runs.resume(run.id)
    assert_near(results, [*CHANCES.cumsum()[:7], 6, 6, 0], 1.0)
    assert len(braket_service.tasks) == quote.tasks == len(qs.runs.list()) == 1
    assert {result.cost for result in results} == {quote.cost} == {braket_service.bill}
    assert qs.runs.show(run.id).result() == results


@pytest.mark.filterwarnings("ignore:The backend is noisy")
def test_every_kind_of_part_resumes_job_by_job(braket_service):
    options = {"precision": 0.5, "mitigate": False, "noise_aware": False, **SURE}
    run = qs.submit(ASKED, backend="aws:garnet", max_cost=1000, **options)
    results = qs.runs.resume(run.id)
    assert_near(results, TRUTHS, 0.5)
    assert max(result.jobs for result in results) > 1


def test_constants_alone_need_no_run(braket_service):
    asked, options = [ASKED[3], ASKED[5]], {"backend": "aws:garnet", "shots": 100}
    assert [result.value for result in qs.estimate(asked, **options)] == [0, 4]
    assert qs.quote(asked, **options).cost == 0 and not braket_service.tasks


@pytest.mark.parametrize("call", [qs.quote, qs.estimate, qs.submit])
def test_a_bad_item_is_named_before_anything_is_billed(braket_service, call):
    for bad in qs.Circuit(1), qs.partial_sum(qs.Circuit(30), 1):
        with pytest.raises(qs.InputError, match="Item 1 of the list"):
            call([CDF[0], bad], backend="aws:garnet", shots=100, max_cost=5)
    assert not braket_service.tasks


def turned(name, width=2):
    """Z on qubit i has the mean cos((i + 1) * angle)."""
    gates = (f"ry({qubit + 1} * {name}) q[{qubit}];" for qubit in range(width))
    return f"input float {name}; qubit[{width}] q; {' '.join(gates)}"


def test_forty_magnetisations_cost_the_shots_of_one():
    circuit, spy = qs.import_program(turned("t", 40)), Spy()
    asked = [qs.expectation(circuit, {f"Z{qubit}": 1}) for qubit in range(40)]
    results = qs.estimate(asked, parameters=[0.1], backend=spy, shots=4000, **SURE)
    assert_near(results, np.cos(0.1 * np.arange(1, 41)), 0.07)
    assert spy.jobs == [4000]


OBSERVED = [
    qs.expectation(turned("a"), {"Z1": 1}),
    ASKED[2],
    qs.expectation(turned("b"), {"X0": 2, "": 1}),
    qs.expectation(EVENLY, {"X0 X1": 1}),
    qs.expectation(turned("a"), {"Z0": 1}),
    qs.expectation(EVENLY, {"": 5}),
]
SWEEP = [{"a": 0.3, "b": 1.0}, {"a": 1.2, "b": -0.5}]


def observed_at(point):
    return [math.cos(2 * point["a"]), 6, 2 * math.sin(point["b"]) + 1, 1, math.cos(point["a"]), 5]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"shots": 20_000},
        {"precision": 0.1, "backend": Spy()},
        {"backend": "aws:sv1", "max_cost": 5},
        {"precision": 0.1, "backend": "aws:sv1", "max_cost": 5},
        {"shots": 20_000, "backend": "aws:garnet", "max_cost": 500},
    ],
    ids=["exact", "shots", "precision", "sv1", "sv1 to a precision", "garnet"],
)
def test_a_sweep_gives_each_item_a_list_by_point(options, braket_service):
    results = qs.estimate(OBSERVED, parameters=SWEEP, **options, **SURE)
    for row, point in enumerate(SWEEP):
        assert_near([item[row] for item in results], observed_at(point), 0.4)
    if braket_service.tasks:
        assert qs.runs.show(results[0][0].run_id).result() == results


def test_each_circuit_takes_its_own_parameters():
    assert_near(qs.estimate(OBSERVED, parameters=SWEEP[0]), observed_at(SWEEP[0]), 1e-9)
    for values, message in ({"a": 1}, "unbound"), (SWEEP[0] | {"c": 1}, "no par"), ([1], "doubt"):
        with pytest.raises(qs.InputError, match=message):
            qs.estimate(OBSERVED, parameters=values)


def test_observables_of_circuits_on_the_same_qubits_share_their_calibration():
    angles = np.array([0.4, 1.1, 2.5])
    circuits = [f"qubit[2] q; ry({angle}) q[0]; cx q[0], q[1];" for angle in angles]
    asked = [qs.expectation(circuit, {"Z1": 1, "X0 X1": 1}) for circuit in circuits]
    results = qs.estimate(asked, backend="braket:garnet", shots=10_000, **SURE)
    assert_near(results, np.cos(angles) + np.sin(angles), 0.15)
    zeros = [[r for r in result.records if r.probe.kind == "zeros"] for result in results]
    assert zeros[0] and zeros[0] == zeros[1] == zeros[2]
