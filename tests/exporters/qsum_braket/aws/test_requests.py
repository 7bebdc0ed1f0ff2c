"""Tags, buckets, reservations, debiasing and amplitude programs, from the quote to the wire."""

import json

import numpy as np
import pytest
from braket.aws import AwsQuantumTask, DirectReservation
from braket.device_schema.ionq import IonqDeviceParameters
from braket.devices import LocalSimulator
from braket.ir.openqasm import Program

import qsum_ir as qs
from qsum_braket.aws.requests import amplitude_program
from qsum_ir.cli.main import main
from qsum_ir.ir.operation import cx, single
from tests import braket_documents as documents
from tests.braket_service import ACCOUNT, DM1, FORTE, GARNET, SV1, aws_device
from tests.cloud_cases import SURE, TRUTH, TWO_TASKS, assert_right, integral, only_run

RESERVATION = f"arn:aws:braket:us-east-1:{ACCOUNT}:reservation/a1"
FLIPS = qs.Circuit(3, [single("x", 2), cx(2, 1)])

pytestmark = pytest.mark.filterwarnings("error::qsum_ir.QsumWarning")


def interrupted(braket_service, **options):
    """A run of two tasks, of which one is sent."""
    braket_service.fail("create_task", "DeviceOfflineException", skip=1)
    with pytest.raises(qs.RunError, match="offline"):
        qs.submit(integral(), backend="aws:forte-1", **options)
    return only_run().id


def test_every_task_gets_the_tags_and_the_bucket_that_the_run_began_with(braket_service):
    options = {"tags": {"team": "optics", "draft": ""}, "bucket": "s3://amazon-braket-mine/a/b/"}
    assert_right(qs.runs.resume(interrupted(braket_service, **TWO_TASKS, **options)))
    assert (len(braket_service.tasks), braket_service.count("create_bucket")) == (2, 0)
    for request in (task.request for task in braket_service.tasks):
        assert request["tags"] == options["tags"] | {"qsum-token": request["clientToken"]}
        assert (request["outputS3Bucket"], request["outputS3KeyPrefix"]) == (
            "amazon-braket-mine",
            "a/b",
        )


def test_a_run_begun_in_a_reservation_stays_in_it(braket_service):
    options = TWO_TASKS | {"max_cost": 0}
    with DirectReservation(FORTE, RESERVATION):
        assert qs.quote(integral(), backend="aws:forte-1", **options).cost == 0
        run_id = interrupted(braket_service, **options)
    assert qs.runs.resume(run_id).cost == braket_service.bill == 0
    wanted = [{"arn": RESERVATION, "type": "RESERVATION_TIME_WINDOW_ARN"}]
    assert [task.request["associations"] for task in braket_service.tasks] == [wanted] * 2


def test_a_reservation_has_its_own_limits(braket_service):
    options = {"backend": aws_device(FORTE), "reservation": RESERVATION}
    assert qs.sample(FLIPS, shots=7, **options) == {0b110: 7}
    document = documents.ion_document()
    document["service"]["reservationShotsRange"] = [1, 10]
    braket_service.add_device(FORTE, document)
    assert qs.sample(FLIPS, shots=30, **options) == {0b110: 30}
    assert ([task.shots for task in braket_service.tasks], braket_service.bill) == (
        [7, 10, 10, 10],
        0,
    )


def test_a_reservation_of_another_device_changes_no_price(braket_service):
    with DirectReservation(FORTE, RESERVATION):
        assert qs.quote(integral(), backend="aws:garnet", shots=2000).cost == 3.2


@pytest.mark.parametrize("by_variable", [False, True])
def test_a_bucket_that_braket_cannot_write_to_is_warned_of_before_paying(
    braket_service, monkeypatch, by_variable
):
    options = {} if by_variable else {"bucket": "my-results"}
    if by_variable:
        monkeypatch.setenv("AMZN_BRAKET_TASK_RESULTS_S3_URI", "s3://my-results/tasks")
    with pytest.raises(qs.QsumWarning, match=r"amazon-braket-\*.*my-results"):
        qs.sample(FLIPS, backend=aws_device(GARNET), shots=10, max_cost=1, **options)
    assert not braket_service.tasks


def test_debiasing_sends_plain_gates_with_the_sdks_parameters(braket_service):
    options = {"backend": aws_device(FORTE), "shots": 2500, "debias": True, **SURE}
    result = qs.estimate(integral(), max_cost=200.3, **options)
    assert_right(result, within=0.03)
    (task,) = braket_service.tasks
    sent = IonqDeviceParameters.parse_raw(task.request["deviceParameters"])
    assert [scheme.type for scheme in sent.errorMitigation] == [documents.DEBIAS]
    assert "verbatim" not in task.sources[0] and "device noise" in result.excludes
    assert result.cost == braket_service.bill == 200.3


@pytest.mark.parametrize(
    ("arn", "options", "message"),
    [
        (FORTE, {"debias": True, "shots": 2499}, "2,500"),
        (FORTE, {"debias": True, "mitigate": True}, "Leave out debias or mitigate"),
        (FORTE, {"debias": "yes"}, "True or False"),
        (GARNET, {"debias": True}, "offers no debiasing"),
        (GARNET, {"max_seconds": 30}, "does not take max_seconds"),
        (GARNET, {"tags": ["a"]}, "Give a mapping"),
        (GARNET, {"tags": {"a": 1}}, "one line of text"),
        (GARNET, {"tags": {"qsum-token": "x"}}, "reserved"),
        (GARNET, {"tags": {"a": "x" * 257}}, "too long"),
        (GARNET, {"bucket": "My Results"}, "no S3 bucket"),
        (GARNET, {"reservation": "tomorrow"}, "Give its ARN"),
        (SV1, {"reservation": RESERVATION}, "cannot be reserved"),
        (GARNET, {"bukket": "x"}, "option"),
    ],
)
def test_a_bad_option_is_refused_before_anything_is_paid(braket_service, arn, options, message):
    with pytest.raises(qs.InputError, match=message):
        qs.submit(integral(), backend=aws_device(arn), max_cost=999, **{"shots": 2500} | options)
    assert (braket_service.tasks, qs.runs.list()) == ([], [])


def test_a_rehearsal_takes_the_options_that_change_no_result():
    options = {"tags": {"a": "b"}, "bucket": "b", "reservation": RESERVATION, "max_seconds": 1}
    assert qs.sample(FLIPS, shots=5, **options) == {0b110: 5}
    with pytest.raises(qs.InputError, match="does not take debias"):
        qs.sample(FLIPS, shots=5, debias=True)


def test_the_flags(braket_service, capsys):
    line = "integrate x 0 1 --qubits 2 --shots 500 --backend aws:forte-1 --no-wait --json --debias"
    line += f" --tag a=b=c --tag d= --bucket amazon-braket-x --reservation {RESERVATION}"
    assert main(line.split()) == 0
    assert json.loads(capsys.readouterr().out)["cost"] == 0
    request = braket_service.tasks[0].request
    assert {"a": "b=c", "d": ""}.items() < request["tags"].items()
    assert request["outputS3Bucket"] == "amazon-braket-x" and "deviceParameters" in request
    assert main([*line.split(), "--tag", "bare"]) == 2


@pytest.mark.parametrize("how", [{"layout": [3]}, {"verbatim": True}])
def test_debiasing_cannot_keep_a_placement(braket_service, how):
    with pytest.raises(qs.InputError, match="debias lets the service place"):
        qs.quote(qs.Circuit(1), backend="aws:forte-1", shots=2500, debias=True, **how)


@pytest.mark.parametrize(
    ("item", "message"),
    [
        (qs.instructions.Delay([0], 5, "us"), "has a delay"),
        (qs.instructions.Delay([0], 100, "dt"), "has a delay"),
        (qs.instructions.Verbatim([single("rx", 0, 1.0)]), "verbatim box"),
    ],
)
def test_debiasing_drops_no_delay_and_no_box(braket_service, item, message):
    program = qs.Program(1, [single("x", 0), item, qs.instructions.Measure(0, 0)])
    with pytest.raises(qs.InputError, match=message):
        qs.execute(program, backend="aws:forte-1", shots=2500, debias=True, max_cost=300)
    assert not braket_service.tasks


@pytest.mark.parametrize(
    ("gates", "optimize", "message"),
    [
        ("cx q[0], q[1]; barrier q; cx q[0], q[1];", True, "across the program's barriers"),
        ("for int i in [1:2] { x q[1]; barrier q; }", True, "across the program's barriers"),
        ("cx q[0], q[1]; cx q[0], q[1];", False, "in spite of optimize=False"),
    ],
)
def test_debiasing_warns_that_gates_may_cancel(braket_service, gates, optimize, message):
    text = f"qubit[2] q; h q[0]; {gates}"
    options = {"backend": "aws:forte-1", "shots": 2500, "debias": True, "optimize": optimize}
    with pytest.warns(qs.QsumWarning):
        quote = qs.quote(text, **options)
        result = qs.execute(text, max_cost=300, **options)
    assert message in " ".join(quote.warnings) and message in " ".join(result.warnings)


@pytest.mark.parametrize("gates", ["barrier q; h q; barrier q;", "sx q[0]; barrier q[1]; h q;"])
def test_debiasing_is_silent_on_a_barrier_that_parts_no_gates(braket_service, gates):
    text = f"qubit[2] q; bit[2] c; {gates} c = measure q;"
    assert not qs.quote(text, backend="aws:forte-1", shots=2500, debias=True).warnings


def test_brakets_own_simulator_gives_the_amplitude_with_its_phase():
    plain = [single(name, 0) for name in ("h", "x", "y", "z", "s", "sdg", "t", "tdg", "sx", "sxdg")]
    turns = [single(name, 2, 0.3) for name in ("rx", "ry", "rz", "p")]
    gates = [*plain, cx(0, 2), *turns, single("u", 0, 0.4, 0.5, 0.6), *plain[:5]]
    circuit = qs.Circuit(4, gates, global_phase=2.5)
    result = LocalSimulator().run(Program(source=amplitude_program(circuit, 1e6)), shots=0).result()
    assert result.values[0]["0000"] == pytest.approx(circuit.to_matrix()[0, 0], abs=1e-12)


@pytest.mark.parametrize("options", [{}, {"precision": 1e-4}])
def test_sv1_gives_a_complex_sum_in_one_task(braket_service, options):
    values = np.random.default_rng(0).normal(size=(256, 2)) @ [1, 1j]
    problem, options = qs.partial_sum(values, 201), {"backend": aws_device(SV1), **options}
    quote = qs.quote(problem, **options)
    assert (quote.tasks, quote.shots, quote.cost) == (1, 0, 0.00375)
    result = qs.estimate(problem, max_cost=0.01, **options)
    assert result.value == pytest.approx(values[:201].sum(), abs=1e-9)
    assert (result.cost, result.reached) == (
        braket_service.bill,
        True if "precision" in options else None,
    )
    (task,) = braket_service.tasks
    (read,) = AwsQuantumTask(task.arn, aws_device(SV1).aws_session).result().values
    assert read["0" * 8] * problem.scale == pytest.approx(result.value)
    assert only_run().result() == result


def test_a_failed_amplitude_is_tried_again_only_when_asked(braket_service):
    braket_service.fates.append("failed")
    with pytest.raises(qs.RunError, match="--retry to run it anew"):
        qs.estimate(integral(), backend=aws_device(SV1), max_cost=1)
    assert qs.runs.resume(only_run().id, retry=True).value == pytest.approx(TRUTH, abs=1e-12)


def test_twenty_qubits_are_quoted_or_refused_without_being_lowered(braket_service):
    options = {"backend": aws_device(SV1), "precision": 1e-4}
    assert qs.quote(qs.integral("sin(pi*x)", 0, 1, num_qubits=20), **options).tasks == 1
    with pytest.raises(qs.LimitError, match="past the service's limit"):
        qs.quote(qs.partial_sum(np.random.default_rng(0).random(2**20), 999), **options)


def test_a_simulator_without_amplitudes_asks_for_shots(braket_service):
    with pytest.raises(qs.InputError, match="Give shots or a precision"):
        qs.quote(integral(), backend=aws_device(DM1))
