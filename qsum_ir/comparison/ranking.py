"""What a backend's cells come to: how wide it goes within 1%, how wrong it is, what it costs."""

import statistics
from collections.abc import Iterable, Sequence
from typing import Literal, TypeAlias

import attrs

from qsum_ir.comparison.cell import Cell, Imaginary, Kind, grouped

TARGET = 0.01

Limit: TypeAlias = Literal["error", "suite", "not run"]


@attrs.frozen(kw_only=True)
class Standing:
    """One backend's summary. Errors and price are medians over its cells."""

    backend: str
    kind: Kind
    widest: int
    """The lower median of `widest_by_repeat`."""
    widest_by_repeat: tuple[int, ...]
    """The width up to which every problem came within 1%, or 0. One lucky answer cannot lift it."""
    limit: Limit
    """What ends `widest`: a miss, the lack of a wider problem, or a cell that did not run."""
    error: float | None
    error_by_repeat: tuple[float, ...]
    """For the repeats that have any answer."""
    raw_error: float | None
    worst_error: float | None
    price: float | None
    cells: int
    answered: int
    within: int
    """The cells within 1%."""
    covered: int
    """The answered cells whose interval holds the true value."""


def standings_of(cells: Iterable[Cell]) -> tuple[Standing, ...]:
    return tuple(map(_standing, grouped(cells, lambda cell: cell.backend).values()))


def ranked(standings: Iterable[Standing]) -> list[Standing]:
    """Best first: devices and models, then ideal simulators, then those with no answer."""
    listed = list(standings)
    noisy = [s for s in listed if s.answered and s.kind != "simulator"]
    ideal = [s for s in listed if s.answered and s.kind == "simulator"]
    return [*_by_merit(noisy), *ideal, *(s for s in listed if not s.answered)]


def is_close(best: Standing, rival: Standing) -> bool:
    """Whether the rival's best repeat is as good as the leader's worst, in width and in error."""
    as_wide = max(rival.widest_by_repeat) >= min(best.widest_by_repeat)
    return as_wide and min(rival.error_by_repeat) <= max(best.error_by_repeat)


def is_within(cell: Cell) -> bool:
    return cell.error is not None and cell.error <= TARGET


def median(figures: Iterable[float | None]) -> float | None:
    known = [figure for figure in figures if figure is not None]
    return statistics.median(known) if known else None


def _by_merit(standings: Sequence[Standing]) -> list[Standing]:
    """Width counts only up to what some backend reached in every repeat, since more may be luck.

    Next comes the share of cells with a value, so that failing the hard ones flatters nobody, and
    then the smaller error.
    """
    sure = max((min(standing.widest_by_repeat) for standing in standings), default=0)

    def merit(s: Standing) -> tuple[int, float, float]:
        return min(max(s.widest_by_repeat), sure), round(s.answered / s.cells, 1), -(s.error or 0)

    return sorted(standings, key=merit, reverse=True)


def _standing(cells: Sequence[Cell]) -> Standing:
    repeats = grouped(cells, lambda cell: (cell.base_seed, cell.repeat))
    reaches = [_reach(repeat) for repeat in repeats.values()]
    widest, limit = statistics.median_low(reaches)
    answered = [cell for cell in cells if cell.status == "done"]
    errors = (median(cell.error for cell in repeat) for repeat in repeats.values())
    return Standing(
        backend=cells[0].backend,
        kind=cells[0].kind,
        widest=widest,
        widest_by_repeat=tuple(width for width, _ in reaches),
        limit=limit,
        error=median(cell.error for cell in cells),
        error_by_repeat=tuple(error for error in errors if error is not None),
        raw_error=median(cell.raw_error for cell in cells),
        worst_error=max((cell.error or 0.0 for cell in answered), default=None),
        price=median(cell.price for cell in cells if cell.finished),
        cells=len(cells),
        answered=len(answered),
        within=sum(map(is_within, cells)),
        covered=sum(map(_is_covered, answered)),
    )


def _reach(cells: Sequence[Cell]) -> tuple[int, Limit]:
    widest = 0
    for width, group in sorted(grouped(cells, lambda cell: cell.width).items()):
        if misses := [cell for cell in group if not is_within(cell)]:
            return widest, "error" if any(cell.finished for cell in misses) else "not run"
        widest = width
    return widest, "suite"


def _is_covered(cell: Cell) -> bool:
    parts: list[Cell | Imaginary] = [cell, cell.imag] if cell.imag else [cell]
    bounds = ([part.low or 0.0, part.true_value or 0.0, part.high or 0.0] for part in parts)
    slack = 1e-12 * abs(cell.true_value or 0.0)  # An interval may end on the true value itself.
    return all(low - slack <= truth <= high + slack for low, truth, high in bounds)
