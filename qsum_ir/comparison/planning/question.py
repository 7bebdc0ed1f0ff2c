"""From the arguments of `qs.compare`, and what its folder already holds, to a plan."""

import contextlib
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import attrs

from qsum_ir.backends.lookup import open_backend, provider_named
from qsum_ir.comparison.cell import Cell, backend_facts, problem_facts
from qsum_ir.comparison.contents import Contents, Series
from qsum_ir.comparison.planning import suite
from qsum_ir.comparison.planning.arguments import listed, open_entrants, own_cases, require_distinct
from qsum_ir.comparison.planning.plan import Settings, Trial, lay_out
from qsum_ir.comparison.planning.suite import Case
from qsum_ir.comparison.planning.terms import with_terms
from qsum_ir.devices.options import checked_compilation
from qsum_ir.errors import QsumError, QsumWarning
from qsum_ir.estimation.request import checked_options
from qsum_ir.support import entry_points
from qsum_ir.support.checks import require_int

# Most devices sell these shots for $5 to $20, and their scatter is a third of the threshold.
SHOTS, THRESHOLD = 10_000, 0.05
REPEATS = 3


@attrs.frozen(kw_only=True)
class Question:
    """The user's arguments, unchecked. None leaves one to the folder, or else to the default."""

    problems: object
    programs: object
    optimize: object
    backends: object
    families: object
    widths: object
    shots: object
    repeats: object
    seed: object
    mitigate: object
    threshold: object
    budget: object
    prices: object


@attrs.frozen
class Plan:
    trials: Sequence[Trial]
    terms: Contents
    """All but the cells."""


def make_plan(question: Question, earlier: Contents | None) -> Plan:
    """Check the arguments, and lay out the cells. Nothing runs."""
    repeats = require_int(question.repeats, "repeats", minimum=1)
    options = {"shots": question.shots, "seed": question.seed, "mitigate": question.mitigate}
    earlier = earlier or Contents(())
    shots = earlier.series[0].shots if earlier.series else SHOTS
    given: dict[str, Any] = {"shots": shots, "seed": 0, "mitigate": None} | checked_options(options)
    settings = Settings(repeats=repeats, optimize=_level(question.optimize, earlier), **given)
    old = [cell for cell in earlier.cells if cell.version == 1 and cell.shots == settings.shots]
    backends = question.backends if question.backends is not None else _still_named(old) or None
    entrants, skipped = open_entrants(backends)
    fixed, ladder = _cases(question, old)
    require_distinct([case.name for case in (*fixed, *ladder)], "problem")
    series = next((s for s in earlier.series if s.shots == settings.shots), None)
    described = {entrant.name: entrant.description for entrant in entrants}
    described |= {
        n: d for n, d in earlier.backends.items() if d.is_overridden or n not in described
    }
    terms = with_terms(
        Contents(
            (), skipped, (series or Series(settings.shots, THRESHOLD),), described, earlier.budget
        ),
        threshold=question.threshold,
        budget=question.budget,
        prices=question.prices,
    )
    for name, reason in skipped.items():
        warnings.warn(f"{name} is left out. {reason}", QsumWarning, stacklevel=3)
    return Plan(_as_before(lay_out(fixed, ladder, entrants, settings), old), terms)


def _level(optimize: object, earlier: Contents) -> str:
    """The word for the programs' level of `optimize`."""
    if optimize is None:
        return next((cell.optimize for cell in earlier.cells if cell.optimize), "true")
    checked_compilation(optimize)
    return str(optimize).lower()


def _cases(question: Question, old: Sequence[Cell]) -> tuple[list[Case], list[Case]]:
    """Those that all run, and those of the ladder. The user's own replace the suite."""
    families, widths = question.families, question.widths
    own = own_cases(question.problems, question.programs)
    is_unasked = families is None and widths is None
    if is_unasked and (question.problems is not None or question.programs is not None):
        return own, []
    if is_unasked and (held := _held(old)):
        return held, []
    usual = suite.FIRST_FAMILIES if old else suite.DEFAULT_FAMILIES
    chosen = suite.checked_families(usual if families is None else listed(families))
    if widths is not None or old:
        sizes = suite.FIRST_WIDTHS if widths is None else listed(widths)
        return [*suite.built_in(chosen, sizes), *own], []
    ladder = [
        suite.grown(family, size)
        for family in chosen
        if family != "paper"
        for size in (suite.STEPS if family == suite.DEEP else suite.WIDTHS)
    ]
    return [*suite.built_in(chosen, ()), *own], ladder


def _held(old: Sequence[Cell]) -> list[Case]:
    """The suite's problems among the first release's cells."""
    names = {cell.problem for cell in old}
    widths = {cell.width for cell in old if 2 <= cell.width <= suite.MAX_WIDTH}
    return [case for case in suite.built_in(suite.FIRST_FAMILIES, [*widths]) if case.name in names]


def _still_named(old: Iterable[Cell]) -> list[str]:
    """The local backends that their names open. The cloud is never entered unasked."""
    names = []
    for name in dict.fromkeys(cell.backend for cell in old):
        with contextlib.suppress(QsumError):
            if not _is_remote(name) and open_backend(name):
                names.append(name)
    return names


def _is_remote(name: str) -> bool:
    prefix = name.partition(":")[0]
    return prefix in entry_points.names("providers") and provider_named(prefix).remote


def _as_before(trials: list[Trial], old: Sequence[Cell]) -> list[Trial]:
    """With the first release's digests where the facts agree, by which the journal knows a run."""
    problems = {cell.problem: cell for cell in old}
    backends = {cell.backend: cell for cell in old}

    def adopted(trial: Trial) -> Trial:
        cell = trial.cell
        problem, backend = problems.get(cell.problem), backends.get(cell.backend)
        if not (problem and problem_facts(problem) == problem_facts(cell)):
            return trial
        if not (backend and backend_facts(backend) == backend_facts(cell)):
            return trial
        digests: dict[str, Any] = {
            "problem_id": problem.problem_id,
            "backend_id": backend.backend_id,
        }
        return attrs.evolve(trial, cell=attrs.evolve(cell, version=1, **digests))

    return list(map(adopted, trials))
