"""One problem on one backend, once: what was asked, and what came of it."""

import hashlib
import json
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Literal, TypeAlias, TypeVar

import attrs

from qsum_ir.devices.options import LEVELS
from qsum_ir.errors import InputError
from qsum_ir.support.checks import shown

BackendKind: TypeAlias = Literal["simulator", "model", "device"]
Status: TypeAlias = Literal["done", "no signal", "refused", "failed", "waiting"]
Key: TypeAlias = tuple[str, str, int, int, int]

MAX_NAME_LENGTH = 200

_Item = TypeVar("_Item")
_Label = TypeVar("_Label")


def require_name(name: object) -> str:
    if not (isinstance(name, str) and name.isprintable() and 0 < len(name) <= MAX_NAME_LENGTH):
        raise InputError(
            f"{shown(name)} cannot name a problem or a backend. "
            f"Use one line of text, of 1 to {MAX_NAME_LENGTH} characters."
        )
    return name


@attrs.frozen(kw_only=True)
class Imaginary:
    """The imaginary parts of a cell whose answer is complex."""

    true_value: float
    value: float | None = None
    low: float | None = None
    high: float | None = None
    raw: float | None = None


@attrs.frozen(kw_only=True)
class Cell:
    """A figure is None where it is not known. Values are real parts, and `imag` has the rest."""

    backend: str = attrs.field(converter=require_name)
    kind: BackendKind
    """An ideal simulator, a noisy model of a device, or the device itself."""
    problem: str = attrs.field(converter=require_name)
    width: int
    """The problem's qubits. Measuring an unknown sign takes one more."""
    repeat: int
    status: Status = "waiting"
    reason: str = ""
    """Why there is no value, or why to doubt it."""
    true_value: float | None = None
    value: float | None = None
    low: float | None = None
    high: float | None = None
    raw: float | None = None
    """The value before any mitigation."""
    imag: Imaginary | None = None
    error: float | None = None
    """As a share of the true value, or of the problem's scale if the true value is zero."""
    raw_error: float | None = None
    two_qubit_count: int | None = None
    two_qubit_depth: int | None = None
    compile_seconds: float | None = None
    run_seconds: float | None = None
    shots: int
    mitigated: bool
    price: float | None = None
    """In US dollars. A model's is what the device itself would charge for the shots."""
    price_basis: str = ""
    base_seed: int
    """The comparison's seed, from which the cell's own comes."""
    seed: int
    calibrated: str | None = None
    versions: str = ""
    """Of the packages, where the cell ran."""
    run_id: str | None = None
    problem_id: str
    """A digest that tells apart different problems of one name."""
    backend_id: str
    is_program: bool = False
    """Its value is then the fidelity of its counts, and the true value is 1."""
    optimize: str = attrs.field(validator=attrs.validators.in_(["", *LEVELS]))
    """How far a program could change on its way to the device."""
    steps: int | None = None
    """The size of a problem that grows in depth, and not in width."""
    raw_low: float | None = None
    raw_high: float | None = None
    """The raw value's interval, which covers only the luck of the shots."""
    scatter: float | None = None
    """The standard deviation that the shots give the value, in the unit of `error`."""
    circuits: int | None = None
    duration: float | None = None
    """The seconds of one pass of its circuit, on a device that bills time."""
    date: str | None = None
    """When it ended, as YYYY-MM-DD."""
    version: int = 1
    """That of the format under which it was planned. Digests compare only within a version."""

    @optimize.default
    def _before_version_3(self) -> str:
        return "constants" if self.is_program else ""

    @property
    def finished(self) -> bool:
        """Whether it ran to the end, so that continuing a comparison leaves it alone."""
        return self.status in ("done", "no signal")


def key_of(cell: Cell) -> Key:
    return cell.backend, cell.problem, cell.base_seed, cell.repeat, cell.shots


def size_of(cell: Cell) -> int:
    return cell.steps or cell.width


def is_within(cell: Cell, threshold: float) -> bool:
    return cell.error is not None and cell.error <= threshold


def deviation(cell: Cell, figure: float) -> float:
    """How far a real figure lies above the true value, in the unit of the cell's `error`."""
    truth, imag = cell.true_value or 0.0, cell.imag or Imaginary(true_value=0.0)
    miss = math.hypot((cell.value or 0.0) - truth, (imag.value or 0.0) - imag.true_value)
    unit = miss / cell.error if cell.error else math.hypot(truth, imag.true_value)
    return (figure - truth) / (unit or 1.0)


def margin(cell: Cell) -> float:
    """Half of an answered cell's interval, in the unit of its `error`."""
    return (deviation(cell, cell.high or 0.0) - deviation(cell, cell.low or 0.0)) / 2


def digest(*facts: object) -> str:
    """The same in every process and on every machine, unlike `hash`."""
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:16]


def grouped(items: Iterable[_Item], by: Callable[[_Item], _Label]) -> dict[_Label, list[_Item]]:
    """In order of first appearance."""
    groups: dict[_Label, list[_Item]] = {}
    for item in items:
        groups.setdefault(by(item), []).append(item)
    return groups


def united(cells: Iterable[Cell]) -> tuple[Cell, ...]:
    """Each cell once, finished if any copy of it is. Refuses cells that cannot be compared."""
    kept: dict[Key, Cell] = {}
    settled: dict[tuple[int, str, int], object] = {}
    for cell in cells:
        for (subject, version), setting in _settings(cell).items():
            if settled.setdefault((cell.shots, subject, version), setting) != setting:
                raise InputError(f"They differ in {subject}.")
        if (earlier := kept.get(key_of(cell))) is None or not earlier.finished:
            kept[key_of(cell)] = cell
    return tuple(kept.values())


def problem_facts(cell: Cell) -> object:
    """What stays the same in every release, unlike the circuit of which the digest is made."""
    parts = cell.true_value or 0.0, cell.imag.true_value if cell.imag else 0.0
    return cell.width, cell.is_program, [f"{round(part, 12) + 0.0:.6g}" for part in parts]


def backend_facts(cell: Cell) -> object:
    """The same for a backend, whose digest changes when more is known of its device."""
    return cell.kind, cell.calibrated if cell.kind == "model" else cell.backend_id


def _settings(cell: Cell) -> Mapping[tuple[str, int], object]:
    """What must agree at equal shots, by its words and the version in which it must; 0 is any."""
    problem, backend = f"the problem named {cell.problem!r}", f"the backend named {cell.backend!r}"
    settings = {
        (problem, 0): problem_facts(cell),
        (backend, 0): backend_facts(cell),
        (problem, cell.version): cell.problem_id,
        (backend, cell.version): cell.backend_id,
    }
    if cell.is_program:
        settings[f"the level of optimize for {problem}", 0] = cell.optimize
    else:
        corrected = cell.backend if cell.kind == "simulator" else "noisy backends"
        settings[f"the mitigation on {corrected}", 0] = cell.mitigated
    if cell.finished:
        place = f"{cell.problem!r} on {cell.backend}, seed {cell.base_seed}, repeat {cell.repeat}"
        settings[f"the result of {place}", cell.version] = cell.raw, cell.run_id
    return settings
