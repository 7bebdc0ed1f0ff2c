"""The report as one HTML page, with no script and nothing to fetch."""

import base64
import functools
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib import resources

import jinja2

from qsum_ir.comparison.cell import Cell
from qsum_ir.comparison.contents import Contents
from qsum_ir.comparison.judging.choice import Judgement, judgements
from qsum_ir.comparison.report import plots, tables, words
from qsum_ir.comparison.report.verdict import verdict


def render(contents: Contents) -> str:
    judged = judgements(contents)
    return _template().render(
        contents=contents,
        series=judged,
        dated=tables.dated(contents)
        or f"Drawn on {datetime.now(UTC).date()} from undated results.",
    )


@functools.cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.globals.update(
        say=words, tables=tables, verdict=verdict, pictures=_pictures, plots=plots
    )
    environment.filters.update(percent=words.percent, part=_part, seconds=_seconds)
    return environment.from_string(
        resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    )


def _pictures(judged: Judgement, *, deep: bool) -> Mapping[str, str]:
    """One for each backend that ran a problem of that kind."""
    cells = [c for c in judged.cells if c.finished and not c.is_program and bool(c.steps) == deep]
    names = {cell.backend for cell in cells}

    def picture(name: str) -> str:
        draw = functools.partial(plots.error_by_size, cells, name, judged.series.threshold)
        return f"data:image/svg+xml;base64,{base64.b64encode(plots.svg(draw)).decode()}"

    return {name: picture(name) for name in judged.ranked if name in names}


def _part(cell: Cell, name: str) -> str:
    """One of a cell's values, with its imaginary part if it has one."""
    if (real := getattr(cell, name)) is None:
        return "-"
    imag = getattr(cell.imag, name, None)
    return f"{real if imag is None else complex(real, imag):.6g}"


def _seconds(seconds: float | None) -> str:
    return "-" if seconds is None else f"{seconds:,.3f}"
