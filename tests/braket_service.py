"""Amazon Braket, with the parts of S3 and STS that it needs, on a loopback port.

The real SDK and boto3 reach it through AWS_ENDPOINT_URL. Requests and replies must fit botocore's
model of the API, and actions Braket's schemas. It refuses what a device's capability document
forbids, runs the rest on Braket's simulator without noise, honours client tokens and keeps a
bill. Use the `braket_service` fixture, or `with serving() as service:`.
"""

import collections
import contextlib
import dataclasses
import functools
import json
import os
import re
import threading
import uuid
from datetime import UTC, datetime
from decimal import Decimal
from http.server import BaseHTTPRequestHandler, HTTPServer
from unittest import mock
from urllib.parse import unquote, urlsplit

import numpy as np

from tests import braket_documents as documents

GARNET = "arn:aws:braket:eu-north-1::device/qpu/iqm/Garnet"
FORTE = "arn:aws:braket:us-east-1::device/qpu/ionq/Forte-1"
SV1 = "arn:aws:braket:::device/quantum-simulator/amazon/sv1"
DM1 = "arn:aws:braket:::device/quantum-simulator/amazon/dm1"
ACCOUNT = "123456789012"
TASK_FEE = Decimal("0.30")

_STATUS = {
    "ValidationException": 400,
    "ServiceQuotaExceededException": 402,
    "AccessDeniedException": 403,
    "UnrecognizedClientException": 403,
    "AccessDenied": 403,
    "ResourceNotFoundException": 404,
    "NoSuchKey": 404,
    "ConflictException": 409,
    "DeviceRetiredException": 410,
    "DeviceOfflineException": 424,
    "ThrottlingException": 429,
    "InternalServiceException": 500,
}
_ROUTES = [
    ("braket", "GET", "/device/(.+)", "get_device"),
    ("braket", "POST", "/quantum-task()", "create_task"),
    ("braket", "POST", "/quantum-tasks()", "search_tasks"),
    ("braket", "GET", "/quantum-task/(.+)", "get_task"),
    ("braket", "PUT", "/quantum-task/(.+)/cancel", "cancel_task"),
    ("braket", "POST", "/spending-limits()", "search_limits"),
    ("sts", "POST", "/()", "get_identity"),
    ("s3", "PUT", "/([^/]+)", "create_bucket"),
    ("s3", "GET", "/([^/]+/.+)", "get_object"),
]
_API_NAMES = {
    "get_device": "GetDevice",
    "create_task": "CreateQuantumTask",
    "search_tasks": "SearchQuantumTasks",
    "get_task": "GetQuantumTask",
    "cancel_task": "CancelQuantumTask",
    "search_limits": "SearchSpendingLimits",
}


class Fault(Exception):
    """An error reply: its code, its message, and perhaps a dictionary of other fields."""


@dataclasses.dataclass
class Call:
    operation: str
    target: str
    region: str
    access_key: str
    body: bytes


@dataclasses.dataclass
class Task:
    arn: str
    request: dict
    kind: str
    sources: list[str]
    shots: int
    """Of each source."""
    fate: str
    created: datetime
    status: str = "QUEUED"
    polls: int = 0
    charge: Decimal = Decimal(0)

    @property
    def directory(self):
        return f"{self.request['outputS3KeyPrefix']}/{self.arn.rpartition('/')[2]}"

    @property
    def folder(self):
        """The start of its keys in `BraketService.objects`."""
        return f"{self.request['outputS3Bucket']}/{self.directory}"


class BraketService:
    def __init__(self):
        self.devices = {}
        self.tasks = []
        self.calls = []
        self.objects = {}
        self.accounts = {}
        """By access key, where it is not ACCOUNT."""
        self.queue_polls = 0
        """The polls that a task stays queued for."""
        self.max_queued = 1000
        self.limits = []
        """Rows of SearchSpendingLimits, as `limit_spending` makes them."""
        self.remembers_tokens = True
        self.simulator_seconds = 0.02
        self.fates = collections.deque()
        """For the next tasks: "done", "failed", "cancelled", "partial" (the last executable fails),
        "hopeless" (the same, and not retryable),
        "short" (nine shots in ten) or "probabilities" (in place of measurements)."""
        self._hooks = []
        self._rng = np.random.default_rng(0)
        self.add_device(GARNET, documents.lattice_document())
        self.add_device(FORTE, documents.ion_document())
        self.add_device(SV1, documents.simulator_document())
        self.add_device(DM1, documents.simulator_document(17, amplitudes=False))

    @property
    def bill(self):
        """In US dollars. A task is charged when it is created, unless it is then cancelled."""
        return float(sum(task.charge for task in self.tasks))

    def add_device(self, arn, document, status="ONLINE", **fields):
        """`document` is a dictionary or JSON text. `fields` are more of GetDevice's reply."""
        text = document if isinstance(document, str) else json.dumps(document)
        self.devices[arn] = {"text": text, "document": json.loads(text), "status": status}
        self.devices[arn]["fields"] = fields

    def limit_spending(self, arn, limit, *, spent=0, queued=0, until="2125-01-01T00:00:00Z"):
        start = "2020-01-01T00:00:00Z"
        self.limits.append(
            {
                "spendingLimitArn": f"arn:aws:braket:us-east-1:{ACCOUNT}:spending-limit/1",
                "deviceArn": arn,
                "timePeriod": {"startAt": start, "endAt": until},
                "spendingLimit": f"{limit:.2f}",
                "totalSpend": f"{spent:.2f}",
                "queuedSpend": f"{queued:.2f}",
                "createdAt": start,
                "updatedAt": start,
            }
        )

    def on(self, operation, action, *, after=False, skip=0, times=1):
        """Call `action` before an operation, or after it takes effect but before the reply."""
        self._hooks.append(((operation, after), action, iter([False] * skip + [True] * times)))

    def fail(self, operation, code, **when):
        def refuse():
            raise Fault(code, f"Injected {code}")

        self.on(operation, refuse, **when)

    def recover(self):
        self._hooks.clear()

    def count(self, operation):
        return sum(call.operation == operation for call in self.calls)

    def answer(self, call):
        self.calls.append(call)
        self._run_hooks(call.operation, after=False)
        model = _api().operation_model(name) if (name := _API_NAMES.get(call.operation)) else None
        if model:
            shape = model.input_shape
            path = [n for n, m in shape.members.items() if m.serialization.get("location") == "uri"]
            request = json.loads(call.body or "{}") | dict.fromkeys(path, call.target)
            if misfits := list(_misfits(request, shape, name)):
                raise Fault("ValidationException", "; ".join(misfits))
        reply = getattr(self, f"_{call.operation}")(call)
        if model:
            assert list(_misfits(reply, model.output_shape, name)) == []
        self._run_hooks(call.operation, after=True)
        return reply

    def _run_hooks(self, operation, *, after):
        for moment, action, turns in self._hooks:
            if moment == (operation, after) and next(turns, False):
                action()

    def _device(self, arn, region):
        if arn not in self.devices or arn.split(":")[3] not in ("", region):
            raise Fault("ResourceNotFoundException", f"Braket device '{arn}' not found")
        return self.devices[arn]

    def _get_device(self, call):
        device = self._device(call.target, call.region)
        return {
            "deviceArn": call.target,
            "deviceName": call.target.split("/")[-1],
            "providerName": call.target.split("/")[-2],
            "deviceType": "QPU" if "/qpu/" in call.target else "SIMULATOR",
            "deviceStatus": device["status"],
            "deviceCapabilities": device["text"],
        } | device["fields"]

    def _search_limits(self, call):
        (rule,) = json.loads(call.body)["filters"]
        return {"spendingLimits": [x for x in self.limits if x[rule["name"]] in rule["values"]]}

    def _create_task(self, call):
        request = json.loads(call.body)
        for task in self._own_tasks(call) if self.remembers_tokens else ():
            if task.request["clientToken"] == request["clientToken"]:
                if task.request != request:
                    raise Fault("ValidationException", "The token came with another request")
                return {"quantumTaskArn": task.arn}
        device = self._device(request["deviceArn"], call.region)
        if device["status"] != "ONLINE":
            code = "Retired" if device["status"] == "RETIRED" else "Offline"
            raise Fault(f"Device{code}Exception", f"The device is {device['status']}")
        if sum(task.status == "QUEUED" for task in self.tasks) >= self.max_queued:
            raise Fault("ServiceQuotaExceededException", "Too many concurrent tasks")
        if len(request["action"]) > 5_000_000:
            raise Fault("ValidationException", "The action is too long")
        try:
            content = documents.sources_of(request, device["document"])
        except documents.Forbidden as error:
            raise Fault("ValidationException", *error.args) from error
        arn = f"{self._prefix(call)}:quantum-task/{uuid.uuid4()}"
        self.add_task(arn, request, content)
        return {"quantumTaskArn": arn}

    def add_task(self, arn, request, content=None):
        """Queue and bill a task, such as one that was sent before this service started."""
        document = self.devices[request["deviceArn"]]["document"]
        content = content or documents.sources_of(request, document)
        fate = self.fates.popleft() if self.fates else "done"
        task = Task(arn, request, *content, fate, datetime.now(UTC))
        if not request.get("associations"):
            task.charge = self._charge(document, request["shots"])
        self.tasks.append(task)
        return task

    def _charge(self, document, shots):
        cost = document["service"].get("deviceCost", {"price": 0, "unit": "shot"})
        price = Decimal(str(cost["price"]))
        if cost["unit"] == "minute":
            return price * Decimal(str(max(3, self.simulator_seconds))) / 60
        return TASK_FEE + price * shots

    def _prefix(self, call):
        return f"arn:aws:braket:{call.region}:{self.accounts.get(call.access_key, ACCOUNT)}"

    def _own_tasks(self, call):
        return [task for task in self.tasks if task.arn.startswith(self._prefix(call))]

    def _task(self, call):
        for task in self._own_tasks(call):
            if task.arn == call.target:
                return task
        raise Fault("ResourceNotFoundException", f"Task {call.target} not found")

    def _search_tasks(self, call):
        request, tasks = json.loads(call.body), self._own_tasks(call)
        for rule in request["filters"]:
            match rule:
                case {"name": "deviceArn", "operator": "EQUAL", "values": [arn]}:
                    tasks = [task for task in tasks if task.request["deviceArn"] == arn]
                case {"name": "createdAt", "operator": "GTE", "values": [time]}:
                    tasks = [task for task in tasks if task.created >= datetime.fromisoformat(time)]
                case _:
                    raise Fault("ValidationException", f"Unsupported filter {rule}")
        # A task a page, so that a client that reads only the first page is found out.
        start = int(request.get("nextToken", 0))
        more = {"nextToken": str(start + 1)} if start + 1 < len(tasks) else {}
        return {"quantumTasks": [_summary(task) for task in tasks[start : start + 1]]} | more

    def _get_task(self, call):
        task = self._task(call)
        task.polls += 1
        if task.status == "QUEUED" and task.polls > self.queue_polls:
            self._run(task)
        position = min(self.queue_polls - task.polls + 1, 99) if task.status == "QUEUED" else None
        reply = _summary(task) | {
            "deviceParameters": "{}",
            "actionMetadata": {"actionType": task.kind},
            "queueInfo": {
                "queue": "QUANTUM_TASKS_QUEUE",
                "position": str(position),
                "queuePriority": "Normal",
            },
        }
        return reply | ({"failureReason": "The fridge warmed"} if task.status == "FAILED" else {})

    def _cancel_task(self, call):
        task = self._task(call)
        if task.status != "QUEUED":
            raise Fault("ConflictException", f"The task is {task.status}")
        task.status, task.charge = "CANCELLED", Decimal(0)
        return {"quantumTaskArn": task.arn, "cancellationStatus": "CANCELLING"}

    def _get_identity(self, call):
        result = f"<Account>{self.accounts.get(call.access_key, ACCOUNT)}</Account>"
        for tag in ("GetCallerIdentityResult", "GetCallerIdentityResponse"):
            result = f"<{tag}>{result}</{tag}>"
        return result

    def _create_bucket(self, call):
        return ""

    def _get_object(self, call):
        if call.target not in self.objects:
            raise Fault("NoSuchKey", "The specified key does not exist.")
        return self.objects[call.target]

    def _run(self, task):
        statuses = {
            "failed": "FAILED",
            "partial": "FAILED",
            "hopeless": "FAILED",
            "cancelled": "CANCELLED",
        }
        task.status = statuses.get(task.fate, "COMPLETED")
        if task.fate == "cancelled":
            task.charge = Decimal(0)
        elif task.fate != "failed":
            write = self._set_files if task.kind == documents.PROGRAM_SET else self._plain_files
            for name, content in write(task).items():
                self.objects[f"{task.folder}/{name}"] = json.dumps(content)

    def _plain_files(self, task):
        metadata = {"id": task.arn, "shots": task.shots, "deviceId": task.request["deviceArn"]}
        extra = {"action": json.loads(task.request["action"])}
        if "simulator" in task.request["deviceArn"]:
            extra["simulatorMetadata"] = {"executionDuration": round(1e3 * self.simulator_seconds)}
        result = self._measure(task, task.sources[0])
        result |= {"taskMetadata": metadata, "additionalMetadata": extra}
        return {"results.json": _stamped("gate_model_task_result", result)}

    def _set_files(self, task):
        files, failures = {}, int(task.fate in ("partial", "hopeless"))
        programs = json.loads(task.request["action"])["programs"]
        for i, program in enumerate(programs):
            kind, entry = "program_set_executable_result", self._measure(task, program["source"])
            if i >= len(programs) - failures:
                why = {"failureReason": "An ion was lost", "category": "DEVICE"}
                why["retryable"] = task.fate == "partial"
                kind, entry = "program_set_executable_failure", {"failureMetadata": why}
            index = {"executableResults": ["executables/0.json"], "source": "source.json"}
            files |= {
                f"programs/{i}/executables/0.json": _stamped(kind, entry | {"inputsIndex": 0}),
                f"programs/{i}/source.json": program,
                f"programs/{i}/results.json": _stamped(
                    "program_result", index | {"additionalMetadata": {}}
                ),
            }
        metadata = {
            "id": task.arn,
            "deviceId": task.request["deviceArn"],
            "requestedShots": task.request["shots"],
            "successfulShots": task.shots * (len(programs) - failures),
            "programMetadata": [{"executables": [{}]}] * len(programs),
            "totalFailedExecutables": failures,
        }
        index = {
            "programResults": [f"programs/{i}/results.json" for i in range(len(programs))],
            "taskMetadata": "metadata.json",
            "s3Location": [task.request["outputS3Bucket"], task.directory],
        }
        return files | {
            "metadata.json": _stamped("program_set_task_metadata", metadata),
            "results.json": _stamped("program_set_task_result", index),
        }

    def _measure(self, task, source):
        qubits, probabilities, amplitude = _simulate(source)
        if not task.shots:
            zeros = "0" * len(qubits)
            kind, value = {"type": "amplitude", "states": [zeros]}, [amplitude.real, amplitude.imag]
            return {
                "measuredQubits": qubits,
                "resultTypes": [{"type": kind, "value": {zeros: value}}],
            }
        shots = task.shots * 9 // 10 if task.fate == "short" else task.shots
        outcomes = self._rng.choice(len(probabilities), size=shots, p=probabilities)
        if task.fate == "probabilities":
            seen = collections.Counter(outcomes.tolist())
            shares = {f"{k:0{len(qubits)}b}": count / shots for k, count in seen.items()}
            return {"measuredQubits": qubits, "measurementProbabilities": shares}
        rows = outcomes[:, None] >> np.arange(len(qubits))[::-1] & 1
        return {"measuredQubits": qubits, "measurements": rows.tolist()}


@functools.cache
def _simulate(source):
    """The measured qubits, their outcomes' probabilities, and the first amplitude.

    The qubits come in ascending order, not the order asked for, as they may from a real device.
    """
    from braket.default_simulator.gate_operations import BRAKET_GATES, Unitary
    from braket.default_simulator.state_vector_simulation import StateVectorSimulation
    from scipy.linalg import block_diag

    gates, measured = documents.read_program(source)
    unmeasured = {qubit for _, _, qubits, _ in gates for qubit in qubits} - set(measured)
    # Measurement is deferred: each feedback key is a wire of its own, which nothing reports.
    keys = [("key", angles[0]) for name, angles, _, _ in gates if name == "measure_ff"]
    wires = sorted(measured) + sorted(unmeasured) + keys

    def operation(name, angles, qubits):
        targets = [wires.index(qubit) for qubit in qubits]
        if name not in ("measure_ff", "cc_prx"):
            return BRAKET_GATES[name](targets, *angles)
        key = wires.index(("key", angles[-1]))
        if name == "measure_ff":
            return BRAKET_GATES["cnot"]([*targets, key])
        turn = BRAKET_GATES["prx"](targets, *angles[:2]).matrix
        return Unitary([key, *targets], block_diag(np.eye(2), turn))

    simulation = StateVectorSimulation(len(wires), shots=0, batch_size=1)
    simulation.evolve([operation(*gate[:3]) for gate in gates if gate[0] != "barrier"])
    chances = simulation.probabilities.reshape(1 << len(measured), -1).sum(axis=1)
    return sorted(measured), chances, complex(simulation.state_vector[0])


@functools.cache
def _api():
    import botocore.session

    return botocore.session.get_session().get_service_model("braket")


def _misfits(value, shape, path):
    """How JSON breaks a shape. Botocore's own validator skips maxima, patterns and enums."""
    kinds = {"structure": dict, "map": dict, "list": list, "string": str, "boolean": bool}
    kinds |= {"long": int, "integer": int, "timestamp": str | int | float}
    if not isinstance(value, kinds[shape.type_name]):
        yield f"{path} is no {shape.type_name}"
        return
    rules, size = shape.metadata, len(value) if hasattr(value, "__len__") else value
    if not rules.get("min", size) <= size <= rules.get("max", size):
        yield f"{path} is out of range"
    if "pattern" in rules and not re.fullmatch(rules["pattern"], value):
        yield f"{path} does not match its pattern"
    if value not in rules.get("enum", [value]):
        yield f"{path} is none of its choices"
    if shape.type_name == "structure":
        yield from (f"{path} lacks {name}" for name in shape.required_members if name not in value)
        for name, part in value.items():
            member = shape.members.get(name)
            yield from _misfits(part, member, name) if member else [f"{path} has no member {name}"]
    elif shape.type_name == "list":
        yield from (fault for part in value for fault in _misfits(part, shape.member, path))
    elif shape.type_name == "map":
        yield from (fault for part in value.values() for fault in _misfits(part, shape.value, path))


def _stamped(name, body):
    return {"braketSchemaHeader": {"name": f"braket.task_result.{name}", "version": "1"}} | body


def _summary(task):
    return {
        "quantumTaskArn": task.arn,
        "status": task.status,
        "outputS3Directory": task.directory,
        "createdAt": task.created.isoformat(),
        **{key: task.request[key] for key in ("deviceArn", "shots", "outputS3Bucket")},
        "tags": task.request.get("tags", {}),
    }


class _Handler(BaseHTTPRequestHandler):
    timeout = 60

    def handle(self):
        with contextlib.suppress(ConnectionError):  # Tests kill clients.
            super().handle()

    def _serve(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        scope = re.search(r"Credential=(\S+?)/\d+/(\S+?)/(\w+)/", self.headers["Authorization"])
        access_key, region, api = scope.groups()
        try:
            operation, target = self._route(api)
            reply = self.server.service.answer(Call(operation, target, region, access_key, body))
            self._reply(201 if operation == "create_task" else 200, reply)
        except Fault as fault:
            code, message, *fields = fault.args
            xml = f"<Error><Code>{code}</Code><Message>{message}</Message></Error>"
            replies = {"s3": xml, "sts": f"<ErrorResponse>{xml}</ErrorResponse>"}
            self._reply(_STATUS[code], replies.get(api, dict(*fields, message=message)), code)

    do_GET = do_POST = do_PUT = _serve

    def _route(self, api):
        for *wanted, pattern, operation in _ROUTES:
            match = re.fullmatch(pattern, urlsplit(self.path).path)
            if match and wanted == [api, self.command]:
                return operation, unquote(match[1])
        raise Fault("ValidationException", f"No route for {self.command} {self.path}")

    def _reply(self, status, content, error=None):
        data = (content if isinstance(content, str) else json.dumps(content)).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(data)))
        if error:
            self.send_header("x-amzn-ErrorType", error)
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, *arguments):
        pass


@functools.cache
def _server():
    """One port for the whole process, so that tests can share clients, which are slow to make."""
    server = HTTPServer(("127.0.0.1", 0), _Handler)
    threading.Thread(target=server.serve_forever, args=(60,), daemon=True).start()
    return server


@contextlib.contextmanager
def serving():
    """A new service, with AWS_ENDPOINT_URL pointing at it for this process and its children."""
    server = _server()
    server.service = BraketService()
    with mock.patch.dict(os.environ, AWS_ENDPOINT_URL=f"http://127.0.0.1:{server.server_port}"):
        yield server.service


def aws_device(arn):
    """The SDK's own object, on a shared session. Call it while a service runs."""
    from braket.aws import AwsDevice

    return AwsDevice(arn, _session(arn.split(":")[3] or "us-east-1"))


@functools.cache
def _session(region):
    import boto3
    from braket.aws import AwsSession

    # Made to try once, since boto3 sleeps between its tries.
    with mock.patch.dict(os.environ, AWS_MAX_ATTEMPTS="1"):
        session = AwsSession(boto3.Session(region_name=region))
        session.default_bucket()
    return session
