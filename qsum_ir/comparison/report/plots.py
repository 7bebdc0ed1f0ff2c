"""The report's plots, as SVG. Names stay out of them: the page sets those as text."""

import io
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from qsum_ir.comparison.cell import Cell, grouped
from qsum_ir.comparison.ranking import TARGET, median

Figures: TypeAlias = Callable[[Cell], float | None]

GRADES = {
    TARGET / 10: "#3a86c2",
    TARGET: "#a6cee3",
    5 * TARGET: "#fdb863",
    math.inf: "#d6452b",
}
"""The colour of an error up to each bound."""

_FLOOR = 1e-4
"""Smaller errors, zero among them, are drawn here."""
_INK, _FAINT = "#39424e", "#e6e9ee"
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#a8509b", "#c99700", "#3ba7d9", "#7a4b2a")
_GREYS = ("#7b8694", "#a3acb8", "#59636f")
_MARKERS = {"o": "●", "s": "■", "^": "▲", "D": "◆", "v": "▼"}
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "qsum-ir",
    "font.size": 10.5,
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#b6bec9",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": _FAINT,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), _INK),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size"), 0),
}


@attrs.frozen
class Look:
    colour: str
    marker: str

    @property
    def symbol(self) -> str:
        return _MARKERS[self.marker]


def looks_of(cells: Sequence[Cell]) -> dict[str, Look]:
    """Ideal simulators are grey, as the baseline, unless there is nothing else."""
    kinds = {cell.backend: cell.kind for cell in cells}
    noisy = [name for name, kind in kinds.items() if kind != "simulator"] or list(kinds)
    ideal = [name for name in kinds if name not in noisy]
    return {
        name: Look(colours[i % len(colours)], list(_MARKERS)[i % len(_MARKERS)])
        for names, colours in ((noisy, _COLOURS), (ideal, _GREYS))
        for i, name in enumerate(names)
    }


def svg(draw: Callable[[Axes], None], size: tuple[float, float]) -> bytes:
    """Drawn in our own style, whatever the user's settings, and without pyplot's windows."""
    with style.context(["default", _STYLE]):
        figure = Figure(size, layout="constrained")
        draw(figure.add_subplot())
        picture = io.BytesIO()
        figure.savefig(picture, format="svg", metadata={"Date": None, "Creator": None})
    return picture.getvalue()


def error_by_width(
    cells: Sequence[Cell], looks: Mapping[str, Look], error: Figures, axes: Axes
) -> None:
    """A dot for each cell, and a line through each backend's medians."""
    known = [cell for cell in cells if error(cell) is not None]
    for name, own in grouped(known, lambda cell: cell.backend).items():
        shift = 0.5 * ((list(looks).index(name) + 0.5) / len(looks) - 0.5)
        by_width = dict(sorted(grouped(own, lambda cell: cell.width).items()))
        medians = [_floored(median(map(error, group))) for group in by_width.values()]
        _dots(axes, [c.width + shift for c in own], [_floored(error(c)) for c in own], looks[name])
        _marks(axes, [width + shift for width in by_width], medians, looks[name], own[0])
    _width_axis(axes.xaxis, cells)
    axes.set_xlim(_width_limits(cells))
    _error_axis(axes, cells)


def width_by_depth(cells: Sequence[Cell], backend: str, axes: Axes) -> None:
    """A square for each problem, half for its raw error and half for its error; or a cross."""
    sized = [cell for cell in cells if cell.two_qubit_depth is not None]
    own = grouped((cell for cell in sized if cell.backend == backend), lambda cell: cell.problem)
    squares = [(median(cell.error for cell in repeats), repeats) for repeats in own.values()]
    # The worst are drawn last, so that none hides behind a better one.
    for error, repeats in sorted(squares, key=lambda square: square[0] or 0.0):
        place = repeats[0].two_qubit_depth or 0, repeats[0].width
        if error is None:
            axes.plot(*place, "x", color=_INK, markersize=8, zorder=3)
            continue
        raw = median(cell.raw_error for cell in repeats)
        axes.plot(*place, "s", color=grade(error), markersize=13, markeredgecolor="white")
        half: dict[str, Any] = {"fillstyle": "left", "markersize": 12, "markeredgewidth": 0}
        axes.plot(*place, "s", color=grade(error if raw is None else raw), **half)
    deepest = max((cell.two_qubit_depth or 0 for cell in sized), default=0)
    if deepest > 100:
        axes.set_xscale("symlog", linthresh=1)
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set_xlim(-0.5, 2 * deepest)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
        axes.set_xlim(-0.06 * deepest - 0.5, 1.06 * deepest + 0.5)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set(xlabel="Two-qubit depth", ylim=_width_limits(cells))
    _width_axis(axes.yaxis, cells)


def error_by_price(cells: Sequence[Cell], looks: Mapping[str, Look], axes: Axes) -> None:
    """Prices on a logarithmic scale, between a bay for what is free and one for what is unknown."""
    known = [cell for cell in cells if cell.error is not None]
    decades = [math.log10(cell.price) for cell in known if cell.price]
    low, high = math.floor(min(decades, default=0)), math.floor(max(decades, default=0)) + 1

    def place(price: float | None) -> float:
        return 3 if price is None else 1 + (math.log10(price) - low) / (high - low) if price else 0

    bays = grouped(known, lambda cell: round(place(cell.price), 2))
    for centre, bay in bays.items():
        sharing = grouped(bay, lambda cell: cell.backend)
        room = 0.1 if 0 < centre < 3 else 0.7
        for slot, (name, own) in enumerate(sharing.items()):
            x = centre + room * ((slot + 0.5) / len(sharing) - 0.5)
            scatter = x + 0.04 * np.sin(2.4 * np.arange(len(own)))
            _dots(axes, scatter, [_floored(cell.error) for cell in own], looks[name])
            _marks(axes, [x], [_floored(median(cell.error for cell in own))], looks[name], own[0])
    prices = [10.0**low, 10.0**high] if decades else []
    labels = [f"${price:,.0f}" if price >= 1 else f"${price:g}" for price in prices]
    axes.set_xticks([0, *map(place, prices), 3], ["free", *labels, "unknown"], parse_math=False)
    for start, stop in ((-0.5, 0.5), (2.5, 3.5)):
        axes.axvspan(start, stop, color="#f4f6f9", zorder=0)
    axes.set(xlabel="Price of one answer", xlim=(-0.5, 3.5))
    axes.grid(visible=False, axis="x")
    _error_axis(axes, cells)


def grade(error: float) -> str:
    return next(colour for bound, colour in GRADES.items() if error <= bound)


def _dots(axes: Axes, x: Any, y: Sequence[float], look: Look) -> None:
    axes.plot(x, y, ".", color=look.colour, alpha=0.3, markersize=5, markeredgewidth=0)


def _marks(axes: Axes, x: Sequence[float], y: Sequence[float], look: Look, cell: Cell) -> None:
    is_baseline = cell.kind == "simulator"
    axes.plot(
        x,
        y,
        color=look.colour,
        marker=look.marker,
        markersize=6.5 if is_baseline and len(x) > 1 else 8.5,
        markeredgecolor="white",
        linewidth=1.2 if is_baseline else 2,
        zorder=3 if is_baseline else 4,
    )


def _error_axis(axes: Axes, cells: Sequence[Cell]) -> None:
    """One range for every plot, so that they can be read side by side."""
    worst = max(2 * TARGET, *(max(cell.error or 0, cell.raw_error or 0) for cell in cells))
    axes.set(yscale="log", ylim=(0.75 * _FLOOR, 1.6 * worst), ylabel="Error")
    axes.yaxis.set_major_locator(LogLocator(numticks=8))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda share, _: f"{'≤' * int(share < 1.1 * _FLOOR)}{100 * share:g}%")
    )
    axes.axhline(TARGET, color=_INK, linewidth=1, linestyle=(0, (4, 3)))


def _width_axis(axis: Any, cells: Sequence[Cell]) -> None:
    widths = sorted({cell.width for cell in cells})
    if widths[-1] - widths[0] <= 10:
        axis.set_ticks(widths)
    else:
        axis.set_major_locator(MaxNLocator(7, integer=True))
    axis.set_label_text("Width in qubits")


def _width_limits(cells: Sequence[Cell]) -> tuple[float, float]:
    least, most = min(cell.width for cell in cells), max(cell.width for cell in cells)
    margin = 0.4 + 0.05 * (most - least)
    return least - margin, most + margin


def _floored(error: float | None) -> float:
    return max(error or 0.0, _FLOOR)
