"""The backends "google:PROJECT/PROCESSOR": Google's Quantum Engine.

A task's token is the id of its program and of its job, so the Engine refuses a second.
"""

import contextlib
import copy
import functools
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from http import HTTPStatus
from typing import Any

import attrs
import cirq
import cirq_google
from cirq_google import engine
from cirq_google.engine import engine_validator
from google.api_core.exceptions import GoogleAPIError
from google.auth.exceptions import GoogleAuthError

from qsum_cirq import models
from qsum_cirq.devices import describe, read_counts
from qsum_ir import (
    CompiledCircuit,
    Device,
    InputError,
    LimitError,
    MissingDependencyError,
    RunError,
)
from qsum_ir.plugins import Backend, Limits, Payload, Report, Service, Tariff, shown

_STATES: Mapping[str, Any] = {
    "READY": "queued",
    "SUCCESS": "done",
    "FAILURE": "failed",
    "CANCELLED": "cancelled",
}


def open_service(name: str) -> "EngineService":
    """With Google's application default credentials."""
    project, _, processor = name.partition("/")
    if not project or not processor:
        raise InputError(
            f"{shown(f'google:{name}')} does not name a project and a processor. "
            "Use google:PROJECT/PROCESSOR, or cirq:willow_pink for a local model."
        )
    with _explained(f"open google:{name}"):
        return EngineService(cirq_google.get_engine(project).get_processor(processor))


def adopt(owner: object) -> "EngineService | Backend | None":
    """A processor in the cloud, or its sampler, whose device configuration is then used."""
    sampler = owner if isinstance(owner, engine.ProcessorSampler) else None
    processor = owner if sampler is None else sampler.processor
    if not isinstance(processor, engine.EngineProcessor):
        # Virtual engines and processors derive from nothing in cirq, so they arrive here too.
        return models.adopt(owner)
    return EngineService(processor, sampler)


class EngineService(Service):
    limits = Limits(max_shots=engine_validator.MAX_TOTAL_REPETITIONS)
    tariff = Tariff(
        basis="Google grants processor time by agreement, and gives no price for a shot.",
        known=False,
        needs_approval=False,
    )

    def __init__(self, processor: Any, sampler: engine.ProcessorSampler | None = None) -> None:
        if isinstance(processor, engine.EngineProcessor):
            if not hasattr(engine, "Snapshot"):  # Nor configurations, nor the status of an error.
                raise MissingDependencyError(
                    f"Google's processors need cirq-google 1.7 or later, not "
                    f"{cirq_google.__version__}. Upgrade it, or use the model cirq:willow_pink."
                )
            # A streamed job is sent in the background, and could die with this process.
            processor = copy.copy(processor)
            processor.context = copy.copy(processor.context)
            processor.context.enable_streaming = False
        self._processor = processor
        if sampler is not None and any(chosen := _configuration(sampler)):
            self.options = attrs.evolve(self.options, configuration=chosen)
        self.name = f"google:{processor.project_id}/{processor.processor_id}"

    @functools.cached_property
    def device(self) -> Device:
        with _explained(f"look up {self.name}"):
            name, run, snapshot = self._chosen()
            if not (name or run or snapshot):  # A virtual processor has no configurations.
                calibration = self._processor.get_current_calibration()
                return describe(self._processor.get_device(), calibration, self.name)
            revision = engine.Snapshot(snapshot) if snapshot else engine.Run(run) if run else None
            if (config := self._processor.get_config(revision, name)) is None:
                raise InputError(
                    f"{self.name} has no configuration {shown(name)} in that run or snapshot. "
                    "processor.list_configs() lists them."
                )
            return describe(config.effective_device, config.calibration, self.name)

    def account(self) -> str:
        return str(self._processor.project_id)

    def payload(self, compiled: CompiledCircuit) -> Payload:
        circuit = compiled.native
        if len(circuit) > engine_validator.MAX_MOMENTS:
            raise LimitError(
                f"A circuit has {len(circuit):,} moments, past the Engine's limit of "
                f"{engine_validator.MAX_MOMENTS:,}. Shorten it with a tolerance or max_depth."
            )
        return Payload(cirq.to_json(circuit, indent=None))

    def submit(self, programs: Sequence[Payload], *, shots: int, token: str) -> str:
        (program,) = programs
        with _explained(f"create a job on {self.name}"), _passing(HTTPStatus.CONFLICT):
            name, run, snapshot = self._chosen()
            self._processor.run_sweep(
                cirq.read_json(json_text=program.text),
                repetitions=shots,
                program_id=token,
                job_id=token,
                device_config_name=name,
                run_name=run,
                snapshot_id=snapshot,
            )
        return token

    def find(self, token: str, *, since: datetime) -> str | None:
        # The virtual engine says that a job is missing with a KeyError.
        with (
            _explained(f"look for the job {token}"),
            _passing(HTTPStatus.NOT_FOUND),
            contextlib.suppress(KeyError),
        ):
            self._job(token).execution_status()
            return token
        return None

    def poll(self, task_id: str, programs: Sequence[Payload]) -> Report:
        with _explained(f"read the job {task_id}"):
            job = self._job(task_id)
            state = _STATES.get(job.execution_status().name, "running")
            if state == "failed":
                return Report(state, Service.brief(": ".join(job.failure() or ())))
            # A virtual job runs only when its results are asked for.
            if state != "done" and (state, type(job)) != ("queued", engine.SimulatedLocalJob):
                return Report(state)
            with _passing(HTTPStatus.NOT_FOUND), contextlib.suppress(ValueError, LookupError):
                return Report("done", counts=(read_counts(job.results()[0]),))
        return Report("unread", "its result is missing or cut off")

    def cancel(self, task_id: str) -> None:
        too_late = _passing(HTTPStatus.BAD_REQUEST, HTTPStatus.CONFLICT)
        with _explained(f"cancel the job {task_id}"), too_late:
            self._job(task_id).cancel()

    def _chosen(self) -> tuple[str, ...]:
        """The configuration that circuits are both compiled for and sent to."""
        return self.options.configuration or _configuration(self._processor.get_sampler())

    def _job(self, token: str) -> Any:
        return self._processor.engine().get_program(token).get_job(token)


def _configuration(sampler: engine.ProcessorSampler) -> tuple[str, str, str]:
    return sampler.device_config_name, sampler.run_name, sampler.snapshot_id


@contextlib.contextmanager
def _passing(*statuses: HTTPStatus) -> Iterator[None]:
    try:
        yield
    except engine.EngineException as error:
        if error.code not in statuses:
            raise


@contextlib.contextmanager
def _explained(action: str) -> Iterator[None]:
    try:
        yield
    except GoogleAuthError as error:
        raise RunError(
            f"Cannot {action}: there are no usable Google credentials ({Service.brief(error)}). "
            "Run `gcloud auth application-default login`."
        ) from error
    except (engine.EngineException, GoogleAPIError, OSError) as error:
        raise Service.fault(action, error, status=getattr(error, "code", None)) from error
