"""The report's tables and notes as plain text, which the terminal and the page each set out."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs

from qsum_ir.backends.pricing import total
from qsum_ir.comparison.cell import Cell, deviation, grouped
from qsum_ir.comparison.choice import Forecast, Judgement
from qsum_ir.comparison.contents import Contents
from qsum_ir.comparison.ranking import median
from qsum_ir.comparison.report.words import (
    effort,
    exactly,
    fees,
    money,
    percent,
    title,
)
from qsum_ir.estimation.result import is_lopsided
from qsum_ir.support.text import counted, dollars, joined


class TableEntry(NamedTuple):
    text: str
    note: str = ""
    is_right: bool | None = None


@attrs.frozen
class ReportTable:
    name: str
    heading: str
    caption: str
    columns: Sequence[str]
    rows: Sequence[tuple[str, Sequence[TableEntry]]]


def setting(judged: Judgement) -> str:
    """What ran, in one sentence."""
    cells = judged.cells
    least, most = min(cell.width for cell in cells), max(cell.width for cell in cells)
    names = grouped({(c.is_program, c.problem) for c in cells}, lambda pair: pair[0])
    given = [counted(len(names[k]), "program" if k else "problem") for k in sorted(names)]
    repeats = counted(len({(cell.base_seed, cell.repeat) for cell in cells}), "repeat")
    corrected = {cell.kind for cell in cells if cell.mitigated}
    scope = "every backend" if "simulator" in corrected else "every noisy backend"
    mitigation = f"the same mitigation on {scope}" if corrected else "no mitigation"
    widths = counted(most, "qubit")
    if least < most:
        widths = f"{least} to {widths}"
    shots = counted(judged.series.shots, "shot")
    return f"{joined(given)} of {widths}, {repeats}, {shots} an answer, {mitigation}."


def dated(contents: Contents) -> str:
    if not (days := sorted({cell.date for cell in contents.cells if cell.date})):
        return ""
    return f"Run on {days[0]}." if len(days) == 1 else f"Run from {days[0]} to {days[-1]}."


def costs(judged: Judgement) -> ReportTable | None:
    if not (judged.benchmark and judged.ranking.contenders):
        return None
    columns = {f"{exactly(error)} error": judged.forecasts(error) for error in judged.targets}
    rows = {
        name: [_priced(column[name]) for column in columns.values()]
        for name in judged.ranking.contenders
        if name in judged.curves[judged.benchmark]
    }
    headings = list(columns)
    if judged.offers:
        headings.append(f"Error for {dollars(judged.contents.budget or 0.0)}")
        for name, row in rows.items():
            row.append(_bought(judged, name))
    caption = (
        f"For the problem {judged.benchmark}{fees(judged.cells)}. The error is the typical "
        "one (root mean square): four times the shots keep 19 answers in 20 within it. A + marks "
        "more shots than were tried, where a bias that has not yet shown may call for more."
    )
    named = [(title(judged, name), row) for name, row in rows.items()]
    return ReportTable("costs", "What an answer costs", caption, headings, named)


def fidelities(judged: Judgement) -> ReportTable | None:
    caption = (
        "How near the counts come to the ideal distribution: 1 is ideal, and 0 is pure noise. It "
        "is the middle repeat's normalised Hellinger fidelity, with its 95% interval."
    )
    programs = [cell for cell in judged.cells if cell.is_program]
    return _grid(judged, programs, "programs", "Your programs", caption)


def errors(judged: Judgement) -> ReportTable | None:
    caption = (
        "The middle repeat's error, as a share of the true value, with its 95% interval; and under "
        "it the raw error, before mitigation. A lopsided interval is given by its signed ends. "
        "A blank was not tried."
    )
    problems = [cell for cell in judged.cells if not cell.is_program]
    return _grid(judged, problems, "errors", "Problem by problem", caption)


def timings(judged: Judgement) -> ReportTable | None:
    ideal = [cell for cell in judged.cells if cell.kind == "simulator" and cell.status == "done"]
    by_backend = grouped(ideal, lambda cell: cell.backend)
    if len(by_backend) < 2:
        return None
    shared = set.intersection(*({cell.problem for cell in own} for own in by_backend.values()))
    seconds = {
        name: sum(
            median(cell.run_seconds for cell in own if cell.problem == problem) or 0.0
            for problem in sorted(shared)
        )
        for name, own in by_backend.items()
    }
    if not (least := min(seconds.values())):
        return None
    rows = [
        (
            name,
            [
                TableEntry(f"{time:,.3f} s", _sampler(judged, name)),
                TableEntry(f"{time / least:,.1f}x"),
            ],
        )
        for name, time in sorted(seconds.items(), key=lambda pair: pair[1])
    ]
    caption = f"To answer the {counted(len(shared), 'problem')} that all of them ran, once each."
    return ReportTable(
        "times", "The simulators' times", caption, ["Time", "Against the fastest"], rows
    )


def predictions(contents: Contents, judged: Sequence[Judgement]) -> Iterator[ReportTable]:
    """Each real device beside the models of it, at any shots."""
    runs = [(one, name, own) for one in judged for name, own in one.ranking.by_backend.items()]
    hardware = grouped(runs, lambda run: contents.backends[run[1]].listing.title)
    for label, group in hardware.items():
        by_kind = grouped(group, lambda run: run[2][0].kind)
        if not (label and "device" in by_kind and "model" in by_kind):
            continue
        sides = [*by_kind["device"], *by_kind["model"]]
        problems = dict.fromkeys(cell.problem for _, _, own in by_kind["device"] for cell in own)
        rows = [
            (p, [_entry(one, [c for c in own if c.problem == p]) for one, _, own in sides])
            for p in problems
        ]
        columns = [
            f"{'Measured' if own[0].kind == 'device' else 'Predicted'}: {name}, "
            f"{counted(one.series.shots, 'shot')}"
            for one, name, own in sides
        ]
        caption = "The raw errors show best how true the model is, since shots hardly change them."
        yield ReportTable(
            "predictions", f"{label}: the device and its model", caption, columns, rows
        )


def notes(judged: Judgement) -> Iterator[str]:
    """What a reader must know before trusting the ranks."""
    cells = judged.cells
    if any(s.ranks and s.ranks[0] < s.ranks[1] for s in judged.standings):
        yield "A range of ranks is a tie: another seed could put the device anywhere in it."
    if any(cell.kind == "model" for cell in cells):
        yield (
            "A noise model is a simulation from one day's calibration, and its price is what the "
            "device would charge. A model with fewer kinds of noise flatters its device."
        )
    smallest = [
        min((cell.width, cell.problem) for cell in own)
        for own in judged.ranking.by_backend.values()
    ]
    if len(set(smallest)) > 1:
        yield "The backends did not all get the same problems, so compare them problem by problem."
    if spent := total(*(cell.price for cell in cells if cell.run_id)):
        yield f"The cloud runs cost at most {dollars(spent)} in all."
    for name, reason in judged.contents.skipped.items():
        yield f"{name} is left out. {reason}"


def troubles(cells: Sequence[Cell]) -> Iterator[tuple[str, str]]:
    """Where cells have no value or a doubtful one, and why. One reason is given once."""
    alike = grouped((c for c in cells if c.reason), lambda c: (c.backend, c.status, c.reason))
    for (backend, status, reason), group in alike.items():
        first, *others = dict.fromkeys(cell.problem for cell in group)
        problems = ", ".join([first, *others])
        if len(others) > 2:
            problems = f"{first} and {len(others):,} more"
        yield f"{problems} on {backend} ({counted(len(group), 'run')}, {status})", reason


def middle(repeats: Sequence[Cell]) -> Cell:
    """The repeat with the median error, where a missing one counts as the worst."""
    ordered = sorted(repeats, key=lambda cell: (cell.error is None, cell.error or 0.0))
    return ordered[len(ordered) // 2]


def _grid(
    judged: Judgement, cells: Sequence[Cell], name: str, heading: str, caption: str
) -> ReportTable | None:
    rows = [
        (problem, [_entry(judged, [c for c in row if c.backend == n]) for n in judged.ranked])
        for problem, row in grouped(cells, lambda cell: cell.problem).items()
    ]
    columns = [title(judged, backend) for backend in judged.ranked]
    return ReportTable(name, heading, caption, columns, rows) if rows else None


def _entry(judged: Judgement, repeats: Sequence[Cell]) -> TableEntry:
    if not repeats:
        return TableEntry("")
    if (cell := middle(repeats)).error is None:
        return TableEntry(cell.status, is_right=False if cell.finished else None)
    is_right = cell.error <= judged.series.threshold
    if cell.is_program:
        return TableEntry(f"{cell.value:.3f}", f"{cell.low:.3f} to {cell.high:.3f}", is_right)
    raw = f"raw {percent(cell.raw_error)}" if cell.mitigated else ""
    if raw and cell.raw_low is not None and cell.raw_high is not None:
        raw += _spread(cell, cell.raw, cell.raw_low, cell.raw_high)
    return TableEntry(
        percent(cell.error) + _spread(cell, cell.value, cell.low, cell.high), raw, is_right
    )


def _spread(cell: Cell, *figures: float | None) -> str:
    """The interval about a value. A lopsided one is given by its ends' distances from the truth."""
    value, low, high = (deviation(cell, figure or 0.0) for figure in figures)
    if not is_lopsided(value - low, high - value) or percent(high - low) == percent(0):
        return f" ± {percent((high - low) / 2)}"
    first, last = (("-" if end < 0 else "+") + percent(abs(end)) for end in (low, high))
    return f" [{first} to {last}]"


def _priced(forecast: Forecast) -> TableEntry:
    if forecast.shots is None:
        cause = f"a bias of {percent(forecast.bias)}" if forecast.bias else ""
        return TableEntry(effort(forecast), cause)
    return TableEntry(money(forecast.price), effort(forecast))


def _bought(judged: Judgement, name: str) -> TableEntry:
    if (offer := judged.offers.get(name)) is None:
        return TableEntry("")
    if offer.shots is None:
        return TableEntry("no price" if judged.price(name) is None else "too dear")
    is_best = True if name in judged.finalists else None
    return TableEntry(percent(offer.error), effort(offer), is_best)


def _sampler(judged: Judgement, name: str) -> str:
    return "" if judged.described(name).seeded else "its sampler takes no seed, so NumPy drew"
