"""The report as one HTML page, with no script and nothing to fetch."""

import base64
import functools
import math
from collections.abc import Callable, Sequence
from importlib import resources
from typing import Any

import jinja2

from qsum_ir.backends.pricing import dollars
from qsum_ir.comparison.cell import Cell, grouped
from qsum_ir.comparison.documents import Contents
from qsum_ir.comparison.ranking import median, ranked, standings_of
from qsum_ir.comparison.report import plots, text

_HALF, _THIRD = (5.2, 3.7), (3.7, 2.6)
"""In inches, for plots that the page sets two and three abreast."""


def render(contents: Contents) -> str:
    cells = contents.cells
    order, looks = ranked(standings_of(cells)), plots.looks_of(cells)
    by_backend = grouped(cells, lambda cell: cell.backend)
    figures = {"After mitigation": lambda cell: cell.error, "Raw": lambda cell: cell.raw_error}
    if not any(cell.mitigated for cell in cells):
        figures = {"With no mitigation": lambda cell: cell.error}
    return _template().render(
        cells=cells,
        standings=order,
        backends={standing.backend: by_backend[standing.backend] for standing in order},
        looks=looks,
        notes=list(text.notes(contents)),
        by_width={
            caption: _image(_HALF, plots.error_by_width, cells, looks, error)
            for caption, error in figures.items()
        },
        by_depth={s.backend: _image(_THIRD, plots.width_by_depth, cells, s.backend) for s in order},
        by_price=_image(_HALF, plots.error_by_price, cells, looks),
        grades={
            f"up to {100 * bound:g}%" if bound < math.inf else "more": colour
            for bound, colour in plots.GRADES.items()
        },
    )


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals.update(say=text)
    environment.filters.update(
        percent=text.percent, part=_part, dollars=_dollars, seconds=_seconds, tint=_tint
    )
    return environment.from_string(
        resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    )


def _image(size: tuple[float, float], draw: Callable[..., None], *arguments: Any) -> str:
    picture = plots.svg(functools.partial(draw, *arguments), size)
    return f"data:image/svg+xml;base64,{base64.b64encode(picture).decode()}"


def _part(cell: Cell, name: str) -> str:
    """One of a cell's values, with its imaginary part if it has one."""
    if (real := getattr(cell, name)) is None:
        return "-"
    return f"{complex(real, getattr(cell.imag, name) or 0) if cell.imag else real:.6g}"


def _dollars(price: float | None) -> str:
    return "-" if price is None else dollars(price)


def _seconds(seconds: float | None) -> str:
    return "-" if seconds is None else f"{seconds:,.3f}"


def _tint(repeats: Sequence[Cell]) -> str:
    error = median(cell.error for cell in repeats)
    return "transparent" if error is None else f"{plots.grade(error)}55"
