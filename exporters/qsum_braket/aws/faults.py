"""The errors of boto3 as ours: what happened, whether it may pass, and what to do."""

import contextlib
from collections.abc import Iterator, Mapping

from botocore import exceptions

from qsum_ir import InputError, QsumError, RunError
from qsum_ir.plugins import OverQuota, Service, Unavailable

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
        more = [f"and {len(failures) - len(listed)} more"] * (len(failures) > len(listed))
        heading = f"Cannot {action}: AWS refused these programs, counted from 0. Nothing is billed."
        return RunError("\n  ".join([heading, *listed, *more]))
    detail = Service.brief(error.response.get("Error", {}).get("Message", code))
    return kind(f"Cannot {action}: {cause} ({detail}). {remedy}")
