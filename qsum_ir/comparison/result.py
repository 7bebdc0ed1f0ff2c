"""The results of a comparison, as a value that prints, saves, loads and merges."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from qsum_ir.comparison import first_release, storage
from qsum_ir.comparison.cell import Cell, key_of, united
from qsum_ir.comparison.choice import Forecast, judgements
from qsum_ir.comparison.contents import (
    Contents,
    distinct_series,
    narrowed,
    require_share,
    with_terms,
)
from qsum_ir.comparison.ranking import Standing
from qsum_ir.comparison.report import text
from qsum_ir.errors import InputError
from qsum_ir.support.checks import require_choice, require_int, require_switch, shown
from qsum_ir.support.entry_points import optional_imports


@attrs.frozen(repr=False)
class Comparison:
    """What `qs.compare` returns. Printing it gives the verdict and the tables.

    Examples
    --------
    >>> len(qs.compare([[1, 2]], ["reference"], shots=100, repeats=1).standings)
    1
    """

    _contents: Contents

    @property
    def cells(self) -> tuple[Cell, ...]:
        """One for each backend, problem and repeat."""
        return self._contents.cells

    @property
    def standings(self) -> Mapping[str, Standing]:
        """Each backend's summary, by name. Where it ran at several shots, those that lead count."""
        standings: dict[str, Standing] = {}
        for judged in judgements(self._contents):
            standings |= {s.backend: s for s in judged.standings if s.backend not in standings}
        return standings

    @property
    def recommended(self) -> str | None:
        """The backend that the report recommends, if any."""
        return judgements(self._contents)[0].recommended

    def forecast(self, error: float, *, problem: str | None = None) -> Mapping[str, Forecast]:
        """By backend, the `shots` and the `price` at which its root-mean-square error is `error`.

        The default `problem` is the one on which the report compares costs.
        """
        judged = judgements(self._contents)[0]
        if not judged.curves:
            raise InputError(
                "No problem has an answer, and shots do not mend a program's fidelity."
            )
        if problem is not None:
            require_choice(problem, "answered problem", judged.curves)
        return judged.forecasts(require_share(error, "error"), problem)

    def judged(
        self,
        *,
        threshold: float | None = None,
        budget: float | None = None,
        prices: Mapping[str, float | Mapping[str, float]] | None = None,
    ) -> "Comparison":
        """The same results on other terms, which are as for `qs.compare`. Nothing runs."""
        return Comparison(
            with_terms(self._contents, threshold=threshold, budget=budget, prices=prices)
        )

    def at_shots(self, shots: int) -> "Comparison":
        """Only the results with these `shots`."""
        wanted = require_int(shots, "shots", minimum=1)
        if not (cells := [cell for cell in self.cells if cell.shots == wanted]):
            known = [series.shots for series in self._contents.series]
            raise InputError(f"No result has {shown(wanted)} shots. Choose from {shown(known)}.")
        return Comparison(narrowed(self._contents, cells))

    @property
    def skipped(self) -> Mapping[str, str]:
        """The default backends that were not installed, each with how to install it."""
        return dict(self._contents.skipped)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Comparison":
        """From a comparison's folder, even an unfinished one, or from its JSON file."""
        return Comparison(storage.read(storage.require_path(path)))

    def merge(self, *others: "Comparison") -> "Comparison":
        """All the results. Seeds add repeats, and different shots are ranked apart."""
        for other in others:
            if not isinstance(other, Comparison):
                raise InputError(f"Cannot merge {shown(other)}. Open it with qs.Comparison.load.")
        try:
            return Comparison(_merged([part._contents for part in (self, *others)]))
        except InputError as error:
            raise InputError(f"Cannot merge the comparisons. {error} Keep them apart.") from error

    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write comparison.html, .json and .csv in the folder `out`.

        Results there that are not among these are replaced only with `overwrite`.
        """
        target, overwrite = storage.require_path(out), require_switch(overwrite, "overwrite")
        require_plots()
        with storage.claimed(target):
            ours = {key_of(cell): _untimed(cell) for cell in self.cells}
            there = storage.earlier(target, overwrite=overwrite).cells
            lost = sum(cell.finished and ours.get(key_of(cell)) != _untimed(cell) for cell in there)
            if lost and not overwrite:
                raise InputError(f"{target} holds {lost:,} other result(s). {storage.OVERWRITE}")
            storage.write_report(target, self._contents)

    def to_html(self) -> str:
        """The page, which needs no other file."""
        require_plots()
        from qsum_ir.comparison.report.page import render

        return render(self._contents)

    def to_csv(self) -> str:
        return storage.to_csv(self.cells)

    def to_json(self) -> str:
        return storage.to_json(self._contents)

    def to_dict(self) -> dict[str, Any]:
        """The JSON document, as plain values."""
        return dict(json.loads(self.to_json()))

    def __str__(self) -> str:
        return text.as_text(self._contents)

    def __repr__(self) -> str:
        problems = len({cell.problem for cell in self.cells})
        return (
            f"<Comparison of {len(self.standings)} backend(s) on {problems:,} problem(s): "
            f"{sum(cell.finished for cell in self.cells):,} of {len(self.cells):,} runs finished>"
        )


def require_plots() -> None:
    with optional_imports("The comparison's page"):
        import matplotlib  # noqa: F401


def _merged(parts: Sequence[Contents]) -> Contents:
    """Where terms differ, the earlier part's hold; but the first release's come after any other."""
    cells = united(cell for part in parts for cell in part.cells)
    ordered = sorted(parts, key=lambda part: all(map(first_release.planned, part.cells)))
    series = distinct_series(series for part in ordered for series in part.series)
    backends = {name: facts for part in ordered[::-1] for name, facts in part.backends.items()}
    skipped = {name: why for part in parts for name, why in part.skipped.items()}
    budget = next((part.budget for part in ordered if part.budget is not None), None)
    return narrowed(Contents(cells, skipped, series, backends, budget), cells)


def _untimed(cell: Cell) -> Cell:
    """Running a cell again changes its timings and perhaps its price, and not its result."""
    unpriced = attrs.evolve(cell, price=None, price_basis="")
    return attrs.evolve(unpriced, compile_seconds=None, run_seconds=None, date=None)
