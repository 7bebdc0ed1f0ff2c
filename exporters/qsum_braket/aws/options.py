"""A run's tags, bucket, reservation and debiasing, as the fields of CreateQuantumTask."""

import os
import re
from collections.abc import Mapping
from typing import Any

from braket.device_schema import GateModelParameters
from braket.device_schema.error_mitigation import Debias
from braket.device_schema.ionq import IonqDeviceParameters

from qsum_ir import InputError
from qsum_ir.plugins import shown

TOKEN_TAG = "qsum-token"

_RESERVATION = re.compile(r"arn:aws[a-z-]*:braket:[a-z0-9-]*:\d{12}:.+")
_DESTINATION = re.compile(r"(?:s3://)?([a-z0-9][a-z0-9.-]{1,61}[a-z0-9])(?:/(.*))?")
_LONGEST_KEY, _LONGEST_VALUE, _MOST_TAGS = 128, 256, 49  # AWS allows 50, and one is ours.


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
