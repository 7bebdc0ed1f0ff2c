"""Lays out a comparison's cells, and says which must come out right before each is tried."""

import functools
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import attrs

from qsum_ir.api import running
from qsum_ir.comparison.cell import Cell, Imaginary, Key, digest, key_of
from qsum_ir.comparison.contents import VERSION
from qsum_ir.comparison.fidelity import ideal_of
from qsum_ir.comparison.planning.arguments import Entrant
from qsum_ir.comparison.planning.suite import STEPS, WIDTHS, Case
from qsum_ir.devices.options import LEVELS
from qsum_ir.errors import LimitError
from qsum_ir.estimation.counting import Programs, ProgramsRequest
from qsum_ir.estimation.planning import make_request, strategy_for
from qsum_ir.estimation.request import Request
from qsum_ir.execution.strategy import Strategy
from qsum_ir.ir.program import Program
from qsum_ir.problems.distributions.distribution import loader_of
from qsum_ir.problems.distributions.quantity import Quantity, parts_of, true_value
from qsum_ir.problems.problem import Problem, classical_value

Asked: TypeAlias = Request | ProgramsRequest

MAX_CELLS = 100_000


@attrs.frozen(kw_only=True)
class Settings:
    """What every backend gets alike."""

    shots: int
    repeats: int
    seed: int
    mitigate: bool | None
    """None corrects every backend that has noise to correct."""
    optimize: str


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
