"""From the arguments of `qs.compare`, and what its folder holds, to the cells that may run."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import attrs

from qsum_ir.api import running
from qsum_ir.backends.simulators.reference import ReferenceBackend
from qsum_ir.comparison import first_release, suite
from qsum_ir.comparison.arguments import Entrant, listed, open_entrants, own_cases, require_distinct
from qsum_ir.comparison.cell import (
    Cell,
    Imaginary,
    Key,
    digest,
    grouped,
    key_of,
    size_of,
)
from qsum_ir.comparison.contents import VERSION, Contents, Series, with_terms
from qsum_ir.comparison.fidelity import ideal_of
from qsum_ir.comparison.suite import STEPS, WIDTHS, Case
from qsum_ir.devices.options import LEVELS, checked_compilation
from qsum_ir.errors import LimitError, QsumWarning
from qsum_ir.estimation.counting import Programs, ProgramsRequest
from qsum_ir.estimation.planning import make_request, strategy_for
from qsum_ir.estimation.quantities.observable import with_calibration
from qsum_ir.estimation.request import ObservableRequest, Request, checked_options
from qsum_ir.execution.runner import drive
from qsum_ir.execution.strategy import Strategy
from qsum_ir.ir.program import Program
from qsum_ir.problems.distributions.distribution import loader_of
from qsum_ir.problems.distributions.quantity import Observed, Quantity, parts_of, true_value
from qsum_ir.problems.problem import Problem, classical_value
from qsum_ir.support.checks import require_int

# Most devices sell these shots for $5 to $20, and their scatter is a third of the threshold.
SHOTS, THRESHOLD = 10_000, 0.05
REPEATS = 3

Asked: TypeAlias = Request | ProgramsRequest

MAX_CELLS = 100_000


def _checked(name: str, default: int | None = None) -> Any:
    """A field that is checked as the option of `qs.estimate` with its name is."""
    return attrs.field(converter=lambda value: checked_options({name: value}).get(name, default))


def _repeats(repeats: object) -> int:
    return require_int(repeats, "repeats", minimum=1)


def _level(optimize: object) -> str:
    """The word that a cell stores for it, or none if it was not given."""
    if optimize is None:
        return ""
    checked_compilation(optimize)
    return str(optimize).lower()


@attrs.frozen(kw_only=True)
class CompareOptions:
    """The arguments of `qs.compare`. None leaves one to the folder, or else to the default.

    Those typed as `object` are checked where they are opened or used, before anything runs.
    """

    problems: object
    programs: object
    backends: object
    families: object
    widths: object
    repeats: int = attrs.field(converter=_repeats)
    shots: int | None = _checked("shots")
    seed: int = _checked("seed", default=0)
    mitigate: bool | None = _checked("mitigate")
    """None corrects every backend that has noise to correct."""
    optimize: str = attrs.field(converter=_level)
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
        if isinstance(request, ObservableRequest):
            request = with_calibration(request, runner)
        strategy_for(request)  # Refuses too few shots.
        return request


def strategy_of(request: Asked) -> Strategy[Any]:
    return Programs(request) if isinstance(request, ProgramsRequest) else strategy_for(request)


def make_plan(options: CompareOptions, earlier: Contents) -> tuple[list[Trial], Contents]:
    """The cells that may run, and all that the comparison stores beside its cells. Nothing runs."""
    shots = options.shots or (earlier.series[0].shots if earlier.series else SHOTS)
    level = options.optimize or next((c.optimize for c in earlier.cells if c.optimize), "true")
    old = [cell for cell in earlier.cells if first_release.planned(cell) and cell.shots == shots]
    backends = options.backends
    if backends is None:
        backends = first_release.backends(old) or None
    entrants, skipped = open_entrants(backends)
    fixed, ladder = _cases(options, old)
    require_distinct([case.name for case in (*fixed, *ladder)], "problem")

    series = next((s for s in earlier.series if s.shots == shots), Series(shots, THRESHOLD))
    described = {entrant.name: entrant.description for entrant in entrants}
    for name, description in earlier.backends.items():
        if description.is_overridden or name not in described:
            described[name] = description
    terms = with_terms(
        Contents((), skipped, (series,), described, earlier.budget),
        threshold=options.threshold,
        budget=options.budget,
        prices=options.prices,
    )
    for name, reason in skipped.items():
        warnings.warn(f"{name} is left out. {reason}", QsumWarning, stacklevel=3)

    trials = _laid_out(fixed, ladder, entrants, options, shots, level)
    cells = first_release.with_old_digests((trial.cell for trial in trials), old)
    return [attrs.evolve(t, cell=cell) for t, cell in zip(trials, cells, strict=True)], terms


def _cases(options: CompareOptions, old: Sequence[Cell]) -> tuple[list[Case], list[Case]]:
    """Those that all run, and those of the ladder. The user's own replace the suite."""
    families, widths = options.families, options.widths
    own = own_cases(options.problems, options.programs)
    is_unasked = families is None and widths is None
    if is_unasked and (options.problems is not None or options.programs is not None):
        return own, []
    if is_unasked and (held := first_release.cases(old)):
        return held, []
    usual = first_release.FAMILIES if old else suite.DEFAULT_FAMILIES
    chosen = suite.checked_families(usual if families is None else listed(families))
    if widths is not None or old:
        sizes = first_release.WIDTHS if widths is None else listed(widths)
        return [*suite.built_in(chosen, sizes), *own], []
    ladder = [
        suite.grown(family, size)
        for family in chosen
        if family != "paper"
        for size in (suite.STEPS if family == suite.DEEP else suite.WIDTHS)
    ]
    return [*suite.built_in(chosen, ()), *own], ladder


def _laid_out(
    fixed: Sequence[Case],
    ladder: Sequence[Case],
    entrants: Sequence[Entrant],
    options: CompareOptions,
    shots: int,
    level: str,
) -> list[Trial]:
    """Every `fixed` case runs. Those of the `ladder` run, size by size, until a backend misses.

    Repeat by repeat, so that an interrupted comparison has some of everything.
    """
    if (count := (len(fixed) + len(ladder)) * len(entrants) * options.repeats) > MAX_CELLS:
        raise LimitError(
            f"That makes {count:,} runs, past the limit of {MAX_CELLS:,}. "
            "Use fewer repeats, problems or backends."
        )
    known = {case.name: _known(case) for case in (*fixed, *ladder)}

    def trial(case: Case, entrant: Entrant, repeat: int) -> Trial:
        problem_id, truth, obstacle = known[case.name]
        is_program = isinstance(case.problem, Program)
        mitigated = entrant.kind != "simulator" if options.mitigate is None else options.mitigate
        cell = Cell(
            backend=entrant.name,
            kind=entrant.kind,
            problem=case.name,
            width=case.problem.num_qubits,
            steps=case.steps,
            is_program=is_program,
            optimize=level if is_program else "",
            repeat=repeat,
            status="refused" if obstacle else "waiting",
            reason=obstacle or "It has not run yet.",
            true_value=None if truth is None else float(truth.real),
            imag=Imaginary(true_value=float(truth.imag)) if isinstance(truth, complex) else None,
            shots=shots,
            mitigated=mitigated and not is_program,
            price_basis=entrant.description.listing.basis,
            base_seed=options.seed,
            seed=int(digest(options.seed, entrant.name, case.name, repeat)[:8], 16),
            calibrated=entrant.device.calibrated if entrant.device else None,
            problem_id=problem_id,
            backend_id=entrant.identity,
            version=VERSION,
        )
        return Trial(cell, entrant, case.problem)

    rungs = [(case, e) for case in ladder for e in entrants if _as_width(case) <= e.widest]
    trials: list[Trial] = []
    for repeat in range(1, options.repeats + 1):
        trials += [trial(case, entrant, repeat) for case in fixed for entrant in entrants]
        trials += _chained([trial(case, entrant, repeat) for case, entrant in rungs])
    return trials


def _as_width(case: Case) -> int:
    """A deep case counts as the width that stands as high on its own ladder."""
    return WIDTHS[STEPS.index(case.steps)] if case.steps else case.problem.num_qubits


def _known(case: Case) -> tuple[str, complex | None, str]:
    """A digest of the problem, and its true value or why that is out of reach."""
    name, problem, answer = case.name, case.problem, case.answer
    if answer is not None:
        return digest("suite", name, f"{answer:.8g}"), answer, ""
    try:
        if isinstance(problem, Program):
            ideal_of(problem)
            return digest(problem.to_json()), 1.0, ""
        if isinstance(problem, Observed):
            identity = digest(problem.program.to_json(), attrs.astuple(problem.observable))
            reference = ReferenceBackend()
            exact = make_request(problem, reference.name, reference.capabilities)
            return identity, drive(strategy_for(exact), reference, seed=None).value, ""
        if isinstance(problem, Quantity):
            distribution, asked = parts_of(problem)
            loader = loader_of(distribution)
            identity = digest(loader.circuit.to_json(), loader.register, attrs.astuple(asked))
            return identity, true_value(problem), ""
        identity = digest(problem.circuit.to_json(), f"{problem.scale:.12g}")
        return identity, classical_value(problem), ""
    except LimitError as error:
        return digest(name), None, f"Its circuit or its true value is out of reach. {error}"


def _chained(trials: Sequence[Trial]) -> Iterator[Trial]:
    """Width and depth each have a ladder. The cloud has none, since its price is agreed first."""

    def ladder_of(cell: Cell) -> tuple[str, bool]:
        return cell.backend, cell.steps is None

    ladders = grouped((trial.cell for trial in trials if not trial.entrant.service), ladder_of)
    for trial in trials:
        rungs = ladders.get(ladder_of(trial.cell), [])
        below = [key_of(cell) for cell in rungs if size_of(cell) < size_of(trial.cell)]
        yield attrs.evolve(trial, after=tuple(below))
