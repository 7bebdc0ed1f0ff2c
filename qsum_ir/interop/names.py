"""Names that are legal in the target. A name from the source never becomes code."""

import itertools
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Sequence

import attrs

from qsum_ir.errors import QsumWarning
from qsum_ir.support.checks import shown

_ELEMENT = re.compile(r"(.+)\[([0-9]+)\]")


@attrs.frozen
class Spelling:
    """The names that a target allows, and the one rule by which the others are changed.

    Each run of illegal characters becomes an underscore, or is dropped at either end. An illegal
    start gets an "n" in front, and a name that is reserved or taken gets _1, _2 and so on.
    Where brackets are illegal, a vector's indices get one width, so that they still sort in order.

    Parameters
    ----------
    reserved
        The target's keywords.
    is_letter
        Which characters are legal besides digits and the underscore.
    can_start
        Which of the legal characters may come first.

    Examples
    --------
    >>> qs.plugins.Spelling({"pi"}).legal(["θ[0]", "pi", "t"])
    ['θ_0', 'pi_1', 't']
    """

    reserved: Collection[str]
    is_letter: Callable[[str], bool] = str.isalpha
    can_start: Callable[[str], bool] = lambda first: not first.isdigit()

    def legal(self, names: Sequence[str]) -> list[str]:
        """Distinct names for `names`. One that is legal stays, unless an earlier one has it."""
        stems = [self._stem(name) for name in (names if self.is_letter("[") else _padded(names))]
        taken = set(self.reserved)
        chosen: dict[int, str] = {}
        tried: dict[str, int] = {}
        for place in sorted(range(len(names)), key=lambda place: stems[place] != names[place]):
            name = stem = stems[place]
            while name in taken:
                tried[stem] = tried.get(stem, 0) + 1
                name = f"{stem}_{tried[stem]}"
            taken.add(name)
            chosen[place] = name
        return [chosen[place] for place in range(len(names))]

    def renamed(self, names: Iterable[str]) -> dict[str, str]:
        """The legal name for each of the distinct `names`, with a warning if any changes."""
        old = list(names)
        self.warn(old, new := self.legal(old))
        return dict(zip(old, new, strict=True))

    @staticmethod
    def warn(old: Sequence[str], new: Sequence[str]) -> None:
        """Say which names changed, since inputs are given and results read by them."""
        changes = [f"{shown(a)} is {b}" for a, b in zip(old, new, strict=True) if a != b]
        if changes:
            more = f", and {len(changes) - 4:,} more" if len(changes) > 4 else ""
            warnings.warn(
                "Names that are illegal or reserved in the target are changed: "
                f"{', '.join(changes[:4])}{more}.{_order_note(old, new)}",
                QsumWarning,
                stacklevel=7,
            )

    def _stem(self, name: str) -> str:
        runs = itertools.groupby(name, lambda c: self.is_letter(c) or c in "0123456789_")
        stem = "_".join("".join(run) for is_legal, run in runs if is_legal)
        return stem if stem and self.can_start(stem[0]) else f"n{stem}"


def _order_note(old: Sequence[str], new: Sequence[str]) -> str:
    """Qiskit binds a list in the order of the names, with each vector in its own order."""

    def order(names: Sequence[str]) -> list[int]:
        keys = [name.replace("[", "\0") for name in _padded(names)]
        return sorted(range(len(names)), key=keys.__getitem__)

    return "" if order(old) == order(new) else " They sort differently, so give values by name."


def _padded(names: Sequence[str]) -> list[str]:
    """With θ[02] for θ[2] where there is a θ[10]."""
    matches = list(map(_ELEMENT.fullmatch, names))
    widths: dict[str, int] = {}
    for match in filter(None, matches):
        widths[match[1]] = max(widths.get(match[1], 0), len(match[2]))
    return [
        f"{match[1]}[{match[2].zfill(widths[match[1]])}]" if match else name
        for name, match in zip(names, matches, strict=True)
    ]
