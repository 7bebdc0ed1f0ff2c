"""What the vendors' services have in common."""

import abc
import re
from collections.abc import Sequence
from datetime import timedelta

from qsum_ir.backends.backend import Experiment, Traits
from qsum_ir.backends.device_model import traits_of
from qsum_ir.backends.service import Program, Unavailable
from qsum_ir.devices.compiled import CompiledCircuit
from qsum_ir.devices.device import Device
from qsum_ir.devices.pipeline import compile_job
from qsum_ir.errors import RunError


class RemoteDevice(abc.ABC):
    """The part of a `Service` that follows from its device."""

    token_lifetime = timedelta(0)

    @property
    @abc.abstractmethod
    def device(self) -> Device:
        """Read only on demand: the results of a retired device can still be collected."""

    @abc.abstractmethod
    def program(self, compiled: CompiledCircuit) -> Program: ...

    @property
    def traits(self) -> Traits:
        return traits_of(self.device)

    def compile(self, experiments: Sequence[Experiment]) -> list[Program]:
        circuits = [experiment.circuit for experiment in experiments]
        shots = [experiment.shots for experiment in experiments]
        return list(map(self.program, compile_job(circuits, self.device, shots=shots)))


def brief(message: object) -> str:
    """The start of a service's message. The rest may quote the request, credentials and all."""
    # An HTTP library quotes a header that it refuses, such as a token that ends in a line break.
    start = re.split(r"\n|(?<=header value)", str(message).strip(), maxsplit=1)[0]
    return start[:300].rstrip(".")


def may_pass(status: int | None) -> bool:
    """Whether an HTTP status, or the lack of one, is anything but a firm refusal."""
    return status is None or not 400 <= status < 500 or status in (408, 429)


def fault(action: str, message: object, *, status: int | None) -> RunError:
    """A service's error as ours. `action` follows "Cannot", as in "create a job"."""
    text = f"Cannot {action}: {brief(message)}."
    if may_pass(status):
        return Unavailable(f"{text} Try again later.")
    if status in (401, 403):
        return RunError(f"{text} Access was denied: check the account, its plan and its quota.")
    return RunError(f"{text} Check the device's status with its vendor.")
