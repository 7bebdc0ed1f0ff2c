"""The results of a comparison, as a value that prints, saves, loads and merges."""

import json
import os
from collections.abc import Mapping
from typing import Any

import attrs

from qsum_ir.comparison import documents, folder
from qsum_ir.comparison.cell import Cell, key_of, united
from qsum_ir.comparison.documents import Contents
from qsum_ir.comparison.ranking import Standing, standings_of
from qsum_ir.comparison.report import text
from qsum_ir.errors import InputError
from qsum_ir.support.checks import require_switch, shown
from qsum_ir.support.extras import optional_imports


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
        """Each backend's summary, by name."""
        return {standing.backend: standing for standing in standings_of(self.cells)}

    @property
    def skipped(self) -> Mapping[str, str]:
        """The default backends that were not installed, each with how to install it."""
        return dict(self._contents.skipped)

    @staticmethod
    def load(path: str | os.PathLike[str]) -> "Comparison":
        """From a comparison's folder, even an unfinished one, or from its JSON file."""
        return Comparison(folder.read(folder.require_path(path)))

    def merge(self, *others: "Comparison") -> "Comparison":
        """All the cells of comparisons with equal shots and mitigation. Seeds add repeats."""
        for other in others:
            if not isinstance(other, Comparison):
                raise InputError(f"Cannot merge {shown(other)}. Open it with qs.Comparison.load.")
        parts = (self, *others)
        try:
            cells = united(cell for part in parts for cell in part.cells)
        except InputError as error:
            raise InputError(f"Cannot merge the comparisons. {error} Keep them apart.") from error
        skipped = {name: why for part in parts for name, why in part.skipped.items()}
        return Comparison(contents_of(cells, skipped))

    def save(self, out: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write comparison.html, .json and .csv in the folder `out`.

        Results there that are not among these are replaced only with `overwrite`.
        """
        target, overwrite = folder.require_path(out), require_switch(overwrite, "overwrite")
        require_plots()
        with folder.claimed(target):
            ours = {key_of(cell): _untimed(cell) for cell in self.cells}
            there = folder.earlier(target, overwrite=overwrite)
            lost = sum(cell.finished and ours.get(key_of(cell)) != _untimed(cell) for cell in there)
            if lost and not overwrite:
                raise InputError(f"{target} holds {lost:,} other result(s). {folder.OVERWRITE}")
            folder.write_report(target, self._contents)

    def to_html(self) -> str:
        """The page, which needs no other file."""
        require_plots()
        from qsum_ir.comparison.report.page import render

        return render(self._contents)

    def to_csv(self) -> str:
        return documents.to_csv(self.cells)

    def to_json(self) -> str:
        return documents.to_json(self._contents)

    def to_dict(self) -> dict[str, Any]:
        """The JSON document, as plain values."""
        return dict(json.loads(self.to_json()))

    def __str__(self) -> str:
        return text.as_text(self._contents)

    def __repr__(self) -> str:
        problems = len({cell.problem for cell in self.cells})
        return (
            f"<Comparison of {len(self.standings)} backend(s) on {problems:,} problem(s): "
            f"{sum(cell.finished for cell in self.cells):,} of {len(self.cells):,} cells finished>"
        )


def contents_of(cells: tuple[Cell, ...], skipped: Mapping[str, str]) -> Contents:
    """A backend that has cells is no longer skipped."""
    present = {cell.backend for cell in cells}
    return Contents(cells, {name: why for name, why in skipped.items() if name not in present})


def require_plots() -> None:
    with optional_imports("The comparison's page"):
        import matplotlib  # noqa: F401


def _untimed(cell: Cell) -> Cell:
    """Running a cell again changes its timings, and that is no other result."""
    return attrs.evolve(cell, compile_seconds=None, run_seconds=None)
