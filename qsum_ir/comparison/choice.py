"""What an answer would cost on each device, and which device to use."""

import functools
import math
import statistics
from collections.abc import Callable, Mapping, Sequence

import attrs

from qsum_ir.backends.backend import Capabilities
from qsum_ir.backends.pricing import Listing
from qsum_ir.comparison.cell import Cell, grouped
from qsum_ir.comparison.contents import Contents, Description, Series
from qsum_ir.comparison.ranking import Errors, Ranking, Standing, median
from qsum_ir.mitigation import layout
from qsum_ir.support.checks import MAX_CALLS

_SIGNIFICANT = 3.0
"""A mean error of fewer standard errors is taken for luck."""
_FEWEST_SHOTS_EACH = 20
"""With fewer in a circuit, the error leaves that law, and mitigation may find no signal."""

_SAME_ERROR = 1.3
"""Forecasts of an error within this ratio are a tie: each rests on a few dozen replays."""
_FINER = (1.0, 0.4, 0.2)
"""The errors that the report prices, as shares of the threshold."""


@attrs.frozen(kw_only=True)
class Forecast:
    """The shots at which a backend's root-mean-square error on a problem is `error`."""

    backend: str
    problem: str
    error: float
    shots: int | None
    """None if the bias alone is larger, or if a budget buys too few to run."""
    price: float | None
    """In US dollars, with the fees for tasks; None if it is not known."""
    bias: float
    """The error that no shots remove, where the repeats show one."""
    extrapolated: bool
    """Whether it takes more shots than all the repeats had, so that an unseen bias may spoil it."""


@attrs.frozen
class ErrorVsShots:
    """From shots to error and back, for one problem on one backend, and what those shots cost.

    The squared error is a variance that falls as 1 / shots, plus a bias that stays.
    """

    cell: Cell
    listing: Listing
    errors: Errors

    def for_error(self, error: float) -> Forecast:
        room = error**2 - self._bias**2
        if room <= 0 or self._variance / room > MAX_CALLS:
            return self._forecast(error, None)
        return self._forecast(error, _rounded(max(self._variance / room, self._fewest), math.ceil))

    def for_budget(self, budget: float) -> Forecast:
        """With the error of the most shots that the budget buys."""

        def is_affordable(shots: int) -> bool:
            return (price := self._price(shots)) is not None and price <= budget

        low, high = self._fewest, MAX_CALLS
        if not is_affordable(low):
            return self._forecast(1.0, None)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if is_affordable(middle) else (low, middle)
        shots = max(_rounded(low, math.floor), self._fewest)
        return self._forecast(math.sqrt(self._bias**2 + self._variance / shots), shots)

    @property
    def _variance(self) -> float:
        return self.errors.scatter**2 * self.cell.shots

    @property
    def _bias(self) -> float:
        mean, scatter, observed, repeats = self.errors
        doubt = max(scatter, observed) ** 2 / repeats
        return math.sqrt(mean**2 - doubt) if mean**2 > _SIGNIFICANT**2 * doubt else 0.0

    @property
    def _fewest(self) -> int:
        return self._circuits(1) * max(self.listing.min_shots, _FEWEST_SHOTS_EACH)

    def _circuits(self, shots: int) -> int:
        """Mitigation takes more twirls as its shots grow, and each may be a task."""
        if not self.cell.mitigated:
            return self.cell.circuits or 1
        return len(layout.variants(shots, 0, Capabilities(max_qubits=self.cell.width)))

    def _price(self, shots: int) -> float | None:
        duration = self.cell.duration or 0.0
        return self.listing.cost(shots, circuits=self._circuits(shots), duration=duration)

    def _forecast(self, error: float, shots: int | None) -> Forecast:
        return Forecast(
            backend=self.cell.backend,
            problem=self.cell.problem,
            error=error,
            shots=shots,
            price=None if shots is None else self._price(shots),
            bias=self._bias,
            extrapolated=(shots or 0) > self.cell.shots * self.errors.repeats,
        )


def _rounded(shots: float, direction: Callable[[float], int]) -> int:
    """To two digits, which is more than a forecast knows."""
    step: int = 10 ** max(int(math.log10(shots)) - 1, 0)
    return direction(round(shots / step, 9)) * step


@attrs.frozen(slots=False)
class Judgement:
    """All that the cells of one series come to."""

    contents: Contents
    series: Series

    @functools.cached_property
    def ranking(self) -> Ranking:
        cells = [cell for cell in self.contents.cells if cell.shots == self.series.shots]
        sizes = {name: facts.num_qubits for name, facts in self.contents.backends.items()}
        return Ranking(cells, self.series.threshold, sizes)

    @property
    def cells(self) -> Sequence[Cell]:
        return self.ranking.cells

    @property
    def standings(self) -> Sequence[Standing]:
        return self.ranking.standings

    @functools.cached_property
    def ranked(self) -> Mapping[str, Standing]:
        """Best first: devices and models, then ideal simulators, then those with no answer."""
        by_name = {standing.backend: standing for standing in self.standings}
        others = sorted(by_name, key=lambda name: not by_name[name].answered)
        return {name: by_name[name] for name in (*self.ranking.contenders, *others)}

    @property
    def targets(self) -> list[float]:
        return [round(self.series.threshold * share, 12) for share in _FINER]

    def described(self, name: str) -> Description:
        return self.contents.backends[name]

    def price(self, name: str) -> float | None:
        """Of one answer. The listing gives it for a real device that is billed by its time."""
        standing = self.ranked[name]
        if standing.price is not None or not standing.answered:
            return standing.price
        duration = statistics.fmean(c.duration or 0.0 for c in self.cells if c.backend == name)
        return self.described(name).listing.cost(standing.shots, duration=duration)

    @functools.cached_property
    def candidates(self) -> list[str]:
        """Best first. A model gives way to its own device."""
        names = self.ranking.contenders
        titles = {name: self.described(name).listing.title for name in names}
        measured = {titles[name] for name in names if self.ranked[name].kind == "device"} - {""}
        return [n for n in names if self.ranked[n].kind == "device" or titles[n] not in measured]

    @functools.cached_property
    def affordable(self) -> list[str]:
        """The candidates that the budget, if there is one, is known to pay for. Best first."""
        if (budget := self.contents.budget) is None:
            return self.candidates
        if self.benchmark:
            return [name for name, offer in self.offers.items() if offer.shots]
        return [n for n in self.candidates if (p := self.price(n)) is not None and p <= budget]

    @functools.cached_property
    def finalists(self) -> list[str]:
        """The best, and then those that tie with it. Empty if nothing answered or is affordable."""
        names, offers = self.affordable, self.offers
        if offers:
            return [n for n in names if offers[n].error <= _SAME_ERROR * offers[names[0]].error]
        return [name for name in names if not self.ranking.is_ahead(names[0], name)]

    @functools.cached_property
    def recommended(self) -> str | None:
        """The cheapest of those that matched the best. An unknown price never wins on cost."""
        if not self.finalists or (self.contents.budget is not None and self.benchmark):
            return next(iter(self.finalists), None)
        passing, best = self.ranking.passing, self.finalists[0]
        # A tie may only mean that little is known, so a rival must once have gone as far.
        level = [
            name
            for name in self.finalists
            if passing is None or max(passing[name].by_repeat) >= passing[best].size
        ]
        return min(level, key=lambda n: math.inf if (price := self.price(n)) is None else price)

    @functools.cached_property
    def curves(self) -> Mapping[str, Mapping[str, ErrorVsShots]]:
        """By problem and backend."""
        answered = [cell for cell in self.cells if cell.status == "done" and not cell.is_program]
        return {
            problem: {
                name: ErrorVsShots(repeats[0], self.described(name).listing, Errors.of(repeats))
                for name, repeats in grouped(cells, lambda cell: cell.backend).items()
            }
            for problem, cells in grouped(answered, lambda cell: cell.problem).items()
        }

    @functools.cached_property
    def benchmark(self) -> str | None:
        """The problem on which costs are compared: the widest that the most devices got right."""
        by_problem = grouped(self.cells, lambda cell: cell.problem)

        def merit(problem: str) -> tuple[int, int, bool, int]:
            cells = [cell for cell in by_problem[problem] if cell.backend in self.candidates]
            errors = [
                median(cell.error for cell in own)
                for own in grouped(cells, lambda cell: cell.backend).values()
            ]
            right = sum(error is not None and error <= self.series.threshold for error in errors)
            answers, first = sum(cell.status == "done" for cell in cells), by_problem[problem][0]
            return right, answers, first.steps is None, first.width

        return max(self.curves, key=merit, default=None)

    def forecasts(self, error: float, problem: str | None = None) -> dict[str, Forecast]:
        curves = self.curves.get(problem or self.benchmark or "", {})
        return {name: curves[name].for_error(error) for name in self.ranked if name in curves}

    @functools.cached_property
    def offers(self) -> Mapping[str, Forecast]:
        """What the budget buys on each candidate, best first."""
        budget, curves = self.contents.budget, self.curves.get(self.benchmark or "", {})
        if budget is None:
            return {}
        offers = [curves[name].for_budget(budget) for name in self.candidates if name in curves]
        return {o.backend: o for o in sorted(offers, key=lambda o: (not o.shots, o.error))}


def judgements(contents: Contents) -> list[Judgement]:
    """The first leads the report."""
    return [Judgement(contents, series) for series in contents.series]
