"""A comparison in words and tables, which the terminal and the page share."""

import textwrap
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

import attrs

from qsum_ir.backends.pricing import dollars, total
from qsum_ir.comparison.cell import Cell, grouped
from qsum_ir.comparison.documents import Contents
from qsum_ir.comparison.ranking import TARGET, Standing, is_close, median, ranked, standings_of

KINDS = {"simulator": "ideal simulator", "model": "noise model", "device": "real device"}
WITHIN = f"within {TARGET:.0%}"

_LINE = 100
_LIMITS = {"error": "", "suite": "the widest tried", "not run": "wider did not run"}


@attrs.frozen
class Answer:
    question: str
    headline: str
    detail: str


def percent(share: float | None) -> str:
    if share is None:
        return "-"
    if share < 5e-5:
        return "<0.01%"
    return f"{share:.2%}" if share < 0.1 else f"{share:,.0%}" if share < 100 else f"{share:.2g}x"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def reach(standing: Standing) -> str:
    return counted(standing.widest, "qubit") if standing.widest else "none"


def reach_note(standing: Standing) -> str:
    """The spread over repeats, and any limit that is not the backend's own accuracy."""
    least, most = min(standing.widest_by_repeat), max(standing.widest_by_repeat)
    spread = f"{least or 'none'} to {most}" if least < most else ""
    limit = _LIMITS[standing.limit] if standing.widest or standing.limit == "error" else "not run"
    return ", ".join(filter(None, [spread, limit]))


def price(standing: Standing) -> str:
    if standing.price is None:
        return "unknown"
    return dollars(standing.price) if standing.price else "free"


def price_note(standing: Standing) -> str:
    return "if real" if standing.price and standing.kind == "model" else ""


def setting(cells: Sequence[Cell]) -> str:
    """What ran, in one sentence."""
    least, most = min(cell.width for cell in cells), max(cell.width for cell in cells)
    problems = counted(len({cell.problem for cell in cells}), "problem")
    repeats = counted(len({(cell.base_seed, cell.repeat) for cell in cells}), "repeat")
    corrected = {cell.kind for cell in cells if cell.mitigated}
    scope = "every backend" if "simulator" in corrected else "every noisy backend"
    return (
        f"{problems} of {f'{least} to ' * (least < most)}{counted(most, 'qubit')}, {repeats}, "
        f"{counted(cells[0].shots, 'shot')} an answer, "
        f"{f'the same mitigation on {scope}' if corrected else 'no mitigation'}."
    )


def verdict(cells: Sequence[Cell]) -> list[Answer]:
    """Which device, how wrong, at what price. A simulator wins only where there is no other."""
    order = [standing for standing in ranked(standings_of(cells)) if standing.answered]
    if not order:
        return [Answer("Which device?", "No answer yet", "No cell has given a value.")]
    best, *rivals = [standing for standing in order if standing.kind != "simulator"] or order
    own = [cell for cell in cells if cell.backend == best.backend]
    return [_choice(best, rivals), _wrongness(best, own), _cost(best, own[0], rivals)]


def notes(contents: Contents) -> Iterator[str]:
    """What a reader must know before trusting the verdict."""
    cells = contents.cells
    if any(cell.kind == "model" for cell in cells):
        yield (
            "A noise model is a simulation from one day's calibration, not the device. It leaves "
            "out drift and much else, so expect the real device to do worse."
        )
    if any(cell.kind == "simulator" for cell in cells):
        yield "Ideal simulators have no noise to mitigate, and differ only by the shots' luck."
    by_backend = grouped(cells, lambda cell: cell.backend).values()
    if len({frozenset(cell.problem for cell in group) for group in by_backend}) > 1:
        yield "The backends did not all get the same problems, so compare them problem by problem."
    if spent := total(*(cell.price for cell in cells if cell.run_id)):
        yield f"The cloud cells cost at most {dollars(spent)} in all."
    for name, reason in contents.skipped.items():
        yield f"{name} is left out. {reason}"


def troubles(cells: Sequence[Cell]) -> Iterator[tuple[str, str]]:
    """Where cells have no value or a doubtful one, and why. One reason is given once."""
    alike = grouped((c for c in cells if c.reason), lambda c: (c.backend, c.status, c.reason))
    for (backend, status, reason), group in alike.items():
        first, *others = dict.fromkeys(cell.problem for cell in group)
        problems = (
            f"{first} and {len(others):,} more" if others[2:] else ", ".join([first, *others])
        )
        yield f"{problems} on {backend} ({counted(len(group), 'cell')}, {status})", reason


def grid(cells: Sequence[Cell], backends: Collection[str]) -> dict[str, list[list[Cell]]]:
    """For each problem, the repeats on each backend."""
    return {
        problem: [[cell for cell in row if cell.backend == name] for name in backends]
        for problem, row in grouped(cells, lambda cell: cell.problem).items()
    }


def typical_error(repeats: Sequence[Cell]) -> str:
    """The median error, or else why there is none."""
    error = median(cell.error for cell in repeats)
    return repeats[0].status if repeats and error is None else percent(error)


_COLUMNS: Mapping[str, Callable[[Standing], str]] = {
    "backend": lambda standing: standing.backend,
    "kind": lambda standing: KINDS[standing.kind],
    f"widest {WITHIN}": lambda s: reach(s) + (f" ({note})" if (note := reach_note(s)) else ""),
    "error": lambda standing: percent(standing.error),
    "raw": lambda standing: percent(standing.raw_error),
    "an answer": lambda standing: f"{price(standing)} {price_note(standing)}",
}


def as_text(contents: Contents) -> str:
    cells = contents.cells
    standings = ranked(standings_of(cells))
    backends = [standing.backend for standing in standings]
    errors = [[name, *map(typical_error, row)] for name, row in grid(cells, backends).items()]
    blocks = [
        _wrapped(setting(cells)),
        _table(["median error", *backends], errors),
        "\n".join(_wrapped(f"{where}: {why}") for where, why in troubles(cells)),
        _table(list(_COLUMNS), [[show(s) for show in _COLUMNS.values()] for s in standings]),
        "\n".join(_wrapped(f"{a.question} {a.headline}. {a.detail}") for a in verdict(cells)),
        "\n".join(map(_wrapped, notes(contents))),
    ]
    return "\n\n".join(filter(None, blocks))


def _choice(best: Standing, rivals: Sequence[Standing]) -> Answer:
    note = reach_note(best)
    record = f"got every problem {WITHIN} up to {reach(best)}{f' ({note})' if note else ''}"
    if not best.widest:
        record = (
            f"got {best.within:,} of {best.cells:,} cells {WITHIN}, and missed at the least width"
        )
    if best.kind == "simulator":
        detail = f"Only ideal simulators answered. Of them, {best.backend} {record}."
        return Answer("Which device?", "No device was measured", detail)
    detail = f"This {KINDS[best.kind]} {record}. {_lead(best, rivals)}"
    return Answer("Which device?", best.backend, detail)


def _lead(best: Standing, rivals: Sequence[Standing]) -> str:
    if not rivals:
        return "No other device or model answered."
    if len(best.widest_by_repeat) == 1:
        return "One repeat cannot show whether its lead is luck."
    if close := [rival.backend for rival in rivals if is_close(best, rival)]:
        return f"Its lead over {' and '.join(close)} is within the spread of the repeats."
    if all(rival.widest < best.widest for rival in rivals):
        return "No other went as wide."
    return "Of those that went as wide, it had the smallest error in every repeat."


def _wrongness(best: Standing, cells: Sequence[Cell]) -> Answer:
    detail = (
        f"The worst of its {counted(best.answered, 'answer')} was {percent(best.worst_error)} off."
    )
    if cells[0].mitigated:
        detail += f" Before mitigation, the median was {percent(best.raw_error)}."
    if missing := best.cells - best.answered:
        detail += f" {counted(missing, 'cell')} gave no value."
    return Answer("How wrong?", f"{percent(best.error)} in the median", detail)


def _cost(best: Standing, cell: Cell, rivals: Sequence[Standing]) -> Answer:
    free_or_unknown = "No known price" if best.price is None else "Nothing"
    headline = f"{dollars(best.price)} an answer" if best.price else free_or_unknown
    detail = f"{cell.price_basis} Each answer had {counted(cell.shots, 'shot')}."
    if priced := [rival for rival in rivals if rival.price]:
        cheapest = min(priced, key=lambda rival: rival.price or 0.0)
        verb = "itself, they would cost" if cheapest.kind == "model" else "they cost"
        detail += f" On {cheapest.backend} {verb} {dollars(cheapest.price or 0.0)}."
    return Answer("What will it cost?", headline, detail)


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in (header, *rows))


def _wrapped(text: str) -> str:
    return textwrap.fill(
        text, _LINE, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
