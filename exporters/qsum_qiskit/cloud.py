"""The backends "ibm:NAME": IBM's processors, through the runtime's sampler."""

import base64
import collections
import contextlib
import copy
import functools
import io
import time
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

import attrs
import qiskit_ibm_runtime as runtime
from ibm_cloud_sdk_core import ApiException
from qiskit import qpy
from qiskit.exceptions import QiskitError
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import exceptions

from qsum_ir import CompiledCircuit, Device, InputError, QsumError, RunError
from qsum_ir.plugins import (
    Limits,
    Payload,
    Report,
    Service,
    Status,
    Tariff,
    Unavailable,
    did_you_mean,
    shown,
)
from qsum_qiskit.devices import describe, read_counts, seconds_per_shot, shot_duration
from qsum_qiskit.provider import MAX_EXECUTIONS, SECONDS_PER_TASK

_STATES: Mapping[str, Any] = {
    "INITIALIZING": "queued",
    "QUEUED": "queued",
    "DONE": "done",
    "ERROR": "failed",
    "CANCELLED": "cancelled",
}
# From IBM's guides to dynamic circuits and to its limits. No backend states them.
_MAX_BROADCASTS = 2400
_JOBS_A_MINUTE = 5
_LONGEST_JOB = 3 * 3600


def open_service(name: str) -> "IbmService":
    """With the runtime's saved account, or the one in its environment variables."""
    with _explained(f"open ibm:{name}"):
        service = runtime.QiskitRuntimeService()
        for spelling in (name, f"ibm_{name}"):
            with contextlib.suppress(QiskitBackendNotFoundError):
                return IbmService(runtime.Sampler(mode=service.backend(spelling)), service)
        known = [backend.name for backend in service.backends()]
    raise InputError(
        f"This IBM account has no device {shown(name)}.{did_you_mean(name, known)} "
        f"Choose from: {', '.join(known)}."
    )


def adopt(owner: Any) -> "IbmService | None":
    """A cloud backend, or a sampler on one, whose options and session are then used."""
    backend = owner.backend() if callable(getattr(owner, "backend", None)) else owner
    if not isinstance(backend, runtime.IBMBackend):
        return None
    if isinstance(owner, runtime.Sampler):
        return IbmService(owner, backend.service)
    sampler = runtime.Sampler(mode=getattr(owner, "mode", None) or backend)
    if hasattr(getattr(owner, "options", None), "environment"):  # A sampler of the older kind.
        sampler.options.max_execution_time = _time_limit(owner.options)
        sampler.options.environment.job_tags = list(owner.options.environment.job_tags or ())
        sampler.options.execution.rep_delay = _rep_delay(owner.options)
    return IbmService(sampler, backend.service)


def _time_limit(options: Any) -> int | None:
    limits = (getattr(part, "max_execution_time", None) for part in (options, options.environment))
    return next((limit for limit in limits if isinstance(limit, int) and limit), None)


def _rep_delay(options: Any) -> float | None:
    """The older samplers mark an unset option with an object of their own."""
    seconds = getattr(getattr(options, "execution", None), "rep_delay", None)
    return float(seconds) if isinstance(seconds, int | float) else None


class IbmService(Service):
    accepts = ("max_seconds", "tags")

    def __init__(self, sampler: runtime.Sampler, service: runtime.QiskitRuntimeService) -> None:
        self._sampler, self._service, self._backend = sampler, service, sampler.backend()
        self._jobs: dict[str, Any] = {}
        self.name = f"ibm:{self._backend.name}"
        self.options = attrs.evolve(
            self.options,
            task_seconds=_time_limit(sampler.options),
            rep_delay=_rep_delay(sampler.options),
        )
        self._created = collections.deque[float](maxlen=_JOBS_A_MINUTE)
        """When the latest jobs were created, by this service or a configured copy of it."""

    @functools.cached_property
    def device(self) -> Device:
        with _explained(f"look up {self.name}"):
            device = describe(self._backend, self.name)
        return attrs.evolve(device, seconds_per_shot=self.tariff.seconds_per_shot)

    @functools.cached_property
    def tariff(self) -> Tariff:
        return Tariff(
            basis="IBM bills processor time by your plan, and gives no price for a shot.",
            known=False,
            needs_approval=False,
            seconds_per_task=SECONDS_PER_TASK,
            seconds_per_shot=seconds_per_shot(self._backend, self.options.rep_delay),
        )

    @functools.cached_property
    def limits(self) -> Limits:
        # Half of the longest job is left for the circuits' own durations.
        most = min(MAX_EXECUTIONS, int(_LONGEST_JOB / 2 / self.tariff.seconds_per_shot))
        return Limits(
            max_shots=most, max_listings=300, max_total_shots=most, max_broadcasts=_MAX_BROADCASTS
        )

    def cautions(self, programs: Sequence[Payload]) -> list[str]:
        mode = self._sampler.mode
        if not isinstance(mode, runtime.Session) or isinstance(mode, runtime.Batch):
            return []
        return [
            "The sampler is in a Session, which IBM bills by the wall clock, also between jobs. "
            "Neither the quote nor max_seconds covers that time. Limit it with the Session's "
            "max_time, or use a Batch or the backend itself."
        ]

    def status(self) -> Status | None:
        status = None
        with contextlib.suppress(QsumError, AttributeError), _explained(f"look up {self.name}"):
            now = self._backend.status()
            is_up = now.operational and now.status_msg in ("active", "")
            status = Status(queue=now.pending_jobs)
            if not is_up:
                state = "paused" if now.operational else "offline"
                status = attrs.evolve(status, state=state, reason=now.status_msg)
            left = self._service.usage().get("usage_remaining_seconds")
            status = attrs.evolve(status, seconds_left=left)
        return status

    def account(self) -> str:
        """The instance, since a search by tag sees only one."""
        if not isinstance(self._backend, runtime.IBMBackend):
            return ""
        return str(self._service.active_instance() or "")

    def payload(self, compiled: CompiledCircuit) -> Payload:
        """QPY, which every later Qiskit reads."""
        buffer = io.BytesIO()
        qpy.dump(compiled.native, buffer)
        return Payload(
            base64.b64encode(buffer.getvalue()).decode(),
            seconds=shot_duration(compiled, self._backend.target),
            broadcasts=_broadcasts(compiled),
        )

    def submit(self, programs: Sequence[Payload], *, shots: int, token: str) -> str:
        circuits = [qpy.load(io.BytesIO(base64.b64decode(p.text)))[0] for p in programs]
        sampler = copy.copy(self._sampler)
        sampler.options = copy.deepcopy(sampler.options)
        tags = (f"{key}={value}" if value else key for key, value in self.options.tags.items())
        sampler.options.environment.job_tags = [*sampler.options.environment.job_tags, *tags, token]
        sampler.options.max_execution_time = self.options.task_seconds
        if self.options.rep_delay is not None:
            sampler.options.execution.rep_delay = self.options.rep_delay
        if len(self._created) == _JOBS_A_MINUTE:
            time.sleep(max(0.0, self._created[0] + 60 - time.monotonic()))
        with _explained(f"create a job on {self.name}"):
            job = sampler.run(circuits, shots=shots)
        self._created.append(time.monotonic())
        self._jobs[job.job_id()] = job
        if not self._service.is_local:
            with contextlib.suppress(QsumError):  # The job exists, so its id must be returned.
                self._cancel_twins(job.job_id(), self._tagged(token))
        return str(job.job_id())

    def find(self, token: str, *, since: datetime) -> str | None:
        jobs = self._tagged(token)
        with _explained(f"search the jobs of {self.name}"):
            furthest = ("DONE", "RUNNING", "QUEUED", "INITIALIZING")
            alive = (job for state in furthest for job in jobs if job.status() == state)
            kept = next(alive, jobs[0] if jobs else None)
        if kept is None:
            return None
        self._cancel_twins(kept.job_id(), jobs)
        return str(kept.job_id())

    def poll(self, task_id: str, programs: Sequence[Payload]) -> Report:
        with _explained(f"read the job {task_id}"):
            job = self._job(task_id)
            state = _STATES.get(job.status(), "running")
            if state == "failed":
                return Report(state, Service.brief(job.error_message()), seconds=_usage(job))
            if state == "cancelled":
                return Report(state, seconds=_usage(job))
            if state != "done":
                return Report(state)
            try:
                results = job.result()
                counts = [read_counts(results[i].data.c.get_counts()) for i in range(len(programs))]
            except (ValueError, LookupError, TypeError, AttributeError):
                return Report("unread", "its result is missing or cut off")
        return Report("done", counts=tuple(counts), seconds=_usage(job))

    def cancel(self, task_id: str) -> None:
        too_late = contextlib.suppress(exceptions.RuntimeInvalidStateError)
        with _explained(f"cancel the job {task_id}"), too_late:
            self._job(task_id).cancel()

    def _job(self, job_id: str) -> Any:
        if job_id not in self._jobs:
            self._jobs[job_id] = self._service.job(job_id)
        return self._jobs[job_id]

    def _tagged(self, token: str) -> list[Any]:
        with _explained(f"search the jobs of {self.name}"):
            return list(self._service.jobs(job_tags=[token], descending=False))

    def _cancel_twins(self, kept: str, jobs: Sequence[Any]) -> None:
        """The SDK posts a job again after a server error, and IBM has no token to refuse it by."""
        for job in jobs:
            if job.job_id() != kept:
                self.cancel(job.job_id())


def _broadcasts(compiled: CompiledCircuit) -> int:
    """A measured bit is sent to the control logic once, however many conditions then read it."""
    sent: set[int] = set()
    count = 0
    for name, _, angles in compiled.instructions:
        if name == "measure":
            sent.discard(int(angles[0]))
        elif name in ("if", "while"):
            fresh = set(compiled.conditions[int(angles[0])].bits) - sent
            count += len(fresh)
            sent |= fresh
    return count


def _usage(job: Any) -> float | None:
    """IBM says 0 until it has worked the figure out, and also for a job that never ran."""
    with contextlib.suppress(QiskitError, OSError):
        if seconds := job.usage():
            return float(seconds)
        if job.status() != "DONE":
            usage = job.metrics().get("usage") or {}
            if usage.get("status", "pending") != "pending":
                return float(usage.get("qpu_charge_time_seconds") or 0)
    return None


@contextlib.contextmanager
def _explained(action: str) -> Iterator[None]:
    try:
        yield
    except exceptions.IBMAccountError as error:
        raise RunError(
            f"Cannot {action}: there is no usable IBM account ({Service.brief(error.message)}). "
            "Save one with QiskitRuntimeService.save_account(token=..., instance=...)."
        ) from error
    except exceptions.IBMInputValueError as error:
        raise InputError(f"Cannot {action}: {Service.brief(error.message)}.") from error
    except exceptions.IBMNotAuthorizedError as error:
        raise Service.fault(action, error.message, status=403) from error
    except (QiskitError, ApiException) as error:
        # The runtime hides the HTTP error, with its status, behind one of its own.
        status = getattr(error, "status_code", getattr(error.__context__, "status_code", None))
        raise Service.fault(action, error.message, status=status) from error
    except OSError as error:
        raise Unavailable(f"Cannot {action}: {Service.brief(error)}. Check the network.") from error
