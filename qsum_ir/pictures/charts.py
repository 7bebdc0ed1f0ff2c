"""Charts, each drawn on the axes that it is given."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from qsum_ir.pictures.figure import BLUE, FAINT, INK, ORANGE, PALE, Picture, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Array = NDArray[Any]
Chart = Callable[["Axes"], None]

MOST_TICKS = 128
_MOST_BARS = 32
_TAIL = 1e-3


def side_by_side(charts: Sequence[Chart]) -> Picture:
    picture = Picture(figsize=(6 * len(charts), 4), layout="constrained")
    for chart, axes in zip(charts, picture.subplots(1, len(charts), squeeze=False)[0], strict=True):
        axes.spines[["top", "right"]].set_visible(False)
        chart(axes)
    return picture


def integrand(
    axes: "Axes", *, x: Array, y: Array, grid: Array, size: int, limits: tuple[float, float] | None
) -> None:
    """`grid` is some or all of `size` points. With no `limits`, far tails are left out."""
    kept = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    x, y = x[kept], y[kept]
    x, y = x[order := np.argsort(x)], y[order]
    if limits is None and len(x) > 1:
        x, y = _without_tails(axes, x, y)
    low, high = sorted(limits or (-np.inf, np.inf))
    grid = grid[(x.min(initial=np.inf) <= grid) & (grid <= x.max(initial=-np.inf))]
    parts = {"real part": y.real, "imaginary part": y.imag} if y.imag.any() else {"f": y.real}
    for (name, part), colour in zip(parts.items(), (BLUE, ORANGE), strict=False):
        axes.plot(x, part, color=colour, label=name)
        inside = ((low <= x) & (x <= high)).tolist()
        axes.fill_between(x, part, where=inside, color=colour, alpha=0.15, linewidth=0)
    shown = f"{size:,} grid points" + f", 1 in {size // MOST_TICKS:,} shown" * (size > MOST_TICKS)
    rug: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "label": shown}
    axes.plot(grid, np.full(len(grid), 0.025), "|", color=INK, markersize=9, **rug)
    axes.axhline(0, color=FAINT, linewidth=0.8, zorder=0)
    axes.margins(y=0.1)
    axes.set(xlabel="x", title="The integrand and its grid")
    axes.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, fontsize=8)


def _without_tails(axes: "Axes", x: Array, y: Array) -> tuple[Array, Array]:
    """An uneven grid may reach 1e300, or crowd at a pole."""
    heights, steps = np.abs(y), np.diff(x)
    mass = np.cumsum(np.minimum(heights[1:], heights[:-1]) * steps)
    if 0 < mass[-1] < np.inf:
        first, last = np.searchsorted(mass, [_TAIL * mass[-1], (1 - 10 * _TAIL) * mass[-1]])
        room = x[last + 1] - x[first]
        near = (x[first] - room / 2 <= x) & (x <= x[last + 1] + room / 2)
        x, y = x[near], y[near]
    even = np.interp(np.linspace(x[0], x[-1], 402)[1:-1], x, y)
    if np.abs(y).max() > 5 * (peak := np.abs(even).max()) > 0:
        parts = np.concatenate([even.real, even.imag])
        axes.set_ylim(parts.min() - peak / 10, parts.max() + peak / 10)
    return x, y


def convergence(
    axes: "Axes", *, calls: Array, values: Array, lows: Array, highs: Array, title: str
) -> None:
    from matplotlib import ticker

    parts: dict[str, Any] = {"estimate": np.real}
    if np.iscomplexobj(values):
        parts = {"real part": np.real, "imaginary part": np.imag}
    for (name, part), colour in zip(parts.items(), (BLUE, ORANGE), strict=False):
        spread = np.abs([part(values - lows), part(highs - values)])
        axes.errorbar(calls, part(values), spread, fmt="o-", color=colour, capsize=4, label=name)
        axes.fill_between(calls, part(lows), part(highs), color=colour, alpha=0.12, linewidth=0)
        axes.axhline(part(values)[-1], color=FAINT, linewidth=0.8, zorder=0)
    axes.set(xscale="log", xlabel="calls of the circuit, in all", title=literal(title))
    span = calls[-1] / calls[0]
    steps = (1,) if span > 200 else (1, 2, 5)
    axes.xaxis.set_major_locator(
        ticker.LogLocator(subs=steps) if span > 8 else ticker.MaxNLocator(5)
    )
    axes.xaxis.set_major_formatter(ticker.EngFormatter(sep=""))
    axes.minorticks_off()
    axes.ticklabel_format(axis="y", useOffset=False)
    if len(parts) > 1:
        axes.legend(frameon=False)


def histogram(axes: "Axes", *, counts: Mapping[str, int], title: str) -> None:
    kept = sorted(sorted(counts, key=counts.__getitem__)[-_MOST_BARS:])
    axes.bar(range(len(kept)), [counts[key] for key in kept], color=BLUE)
    is_crowded = sum(map(len, kept)) > 40
    axes.set_xticks(range(len(kept)), kept, family="monospace", rotation=90 * is_crowded)
    some = f"the {len(kept)} commonest of {len(counts):,} outcomes"
    axes.set(ylabel="shots", title=literal(title))
    axes.set_xlabel(some if len(kept) < len(counts) else "outcome")


def lattice(
    axes: "Axes", *, qubits: Sequence[int], errors: Mapping[tuple[int, int], float], title: str
) -> None:
    """A device's edges, coloured by their errors. An error of NaN marks one out of service."""
    import networkx as nx
    from matplotlib import colormaps, ticker
    from matplotlib.collections import LineCollection

    graph = nx.Graph(list(errors))
    graph.add_nodes_from(qubits)
    is_dense = len(errors) > 3 * len(qubits) or not nx.is_connected(graph)
    places = nx.circular_layout(graph) if is_dense else nx.kamada_kawai_layout(graph)
    size = min(16.0, 100 / len(qubits) ** 0.5)
    thickness = 0.3 if len(errors) > 3 * len(qubits) else max(2, size / 4)
    if errors:
        shares = np.ma.masked_invalid(list(errors.values()))
        lines = LineCollection([(places[a], places[b]) for a, b in errors], linewidth=thickness)
        lines.set(array=shares, cmap=colormaps["plasma_r"].with_extremes(bad="#e6e9ee"))
        axes.add_collection(lines)
        if shares.count() and shares.max() > 0:
            # A few bad edges would otherwise take up the whole range of colours.
            low, high = np.quantile(shares.compressed(), [0, 0.95])
            lines.set_clim(0.8 * low, high or shares.max())
            axes.figure.colorbar(
                lines,
                label="two-qubit error",
                format=ticker.PercentFormatter(1),
                shrink=0.8,
                extend="max",
            )
    x, y = np.transpose([places[qubit] for qubit in qubits])
    axes.scatter(x, y, size**2, color=PALE, edgecolor=BLUE, linewidth=0.6, zorder=2)
    for qubit in qubits:
        font: dict[str, Any] = {"size": 0.45 * size, "color": INK}
        axes.text(places[qubit][0], places[qubit][1], str(qubit), ha="center", va="center", **font)
    axes.set_axis_off()
    axes.set_title(literal(title))
