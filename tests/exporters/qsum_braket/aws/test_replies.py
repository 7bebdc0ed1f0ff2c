import json
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace
from unittest import mock

import botocore.session
import pytest
from braket.aws import AwsDevice
from braket.device_schema import DeviceExecutionWindow

import qsum_ir as qs
from qsum_braket.aws.replies import next_window
from qsum_ir.cli.main import main
from qsum_ir.ir.operation import cx
from tests import braket_documents as documents
from tests.braket_service import GARNET, aws_device
from tests.cloud_cases import integral

QUEUES = [
    {"queue": "QUANTUM_TASKS_QUEUE", "queueSize": ">4000", "queuePriority": "Normal"},
    {"queue": "QUANTUM_TASKS_QUEUE", "queueSize": "2", "queuePriority": "Priority"},
    {"queue": "JOBS_QUEUE", "queueSize": "9"},
]

pytestmark = pytest.mark.filterwarnings("error::qsum_ir.QsumWarning")


def window(day, start, end):
    return {"executionDay": day, "windowStartHour": start, "windowEndHour": end}


def quote():
    return qs.quote(integral(), backend=aws_device(GARNET), shots=2000)


@pytest.mark.parametrize(
    "windows",
    [
        [window("Weekdays", "22:00:00", "03:59:59")],
        [window("Weekend", "09:00:00", "10:59:59"), window("Tuesday", "00:00:00", "23:59:59")],
        [window("Everyday", "13:00:00", "13:59:59")],
    ],
)
def test_the_next_window_is_the_first_hour_that_the_sdk_calls_available(windows):
    service = SimpleNamespace(executionWindows=[DeviceExecutionWindow(**w) for w in windows])
    device = SimpleNamespace(status="ONLINE", properties=SimpleNamespace(service=service))
    hours = [datetime(2026, 12, 21, tzinfo=UTC) + timedelta(hours=h) for h in range(24 * 14)]
    with mock.patch("braket.aws.aws_device.datetime") as clock:
        clock.now.side_effect = hours
        available = [hour for hour in hours if AwsDevice.is_available.fget(device)]
    for now in hours[: 24 * 7]:
        assert next_window(windows, now) == min(hour for hour in available if hour >= now)


def test_a_device_outside_its_windows_says_when_it_opens(braket_service, capsys):
    opens = (datetime.now(UTC) + timedelta(days=3)).replace(
        hour=8, minute=0, second=0, microsecond=0
    )
    document = documents.lattice_document()
    document["service"]["executionWindows"] = [window(f"{opens:%A}", "08:00:00", "15:00:00")]
    braket_service.add_device(GARNET, document, deviceQueueInfo=QUEUES)
    offer = quote()
    assert (offer.status.queue, offer.status.next_window) == (4002, opens)
    assert "outside its execution windows); 4,002 task(s) in its queue" in str(offer)
    assert json.loads(json.dumps(offer.to_dict()))["status"]["next_window"] == opens.isoformat()
    assert main(["devices", "aws:garnet"]) == 0
    assert f"{opens:%Y-%m-%d} 08:00 UTC" in capsys.readouterr().out


@pytest.mark.parametrize("state", ["OFFLINE", "PAUSED"])
def test_a_device_that_is_down_is_warned_of(braket_service, state):
    api = botocore.session.get_session().get_service_model("braket")
    if "deviceStatusReason" not in api.operation_model("GetDevice").output_shape.members:
        pytest.skip("This botocore does not read why a device is down")
    times = {"updatedAt": "2026-01-01T00:00:00Z", "estimatedEndAt": "2124-03-04T05:06:00+01:00"}
    why = {"reason": "MAINTENANCE"} | times
    braket_service.add_device(GARNET, documents.lattice_document(), state, deviceStatusReason=why)
    with pytest.warns(qs.QsumWarning, match=f"is {state.lower()}"):
        text = str(quote())
    assert f"{state.lower()} (maintenance)" in text and "2124-03-04 04:06 UTC" in text


def test_the_headroom_is_that_of_the_limits_in_force(braket_service):
    assert quote().status.headroom is None
    braket_service.limit_spending(GARNET, 1, until="2021-01-01T00:00:00Z")
    braket_service.limit_spending(GARNET, 100, spent=60, queued=15.5)
    assert "$24.50 left under" in str(quote())
    braket_service.limit_spending(GARNET, 3)
    with pytest.warns(qs.QsumWarning, match=r"leaves \$3\.00"):
        quote()
    braket_service.fail("search_limits", "AccessDeniedException")
    assert (offer := quote()).cost == 3.2 and offer.status.headroom is None


def test_more_gates_than_aqt_takes_are_warned_of(braket_service, shared_data):
    arn = "arn:aws:braket:eu-north-1::device/qpu/aqt/Ibex-Q1"
    braket_service.add_device(arn, (shared_data / "braket_devices/aqt_ibex_q1.json").read_text())
    echo = qs.Circuit(2, [cx(0, 1)] * 2001)
    with pytest.raises(qs.QsumWarning, match="AQT's own service stops at 2,000"):
        qs.sample(echo, backend=aws_device(arn), shots=10, max_cost=1)
    assert not braket_service.tasks
    assert qs.sample(qs.Circuit(2, [cx(0, 1)] * 20), backend=aws_device(arn), shots=10, max_cost=1)


@pytest.mark.parametrize(
    "period", [{"endAt": "2021-01-01T00:00:00Z"}, {"startAt": "2124-01-01T00:00:00Z"}]
)
def test_a_limit_outside_its_period_lets_nothing_through(braket_service, period):
    braket_service.limit_spending(GARNET, 100)
    braket_service.limits[0]["timePeriod"] |= period
    with pytest.warns(qs.QsumWarning, match="every task will be refused"):
        assert quote().status.headroom == 0
