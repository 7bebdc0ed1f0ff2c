"""The options that several commands share, and how whole numbers and ranges are spelled."""

import re
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal

import attrs
from cyclopts import CycloptsError, Group, Parameter, Token

import qsum_ir as qs
from qsum_ir.errors import InputError, LimitError
from qsum_ir.support.checks import MAX_QUBITS, shown
from qsum_ir.support.text import joined

_TERM = re.compile(
    r"(?P<sign>^|[+-])\s*(?:(?P<prefixed>0x[0-9a-f]+|0b[01]+)"
    r"|(?P<base>\d+)(?:\^|\*\*)(?P<power>\d+)"
    r"|(?P<digits>\d+(?:\.\d*)?)(?:e\+?(?P<tens>\d+))?)\s*"
)


def parse_whole(text: str, name: str) -> int:
    """An exact integer of any size, written as 1000, 1_000, 1e3, 0x3e8, 10^3 or 2^10-24."""
    spelled = text.strip().lower().replace("_", "")
    terms = list(_TERM.finditer(spelled))
    # Sizes come first, since 9^999999999 would take hours to work out.
    if len(text) > 2 * MAX_QUBITS or any(
        int(term["power"] or term["tens"] or 0) > MAX_QUBITS for term in terms
    ):
        raise LimitError(
            f"{name} is {shown(text)}, past the limit of 2^{MAX_QUBITS}. Use a smaller number."
        )
    total = sum(-_size(term) if term["sign"] == "-" else _size(term) for term in terms)
    if not terms or _TERM.sub("", spelled) or total != int(total):
        raise InputError(
            f"{name} must be a whole number, not {shown(text)}. Write it as 1000, 1e3 or 2^10-24."
        )
    return int(total)


def _size(term: re.Match[str]) -> Fraction:
    if term["prefixed"]:
        return Fraction(int(term["prefixed"], 0))
    if term["base"]:
        return Fraction(term["base"]) ** int(term["power"])
    return Fraction(term["digits"]) * Fraction(10) ** int(term["tens"] or 0)


def parse_range(text: str) -> tuple[int, int, int]:
    """The start, stop and step of A:B or A:B:STEP. A and STEP may be left out."""
    parts = text.split(":")
    if len(parts) not in (2, 3) or not parts[1]:
        raise InputError(
            f"--range is {shown(text)}. Write A:B or A:B:STEP, such as 3:13 for indices 3 to 12."
        )
    start, stop, step = (*parts, "")[:3]
    return (
        parse_whole(start or "0", "The start of --range"),
        parse_whole(stop, "The end of --range"),
        parse_whole(step or "1", "The step of --range"),
    )


def require_one(**given: object) -> None:
    """Exactly one of these options must have a value."""
    if sum(value is not None for value in given.values()) != 1:
        flags = joined([f"--{name}" for name in given])
        raise InputError(f"Say what to sum, with exactly one of {flags}.")


def _whole(_: type, tokens: Sequence[Token]) -> int:
    return parse_whole(tokens[0].value, tokens[0].keyword or "The argument")


def _refuse_option(_: type, given: str | tuple[str, ...]) -> None:
    for word in [given] if isinstance(given, str) else given:
        if word.startswith("--"):
            raise CycloptsError(msg=f"There is no option {word}.")


# An argument such as -, -1 or -pi/2.
Argument = Annotated[str, Parameter(allow_leading_hyphen=True, validator=_refuse_option)]
WHOLE = Parameter(converter=_whole, allow_leading_hyphen=True)
Range = Annotated[
    str | None, Parameter(name="--range", metavar="A:B[:STEP]", allow_leading_hyphen=True)
]
Flag = Annotated[bool, Parameter(show_default=False)]
Method = Literal["best", "shallow", "paper"]
Optimize = Literal["literal", "false", "true", "constants"] | None
BitOrder = Literal["little", "big"] | None
Backends = Annotated[
    tuple[str, ...], Parameter(alias="--backends", metavar="NAME", show_default=False)
]


@Parameter(name="*", group=Group("In the cloud", sort_key=3))
@attrs.frozen(kw_only=True)
class CloudFlags:
    """The terms of a cloud run.

    Parameters
    ----------
    max_cost
        The most that a cloud run may cost, in US dollars.
    max_seconds
        The most processor time, on a service that bills time and enforces a limit.
    tag
        A label for the run's tasks. Repeat it for more.
    bucket
        Where the service writes the results, as BUCKET or s3://BUCKET/PREFIX.
    reservation
        The reservation that the tasks run in.
    debias
        Use the device's own debiasing, in place of mitigation.
    dry_run
        Print the circuits, shots and price of the run, and send nothing.
    no_wait
        Submit a cloud run and return. `qsum runs resume` collects it.
    """

    max_cost: float | None = None
    max_seconds: float | None = None
    tag: Annotated[tuple[str, ...], Parameter(metavar="NAME=VALUE", show_default=False)] = ()
    bucket: str | None = None
    reservation: str | None = None
    debias: Flag = False
    dry_run: Flag = False
    no_wait: Flag = False

    @property
    def keywords(self) -> dict[str, Any]:
        """For any function that runs, quotes or submits."""
        if bare := [tag for tag in self.tag if "=" not in tag]:
            raise InputError(f"--tag is {shown(bare[0])}. Write NAME=VALUE, as in team=optics.")
        names = ("max_cost", "max_seconds", "bucket", "reservation", "debias")
        tags = {name: value for name, _, value in (tag.partition("=") for tag in self.tag)}
        return {name: getattr(self, name) for name in names} | {"tags": tags}

    def verb(self, usual: Any) -> Any:
        """The function to call in place of the `usual` one, which runs and waits."""
        if self.dry_run:
            return qs.quote
        return qs.submit if self.no_wait else usual


NO_CLOUD_FLAGS = CloudFlags()


def open_backends(listed: Sequence[str], cloud: CloudFlags) -> list[Any]:
    """All of them before any runs, so that a mistyped name costs nothing."""
    from qsum_ir.backends.lookup import open_backend
    from qsum_ir.backends.service import Service

    names = dict.fromkeys(name.strip() for each in listed for name in each.split(","))
    backends = [open_backend(name) for name in names or ["reference"]]
    if sum(isinstance(backend, Service) for backend in backends) > 1 and not cloud.dry_run:
        raise InputError(
            "Only one cloud backend can run in a command, so that --max-cost caps the whole "
            "bill. Run the others one at a time."
        )
    return backends


@Parameter(name="*", group=Group("Running", sort_key=2))
@attrs.frozen(kw_only=True)
class RunOptions:
    """Where and how a problem runs.

    Parameters
    ----------
    backend
        reference (the default), qiskit, cirq, braket, or a device from `qsum devices`.
        List several, with spaces or commas, to run on each.
    method
        The fewest two-qubit gates (the default), the least two-qubit depth, or the paper's circuit
        as printed.
    shots
        Sample this many times in all. Without it or --precision, the amplitude is exact.
    precision
        Use amplitude estimation, to this half-width in the answer's units.
    confidence
        The probability that the interval holds the answer.
    seed
        Makes a local run repeatable.
    max_jobs
        The most rounds of submitting and waiting, under --precision.
    max_depth
        The most calls of the problem's circuit in one shot, under --precision.
    no_mitigate
        Leave the noise of a noisy backend uncorrected.
    json
        Print one JSON object.
    out
        Also write the problem's circuit, in the format that the name says: .qasm, .qpy, .json,
        .txt, .svg or .png.
    plot
        Also draw the integrand and how the estimate converged, in a .png, .svg or .pdf file.
    """

    backend: Backends = ()
    method: Method | None = None
    shots: Annotated[int | None, WHOLE] = None
    precision: float | None = None
    confidence: float = 0.95
    seed: Annotated[int | None, WHOLE] = None
    max_jobs: Annotated[int, WHOLE] = 8
    max_depth: Annotated[int | None, WHOLE] = None
    no_mitigate: Flag = False
    json: Flag = False
    out: Annotated[Path | None, Parameter(alias="-o", metavar="FILE")] = None
    plot: Annotated[Path | None, Parameter(metavar="FILE")] = None
    cloud: CloudFlags = NO_CLOUD_FLAGS

    @property
    def estimation(self) -> dict[str, Any]:
        """The keywords that `estimate`, `quote` and `submit` share."""
        return {
            "shots": self.shots,
            "precision": self.precision,
            "confidence": self.confidence,
            "seed": self.seed,
            "max_jobs": self.max_jobs,
            "max_depth": self.max_depth,
            "mitigate": False if self.no_mitigate else None,
            **self.cloud.keywords,
        }


EXACT_RUN = RunOptions()
