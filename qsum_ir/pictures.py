"""Charts and circuit diagrams, drawn from plain data. Importing this loads Matplotlib.

A figure opens no window, and leaves pyplot's state alone.
"""

import collections
import io
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from qsum_ir.support.entry_points import optional_imports

with optional_imports("Drawing a picture"):
    from matplotlib import colormaps, rc_context, ticker
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.figure import Figure

INK, FAINT, BLUE, PALE, ORANGE = "#39424e", "#b6bec9", "#0072b2", "#dcecf7", "#d55e00"
_DPI, _MOST_PIXELS = 150, 50e6

Array = NDArray[Any]
Chart = Callable[[Axes], None]
"""Draws on the axes that it is given."""

MOST_TICKS = 128
_MOST_BARS = 32
_TAIL = 1e-3
"""The share of an integrand's area that a chart may leave out at its start."""

Labels = Mapping[int, str]
"""One instruction's label on each of its wires."""

# In a circuit's diagram, lengths are in units of the distance between two wires.
_INCHES = 0.42  # In one unit.
_ROOM = 24.0  # For one strip of the circuit.
_LETTER = 0.16
_GAP = 0.24  # Between two columns.
_HEIGHT = 0.68  # Of a box.
_LONGEST = 40  # The letters of a label.
_CONTROLS = frozenset("●○◆")
_MARKERS: Mapping[str, Mapping[str, Any]] = {
    "●": {"marker": "o", "markersize": 6, "markerfacecolor": BLUE},
    "○": {"marker": "o", "markersize": 6, "markerfacecolor": "white"},
    "◆": {"marker": "D", "markersize": 6, "markerfacecolor": BLUE},
    "⊕": {"marker": "o", "markersize": 13, "markerfacecolor": "white"},
    "+": {"marker": "+", "markersize": 13},
    "×": {"marker": "x", "markersize": 8},
}
_LINES: Mapping[str, Mapping[str, Any]] = {
    "wire": {"color": INK, "linewidth": 0.8},
    "link": {"color": BLUE, "linewidth": 1.3},
    "barrier": {"color": FAINT, "linewidth": 2.5, "linestyle": (0, (1.5, 1))},
    "block": {"color": ORANGE, "linewidth": 1.3},
}
_BOXES = {"gate": (PALE, BLUE), "reading": ("#eef0f3", INK), "block": ("#fdeee2", ORANGE)}

_Point = tuple[float, float]


class Picture(Figure):
    """A Matplotlib figure that a notebook shows even if pyplot was never imported."""

    def encoded(self, kind: str) -> bytes:
        """The content of a .svg, .png or .pdf file. The same picture gives the same bytes."""
        file, (width, height) = io.BytesIO(), self.get_size_inches()
        dpi = min(_DPI, (_MOST_PIXELS / (width * height)) ** 0.5)
        metadata = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
        with rc_context({"svg.hashsalt": "qsum"}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # A name in another script.
            self.savefig(file, format=kind, dpi=dpi, metadata=metadata, facecolor="white")
        return file.getvalue()

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return self.encoded("png"), {"width": round(96 * self.get_figwidth())}


def literal(text: str) -> str:
    """Users' text, which Matplotlib must not read as mathematics between dollar signs."""
    return "".join(c if c.isprintable() else "?" for c in text).replace("$", r"\$")


def side_by_side(charts: Sequence[Chart]) -> Picture:
    picture = Picture(figsize=(6 * len(charts), 4), layout="constrained")
    for chart, axes in zip(charts, picture.subplots(1, len(charts), squeeze=False)[0], strict=True):
        axes.spines[["top", "right"]].set_visible(False)
        chart(axes)
    return picture


def integrand(
    axes: Axes, *, x: Array, y: Array, grid: Array, size: int, limits: tuple[float, float] | None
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
    shown = f"{size:,} grid points"
    if size > MOST_TICKS:
        shown += f", 1 in {size // MOST_TICKS:,} shown"
    rug: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "label": shown}
    axes.plot(grid, np.full(len(grid), 0.025), "|", color=INK, markersize=9, **rug)
    axes.axhline(0, color=FAINT, linewidth=0.8, zorder=0)
    axes.margins(y=0.1)
    axes.set(xlabel="x", title="The integrand and its grid")
    axes.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=3, fontsize=8)


def _without_tails(axes: Axes, x: Array, y: Array) -> tuple[Array, Array]:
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
    axes: Axes, *, calls: Array, values: Array, lows: Array, highs: Array, title: str
) -> None:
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


def histogram(axes: Axes, *, counts: Mapping[str, int], title: str) -> None:
    kept = sorted(sorted(counts, key=counts.__getitem__)[-_MOST_BARS:])
    axes.bar(range(len(kept)), [counts[key] for key in kept], color=BLUE)
    rotation = 90 if sum(map(len, kept)) > 40 else 0
    axes.set_xticks(range(len(kept)), kept, family="monospace", rotation=rotation)
    some = f"the {len(kept)} commonest of {len(counts):,} outcomes"
    axes.set(ylabel="shots", title=literal(title))
    axes.set_xlabel(some if len(kept) < len(counts) else "outcome")


def lattice(
    axes: Axes, *, qubits: Sequence[int], errors: Mapping[tuple[int, int], float], title: str
) -> None:
    """A device's edges, coloured by their errors. An error of NaN marks one out of service."""
    import networkx as nx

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


@attrs.define
class _Sheet:
    """Shapes by their look, so that each look takes Matplotlib one object."""

    lines: dict[str, list[list[_Point]]] = attrs.Factory(lambda: collections.defaultdict(list))
    marks: dict[str, list[_Point]] = attrs.Factory(lambda: collections.defaultdict(list))
    boxes: dict[str, list[list[_Point]]] = attrs.Factory(lambda: collections.defaultdict(list))
    texts: list[tuple[float, float, str, str]] = attrs.Factory(list)

    def add(self, labels: Labels, x: float, top: float) -> None:
        first, last = top + min(labels), top + max(labels)
        kinds = set(labels.values())
        if kinds == {"░"}:
            self.lines["barrier"] += [[(x, top + k - 0.5), (x, top + k + 0.5)] for k in labels]
        elif kinds == {"]"} or (kinds != {"["} and all(k.endswith("[") for k in kinds)):
            self._bracket(labels, x, first, last)
        else:
            self.lines["link"].append([(x, first), (x, last)])
            for wire, label in labels.items():
                if label in _MARKERS:
                    self.marks[label].append((x, top + wire))
                else:
                    is_reading = "→" in label or label.startswith(("|0>", "wait("))
                    self._box(label, x, top + wire, "reading" if is_reading else "gate")

    def _bracket(self, labels: Labels, x: float, first: float, last: float) -> None:
        title = max(labels.values(), key=len)
        edge, lip = (x + _width(title) / 2 - 0.15, 0.15) if title != "]" else (x, -0.15)
        ends = first - 0.44, last + 0.44
        corners = (edge + lip, ends[0]), (edge, ends[0]), (edge, ends[1]), (edge + lip, ends[1])
        self.lines["block"].append(list(corners))
        if title != "]":
            self._box(title.removesuffix(" ["), x - 0.15, first, "block")

    def _box(self, label: str, x: float, y: float, look: str) -> None:
        dx, dy = _width(label) / 2, _HEIGHT / 2
        corners = (x - dx, y - dy), (x + dx, y - dy), (x + dx, y + dy), (x - dx, y + dy)
        self.boxes[look].append(list(corners))
        self.texts.append((x, y, label, "center"))


def diagram(names: Sequence[str], columns: Sequence[Sequence[Labels]], footnote: str) -> Picture:
    """`columns` has the instructions of each moment. A long circuit continues further down."""
    names = list(map(_cut, names))
    sheet, margin = _Sheet(), _LETTER * max(map(len, names)) + 0.6
    strips = list(_strips([list(map(_symbolic, column)) for column in columns]))
    length = max(sum(width for _, width in strip) for strip in strips) + _GAP
    pitch = len(names) + 0.7
    for row, strip in enumerate(strips):
        x, top = _GAP / 2, row * pitch
        for wire, name in enumerate(names):
            sheet.lines["wire"].append([(0, top + wire), (max(length, 1), top + wire)])
            sheet.texts.append((-0.2, top + wire, name, "right"))
        for column, width in strip:
            for labels in column:
                sheet.add(labels, x + width / 2, top)
            x += width
    bottom = len(strips) * pitch - 1
    if footnote:
        sheet.texts.append((0, bottom + 0.1, footnote, "left"))
        bottom += 0.5
    right = max(length, 1, _LETTER * len(footnote)) + 0.3
    return _rendered(sheet, (-margin, right), (bottom, -0.7))


def _symbolic(labels: Labels) -> Labels:
    """The usual symbols for a controlled X and a swap."""
    symbols = {"SWAP": "×"} | ({"X": "⊕"} if _CONTROLS.intersection(labels.values()) else {})
    return {wire: symbols.get(label) or _cut(label) for wire, label in labels.items()}


def _cut(label: str) -> str:
    return label if len(label) <= _LONGEST else f"{label[: _LONGEST - 6]}…{label[-5:]}"


def _width(label: str) -> float:
    if label in _MARKERS or label in ("░", "]"):
        return 0.42
    return max(_HEIGHT, _LETTER * len(label) + 0.24)


def _strips(columns: Sequence[list[Labels]]) -> Iterator[list[tuple[list[Labels], float]]]:
    strip: list[tuple[list[Labels], float]] = []
    for column in columns:
        width = _GAP + max(_width(label) for labels in column for label in labels.values())
        if strip and sum(each for _, each in strip) + width > _ROOM:
            yield strip
            strip = []
        strip.append((column, width))
    yield strip


def _rendered(sheet: _Sheet, across: _Point, down: _Point) -> Picture:
    picture = Picture(figsize=(_INCHES * (across[1] - across[0]), _INCHES * (down[0] - down[1])))
    axes = picture.add_axes((0, 0, 1, 1), xlim=across, ylim=down)
    axes.set_axis_off()
    for look, style in _LINES.items():
        axes.add_collection(LineCollection(sheet.lines[look], zorder=1, **style))
    for look, (fill, edge) in _BOXES.items():
        boxes = PolyCollection(sheet.boxes[look], facecolor=fill, edgecolor=edge, zorder=2)
        axes.add_collection(boxes)
    sheet.marks["+"] = sheet.marks["⊕"]
    for symbol, style in _MARKERS.items():
        if places := sheet.marks[symbol]:
            x, y = zip(*places, strict=True)
            axes.plot(x, y, linestyle="", color=BLUE, markeredgewidth=1.3, zorder=3, **style)
    font: dict[str, Any] = {"family": "DejaVu Sans Mono", "size": 8, "color": INK, "usetex": False}
    for left, middle, text, side in sheet.texts:
        axes.text(left, middle, literal(text), ha=side, va="center_baseline", **font)
    return picture
