"""What a backend's cells come to, and its rank: how far it goes, how wrong it is, what it costs."""

import functools
import math
import statistics
from collections.abc import Iterable, Mapping, Sequence

import attrs

from qsum_ir.comparison.cell import Cell, Imaginary, Kind, grouped, is_within, margin
from qsum_ir.comparison.judging.reach import Limit, Reach, reach_of


@attrs.frozen(kw_only=True)
class Standing:
    """One backend's summary at one number of shots. Errors and price are medians over its cells."""

    backend: str
    kind: Kind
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
    """Of cells with equal shots. Reach decides; where there is none to go by, the error does."""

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
        if self.reaches is None:
            return sorted(names, key=lambda name: self.errors[name][0])
        sizes = {n: (r.size, r.least, r.most, sum(r.by_repeat)) for n, r in self.reaches.items()}
        return sorted(names, key=lambda n: ([-s for s in sizes[n]], self.errors[n][0]))

    @functools.cached_property
    def has_only_programs(self) -> bool:
        return all(cell.is_program for cell in self.cells)

    @functools.cached_property
    def widths(self) -> Mapping[str, Reach]:
        """Programs have a say in it only where there is nothing else."""
        problems = [cell for cell in self.cells if not cell.is_program] or self.cells
        return self._reaches([cell for cell in problems if cell.steps is None])

    @functools.cached_property
    def depths(self) -> Mapping[str, Reach]:
        deep = [cell for cell in self.cells if cell.steps]
        return self._reaches(deep) if deep else {}

    @functools.cached_property
    def reaches(self) -> Mapping[str, Reach] | None:
        """Those that decide the ranks."""
        if not (problems := [cell for cell in self.cells if not cell.is_program]):
            return None
        reaches = self.depths if all(cell.steps for cell in problems) else self.widths
        return reaches if any(reaches[name].size for name in self._answering) else None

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
        if self.reaches is None:
            (error, doubt), (rival, rivals_doubt) = self.errors[one], self.errors[other]
            return rival - error > math.hypot(doubt, rivals_doubt)
        behind = self.reaches[other]
        return not behind.is_open and self.reaches[one].least > behind.most

    @functools.cached_property
    def _answering(self) -> list[str]:
        answered = (c for c in self.cells if c.status == "done" and c.kind != "simulator")
        return list(dict.fromkeys(cell.backend for cell in answered))

    def _reaches(self, cells: Sequence[Cell]) -> Mapping[str, Reach]:
        own = grouped(cells, lambda cell: cell.backend)
        return {
            name: reach_of(own.get(name, ()), self.threshold, self.num_qubits[name])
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
    margins = [margin(c) if c.status == "done" else float(c.status != "refused") for c in cells]
    return statistics.fmean(errors), math.hypot(*margins) / len(cells)


def _is_covered(cell: Cell) -> bool:
    parts: list[Cell | Imaginary] = [cell, cell.imag] if cell.imag else [cell]
    bounds = ([part.low or 0.0, part.true_value or 0.0, part.high or 0.0] for part in parts)
    slack = 1e-12 * abs(cell.true_value or 0.0)  # An interval may end on the true value itself.
    return all(low - slack <= truth <= high + slack for low, truth, high in bounds)
