"""Names that are legal in the target. A name from the source never becomes code."""

import re
import warnings
from collections.abc import Callable, Sequence
from urllib.parse import quote, unquote

import attrs

from qsum_ir import QsumWarning
from qsum_ir.plugins import shown

_FORMER_NAME = re.compile(r"(?<!\w)(\w++)(?:\[[0-9]++\])?; // originally (\S++)$", re.MULTILINE)


@attrs.frozen
class Spelling:
    """A target's `reserved` words, between spaces, and what it allows besides digits and "_"."""

    reserved: str
    is_letter: Callable[[str], bool] = str.isalpha
    can_start: Callable[[str], bool] = lambda first: not first.isdigit()

    def legal(self, names: Sequence[str]) -> list[str]:
        """Distinct names for `names`. One that is legal stays, unless an earlier one has it."""
        stems = [self._stem(name) for name in names]
        taken = set(self.reserved.split())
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

    def _stem(self, name: str) -> str:
        kept = "".join(c if self.is_letter(c) or c in "0123456789_" else " " for c in name)
        stem = "_".join(kept.split())
        return stem if stem and self.can_start(stem[0]) else f"n{stem}"


def warn_of_changes(old: Sequence[str], new: Sequence[str]) -> None:
    """Inputs are given, and results read, by these names."""
    changes = [f"{shown(a)} is {b}" for a, b in zip(old, new, strict=True) if a != b]
    if changes:
        more = f", and {len(changes) - 4:,} more" if len(changes) > 4 else ""
        warnings.warn(
            f"Names that are illegal or reserved in the target are changed: "
            f"{', '.join(changes[:4])}{more}.",
            QsumWarning,
            stacklevel=7,
        )


def former_name_comment(old: str, new: str) -> str:
    return f" // originally {escaped(old)}" if old and old != new else ""


def escaped(name: str) -> str:
    return re.sub(r"[^\w\[\]]", lambda match: quote(match[0], "", errors="surrogatepass"), name)


def former_names(text: str) -> dict[str, str]:
    """What each name that we changed once was."""
    if "; // originally " not in text:
        return {}
    return {new: unquote(old) for new, old in _FORMER_NAME.findall(text)}
