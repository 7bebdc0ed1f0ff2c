"""A task's files in S3, as counts.

The SDK's reader fetches a program set with the default credentials instead of the session's, and
loses every program's counts when one file is bad.
"""

import collections
import json
import posixpath
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from qsum_ir.plugins import Payload, Report

Read = Callable[[str], bytes | None]
"""A file by its path in the task's folder; None if it is missing."""

_INDEX = "results.json"
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError)


def read_report(task: Mapping[str, Any], programs: Sequence[Payload], read: Read) -> Report:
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


def _plain_report(result: Any, program: Payload, task: Mapping[str, Any]) -> Report:
    simulator = (result.get("additionalMetadata") or {}).get("simulatorMetadata") or {}
    milliseconds = simulator.get("executionDuration")
    seconds = None if milliseconds is None else milliseconds / 1000
    if not task["shots"]:
        ((real, imag),) = result["resultTypes"][0]["value"].values()
        return Report("done", amplitude=complex(real, imag), seconds=seconds)
    counts = _counts(result, program, task.get("numSuccessfulShots") or task["shots"])
    return Report("done", counts=(counts,), seconds=seconds)


def _set_report(
    index: Any, programs: Sequence[Payload], task: Mapping[str, Any], read: Read
) -> Report:
    shots, cancelled = task["shots"] // len(programs), task["status"] == "CANCELLED"
    counts: list[Mapping[int, int]] = [{} for _ in programs]
    failure = unread = ""
    hopeless = 0
    for position, program in enumerate(programs):
        try:
            executable = _executable(index["programResults"][position], read)
            if "failureMetadata" in executable:
                failure = executable["failureMetadata"]["failureReason"]
                hopeless += executable["failureMetadata"].get("retryable") is False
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
