"""The real Braket SDK and boto3 against the loopback service."""

import json

import boto3
import pytest
from braket.aws import AwsDevice, AwsSession
from braket.circuits.serialization import IRType

import qsum_ir as qs
from qsum_ir.backends.lookup import open_backend
from qsum_ir.ir.operation import cx, single
from tests import braket_documents as documents
from tests.braket_service import DM1, FORTE, GARNET, SV1, aws_device
from tests.cloud_cases import SURE, TWO_TASKS, assert_right, integral, only_run


def test_garnet_takes_one_program_set_at_the_quoted_price(braket_service):
    options = {"backend": "aws:garnet", "shots": 20_000, **SURE}
    quote = qs.quote(integral(), **options)
    assert not braket_service.tasks
    result = qs.estimate(integral(), max_cost=quote.cost, **options)
    assert_right(result, within=0.06)
    (task,) = braket_service.tasks
    assert task.kind == documents.PROGRAM_SET
    assert (quote.exact, quote.tasks, quote.circuits) == (True, 1, len(task.sources))
    assert quote.shots == task.request["shots"] == result.shots == 20_000
    assert quote.cost == braket_service.bill == result.cost == 29.3


def test_without_program_sets_shots_are_split_over_plain_tasks(braket_service):
    braket_service.add_device(GARNET, documents.lattice_document(program_sets=False))
    options = {"backend": "aws:garnet", "shots": 20_001, "mitigate": False, **SURE}
    assert_right(qs.estimate(integral(), max_cost=30, **options))
    assert [task.kind for task in braket_service.tasks] == [documents.PROGRAM] * 2
    assert qs.quote(integral(), **options).cost == braket_service.bill == 29.60145


@pytest.mark.parametrize("name", ["sv1", "dm1"])
def test_a_simulator_is_estimated_and_then_billed_by_its_time(braket_service, name):
    braket_service.simulator_seconds = 8
    service = open_backend(f"aws:{name}")
    quote = qs.quote(integral(), backend=service, shots=60_000)
    assert (quote.exact, quote.tasks, quote.cost) == (False, 2, 0.0075)
    assert str(quote).startswith("Estimate")
    result = qs.estimate(integral(), backend=service, shots=60_000, max_cost=1, **SURE)
    assert_right(result)
    assert result.cost == braket_service.bill == 0.02


def test_a_wide_circuit_is_estimated_at_more_than_the_minimum(braket_service):
    wide = qs.integral("x", 0, 0.3, domain=(0, 1), num_qubits=32)
    assert 0.1 < qs.quote(wide, backend="aws:sv1", shots=100).cost < 20


@pytest.mark.parametrize(
    ("file", "arn"),
    [
        ("iqm_garnet", GARNET),
        ("iqm_emerald", "arn:aws:braket:eu-north-1::device/qpu/iqm/Emerald"),
        ("aqt_ibex_q1", "arn:aws:braket:eu-north-1::device/qpu/aqt/Ibex-Q1"),
        ("rigetti_cepheus_1_108q", "arn:aws:braket:us-west-1::device/qpu/rigetti/Cepheus-1-108Q"),
        ("ionq_forte_enterprise_1", "arn:aws:braket:us-east-1::device/qpu/ionq/Forte-Enterprise-1"),
        ("amazon_sv1", SV1),
    ],
)
def test_real_documents(braket_service, shared_data, file, arn):
    braket_service.add_device(arn, (shared_data / "braket_devices" / f"{file}.json").read_text())
    options = {"backend": open_backend(f"aws:{arn}"), "shots": 12_345, **SURE}
    quote = qs.quote(integral(), **options)
    result = qs.estimate(integral(), max_cost=quote.cost, **options)
    assert_right(result, within=0.1)
    assert (quote.cost, quote.tasks) == (braket_service.bill, len(braket_service.tasks))


@pytest.mark.parametrize("arn", [GARNET, FORTE, SV1])
def test_programs_are_written_as_the_sdk_writes_them(braket_service, arn):
    service = open_backend(aws_device(arn))
    compiled = qs.compile(integral(), backend=service)
    assert service.payload(compiled).text == compiled.native.to_ir(IRType.OPENQASM).source


def test_a_negative_sum_keeps_its_sign(braket_service):
    problem = qs.partial_sum([1, -4, -2, 3], 3)
    result = qs.estimate(problem, backend="aws:garnet", shots=20_000, max_cost=40, **SURE)
    assert -6 < result.low <= -5 <= result.high < -4


@pytest.mark.parametrize("arn", [GARNET, FORTE, SV1])
def test_plain_counts_keep_bit_order_and_idle_qubits(braket_service, arn):
    circuit, service = qs.Circuit(4, [single("x", 3), cx(3, 1)]), aws_device(arn)
    with pytest.raises(qs.InputError, match="needs a cap"):
        qs.sample(circuit, backend=service, shots=100)
    assert not braket_service.tasks
    assert qs.sample(circuit, backend=service, shots=100, max_cost=10) == {0b1010: 100}
    assert qs.runs.resume(only_run().id) == {0b1010: 100}


def test_submit_then_resume(braket_service, capsys):
    braket_service.queue_polls = 3
    run = qs.submit(integral(), backend="aws:forte-1", **TWO_TASKS)
    assert (run.state, run.cost, run.shots) == ("waiting", 480.6, 0)
    assert braket_service.count("get_task") == 0
    with pytest.raises(qs.RunError, match="no counts yet"):
        run.result()
    assert "position 3 in the queue" in str(qs.runs.show(run.id))
    result = qs.runs.resume(run.id)
    assert_right(result)
    assert "2 queued (position 1 in the queue)" in capsys.readouterr().err
    calls = len(braket_service.calls)
    assert qs.runs.resume(run.id) == qs.runs.show(run.id).result() == result
    assert (len(braket_service.calls), len(braket_service.tasks)) == (calls, 2)


def test_an_adaptive_run_goes_on_round_by_round(braket_service):
    service = aws_device(DM1)
    options = {"backend": service, "precision": 0.004, "max_jobs": 4, **SURE}
    assert "adapts" in str(qs.quote(integral(), **options))
    run = qs.submit(integral(), max_cost=1, **options)
    first_round = len(braket_service.tasks)
    assert qs.runs.show(run.id, backend=service).state == "paused"
    assert len(braket_service.tasks) == first_round
    assert qs.runs.advance(run.id, backend=service).state == "waiting"
    result = qs.runs.resume(run.id)
    assert_right(result, within=0.012)
    assert result.jobs > 1
    assert result.shots == sum(task.request["shots"] for task in braket_service.tasks)


def test_cancel_stops_spending_until_a_retry(braket_service):
    braket_service.queue_polls = 1
    service = aws_device(FORTE)
    run = qs.submit(integral(), backend=service, **TWO_TASKS)
    braket_service.tasks[0].polls = 1
    qs.runs.show(run.id, backend=service)
    cancelled = qs.runs.cancel(run.id, backend=service)
    assert (cancelled.state, cancelled.shots, braket_service.bill) == ("cancelled", 3000, 240.3)
    with pytest.raises(qs.RunError, match="was cancelled"):
        qs.runs.resume(run.id, backend=service)
    assert len(braket_service.tasks) == 2
    assert qs.runs.resume(run.id, retry=True, max_cost=800, backend=service).shots == 6000
    assert braket_service.bill == 480.6


def test_a_cancel_that_comes_too_late_keeps_the_result(braket_service):
    service = aws_device(FORTE)
    run = qs.submit(integral(), backend=service, **TWO_TASKS)
    braket_service.fail("cancel_task", "ConflictException", times=2)
    qs.runs.cancel(run.id, backend=service)
    assert_right(qs.runs.resume(run.id))


def test_a_named_profile_signs_every_request(braket_service, monkeypatch, tmp_path, qsum_home):
    keys = {
        "aws_access_key_id": "LABKEY",
        "aws_secret_access_key": "hush",
        "aws_session_token": "shh",
    }
    credentials = tmp_path / "credentials"
    credentials.write_text("\n".join(["[lab]", *(f"{k} = {v}" for k, v in keys.items())]))
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(credentials))
    braket_service.accounts["LABKEY"] = "999999999999"
    session = AwsSession(boto3.Session(profile_name="lab", region_name="eu-north-1"))
    device = AwsDevice(GARNET, session)
    with pytest.raises(qs.InputError, match="needs a cap"):
        qs.estimate(integral(), backend=device, shots=4000)
    run = qs.submit(integral(), backend=device, shots=4000, max_cost=10, **SURE)
    assert_right(qs.runs.resume(run.id, backend=device), within=0.15)
    assert {(c.access_key, c.region) for c in braket_service.calls} == {("LABKEY", "eu-north-1")}

    run = qs.submit(integral(), backend=device, shots=4000, max_cost=10, **SURE)
    stored = "".join(path.read_text() for path in (qsum_home / "runs").iterdir())
    assert not any(secret in stored for secret in keys.values())
    with pytest.raises(qs.InputError, match="account 999999999999"):
        qs.runs.resume(run.id)
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.setenv("AWS_PROFILE", "lab")
    assert qs.runs.resume(run.id).shots == 4000


def test_a_simulator_run_remembers_its_region_and_uses_the_given_bucket(
    braket_service, monkeypatch
):
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-west-2")
    monkeypatch.setenv("AMZN_BRAKET_TASK_RESULTS_S3_URI", "s3://amazon-braket-lab/sums")
    run = qs.submit(integral(), backend="aws:sv1", shots=100, max_cost=1)
    monkeypatch.setenv("AWS_DEFAULT_REGION", "eu-west-2")
    assert qs.runs.resume(run.id).backend == "aws:sv1@us-west-2"
    assert {call.region for call in braket_service.calls} == {"us-west-2"}
    assert braket_service.tasks[0].folder.startswith("amazon-braket-lab/sums/")
    assert braket_service.count("create_bucket") == 0


@pytest.mark.parametrize(
    ("name", "known_as"),
    [("Forte_1", "forte-1"), ("cepheus", "cepheus-1-108q"), (GARNET, "garnet")],
)
def test_names(name, known_as):
    assert open_backend(f"aws:{name}").name == f"aws:{known_as}"


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("garnett", "Did you mean 'garnet'"),
        ("forte", "forte-1 or forte-enterprise-1"),
        ("garnet@us-east-1", "is in eu-north-1"),
        ("arn:aws:s3:::bucket", "Unknown AWS device"),
        ("emerald", "AWS has no device"),
    ],
)
def test_bad_names(braket_service, name, message):
    with pytest.raises(qs.InputError, match=message):
        qs.quote(integral(), backend=f"aws:{name}", shots=4000)


def test_what_the_device_would_refuse_is_never_sent(braket_service):
    with pytest.raises(qs.InputError, match="qubits"):
        qs.sample(qs.Circuit(9), backend="aws:garnet", shots=10, max_cost=10)
    assert (braket_service.count("create_task"), qs.runs.list()) == (0, [])


def test_a_result_is_read_by_its_own_order_of_qubits(braket_service):
    service = aws_device(SV1)
    run = qs.submit(integral(), backend=service, shots=5000, max_cost=1, **SURE)

    def shuffle():
        ((key, text),) = braket_service.objects.items()
        result = json.loads(text)
        result["measuredQubits"] = [3, 2, 1, 0]
        result["measurements"] = [[1, 1, 0, 1]] * 5000
        braket_service.objects[key] = json.dumps(result)

    braket_service.on("get_object", shuffle)
    assert qs.runs.resume(run.id, backend=service).records[0].counts == {0b1101: 5000}


def test_a_refused_program_set_shows_its_failures(braket_service):
    def lose_the_edges():
        braket_service.devices[GARNET]["document"]["paradigm"]["nativeGateSet"].remove("cz")

    braket_service.on("create_task", lose_the_edges)
    with pytest.raises(qs.RunError, match=r"program \d+: The gate cz is not native") as caught:
        qs.estimate(integral(), backend=aws_device(GARNET), shots=2000, max_cost=5)
    assert "spending limit" not in str(caught.value) and not braket_service.bill


def test_a_failure_that_would_recur_gets_no_advice_to_retry(braket_service):
    braket_service.fates.append("hopeless")
    with pytest.raises(qs.RunError, match="would fail again") as caught:
        qs.estimate(integral(), backend=aws_device(GARNET), shots=2000, max_cost=5)
    assert "--retry" not in str(caught.value)
