"""Counts, prices and labelled rows, written the same way in every result and message."""

import math
from collections.abc import Iterable, Sequence


def counted(count: int, noun: str) -> str:
    """As in "1 shot" and "2,000 shots"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def joined(names: Sequence[str]) -> str:
    """As in "a", "a and b" and "a, b and c"."""
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def rounded_up(cost: float) -> float:
    """To the cent above, so that the figure shown is enough as a cap."""
    return math.ceil(round(100 * cost, 7)) / 100


def dollars(cost: float) -> str:
    return f"${rounded_up(cost):,.2f}"


def aligned(title: str, rows: Iterable[tuple[str, str]], *, width: int = 10) -> str:
    """A title, and under it each label with its text. `width` is that of the labels' column."""
    return "\n".join([title, *(f"  {label:<{width}}{text}" for label, text in rows)])


def in_columns(rows: Sequence[Sequence[str]]) -> str:
    """A table, with each column as wide as its longest text."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def first_few(lines: Iterable[str], most: int = 20) -> list[str]:
    """The first lines of a long list, and then one that counts the rest."""
    listed = list(lines)
    if len(listed) <= most:
        return listed
    return [*listed[:most], f"And {len(listed) - most:,} more."]
