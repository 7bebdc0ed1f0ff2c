"""Optional packages: a missing one becomes the command that installs it."""

import contextlib
from collections.abc import Iterator
from importlib import metadata

from qsum_ir.errors import MissingDependencyError

_EXTRA_OF_PACKAGE = {
    "qiskit": "qiskit",
    "qiskit_aer": "qiskit",
    "qiskit_ibm_runtime": "ibm",
    "cirq": "cirq",
    "cirq_google": "google",
    "google": "google",
    "braket": "braket",
    "boto3": "braket",
    "botocore": "braket",
    "matplotlib": "plot",
    "dask": "dask",
    "distributed": "dask",
}


def install_command(extra: str) -> str:
    """The command that adds an extra. It names the packages, since qsum-ir is on no index."""
    requirements = (line.partition(";") for line in metadata.requires("qsum-ir") or ())
    wanted = [
        f'"{requirement.strip()}"'
        for requirement, _, marker in requirements
        if marker.replace('"', "'").strip() == f"extra == '{extra}'"
    ]
    return f"python -m pip install {' '.join(wanted)}"


@contextlib.contextmanager
def optional_imports(purpose: str, *, extra: str | None = None) -> Iterator[None]:
    """Explain an optional package that the block fails to import.

    `extra` names the whole extra that `purpose` needs, where the first missing package is only
    part of it.
    """
    try:
        yield
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if package not in _EXTRA_OF_PACKAGE:
            raise
        command = install_command(extra or _EXTRA_OF_PACKAGE[package])
        raise MissingDependencyError(
            f"{purpose} needs the package {package}, which is not installed. "
            f"Install it with: {command}"
        ) from error
