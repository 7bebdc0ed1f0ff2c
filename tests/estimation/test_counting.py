"""Lists and sweeps in the cloud, on the loopback service."""

import math
import signal
import sys

import pytest

import qsum_ir as qs
from qsum_ir.instructions import Delay, Measure, Verbatim
from tests.braket_documents import lattice_document
from tests.braket_service import GARNET, aws_device
from tests.cloud_cases import only_run
from tests.devices.test_programs import EITHER, REUSE, TELEPORT
from tests.execution.test_cloud_runner import child, exit_code, killer  # noqa: F401
from tests.exporters.qsum_openqasm.programs import distribution, gate, random_program
from tests.sampling import assert_sampled

CEPHEUS = "arn:aws:braket:us-west-1::device/qpu/rigetti/Cepheus-1-108Q"
# Point k writes k in binary, with the bits in the opposite order to the qubits.
COUNTER = qs.Program(
    5,
    [gate("rx", q, angles=[math.pi * qs.Parameter(f"b{4 - q}")]) for q in range(5)]
    + [gate("z", 0, 1), *(Measure(q, 4 - q) for q in range(5))],
)
SWEEP = {"parameters": [{f"b{i}": k >> i & 1 for i in range(5)} for k in range(20)], "shots": 100}
IN_ORDER = [{k: 100} for k in range(20)]


@pytest.fixture
def cepheus(braket_service, shared_data):
    document = shared_data / "braket_devices" / "rigetti_cepheus_1_108q.json"
    braket_service.add_device(CEPHEUS, document.read_text())
    return aws_device(CEPHEUS)


def test_a_sweep_is_one_task(braket_service, cepheus):
    quote = qs.quote(COUNTER, backend=cepheus, **SWEEP)
    assert (quote.tasks, quote.circuits, quote.cost, quote.exact) == (1, 20, 1.15, True)
    results = qs.execute(COUNTER, backend=cepheus, max_cost=1.15, **SWEEP)
    assert [result.counts for result in results] == IN_ORDER
    assert (len(braket_service.tasks), braket_service.bill, results[0].cost) == (1, 1.15, 1.15)
    assert qs.runs.resume(results[0].run_id) == results


def test_the_calibrations_of_the_readout_join_that_task(braket_service, cepheus):
    results = qs.execute(COUNTER, backend=cepheus, max_cost=1.24, correct_readout=True, **SWEEP)
    assert [result.corrected for result in results] == [{k: 1.0} for k in range(20)]
    assert (len(braket_service.tasks), braket_service.bill) == (1, 1.235)
    assert qs.runs.resume(results[0].run_id) == results


@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe only on Linux")
@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize(
    ("operation", "after", "skip"),
    [
        ("create_task", False, 0),
        ("create_task", True, 0),
        ("get_task", True, 0),
        ("get_object", False, 0),
        ("get_object", True, 15),
    ],
)
def test_killed_and_resumed(braket_service, cepheus, child, operation, after, skip):  # noqa: F811
    braket_service.remembers_tokens = False
    qs.quote(COUNTER, backend=cepheus, **SWEEP)  # So that the child need not read the document.
    process = child(lambda: qs.execute(COUNTER, backend=cepheus, max_cost=1.15, **SWEEP))
    braket_service.on(operation, killer(process), after=after, skip=skip)
    assert exit_code(process) == -signal.SIGKILL
    results = qs.runs.resume(only_run().id, backend=cepheus)
    assert [result.counts for result in results] == IN_ORDER
    assert (len(braket_service.tasks), braket_service.bill) == (1, 1.15)


@pytest.mark.parametrize(
    ("backend", "tasks"), [("aws:garnet", 1), ("aws:forte-1", 2), ("aws:sv1", 2)]
)
def test_submit_then_resume_gives_what_execute_would(braket_service, backend, tasks):
    sources = [COUNTER.bind(SWEEP["parameters"][6]), qs.Program(3, [gate("x", 2)])]
    run = qs.submit(sources, backend=backend, shots=100, max_cost=20)
    results = qs.runs.resume(run.id)
    assert [result.counts for result in results] == [{6: 100}, {4: 100}]
    assert results[1].register("meas") == {4: 100}
    assert len(braket_service.tasks) == tasks


def test_failed_circuits_leave_the_rest_and_only_they_are_paid_again(braket_service):
    braket_service.fates.append("partial")
    with pytest.warns(qs.QsumWarning) as caught:
        results = qs.execute(COUNTER, backend="aws:garnet", max_cost=5, **SWEEP)
    assert [result.counts for result in results] == [*IN_ORDER[:19], {}]
    assert any("Result 19" in str(each.message) for each in caught)
    assert "no counts" in str(results[19])
    results = qs.runs.resume(results[0].run_id, retry=True)
    assert [result.counts for result in results] == IN_ORDER
    assert [task.request["shots"] for task in braket_service.tasks] == [2000, 100]


def test_verbatim_is_sent_unchanged(braket_service):
    pulses = Verbatim([gate("rx", 3, angles=[math.pi])] * 3)
    foreign = qs.Program(5, [gate("h", 3), gate("x", 3, 4), Measure(3, 0)], physical=True)
    for program in (foreign, qs.Program(4, [pulses, Measure(3, 0)], physical=True)):
        with pytest.raises(qs.InputError, match="native"):
            qs.execute(program, backend="aws:garnet", shots=10, max_cost=1, verbatim=True)
    assert not braket_service.tasks
    box = "prx(0.031415926535897934, 0.0) $3;\n" * 100
    text = f"OPENQASM 3;\nbit[1] b;\n#pragma braket verbatim\nbox{{\n{box}}}\nb[0] = measure $3;"
    assert qs.execute(text, backend="aws:garnet", shots=10, max_cost=1).counts == {1: 10}
    assert box in braket_service.tasks[0].sources[0]


def test_what_the_device_lacks_is_refused_before_anything_is_paid(braket_service):
    wide = qs.Program(99, [gate("h", qubit) for qubit in range(99)])
    with pytest.raises(qs.InputError) as caught:
        qs.execute([random_program(1), wide], backend="aws:forte-1", shots=100, max_cost=99)
    assert "99 qubits" in str(caught.value)
    assert "measure" in str(caught.value)
    assert not braket_service.tasks


def test_dynamic_programs_run_on_garnet_and_resume(braket_service):
    braket_service.add_device(GARNET, lattice_document(feed_forward=True))
    programs = [qs.Program(3, body) for body in (TELEPORT, REUSE, EITHER)]
    run = qs.submit(programs, backend="aws:garnet", shots=4000, max_cost=20)
    for program, result in zip(programs, qs.runs.resume(run.id), strict=True):
        assert_sampled(result.counts, distribution(program))
    assert all("cc_prx" in source for source in braket_service.tasks[0].sources)


@pytest.mark.parametrize("backend", ["aws:sv1", "aws:dm1"])
def test_a_simulator_is_priced_by_the_qubits_in_use(braket_service, backend):
    waits = [Delay([qubit], 100, "ns") for qubit in range(600)]
    wide = qs.Program(600, [gate("x", 70), gate("x", 70, 599), *waits, Measure(599, 0)])
    assert qs.quote(wide, backend=backend, shots=10).cost < 0.01
    assert qs.execute(wide, backend=backend, shots=10, max_cost=0.01).counts == {1: 10}


def test_a_layout_with_gaps_does_not_trouble_a_simulator(braket_service):
    program = qs.Program(2, [gate("x", 0), gate("z", 1), Measure(0, 0), Measure(1, 1)])
    result = qs.execute(program, backend="aws:sv1", layout=[7, 3], shots=10, max_cost=1)
    assert result.counts == {1: 10}
