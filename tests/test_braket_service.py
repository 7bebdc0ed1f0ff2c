"""The loopback service is the oracle of the cloud tests, so the SDK's own client checks it."""

import math
import sys

import pytest
from botocore.exceptions import ClientError
from braket.circuits import Circuit
from braket.ir.openqasm import Program
from braket.program_sets import ProgramSet

from tests.braket_service import FORTE, GARNET, SV1, aws_device


def boxed(circuit, *measured):
    return Circuit().add_verbatim_box(circuit).measure(measured)


FLIP = Circuit().prx(2, math.pi, 0).cz(1, 2)


def test_the_sdk_reads_a_plain_task(braket_service):
    task = aws_device(SV1).run(Circuit().x(0).cnot(0, 1).i(2).measure([0, 1, 2]), shots=7)
    assert task.result().measurement_counts == {"110": 7}
    assert braket_service.bill == 0.00375


def test_the_sdk_reads_a_partly_failed_set(braket_service):
    braket_service.fates.append("partial")
    result = aws_device(GARNET).run(ProgramSet([boxed(FLIP, 2, 1)] * 2), shots=200).result()
    assert (result[0][0].counts, result[0][0].measured_qubits) == ({"01": 100}, [1, 2])
    assert result[1][0].failureMetadata.retryable
    assert braket_service.bill == 0.59


@pytest.mark.parametrize(
    ("arn", "program", "shots", "reason"),
    [
        (GARNET, boxed(FLIP, 1), 20_001, "Shots must be"),
        (GARNET, boxed(Circuit().h(1), 1), 1, "not native"),
        (GARNET, boxed(Circuit().cz(1, 3), 1), 1, "No edge"),
        (GARNET, boxed(Circuit().prx(0, 1, 0), 0), 1, "not on the device"),
        (GARNET, Circuit().x(0, control=1).measure(0), 1, "Unsupported statement"),
        (GARNET, ProgramSet([boxed(FLIP, 1)] * 2), 3, "do not divide"),
        (GARNET, ProgramSet([boxed(FLIP, 1)] * 101), 101, "Too many executables"),
        (FORTE, ProgramSet([Circuit().x(0).measure(0)] * 2), 200, "does not support"),
        (FORTE, Circuit().cz(0, 1).measure(0), 100, "not supported"),
        (SV1, Circuit().x(1).measure(1), 1, "contiguous"),
        (SV1, boxed(Circuit().x(0), 0), 1, "physical"),
    ],
)
def test_what_the_document_forbids_is_refused(braket_service, arn, program, shots, reason):
    with pytest.raises(ClientError, match=reason):
        aws_device(arn).run(program, shots=shots)
    assert not braket_service.tasks


def test_a_token_makes_one_task(braket_service):
    action = Program(source="x q[0];\nb[0] = measure q[0];").json()
    request = {"deviceArn": SV1, "outputS3Bucket": "bucket", "outputS3KeyPrefix": "p", "shots": 1}
    session = aws_device(SV1).aws_session
    arns = [session.create_quantum_task(clientToken=t, action=action, **request) for t in "aab"]
    assert arns[0] == arns[1] != arns[2]
    assert len(braket_service.tasks) == 2


@pytest.mark.parametrize(
    "event",
    [
        ("socket.connect", None, ("192.0.2.1", 443)),
        ("socket.sendto", None, ("2001:db8::1", 53, 0, 0)),
        ("socket.getaddrinfo", "example.invalid", 443, 0, 0, 0),
    ],
)
def test_other_hosts_are_refused(event):
    """The events are synthetic: no socket is opened."""
    with pytest.raises(PermissionError, match="loopback only"):
        sys.audit(*event)
