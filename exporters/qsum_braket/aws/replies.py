"""What AWS answers, in our terms: errors, a device's status and prices, and a task's counts.

Results are read from S3 here. The SDK's reader fetches a program set with the default credentials
instead of the session's, and loses every program's counts when one file is bad.
"""

import collections
import contextlib
import functools
import json
import math
import posixpath
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime, time, timedelta
from typing import Any

from botocore import exceptions

from qsum_braket.devices import Document
from qsum_braket.provider import PRICES_DATED, TASK_FEE
from qsum_ir import Circuit, InputError, QsumError, RunError, lower
from qsum_ir.plugins import OverQuota, Payload, Report, Service, Status, Tariff, Unavailable

_SIGN_IN = (
    "Run `aws configure` or `aws sso login`, or set AWS_PROFILE to a profile that has credentials."
)
_MOST_FAILURES_SHOWN = 10
_LATER = "Try again later."
_PERMIT = "Give this identity the permissions listed in docs/cloud.md, and enable Braket."
_BAD_CREDENTIALS = (
    "ExpiredToken",
    "IncompleteSignature",
    "InvalidAccessKeyId",
    "InvalidClientTokenId",
    "InvalidSignature",
    "InvalidToken",
    "SignatureDoesNotMatch",
    "UnrecognizedClient",
)
_MEANINGS: Mapping[str, tuple[type[QsumError], str, str]] = {
    "AccessDenied": (RunError, "access was denied", _PERMIT),
    "DeviceOffline": (RunError, "the device is offline", _LATER),
    "DeviceRetired": (RunError, "the device is retired", "Start a run on another device."),
    "ServiceQuotaExceeded": (
        OverQuota,
        "a quota is used up",
        "Wait for other tasks to end, or raise it in AWS's Service Quotas.",
    ),
    "Throttling": (Unavailable, "requests are being throttled", _LATER),
    "SlowDown": (Unavailable, "requests are being throttled", _LATER),
    # A task that was only just created may not be visible yet.
    "ResourceNotFound": (Unavailable, "it was not found", _LATER),
    "Validation": (
        RunError,
        "the request was refused",
        "Check the account's spending limit for the device, and its S3 bucket.",
    ),
}
_BROKEN_CONNECTION = (
    exceptions.ConnectionError,
    exceptions.HTTPClientError,
    exceptions.IncompleteReadError,
    exceptions.FlexibleChecksumError,
)

_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_DAYS = {"Everyday": range(7), "Weekdays": range(5), "Weekend": (5, 6)} | {
    name: (day,) for day, name in enumerate(_WEEKDAYS)
}

MIN_SECONDS = 3.0  # From AWS's price list: no capability document has it.
RESERVED = Tariff(
    basis="The reservation is paid for: its tasks cost nothing more.", needs_approval=False
)
# AWS gives one to two hours for SV1 on a square circuit of 34 qubits.
_AMPLITUDE_UPDATES_PER_SECOND = 34 * 34 * 2.0**34 / 7200

_INDEX = "results.json"
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError)

Reply = Mapping[str, Any]
Read = Callable[[str], bytes | None]
"""A file by its path in the task's folder; None if it is missing."""


def code_of(error: exceptions.ClientError) -> str:
    return str(error.response.get("Error", {}).get("Code", "")).removesuffix("Exception")


@contextlib.contextmanager
def explained(action: str) -> Iterator[None]:
    """`action` follows "Cannot", as in "create a task"."""
    try:
        yield
    except exceptions.ClientError as error:
        raise _refusal(action, error) from error
    except _BROKEN_CONNECTION as error:
        if Service.brief(error).endswith("header value"):  # The cause would show the credentials.
            raise RunError(
                f"Cannot {action}: the AWS credentials hold a line break or another stray "
                "character. Check the variables or the file that they come from."
            ) from None
        raise Unavailable(f"Cannot {action}: {Service.brief(error)}. Check the network.") from error
    except exceptions.NoCredentialsError as error:
        raise RunError(f"Cannot {action}: there are no AWS credentials. {_SIGN_IN}") from error
    except exceptions.NoRegionError as error:
        raise InputError(
            f"Cannot {action}: no AWS region is set. "
            "Set AWS_DEFAULT_REGION, or name one, as in aws:sv1@us-east-1."
        ) from error
    except exceptions.ParamValidationError as error:
        raise InputError(f"Cannot {action}: {' '.join(str(error).split())[:300]}") from error
    except exceptions.BotoCoreError as error:  # A profile, its file or its sign-in is at fault.
        raise RunError(f"Cannot {action}: {Service.brief(error)}. {_SIGN_IN}") from error


def _refusal(action: str, error: exceptions.ClientError) -> QsumError:
    code = code_of(error)
    if code in _BAD_CREDENTIALS:
        return RunError(f"Cannot {action}: AWS refused the credentials ({code}). {_SIGN_IN}")
    status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    unknown = type(Service.fault(action, code, status=status))
    kind, cause, remedy = _MEANINGS.get(code, (unknown, f"AWS answered {code}", _LATER))
    if failures := error.response.get("programSetValidationFailures"):
        listed = [
            Service.brief(f"program {one['programIndex']}: {'; '.join(one.get('errors', ()))}")
            for one in failures[:_MOST_FAILURES_SHOWN]
        ]
        if len(failures) > len(listed):
            listed.append(f"and {len(failures) - len(listed)} more")
        heading = f"Cannot {action}: AWS refused these programs, counted from 0. Nothing is billed."
        return RunError("\n  ".join([heading, *listed]))
    detail = Service.brief(error.response.get("Error", {}).get("Message", code))
    return kind(f"Cannot {action}: {cause} ({detail}). {remedy}")


def status_of(
    device: Reply, windows: Iterable[Reply], limits: Sequence[Reply], now: datetime
) -> Status:
    """From GetDevice's reply, the document's execution windows and the device's spending limits."""
    why = device.get("deviceStatusReason") or {}
    opens = next_window(windows, max(now, why.get("estimatedEndAt") or now).astimezone(UTC))
    reason = why.get("reason", "").replace("_", " ").lower()
    if not reason and opens > now:
        reason = "outside its execution windows"
    queues = [q for q in device.get("deviceQueueInfo", ()) if q["queue"] == "QUANTUM_TASKS_QUEUE"]
    return Status(
        state=device["deviceStatus"].lower(),
        reason=reason,
        # A long queue is given as ">4000".
        queue=sum(int(q["queueSize"].lstrip(">")) for q in queues) if queues else None,
        next_window=opens if opens > now else None,
        headroom=_headroom(limits, now),
    )


def _headroom(limits: Sequence[Reply], now: datetime) -> float | None:
    """A limit outside its period is not lifted: it lets no task through."""
    if not limits:
        return None
    left = [
        float(limit["spendingLimit"]) - float(limit["totalSpend"]) - float(limit["queuedSpend"])
        for limit in limits
        if limit["timePeriod"]["startAt"] <= now <= limit["timePeriod"]["endAt"]
    ]
    return max(0.0, round(min(left, default=0.0), 9))


def next_window(windows: Iterable[Reply], now: datetime) -> datetime:
    """The first moment from `now`, in UTC, inside a window. One may run past midnight."""
    starts = []
    for window in windows:
        hours = [time.fromisoformat(window[f"window{end}Hour"]) for end in ("Start", "End")]
        for day in (now.date() + timedelta(days) for days in range(-1, 8)):
            start, end = (datetime.combine(day, hour, UTC) for hour in hours)
            if end < start:
                end += timedelta(days=1)
            end += timedelta(seconds=1)  # The end is the window's last whole second.
            if day.weekday() in _DAYS[window["executionDay"]] and now < end:
                starts.append(max(start, now))
    return min(starts, default=now)


def tariff_of(document: Document, arn: str) -> Tariff:
    match (document.get("service") or {}).get("deviceCost"):
        case {"price": int(price) | float(price), "unit": "shot"} if _sound(price):
            return Tariff(
                basis=f"${price:g} a shot, from the device's document, and ${TASK_FEE:.2f} a task, "
                f"AWS's fee in {PRICES_DATED}. S3 and tax are extra.",
                per_task=TASK_FEE,
                per_shot=price,
            )
        case {"price": int(price) | float(price), "unit": "minute"} if _sound(price):
            return Tariff(
                basis=f"${price:g} a minute, from the device's document, for a running time that "
                f"is a guess, of at least {MIN_SECONDS:g} s a task. S3 and tax are extra.",
                per_minute=price,
                min_seconds=MIN_SECONDS,
                guess_seconds=functools.partial(_seconds, growth=4 if arn.endswith("dm1") else 2),
            )
    return Tariff(basis="The device's document gives no price, but AWS will charge.", known=False)


def _sound(price: float) -> bool:
    return 0 <= price < math.inf


def _seconds(circuit: Circuit, *, growth: int) -> float:
    # Each two-qubit gate is sent with about six one-qubit rotations.
    gates = 7 * lower(circuit).two_qubit_count + 3 * circuit.num_qubits
    return float(gates * growth**circuit.num_qubits / _AMPLITUDE_UPDATES_PER_SECOND)


def read_report(task: Reply, programs: Sequence[Payload], read: Read) -> Report:
    """`task` is GetQuantumTask's reply for a task that has ended."""
    states: Mapping[str, Any] = {"COMPLETED": "done", "CANCELLED": "cancelled"}
    state, note = states.get(task["status"], "failed"), task.get("failureReason", "")
    if state != "done" and len(programs) == 1:
        return Report(state, note)
    try:
        index = _load(read, _INDEX)
        if len(programs) == 1:
            return _plain_report(index, programs[0], task)
        return _set_report(index, programs, task, read)
    except _MALFORMED as error:
        # A set that failed or was cancelled may well have written nothing.
        if state != "done" and isinstance(error, _Missing):
            return Report(state, note)
        return Report("unread", _unreadable(error))


class _Missing(LookupError):
    pass


def _load(read: Read, path: str) -> Any:
    if (data := read(path)) is None:
        raise _Missing(f"{path} is missing from S3")
    try:
        return json.loads(data)
    except ValueError as error:
        raise ValueError(f"{path} in S3 is cut off or damaged") from error


def _unreadable(error: Exception) -> str:
    return f"its result lacks {error}" if isinstance(error, KeyError) else str(error)


def _plain_report(result: Any, program: Payload, task: Reply) -> Report:
    simulator = (result.get("additionalMetadata") or {}).get("simulatorMetadata") or {}
    milliseconds = simulator.get("executionDuration")
    seconds = None if milliseconds is None else milliseconds / 1000
    if not task["shots"]:
        ((real, imag),) = result["resultTypes"][0]["value"].values()
        return Report("done", amplitude=complex(real, imag), seconds=seconds)
    counts = _counts(result, program, task.get("numSuccessfulShots") or task["shots"])
    return Report("done", counts=(counts,), seconds=seconds)


def _set_report(index: Any, programs: Sequence[Payload], task: Reply, read: Read) -> Report:
    shots, cancelled = task["shots"] // len(programs), task["status"] == "CANCELLED"
    counts: list[Mapping[int, int]] = [{} for _ in programs]
    failure = unread = ""
    hopeless = 0
    for position, program in enumerate(programs):
        try:
            executable = _executable(index["programResults"][position], read)
            if "failureMetadata" in executable:
                failure = executable["failureMetadata"]["failureReason"]
                if executable["failureMetadata"].get("retryable") is False:
                    hopeless += 1
            elif executable.get("status") != "CANCELLED":
                counts[position] = _counts(executable, program, shots)
        except _MALFORMED as error:
            if not (cancelled and isinstance(error, _Missing)):  # What never ran has no file.
                unread = _unreadable(error)
    lost = sum(not entry for entry in counts)
    if unread:
        return Report("unread", unread, tuple(counts))
    if lost:
        note = ": ".join(filter(None, [f"{lost} of its {len(counts)} programs", failure]))
        return Report(
            "cancelled" if cancelled else "failed", note, tuple(counts), retryable=hopeless < lost
        )
    return Report("done", counts=tuple(counts))


def _executable(entry: Any, read: Read) -> Any:
    """A program's one result. Each level is given in place, or by a path from the level above."""
    folder = ""
    if isinstance(entry, str):
        folder, entry = posixpath.dirname(entry), _load(read, entry)
    (executable,) = entry["executableResults"]
    if isinstance(executable, str):
        return _load(read, posixpath.join(folder, executable))
    return executable


def _counts(result: Any, program: Payload, shots: int) -> Mapping[int, int]:
    """Columns belong to `measuredQubits`, whose order need not be the one asked for."""
    measured = result["measuredQubits"]
    if absent := set(program.qubits) - set(measured):
        raise ValueError(f"its result lacks qubit {min(absent)}")
    columns = [measured.index(qubit) for qubit in program.qubits]
    rows: dict[Sequence[Any], int] = dict(
        collections.Counter(map(tuple, result.get("measurements") or ()))
    )
    if not rows:
        shares = result.get("measurementProbabilities") or {}
        rows = {bits: round(share * shots) for bits, share in shares.items()}
    counts = collections.Counter[int]()
    for bits, hits in rows.items():
        counts[sum(int(bits[column]) << i for i, column in enumerate(columns))] += hits
    return dict(+counts)
