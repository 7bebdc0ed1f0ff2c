"""The report for a terminal."""

import textwrap
from collections.abc import Iterator, Sequence

from qsum_ir.comparison.choice import Judgement, judgements
from qsum_ir.comparison.contents import Contents
from qsum_ir.comparison.ranking import Reach
from qsum_ir.comparison.report import tables, words
from qsum_ir.comparison.report.tables import Table
from qsum_ir.comparison.report.words import verdict

_LINE = 100
_MOST_PROBLEMS = 20
"""Past this, a terminal would scroll the verdict away, and the page has the table."""


def as_text(contents: Contents) -> str:
    judged = judgements(contents)
    blocks = [block for one in judged for block in _blocks(one)]
    blocks += map(_set_out, tables.predictions(contents, judged))
    return "\n\n".join(filter(None, blocks))


def _blocks(judged: Judgement) -> Iterator[str]:
    found, errors = verdict(judged), tables.errors(judged)
    yield _wrapped(tables.setting(judged))
    sentences = (
        " ".join([a.question, *[f"{a.headline}."] * bool(a.headline), a.detail])
        for a in found.answers
    )
    yield "\n".join(map(_wrapped, [f"{found.headline}.", *sentences]))
    yield _standings(judged)
    for table in (tables.costs(judged), tables.fidelities(judged), tables.timings(judged)):
        yield _set_out(table) if table else ""
    is_short = len({cell.problem for cell in judged.cells}) <= _MOST_PROBLEMS
    if errors and is_short:
        rows = [[name, *(entry.text for entry in row)] for name, row in errors.rows]
        yield _aligned(["error", *errors.columns], rows)
    told = [cell for cell in judged.cells if is_short or not cell.finished]
    yield "\n".join(_wrapped(f"{where}: {why}") for where, why in tables.troubles(told))
    yield "\n".join(map(_wrapped, tables.notes(judged)))


def _standings(judged: Judgement) -> str:
    ranking, within = judged.ranking, words.exactly(judged.series.threshold)
    by_fidelity, depth = ranking.has_only_programs, ["deepest"] * bool(ranking.depths)
    rows = [
        [
            words.rank(standing),
            judged.described(name).listing.title,
            name,
            words.KINDS[standing.kind],
            words.fidelity(judged, name) if by_fidelity else _reach(ranking.widths[name], "qubit"),
            *(words.size(ranking.depths[name], "step") for _ in depth),
            words.money(judged.price(name)),
        ]
        for name, standing in judged.ranked.items()
    ]
    merit = "mean fidelity" if by_fidelity else f"widest within {within}"
    header = ["rank", "device", "backend", "kind", merit, *depth, "an answer"]
    return _aligned(header, rows)


def _reach(reach: Reach, unit: str) -> str:
    return words.size(reach, unit) + (f" ({note})" if (note := words.size_note(reach)) else "")


def _set_out(table: Table) -> str:
    rows = [
        [name, *(entry.text + f" ({entry.note})" * bool(entry.note) for entry in row)]
        for name, row in table.rows
    ]
    caption = _wrapped(f"{table.heading}. {table.caption}")
    return f"{caption}\n{_aligned(['', *table.columns], rows)}"


def _aligned(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in (header, *rows))


def _wrapped(text: str) -> str:
    return textwrap.fill(
        text, _LINE, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
