"""The largest size up to which a backend gets every problem right, and how much of that is luck."""

import math
import statistics
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import attrs

from qsum_ir.comparison.cell import Cell, deviation, grouped, is_within, margin

Limit: TypeAlias = Literal["error", "suite", "not run"]

_UNLIKELY = 0.05


@attrs.frozen
class Reach:
    """In qubits, or in steps for problems that grow in depth."""

    size: int
    """The lower median of `by_repeat`."""
    by_repeat: tuple[int, ...]
    limit: Limit
    least: int
    most: int
    """Another seed gives a size outside these, on either side, less than 1 time in 20."""
    is_open: bool
    """Whether it might have gone past `most`, had larger problems run."""
    is_full: bool
    """Whether the device has too few qubits for the next size."""


class Errors(NamedTuple):
    """What the answered repeats of one problem say of its error, which has a sign."""

    mean: float
    scatter: float
    """Of one answer, from the shots alone."""
    observed: float
    """The standard deviation of the answers themselves."""
    repeats: int

    @classmethod
    def of(cls, cells: Sequence[Cell]) -> "Errors":
        errors = [math.copysign(c.error or 0.0, deviation(c, c.value or 0.0)) for c in cells]
        # The first release stored only intervals, which are wider than the shots alone make them.
        scatters = [margin(c) / 1.96 if c.scatter is None else c.scatter for c in cells]
        scatter = math.sqrt(statistics.fmean(s * s for s in scatters))
        observed = statistics.stdev(errors) if errors[1:] else 0.0
        return cls(statistics.fmean(errors), scatter, observed, len(cells))


def size_of(cell: Cell) -> int:
    return cell.steps or cell.width


def reach_of(cells: Sequence[Cell], threshold: float, num_qubits: int | None) -> Reach:
    """A problem that needs more than the device's `num_qubits` is a true limit of it."""
    repeats = grouped(cells, lambda cell: (cell.base_seed, cell.repeat)).values()
    reaches = [_one_repeat(repeat, threshold) for repeat in repeats] or [(0, "not run")]
    size, limit = statistics.median_low(reaches)
    least, most, chance, is_open, is_full = 0, 0, 1.0, True, False
    for rung, group in sorted(grouped(cells, size_of).items()):
        for own in grouped(group, lambda cell: cell.problem).values():
            chance *= _chance_right(own, threshold)
        of_median = _chance_of_median(chance, len(reaches))
        if of_median < _UNLIKELY:
            is_full = num_qubits is not None and group[0].width >= num_qubits
            is_open = not (is_full or all(cell.finished for cell in group))
            break
        least, most = rung if of_median >= 1 - _UNLIKELY else least, rung
    by_repeat = tuple(reached for reached, _ in reaches)
    is_open &= any(end != "error" for _, end in reaches)
    return Reach(size, by_repeat, limit, min(least, size), max(most, size), is_open, is_full)


def _one_repeat(cells: Sequence[Cell], threshold: float) -> tuple[int, Limit]:
    reached = 0
    for size, group in sorted(grouped(cells, size_of).items()):
        if misses := [cell for cell in group if not is_within(cell, threshold)]:
            return reached, "error" if any(cell.finished for cell in misses) else "not run"
        reached = size
    return reached, "suite"


def _chance_right(cells: Sequence[Cell], threshold: float) -> float:
    """Of one more answer to this problem, whose mean error is itself known only from these."""
    if not (answered := [cell for cell in cells if cell.status == "done"]):
        return 0.0
    errors = Errors.of(answered)
    spread = max(errors.scatter, errors.observed, 1e-12) * math.sqrt(1 + 1 / errors.repeats)
    normal = statistics.NormalDist(errors.mean, spread)
    return (normal.cdf(threshold) - normal.cdf(-threshold)) * len(answered) / len(cells)


def _chance_of_median(chance: float, repeats: int) -> float:
    """That the lower median gets this far, which takes more than half of the repeats."""
    from scipy.special import bdtrc

    return float(bdtrc(repeats // 2, repeats, chance))
