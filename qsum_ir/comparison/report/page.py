"""The report as one HTML page, with no script and nothing to fetch, and its plots as SVG."""

import base64
import functools
import io
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from importlib import resources
from typing import Any

import jinja2
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from qsum_ir.comparison.cell import Cell, deviation, grouped, size_of
from qsum_ir.comparison.choice import Judgement, judgements
from qsum_ir.comparison.contents import Contents
from qsum_ir.comparison.report import tables, words
from qsum_ir.comparison.report.tables import middle

RAW, MITIGATED = "#c2570c", "#0b5c94"
SIZE, FRAME = (3.7, 2.4), (0.15, 0.19, 0.84, 0.78)

_INK, _BAND = "#39424e", "#dcf0e4"
_MOST_TICKS, _ROOMY = 12, 12
"""Past `_ROOMY` sizes, the markers shrink so that they stay apart."""
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "qsum-ir",
    "font.size": 10,
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#b6bec9",
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), _INK),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 0),
}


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
        say=words, tables=tables, pictures=_pictures, RAW=RAW, MITIGATED=MITIGATED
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
        draw = functools.partial(error_by_size, cells, name, judged.series.threshold)
        return f"data:image/svg+xml;base64,{base64.b64encode(svg(draw)).decode()}"

    return {name: picture(name) for name in judged.ranked if name in names}


def _part(cell: Cell, name: str) -> str:
    """One of a cell's values, with its imaginary part if it has one."""
    if (real := getattr(cell, name)) is None:
        return "-"
    imag = getattr(cell.imag, name, None)
    return f"{real if imag is None else complex(real, imag):.6g}"


def _seconds(seconds: float | None) -> str:
    return "-" if seconds is None else f"{seconds:,.3f}"


def svg(draw: Callable[[Axes], None]) -> bytes:
    """In our own style, and without pyplot's windows. Names stay out: the page sets those."""
    with style.context(["default", _STYLE]):
        figure = Figure(SIZE)
        draw(figure.add_axes(FRAME))
        picture = io.BytesIO()
        figure.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
    return picture.getvalue()


def error_by_size(cells: Sequence[Cell], backend: str, threshold: float, axes: Axes) -> None:
    """At each size, the hardest problem's raw and mitigated answers, side by side.

    Every size and each of its two markers has a column of its own, so that none can hide another.
    The axes are those of all the `cells`, so that backends can be read side by side.
    """
    by_backend = grouped(cells, lambda cell: cell.backend)
    shown = {name: _hardest(own) for name, own in by_backend.items()}
    sizes = sorted({size_of(cell) for cell in cells})
    marker = 6 * min(1, _ROOMY / len(sizes))
    for size, cell in shown[backend].items():
        place, apart = sizes.index(size), 0.22 if cell.mitigated else 0.0
        if cell.mitigated and cell.raw is not None:
            figures = cell.raw, cell.raw_low, cell.raw_high
            _point(axes, place - apart, cell, figures, color=RAW, mfc="white", ms=marker)
        if cell.value is None:
            axes.plot(place + apart, 0, "x", color=_INK, ms=marker)
        else:
            figures = cell.value, cell.low, cell.high
            _point(axes, place + apart, cell, figures, color=MITIGATED, ms=marker)
    errors = [
        _excess(cell, figure)
        for own in shown.values()
        for cell in own.values()
        for figure in (cell.value, cell.raw)
        if figure is not None
    ]
    low, high = min([-2 * threshold, *errors]), max([2 * threshold, *errors])
    room, every = 0.08 * (high - low), -(-len(sizes) // _MOST_TICKS)
    axes.axhspan(-threshold, threshold, color=_BAND, zorder=0)
    axes.axhline(0, color="#9db8a8", linewidth=0.8, zorder=1)
    axes.set_xticks(range(0, len(sizes), every), map(str, sizes[::every]))
    axes.yaxis.set_major_locator(MaxNLocator(5))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:z.3g}%"))
    axes.set(xlim=(-0.6, len(sizes) - 0.4), ylim=(low - room, high + room))
    axes.set_xlabel("Steps" if cells[0].steps else "Qubits")


def _hardest(cells: Sequence[Cell]) -> Mapping[int, Cell]:
    """By size, the middle repeat of the problem that came out worst."""
    middles = map(middle, grouped(cells, lambda cell: cell.problem).values())
    return {
        size: max(group, key=lambda cell: (cell.error is None, cell.error or 0.0))
        for size, group in grouped(middles, size_of).items()
    }


def _excess(cell: Cell, figure: float) -> float:
    """Negative towards zero, whatever the true value's sign, so that noise always points down."""
    above = deviation(cell, figure)
    return -above if (cell.true_value or 0.0) < 0 else above


def _point(
    axes: Axes,
    place: float,
    cell: Cell,
    figures: tuple[float, float | None, float | None],
    **look: Any,
) -> None:
    value, low, high = figures
    if low is not None and high is not None:
        ends = _excess(cell, low), _excess(cell, high)
        axes.plot([place, place], ends, color=look["color"], linewidth=1.1)
    axes.plot(place, _excess(cell, value), "o", **look)
