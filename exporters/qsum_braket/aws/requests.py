"""What CreateQuantumTask is sent: the program, and tags, bucket, reservation and debiasing."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from braket.device_schema import GateModelParameters
from braket.device_schema.error_mitigation import Debias
from braket.device_schema.ionq import IonqDeviceParameters

from qsum_braket.exporter import BRAKET_NAMES
from qsum_ir import Circuit, CompiledCircuit, InputError, LimitError, lower
from qsum_ir.plugins import Payload, shown

TOKEN_TAG = "qsum-token"

_RESERVATION = re.compile(r"arn:aws[a-z-]*:braket:[a-z0-9-]*:\d{12}:.+")
_DESTINATION = re.compile(r"(?:s3://)?([a-z0-9][a-z0-9.-]{1,61}[a-z0-9])(?:/(.*))?")
_LONGEST_KEY, _LONGEST_VALUE, _MOST_TAGS = 128, 256, 49  # AWS allows 50, and one is ours.

_BYTES_OF_A_GATE = 17  # The shortest that a CNOT can be written.


def from_environment(arn: str) -> dict[str, str | None]:
    """What the SDK itself would use: a Hybrid Job's bucket, and a `DirectReservation`."""
    is_reserved = os.environ.get("AMZN_BRAKET_RESERVATION_DEVICE_ARN") == arn
    window = os.environ.get("AMZN_BRAKET_RESERVATION_TIME_WINDOW_ARN")
    return {
        "bucket": os.environ.get("AMZN_BRAKET_TASK_RESULTS_S3_URI") or None,
        "reservation": window if is_reserved and window else None,
    }


def destination(bucket: str) -> tuple[str, str]:
    """The bucket's name, and the prefix in it."""
    if not (match := _DESTINATION.fullmatch(bucket)):
        raise InputError(
            f"There is nowhere to put the results: {shown(bucket)} is no S3 bucket. Give bucket, "
            "or AMZN_BRAKET_TASK_RESULTS_S3_URI, as s3://BUCKET/PREFIX."
        )
    return match[1], (match[2] or "").strip("/") or "tasks"


def require_tags(tags: Mapping[str, str]) -> None:
    if len(tags) > _MOST_TAGS:
        raise InputError(f"There are {len(tags)} tags, and a task takes {_MOST_TAGS}. Use fewer.")
    for key, value in tags.items():
        if key == TOKEN_TAG or key.lower().startswith("aws:"):
            raise InputError(f"The tag {shown(key)} is reserved. Use another name.")
        if len(key) > _LONGEST_KEY or len(value) > _LONGEST_VALUE:
            raise InputError(
                f"The tag {shown(key)} is too long. AWS takes {_LONGEST_KEY} characters in a "
                f"name, and {_LONGEST_VALUE} in a value."
            )


def require_reservation(reservation: str) -> None:
    if not _RESERVATION.fullmatch(reservation):
        raise InputError(
            f"reservation is {shown(reservation)}. Give its ARN, as in "
            "arn:aws:braket:REGION:ACCOUNT:reservation/ID."
        )


def debiasing(width: int) -> Any:
    parameters = GateModelParameters(qubitCount=width)
    return IonqDeviceParameters(paradigmParameters=parameters, errorMitigation=[Debias()]).json(
        exclude_none=True
    )


def amplitude_program(circuit: Circuit, max_bytes: float) -> str:
    """The program that asks a managed simulator for `<0|circuit|0>`, with no shots."""
    width = circuit.num_qubits
    # A large operation needs about a CNOT for each of its values, and takes minutes to lower.
    least = _BYTES_OF_A_GATE * sum(1 << len(op.targets) - 1 for op in circuit.operations)
    if least > max_bytes:
        raise LimitError(
            f"The circuit would take over {least:,} bytes, past the service's limit of "
            f"{max_bytes:,.0f} for a task. Shorten it with a tolerance."
        )
    lowered = lower(circuit)
    # The simulators take no gphase, but on a fresh qubit RZ is just that.
    lines = ["OPENQASM 3.0;", f"qubit[{width}] q;", f"rz({-2 * lowered.global_phase!r}) q[0];"]
    lines += [f"i q[{qubit}];" for qubit in lowered.idle_qubits]
    for operation in lowered.operations:
        wires = [f"q[{qubit}]" for qubit in operation.qubits]
        gates = [(operation.name, operation.angles)]
        if operation.name == "u":
            theta, phi, lam = operation.angles
            gates = [("p", (lam,)), ("ry", (theta,)), ("p", (phi,))]
        lines += [_statement(name, angles, wires) for name, angles in gates]
    return "\n".join([*lines, f'#pragma braket result amplitude "{"0" * width}"'])


def sampled_program(compiled: CompiledCircuit, *, is_placed: bool) -> Payload:
    """The text of `compiled.native`, which the SDK takes far longer to write.

    If it `is_placed`, it is a verbatim box on the device's own qubits.
    """
    # Qubits that the service places take no gaps in their numbers, which a layout may leave.
    numbers = {q: q if is_placed else rank for rank, q in enumerate(sorted(compiled.qubits))}

    def wire(qubit: int) -> str:
        return f"${qubit}" if is_placed else f"q[{numbers[qubit]}]"

    gates = [_statement(name, angles, map(wire, qubits)) for name, qubits, angles in compiled.steps]
    width = len(compiled.qubits)
    lines = ["OPENQASM 3.0;", f"bit[{width}] b;"]
    if is_placed:
        lines += ["#pragma braket verbatim", "box{", *gates, "}"]
    else:
        lines += [f"qubit[{width}] q;", *gates]
    lines += [f"b[{i}] = measure {wire(qubit)};" for i, qubit in enumerate(compiled.qubits)]
    return Payload("\n".join(lines), tuple(numbers[q] for q in compiled.qubits))


def _statement(name: str, angles: Sequence[float], wires: Iterable[str]) -> str:
    numbers = (x if type(x) is int else float(x) for x in angles)  # A feedback key is an integer.
    arguments = f"({', '.join(map(repr, numbers))})" if angles else ""
    return f"{BRAKET_NAMES.get(name, name)}{arguments} {', '.join(wires)};"
