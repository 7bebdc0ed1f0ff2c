"""The backends "aws:NAME": Amazon Braket's QPUs and managed simulators.

Tasks are created through the SDK's session, since `AwsDevice.run` drops the client token and its
batches resubmit by themselves.
"""

import contextlib
import enum
import functools
import os
import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, Self

import attrs
import boto3
from botocore.config import Config
from botocore.exceptions import ClientError
from braket.aws import AwsDevice, AwsSession
from braket.devices import Devices
from braket.ir import openqasm

from qsum_braket.aws.replies import RESERVED, code_of, explained, read_report, status_of, tariff_of
from qsum_braket.aws.requests import (
    TOKEN_TAG,
    amplitude_program,
    debiasing,
    destination,
    from_environment,
    require_reservation,
    require_tags,
    sampled_program,
)
from qsum_braket.devices import PROGRAM_ACTION, Document, capabilities, describe
from qsum_ir import CompiledCircuit, Device, InputError, LimitError, QsumError, RunError
from qsum_ir.instructions import Verbatim
from qsum_ir.plugins import (
    Capabilities,
    Coupler,
    Experiment,
    Limits,
    Payload,
    Qubit,
    Report,
    Service,
    Status,
    Tariff,
    did_you_mean,
    shown,
)

ARNS: Mapping[str, str] = {
    arn.rpartition("/")[2].lower(): arn
    for vendor in vars(Devices).values()
    if isinstance(vendor, enum.EnumType)
    for arn in map(str, vendor)
}

_NAME = re.compile(
    r"(arn:aws[\w-]*:braket:(?:[a-z0-9][a-z0-9-]*)?:\d*:device/[\w./-]+|[\w.-]+)"
    r"(?:@([a-z0-9][a-z0-9-]*))?"
)
_DEBIAS = "braket.device_schema.error_mitigation.debias.Debias"
_GATE = re.compile(r"^\w+(?:\(.*\))? \$", re.MULTILINE)
# From AWS's guide to reservations, and from AQT's Qiskit provider. No document has these.
_RESERVED_GATES, _RESERVED_DEBIAS_SHOTS, _AQT_GATES = 5000, 500, 2000
# An action may take 5 MB, and its JSON adds up to a tenth to the programs' text.
_MAX_BYTES = 4_400_000
_CLOCK_SKEW = timedelta(hours=1)


def open_service(name: str) -> "BraketService":
    """`name` is a device's name or ARN. A simulator's may end in @REGION."""
    match = _NAME.fullmatch(name)
    arn, asked_region = (_arn_of(match[1]), match[2]) if match else (_arn_of(name), None)
    home = AwsDevice.get_device_region(arn)
    if home and asked_region not in (None, home):
        raise InputError(f"aws:{name} names the wrong region: the device is in {home}. Omit it.")
    with explained(f"open aws:{name}"):
        # Made in the device's region at once: the SDK's copy to another would lose the config.
        session = AwsSession(
            boto3.Session(region_name=home or asked_region or os.environ.get("AWS_REGION")),
            config=Config(retries={"mode": "standard"}, connect_timeout=10),
        )
    return BraketService(arn, session)


def adopt(device: object) -> "BraketService | None":
    return BraketService(device.arn, device.aws_session) if isinstance(device, AwsDevice) else None


class BraketService(Service):
    accepts = ("tags", "bucket", "reservation", "debias")
    rehearsed_by = "braket"
    # AWS does not say how long it remembers a token, so a search by tag comes first.
    token_lifetime = timedelta(minutes=10)

    def __init__(self, arn: str, session: AwsSession) -> None:
        self._arn, self._session = str(arn), session
        label = next((name for name, known in ARNS.items() if known == arn), self._arn)
        regional = AwsDevice.get_device_region(arn)
        self.name = f"aws:{label}" if regional else f"aws:{label}@{session.region}"
        self.options = attrs.evolve(self.options, **from_environment(self._arn))  # type: ignore[arg-type]

    @property
    def document(self) -> str:
        """The capability document, as AWS wrote it."""
        return str(self._metadata["deviceCapabilities"])

    def configured(self, options: Any) -> Self:
        require_tags(options.tags)
        if options.bucket:
            destination(options.bucket)
        if options.reservation:
            require_reservation(options.reservation)
        return super().configured(options)

    @functools.cached_property
    def device(self) -> Device:
        if self._metadata["deviceStatus"] == "RETIRED":
            raise RunError(f"{self.name} is retired. Use another device, such as aws:garnet.")
        device = describe(self.document, self.name)
        if self.options.reservation:
            device = self._reserved(device)
        return self._debiased(device) if self.options.debias else device

    @property
    def capabilities(self) -> Capabilities:
        usual = super().capabilities  # First, since a retired device has no document.
        types = self._document["action"].get(PROGRAM_ACTION, {}).get("supportedResultTypes") or ()
        exact = any(kind["name"] == "Amplitude" for kind in types)
        return attrs.evolve(usual, exact=exact, prefers_exact=exact)

    @functools.cached_property
    def tariff(self) -> Tariff:
        return RESERVED if self.options.reservation else tariff_of(self._document, self._arn)

    @functools.cached_property
    def limits(self) -> Limits:
        device = self.device
        sets = self._document["action"].get(f"{PROGRAM_ACTION}_set") or {}
        listings = 1 if self.options.debias else sets.get("maximumExecutables", 1)
        return Limits(
            min_shots=device.min_shots,
            max_shots=device.max_shots or device.min_shots,
            max_listings=listings,
            max_repeats=listings,
            min_total_shots=sets.get("minimumTotalShots") or 0,
            max_total_shots=sets.get("maximumTotalShots", 0),
            max_bytes=_MAX_BYTES,
        )

    def status(self) -> Status | None:
        # A reservation has the device to itself, whatever its windows, and has been paid for.
        if self.options.reservation:
            return None
        windows = self._document["service"].get("executionWindows") or ()
        try:
            return status_of(self._metadata, windows, self._spending_limits, datetime.now(UTC))
        except (LookupError, TypeError, ValueError):  # Only advice is lost.
            return Status(state=self._metadata["deviceStatus"].lower())

    def cautions(self, programs: Sequence[Payload]) -> list[str]:
        found = []
        bucket = destination(self.options.bucket)[0] if self.options.bucket else ""
        if bucket and not bucket.startswith("amazon-braket-"):
            found.append(
                f"Braket's own role writes only to buckets named amazon-braket-*. Unless it has "
                f"been given access to {bucket}, a task can be paid for and its result lost."
            )
        gates = max(len(_GATE.findall(program.text)) for program in programs)
        if "/aqt/" in self._arn and gates > _AQT_GATES:
            found.append(
                f"A circuit has {gates:,} gates. AQT's own service stops at {_AQT_GATES:,}, so "
                "Braket may fail it too. Shorten it with a tolerance or max_depth."
            )
        return found

    def compile(self, experiments: Sequence[Experiment]) -> list[Payload]:
        if self.options.debias and any(map(_has_verbatim_box, experiments)):
            raise InputError(
                "debias lets the service compile the circuit, so the program's verbatim box "
                "would not hold. Leave out one or the other."
            )
        if any(experiment.shots for experiment in experiments):
            return super().compile(experiments)
        if (width := max(e.circuit.num_qubits for e in experiments)) > self.device.num_qubits:
            raise LimitError(
                f"The circuit has {width} qubits, past the limit of {self.device.num_qubits} on "
                f"{self.name}. Use fewer qubits."
            )
        return [Payload(amplitude_program(e.circuit, _MAX_BYTES)) for e in experiments]

    def account(self) -> str:
        with explained("identify the AWS account"):
            return str(self._session.account_id)

    def payload(self, compiled: CompiledCircuit) -> Payload:
        # A simulator has no places, and under debiasing the vendor chooses them.
        is_placed = not (compiled.device.is_simulator or self.options.debias)
        return sampled_program(compiled, is_placed=is_placed)

    def submit(self, programs: Sequence[Payload], *, shots: int, token: str) -> str:
        sources = [openqasm.Program(source=program.text) for program in programs]
        action = sources[0] if len(sources) == 1 else openqasm.ProgramSet(programs=sources)
        options, extra = self.options, dict[str, Any]()
        if options.bucket:
            bucket, prefix = destination(options.bucket)
        else:
            with explained("create the S3 bucket for results"):
                bucket, prefix = self._default_bucket(), "tasks"
        # Inside a DirectReservation the SDK adds its own, and warns if there is one already.
        if (
            options.reservation
            and options.reservation != from_environment(self._arn)["reservation"]
        ):
            kind = "RESERVATION_TIME_WINDOW_ARN"
            extra["associations"] = [{"arn": options.reservation, "type": kind}]
        if any("\nmeasure_ff(" in program.text for program in programs):
            extra["experimentalCapabilities"] = {"enabled": "ALL"}
        if options.debias:
            extra["deviceParameters"] = debiasing(len(programs[0].qubits))
        with explained(f"create a task on {self.name}"):
            arn = self._session.create_quantum_task(
                clientToken=token,
                deviceArn=self._arn,
                action=action.json(),
                shots=shots * len(programs),
                outputS3Bucket=bucket,
                outputS3KeyPrefix=prefix,
                tags={**options.tags, TOKEN_TAG: token},
                **extra,
            )
        return str(arn)

    def find(self, token: str, *, since: datetime) -> str | None:
        """AWS cannot filter by tag, so this reads the device's tasks since then."""
        start = f"{since.astimezone(UTC) - _CLOCK_SKEW:%Y-%m-%dT%H:%M:%SZ}"
        filters = [
            {"name": "deviceArn", "operator": "EQUAL", "values": [self._arn]},
            {"name": "createdAt", "operator": "GTE", "values": [start]},
        ]
        with explained(f"search the tasks of {self.name}"):
            search = self._session.braket_client.get_paginator("search_quantum_tasks")
            for page in search.paginate(filters=filters):
                if "quantumTasks" not in page:  # Which is not to say that there are none.
                    raise RunError(f"Cannot search the tasks of {self.name}: the reply is empty.")
                for task in page["quantumTasks"]:
                    if task.get("tags", {}).get(TOKEN_TAG) == token:
                        return str(task["quantumTaskArn"])
        return None

    def poll(self, task_id: str, programs: Sequence[Payload]) -> Report:
        with explained(f"read the task {task_id}"):
            task = self._session.braket_client.get_quantum_task(
                quantumTaskArn=task_id, additionalAttributeNames=["QueueInfo"]
            )
        if task["status"] in ("COMPLETED", "FAILED", "CANCELLED"):
            return read_report(task, programs, functools.partial(self._read, task))
        if task["status"] in ("RUNNING", "CANCELLING"):
            return Report("running", "being cancelled" if task["status"] == "CANCELLING" else "")
        position = task.get("queueInfo", {}).get("position", "None")
        return Report("queued", "" if position == "None" else f"position {position} in the queue")

    def cancel(self, task_id: str) -> None:
        with explained(f"cancel the task {task_id}"):
            try:
                self._session.cancel_quantum_task(task_id)
            except ClientError as error:
                if code_of(error) not in ("Conflict", "Validation"):
                    raise

    @functools.cached_property
    def _metadata(self) -> Mapping[str, Any]:
        with explained(f"look up {self.name}"):
            try:
                return dict(self._session.get_device(self._arn))
            except ClientError as error:
                if code_of(error) != "ResourceNotFound":
                    raise
                raise InputError(
                    f"AWS has no device {self._arn} in {self._session.region}. Check the name; "
                    "a simulator may need another region, as in aws:sv1@us-east-1."
                ) from error

    @functools.cached_property
    def _document(self) -> Document:
        return capabilities(self.document, self.name)

    @functools.cached_property
    def _spending_limits(self) -> list[Mapping[str, Any]]:
        """Only QPUs have them, and an account need not let us read them."""
        filters = [{"name": "deviceArn", "operator": "EQUAL", "values": [self._arn]}]
        if "/qpu/" in self._arn:
            with contextlib.suppress(QsumError, AttributeError), explained("read spending limits"):
                reply = self._session.braket_client.search_spending_limits(filters=filters)
                return [x for x in reply.get("spendingLimits", ()) if x["deviceArn"] == self._arn]
        return []

    def _reserved(self, device: Device) -> Device:
        if device.is_simulator:
            raise InputError(f"{self.name} is a simulator, and cannot be reserved. Leave it out.")
        usual = (1 if "/ionq/" in self._arn else device.min_shots, device.max_shots)
        fewest, most = self._document["service"].get("reservationShotsRange") or usual
        gates = _RESERVED_GATES if device.max_gates else None
        return attrs.evolve(device, min_shots=max(1, fewest), max_shots=most, max_gates=gates)

    def _debiased(self, device: Device) -> Device:
        """Native circuits bypass debiasing, so the vendor gets plain gates on unplaced qubits."""
        schemes = (self._document.get("provider") or {}).get("errorMitigation") or {}
        if _DEBIAS not in schemes:
            raise InputError(
                f"{self.name} offers no debiasing. Leave it out, or use IonQ's devices."
            )
        fewest = schemes[_DEBIAS]["minimumShots"]
        return attrs.evolve(
            device,
            gates=("rx", "rz", "cx"),
            qubits=dict.fromkeys(device.qubits, Qubit()),
            couplers=dict.fromkeys(device.couplers, Coupler("cx")),
            min_shots=_RESERVED_DEBIAS_SHOTS if self.options.reservation else fewest,
        )

    def _default_bucket(self) -> str:
        try:
            return str(self._session.default_bucket())
        except ValueError as error:
            raise InputError(
                f"There is nowhere to put the results ({error}). Give bucket."
            ) from error

    def _read(self, task: Mapping[str, Any], path: str) -> bytes | None:
        bucket, key = task["outputS3Bucket"], f"{task['outputS3Directory']}/{path}"
        with explained(f"read s3://{bucket}/{key}"):
            try:
                reply = self._session.s3_client.get_object(Bucket=bucket, Key=key)
            except ClientError as error:
                if code_of(error) in ("NoSuchKey", "NoSuchBucket"):
                    return None
                raise
            return bytes(reply["Body"].read())


def _has_verbatim_box(experiment: Experiment) -> bool:
    if experiment.compilation is None:
        return False
    return any(isinstance(item, Verbatim) for item in experiment.program.walk())


def _arn_of(name: str) -> str:
    """By its name in any case, with or without hyphens, or by a first word that it alone has."""
    if name.startswith("arn:") and _NAME.fullmatch(name):
        return name
    wanted = re.sub("[-_]", "", name.lower())
    matches = [
        known for known in ARNS if wanted in (re.sub("[-_]", "", known), known.partition("-")[0])
    ]
    if len(matches) != 1:
        hint = f" It could be {' or '.join(matches)}." if matches else did_you_mean(name, ARNS)
        raise InputError(
            f"Unknown AWS device {shown(name)}.{hint} Give a name such as garnet or sv1, or an ARN."
        )
    return ARNS[matches[0]]
