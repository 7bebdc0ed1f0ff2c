"""A circuit as a diagram, from the labels of its text drawing. Wires are one unit apart."""

import collections
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs

from qsum_ir.pictures.figure import BLUE, FAINT, INK, ORANGE, PALE, Picture, literal

Labels = Mapping[int, str]
"""One instruction's label on each of its wires."""

_INCHES = 0.42
_ROOM = 24.0
_LETTER = 0.16
_GAP = 0.24
_HEIGHT = 0.68
_LONGEST = 40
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
    right = max(length, 1, _LETTER * len(footnote)) + 0.3
    return _rendered(sheet, (-margin, right), (bottom + 0.5 * bool(footnote), -0.7))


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
    from matplotlib.collections import LineCollection, PolyCollection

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
