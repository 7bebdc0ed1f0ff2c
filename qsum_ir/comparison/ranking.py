"""What a backend's cells come to, and its rank: how far it goes, how wrong it is, what it costs."""

import functools
import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias

import attrs

from qsum_ir.comparison import first_release
from qsum_ir.comparison.cell import (
    BackendKind,
    Cell,
    Imaginary,
    deviation,
    grouped,
    is_within,
    margin,
    size_of,
)

Limit: TypeAlias = Literal["error", "suite", "not run"]

_UNLIKELY = 0.05


@attrs.frozen
class PassingSize:
    """The largest size up to which a backend gets every problem right, and how much is luck.

    It is in qubits, or in steps for problems that grow in depth.
    """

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
        scatters = [first_release.scatter(c) if c.scatter is None else c.scatter for c in cells]
        scatter = math.sqrt(statistics.fmean(s * s for s in scatters))
        observed = statistics.stdev(errors) if len(errors) > 1 else 0.0
        return cls(statistics.fmean(errors), scatter, observed, len(cells))


def passing_size(cells: Sequence[Cell], threshold: float, num_qubits: int | None) -> PassingSize:
    """A problem that needs more than the device's `num_qubits` is a true limit of it."""
    repeats = grouped(cells, lambda cell: (cell.base_seed, cell.repeat)).values()
    ends = [_one_repeat(repeat, threshold) for repeat in repeats] or [(0, "not run")]
    size, limit = statistics.median_low(ends)
    # Go up the sizes, with the chance that another repeat would get all of them right so far.
    least, most, chance, is_open, is_full = 0, 0, 1.0, True, False
    for rung, group in sorted(grouped(cells, size_of).items()):
        for own in grouped(group, lambda cell: cell.problem).values():
            chance *= _chance_right(own, threshold)
        of_median = _chance_of_median(chance, len(ends))
        if of_median < _UNLIKELY:
            is_full = num_qubits is not None and group[0].width >= num_qubits
            is_open = not (is_full or all(cell.finished for cell in group))
            break
        most = rung
        if of_median >= 1 - _UNLIKELY:
            least = rung
    if all(end == "error" for _, end in ends):
        is_open = False
    by_repeat = tuple(reached for reached, _ in ends)
    return PassingSize(size, by_repeat, limit, min(least, size), max(most, size), is_open, is_full)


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


@attrs.frozen(kw_only=True)
class Standing:
    """One backend's summary at one number of shots. Errors and price are medians over its cells."""

    backend: str
    kind: BackendKind
    shots: int
    threshold: float
    ranks: tuple[int, int] | None
    """The best and the worst that the errors allow, for a device or a model that answered."""
    widest: int
    """The lower median of `widest_by_repeat`."""
    widest_by_repeat: tuple[int, ...]
    """The width up to which every problem came within the threshold, or 0."""
    widest_range: tuple[int, int]
    """Where another seed would most likely put `widest`."""
    limit: Limit
    """What ends `widest`: a miss, the lack of a wider problem, or a cell that did not run."""
    deepest: int | None
    """The same in steps, if the deep family ran."""
    error: float | None
    error_by_repeat: tuple[float, ...]
    """For the repeats that have any answer."""
    raw_error: float | None
    worst_error: float | None
    price: float | None
    cells: int
    answered: int
    within: int
    """The cells within the threshold."""
    covered: int
    """The answered cells whose interval holds the true value."""


@attrs.frozen(slots=False)
class Ranking:
    """Of cells with equal shots. The passing size decides, or failing that the error."""

    cells: Sequence[Cell]
    threshold: float
    num_qubits: Mapping[str, int | None]

    @functools.cached_property
    def by_backend(self) -> Mapping[str, Sequence[Cell]]:
        return grouped(self.cells, lambda cell: cell.backend)

    @functools.cached_property
    def contenders(self) -> list[str]:
        """The devices and models that answered, best first."""
        names = self._answering
        if self.passing is None:
            return sorted(names, key=lambda name: self.errors[name][0])
        sizes = {n: (r.size, r.least, r.most, sum(r.by_repeat)) for n, r in self.passing.items()}
        return sorted(names, key=lambda n: ([-s for s in sizes[n]], self.errors[n][0]))

    @functools.cached_property
    def has_only_programs(self) -> bool:
        return all(cell.is_program for cell in self.cells)

    @functools.cached_property
    def widths(self) -> Mapping[str, PassingSize]:
        """Programs have a say in it only where there is nothing else."""
        problems = [cell for cell in self.cells if not cell.is_program] or self.cells
        return self._passing([cell for cell in problems if cell.steps is None])

    @functools.cached_property
    def depths(self) -> Mapping[str, PassingSize]:
        deep = [cell for cell in self.cells if cell.steps]
        return self._passing(deep) if deep else {}

    @functools.cached_property
    def passing(self) -> Mapping[str, PassingSize] | None:
        """Those that decide the ranks."""
        if not (problems := [cell for cell in self.cells if not cell.is_program]):
            return None
        passing = self.depths if all(cell.steps for cell in problems) else self.widths
        return passing if any(passing[name].size for name in self._answering) else None

    @functools.cached_property
    def errors(self) -> Mapping[str, tuple[float, float]]:
        """Each backend's mean error and its margin, on the problems that all contenders got."""
        given = [{cell.problem for cell in self.by_backend[name]} for name in self._answering]
        shared = set.intersection(*given) if given else set()
        return {
            name: _mean_error([cell for cell in own if cell.problem in shared] or own)
            for name, own in self.by_backend.items()
        }

    @functools.cached_property
    def standings(self) -> tuple[Standing, ...]:
        return tuple(map(self._standing, self.by_backend))

    def is_ahead(self, one: str, other: str) -> bool:
        """Beyond doubt: by more than the luck of the shots."""
        if self.passing is None:
            (error, doubt), (rival, rivals_doubt) = self.errors[one], self.errors[other]
            return rival - error > math.hypot(doubt, rivals_doubt)
        behind = self.passing[other]
        return not behind.is_open and self.passing[one].least > behind.most

    @functools.cached_property
    def _answering(self) -> list[str]:
        answered = (c for c in self.cells if c.status == "done" and c.kind != "simulator")
        return list(dict.fromkeys(cell.backend for cell in answered))

    def _passing(self, cells: Sequence[Cell]) -> Mapping[str, PassingSize]:
        own = grouped(cells, lambda cell: cell.backend)
        return {
            name: passing_size(own.get(name, ()), self.threshold, self.num_qubits[name])
            for name in self.by_backend
        }

    def _ranks(self, name: str) -> tuple[int, int] | None:
        if name not in (names := self._answering):
            return None
        ahead = sum(self.is_ahead(other, name) for other in names)
        return 1 + ahead, len(names) - sum(self.is_ahead(name, other) for other in names)

    def _standing(self, name: str) -> Standing:
        cells, width = self.by_backend[name], self.widths[name]
        repeats = grouped(cells, lambda cell: (cell.base_seed, cell.repeat))
        answered = [cell for cell in cells if cell.status == "done"]
        errors = (median(cell.error for cell in repeat) for repeat in repeats.values())
        prices = [cell.price for cell in cells if cell.finished and cell.price is not None]
        return Standing(
            backend=name,
            kind=cells[0].kind,
            shots=cells[0].shots,
            threshold=self.threshold,
            ranks=self._ranks(name),
            widest=width.size,
            widest_by_repeat=width.by_repeat,
            widest_range=(width.least, width.most),
            limit=width.limit,
            deepest=self.depths[name].size if any(cell.steps for cell in cells) else None,
            error=median(cell.error for cell in cells),
            error_by_repeat=tuple(error for error in errors if error is not None),
            raw_error=median(cell.raw_error for cell in cells),
            worst_error=max((cell.error or 0.0 for cell in answered), default=None),
            price=median(prices),
            cells=len(cells),
            answered=len(answered),
            within=sum(is_within(cell, self.threshold) for cell in cells),
            covered=sum(map(_is_covered, answered)),
        )


def median(figures: Iterable[float | None]) -> float | None:
    known = [figure for figure in figures if figure is not None]
    return statistics.median(known) if known else None


def _mean_error(cells: Sequence[Cell]) -> tuple[float, float]:
    """No answer counts as an error of 100%, so that failing the hard problems flatters nobody."""
    errors = [1.0 if cell.error is None else cell.error for cell in cells]
    return statistics.fmean(errors), math.hypot(*map(_doubt, cells)) / len(cells)


def _doubt(cell: Cell) -> float:
    """A refusal is certain. Any other cell with no answer might have had any error."""
    if cell.status == "done":
        return margin(cell)
    return 0.0 if cell.status == "refused" else 1.0


def _is_covered(cell: Cell) -> bool:
    parts: list[Cell | Imaginary] = [cell, cell.imag] if cell.imag else [cell]
    bounds = ([part.low or 0.0, part.true_value or 0.0, part.high or 0.0] for part in parts)
    slack = 1e-12 * abs(cell.true_value or 0.0)  # An interval may end on the true value itself.
    return all(low - slack <= truth <= high + slack for low, truth, high in bounds)
