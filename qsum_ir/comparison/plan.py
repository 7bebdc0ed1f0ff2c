"""From the arguments of `qs.compare`, and what its folder holds, to the cells that may run."""

import contextlib
import functools
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import attrs

from qsum_ir.api import running
from qsum_ir.backends.lookup import open_backend, provider_named
from qsum_ir.comparison import suite
from qsum_ir.comparison.arguments import Entrant, listed, open_entrants, own_cases, require_distinct
from qsum_ir.comparison.cell import (
    Cell,
    Imaginary,
    Key,
    backend_facts,
    digest,
    key_of,
    problem_facts,
)
from qsum_ir.comparison.contents import VERSION, Contents, Series, with_terms
from qsum_ir.comparison.fidelity import ideal_of
from qsum_ir.comparison.suite import STEPS, WIDTHS, Case
from qsum_ir.devices.options import LEVELS, checked_compilation
from qsum_ir.errors import LimitError, QsumError, QsumWarning
from qsum_ir.estimation.counting import Programs, ProgramsRequest
from qsum_ir.estimation.planning import make_request, strategy_for
from qsum_ir.estimation.request import Request, checked_options
from qsum_ir.execution.strategy import Strategy
from qsum_ir.ir.program import Program
from qsum_ir.problems.distributions.distribution import loader_of
from qsum_ir.problems.distributions.quantity import Quantity, parts_of, true_value
from qsum_ir.problems.problem import Problem, classical_value
from qsum_ir.support import entry_points
from qsum_ir.support.checks import require_int

# Most devices sell these shots for $5 to $20, and their scatter is a third of the threshold.
SHOTS, THRESHOLD = 10_000, 0.05
REPEATS = 3

Asked: TypeAlias = Request | ProgramsRequest

MAX_CELLS = 100_000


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
class Trial:
    """A cell, and what it takes to run it."""

    cell: Cell
    entrant: Entrant
    problem: Problem | Quantity | Program
    after: tuple[Key, ...] = ()
    """The smaller problems of its ladder. It runs only if they all come out right."""

    def request(self) -> Asked:
        """Synthesised here, so that no worker's arithmetic can change the circuit."""
        cell, runner = self.cell, self.entrant.runner
        if isinstance(self.problem, Program):
            seed = None if self.entrant.service else cell.seed
            _, programs = running.plan(
                self.problem, runner, shots=cell.shots, seed=seed, optimize=LEVELS[cell.optimize]
            )
            return programs.request
        options = {"shots": cell.shots, "seed": cell.seed, "mitigate": cell.mitigated}
        request = make_request(self.problem, runner.name, runner.capabilities, **options)
        strategy_for(request)  # Refuses too few shots.
        return request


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


@attrs.frozen(kw_only=True)
class Settings:
    """What every backend gets alike."""

    shots: int
    repeats: int
    seed: int
    mitigate: bool | None
    """None corrects every backend that has noise to correct."""
    optimize: str


def strategy_of(request: Asked) -> Strategy[Any]:
    return Programs(request) if isinstance(request, ProgramsRequest) else strategy_for(request)


def lay_out(
    fixed: Sequence[Case], ladder: Sequence[Case], entrants: Sequence[Entrant], settings: Settings
) -> list[Trial]:
    """Every `fixed` case runs. Those of the `ladder` run, size by size, until a backend misses.

    Repeat by repeat, so that an interrupted comparison has some of everything.
    """
    if (count := (len(fixed) + len(ladder)) * len(entrants) * settings.repeats) > MAX_CELLS:
        raise LimitError(
            f"That makes {count:,} runs, past the limit of {MAX_CELLS:,}. "
            "Use fewer repeats, problems or backends."
        )
    posed = [_Posed(case, False) for case in fixed] + [_Posed(case, True) for case in ladder]
    opened = [(e, e.identity, e.description.listing.basis) for e in entrants]
    trials: list[Trial] = []
    for repeat in range(1, settings.repeats + 1):
        placed = [
            (one, Trial(_cell(one, *facts, repeat, settings), facts[0], one.case.problem))
            for one in posed
            for facts in opened
            if not one.climbs or WIDTHS[one.rung] <= facts[0].widest
        ]
        trials += _chained(placed)
    return trials


@attrs.frozen
class _Posed:
    case: Case
    climbs: bool

    @functools.cached_property
    def rung(self) -> int:
        steps = self.case.steps
        return STEPS.index(steps) if steps else WIDTHS.index(self.case.problem.num_qubits)

    @functools.cached_property
    def facts(self) -> tuple[str, complex | None, str]:
        """A digest of the problem, and its true value or why that is out of reach."""
        name, problem, answer = self.case.name, self.case.problem, self.case.answer
        if answer is not None:
            return digest("suite", name, f"{answer:.8g}"), answer, ""
        try:
            if isinstance(problem, Program):
                ideal_of(problem)
                return digest(problem.to_json()), 1.0, ""
            if isinstance(problem, Quantity):
                distribution, asked = parts_of(problem)
                loader = loader_of(distribution)
                identity = digest(loader.circuit.to_json(), loader.register, attrs.astuple(asked))
                return identity, true_value(problem), ""
            identity = digest(problem.circuit.to_json(), f"{problem.scale:.12g}")
            return identity, classical_value(problem), ""
        except LimitError as error:
            return digest(name), None, f"Its circuit or its true value is out of reach. {error}"


def _chained(placed: Sequence[tuple[_Posed, Trial]]) -> Iterator[Trial]:
    """Width and depth each have a ladder. The cloud has none, since its price is agreed first."""
    ladders: dict[tuple[str, bool], list[tuple[int, Key]]] = {}
    for one, trial in placed:
        if one.climbs and not trial.entrant.service:
            ladders.setdefault(_ladder(trial.cell), []).append((one.rung, key_of(trial.cell)))
    for one, trial in placed:
        rungs = ladders.get(_ladder(trial.cell), []) if one.climbs else []
        yield attrs.evolve(trial, after=tuple(key for rung, key in rungs if rung < one.rung))


def _ladder(cell: Cell) -> tuple[str, bool]:
    return cell.backend, cell.steps is None


def _cell(
    posed: _Posed, entrant: Entrant, identity: str, basis: str, repeat: int, settings: Settings
) -> Cell:
    case, (problem_id, truth, obstacle) = posed.case, posed.facts
    is_program = isinstance(case.problem, Program)
    mitigated = entrant.kind != "simulator" if settings.mitigate is None else settings.mitigate
    return Cell(
        backend=entrant.name,
        kind=entrant.kind,
        problem=case.name,
        width=case.problem.num_qubits,
        steps=case.steps,
        is_program=is_program,
        optimize=settings.optimize if is_program else "",
        repeat=repeat,
        status="refused" if obstacle else "waiting",
        reason=obstacle or "It has not run yet.",
        true_value=None if truth is None else float(truth.real),
        imag=Imaginary(true_value=float(truth.imag)) if isinstance(truth, complex) else None,
        shots=settings.shots,
        mitigated=mitigated and not is_program,
        price_basis=basis,
        base_seed=settings.seed,
        seed=int(digest(settings.seed, entrant.name, case.name, repeat)[:8], 16),
        calibrated=entrant.device.calibrated if entrant.device else None,
        problem_id=problem_id,
        backend_id=identity,
        version=VERSION,
    )
