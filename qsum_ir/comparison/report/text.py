"""The report for a terminal."""

import textwrap
from collections.abc import Iterator

from qsum_ir.comparison.choice import Judgement, judgements
from qsum_ir.comparison.contents import Contents
from qsum_ir.comparison.report import tables, words
from qsum_ir.comparison.report.tables import ReportTable
from qsum_ir.comparison.report.words import recommendation
from qsum_ir.support.text import in_columns

_LINE = 100
_MOST_PROBLEMS = 20
"""Past this, a terminal would scroll the verdict away, and the page has the table."""


def as_text(contents: Contents) -> str:
    judged = judgements(contents)
    blocks = [block for one in judged for block in _blocks(one)]
    blocks += map(_set_out, tables.predictions(contents, judged))
    return "\n\n".join(filter(None, blocks))


def _blocks(judged: Judgement) -> Iterator[str]:
    found, errors = recommendation(judged), tables.errors(judged)
    yield _wrapped(tables.setting(judged))
    sentences = map(_sentences, found.answers)
    yield "\n".join(map(_wrapped, [f"{found.headline}.", *sentences]))
    yield _standings(judged)
    for table in (tables.costs(judged), tables.fidelities(judged), tables.timings(judged)):
        yield _set_out(table) if table else ""
    is_short = len({cell.problem for cell in judged.cells}) <= _MOST_PROBLEMS
    if errors and is_short:
        rows = [[name, *(entry.text for entry in row)] for name, row in errors.rows]
        yield in_columns([["error", *errors.columns], *rows])
    told = [cell for cell in judged.cells if is_short or not cell.finished]
    yield "\n".join(_wrapped(f"{where}: {why}") for where, why in tables.troubles(told))
    yield "\n".join(map(_wrapped, tables.notes(judged)))


def _sentences(answer: words.Answer) -> str:
    if answer.headline:
        return f"{answer.question} {answer.headline}. {answer.detail}"
    return f"{answer.question} {answer.detail}"


def _standings(judged: Judgement) -> str:
    ranking, names = judged.ranking, list(judged.ranked)
    columns = {
        "rank": [words.rank(standing) for standing in judged.ranked.values()],
        "device": [judged.described(name).listing.title for name in names],
        "backend": names,
        "kind": [words.KINDS[standing.kind] for standing in judged.ranked.values()],
    }
    if ranking.has_only_programs:
        columns["mean fidelity"] = [words.fidelity(judged, name) for name in names]
    else:
        widths = [ranking.widths[name] for name in names]
        columns[f"widest within {words.exactly(judged.series.threshold)}"] = [
            _noted(words.size(width, "qubit"), words.size_note(width)) for width in widths
        ]
    if ranking.depths:
        columns["deepest"] = [words.size(ranking.depths[name], "step") for name in names]
    columns["an answer"] = [words.money(judged.price(name)) for name in names]
    return in_columns([list(columns), *zip(*columns.values(), strict=True)])


def _noted(text: str, note: str) -> str:
    return f"{text} ({note})" if note else text


def _set_out(table: ReportTable) -> str:
    rows = [[name, *(_noted(entry.text, entry.note) for entry in row)] for name, row in table.rows]
    caption = _wrapped(f"{table.heading}. {table.caption}")
    return f"{caption}\n{in_columns([['', *table.columns], *rows])}"


def _wrapped(text: str) -> str:
    return textwrap.fill(
        text, _LINE, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
