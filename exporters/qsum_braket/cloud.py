"""The backends "aws:NAME": Amazon Braket's QPUs and managed simulators.

Tasks are created through the SDK's session, since `AwsDevice.run` drops the client token and its
batches resubmit by themselves.
"""

import enum
import functools
import os
import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

import boto3
from botocore.config import Config
from botocore.exceptions import ClientError
from braket.aws import AwsDevice, AwsSession
from braket.devices import Devices
from braket.ir import openqasm

from qsum_braket.describe import capabilities, describe
from qsum_braket.faults import code_of, explained
from qsum_braket.prices import tariff_of
from qsum_braket.results import read_report
from qsum_ir import CompiledCircuit, Device, InputError, RunError
from qsum_ir.plugins import Limits, Payload, Report, Service, Tariff, did_you_mean, shown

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
_TAG = "qsum-token"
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
    rehearsed_by = "braket"
    # AWS does not say how long it remembers a token, so a search by tag comes first.
    token_lifetime = timedelta(minutes=10)

    def __init__(self, arn: str, session: AwsSession) -> None:
        self._arn, self._session = str(arn), session
        label = next((name for name, known in ARNS.items() if known == arn), self._arn)
        regional = AwsDevice.get_device_region(arn)
        self.name = f"aws:{label}" if regional else f"aws:{label}@{session.region}"

    @property
    def document(self) -> str:
        """The capability document, as AWS wrote it."""
        return str(self._metadata["deviceCapabilities"])

    @functools.cached_property
    def device(self) -> Device:
        if self._metadata["deviceStatus"] == "RETIRED":
            raise RunError(f"{self.name} is retired. Use another device, such as aws:garnet.")
        return describe(self.document, self.name)

    @functools.cached_property
    def tariff(self) -> Tariff:
        return tariff_of(capabilities(self.document, self.name), self._arn)

    @functools.cached_property
    def limits(self) -> Limits:
        device, actions = self.device, capabilities(self.document, self.name)["action"]
        sets = actions.get("braket.ir.openqasm.program_set") or {}
        return Limits(
            min_shots=device.min_shots,
            max_shots=device.max_shots or device.min_shots,
            max_listings=sets.get("maximumExecutables", 1),
            max_repeats=sets.get("maximumExecutables", 1),
            min_total_shots=sets.get("minimumTotalShots") or 0,
            max_total_shots=sets.get("maximumTotalShots", 0),
            max_bytes=_MAX_BYTES,
        )

    def account(self) -> str:
        with explained("identify the AWS account"):
            return str(self._session.account_id)

    def payload(self, compiled: CompiledCircuit) -> Payload:
        """The text of `compiled.native`, which the SDK takes far longer to write."""
        is_qpu = not compiled.device.is_simulator
        wire = ("${}" if is_qpu else "q[{}]").format
        gates = [
            f"{name}{_arguments(angles)} {', '.join(map(wire, qubits))};"
            for name, qubits, angles in compiled.instructions
        ]
        width = len(compiled.qubits)
        opening = ["#pragma braket verbatim", "box{"] if is_qpu else [f"qubit[{width}] q;"]
        lines = ["OPENQASM 3.0;", f"bit[{width}] b;", *opening, *gates, *["}"] * is_qpu]
        lines += [f"b[{i}] = measure {wire(qubit)};" for i, qubit in enumerate(compiled.qubits)]
        return Payload("\n".join(lines), compiled.qubits)

    def submit(self, programs: Sequence[Payload], *, shots: int, token: str) -> str:
        sources = [openqasm.Program(source=program.text) for program in programs]
        action = sources[0] if len(sources) == 1 else openqasm.ProgramSet(programs=sources)
        bucket, prefix = self._destination()
        with explained(f"create a task on {self.name}"):
            arn = self._session.create_quantum_task(
                clientToken=token,
                deviceArn=self._arn,
                action=action.json(),
                shots=shots * len(programs),
                outputS3Bucket=bucket,
                outputS3KeyPrefix=prefix,
                tags={_TAG: token},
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
                    if task.get("tags", {}).get(_TAG) == token:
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

    def _destination(self) -> tuple[str, str]:
        """The bucket and prefix that the SDK itself would choose."""
        uri = os.environ.get("AMZN_BRAKET_TASK_RESULTS_S3_URI")
        try:
            with explained("create the S3 bucket for results"):
                bucket, prefix = (
                    AwsSession.parse_s3_uri(uri)
                    if uri
                    else (self._session.default_bucket(), "tasks")
                )
        except InputError:
            raise
        except ValueError as error:
            raise InputError(
                f"There is nowhere to put the results ({error}). "
                "Set AMZN_BRAKET_TASK_RESULTS_S3_URI to s3://BUCKET/PREFIX."
            ) from error
        return bucket, prefix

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


def _arguments(angles: Sequence[float]) -> str:
    return f"({', '.join(repr(float(angle)) for angle in angles)})" if angles else ""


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
