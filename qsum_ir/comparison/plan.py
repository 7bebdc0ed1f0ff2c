"""From problems and backends to cells that wait, and from those to requests ready to run."""

import functools
from collections.abc import Sequence

import attrs

from qsum_ir.comparison.arguments import Entrant
from qsum_ir.comparison.cell import Cell, Imaginary, digest
from qsum_ir.comparison.suite import Case
from qsum_ir.errors import LimitError
from qsum_ir.estimation.planning import make_request, strategy_for
from qsum_ir.estimation.request import Terms
from qsum_ir.problems.distributions.distribution import loader_of
from qsum_ir.problems.distributions.quantity import Quantity, parts_of, true_value
from qsum_ir.problems.problem import Problem, classical_value

MAX_CELLS = 100_000


@attrs.frozen(kw_only=True)
class Settings:
    """What every backend gets alike."""

    shots: int
    repeats: int
    seed: int
    mitigate: bool | None
    """None corrects every backend that has noise to correct."""


@attrs.frozen
class Trial:
    """A cell, and what it takes to run it."""

    cell: Cell
    entrant: Entrant
    problem: Problem | Quantity

    def request(self) -> Terms:
        """Synthesised here, so that no worker's arithmetic can change the circuit."""
        cell, runner = self.cell, self.entrant.runner
        options = {"shots": cell.shots, "seed": cell.seed, "mitigate": cell.mitigated}
        request = make_request(self.problem, runner.name, runner.capabilities, **options)
        strategy_for(request)  # Refuses too few shots.
        return request


def lay_out(cases: Sequence[Case], entrants: Sequence[Entrant], settings: Settings) -> list[Trial]:
    """Repeat by repeat, so that an interrupted comparison has some of everything."""
    if (count := len(cases) * len(entrants) * settings.repeats) > MAX_CELLS:
        raise LimitError(
            f"That makes {count:,} cells, past the limit of {MAX_CELLS:,}. "
            "Use fewer repeats, problems or backends."
        )
    posed = [_Posed(case) for case in cases]
    identities = [entrant.identity for entrant in entrants]
    return [
        Trial(_cell(one, entrant, identity, repeat, settings), entrant, one.case.problem)
        for repeat in range(1, settings.repeats + 1)
        for one in posed
        for entrant, identity in zip(entrants, identities, strict=True)
    ]


@attrs.frozen
class _Posed:
    case: Case

    @functools.cached_property
    def facts(self) -> tuple[str, complex | None, str]:
        """A digest of the problem, and its true value or why that is out of reach."""
        name, problem, answer = attrs.astuple(self.case, recurse=False)
        if answer is not None:
            return digest("suite", name, f"{answer:.8g}"), answer, ""
        try:
            if isinstance(problem, Quantity):
                distribution, asked = parts_of(problem)
                loader = loader_of(distribution)
                identity = digest(loader.circuit.to_json(), loader.register, attrs.astuple(asked))
                return identity, true_value(problem), ""
            identity = digest(problem.circuit.to_json(), f"{problem.scale:.12g}")
            return identity, classical_value(problem), ""
        except LimitError as error:
            return digest(name), None, f"Its circuit or its true value is out of reach. {error}"


def _cell(posed: _Posed, entrant: Entrant, identity: str, repeat: int, settings: Settings) -> Cell:
    case, (problem_id, truth, obstacle) = posed.case, posed.facts
    is_noisy = entrant.kind != "simulator"
    return Cell(
        backend=entrant.name,
        kind=entrant.kind,
        problem=case.name,
        width=case.problem.num_qubits,
        repeat=repeat,
        status="refused" if obstacle else "waiting",
        reason=obstacle or "It has not run yet.",
        true_value=None if truth is None else float(truth.real),
        imag=Imaginary(true_value=float(truth.imag)) if isinstance(truth, complex) else None,
        shots=settings.shots,
        mitigated=is_noisy if settings.mitigate is None else settings.mitigate,
        price_basis=entrant.price(settings.shots)[1],
        base_seed=settings.seed,
        seed=int(digest(settings.seed, entrant.name, case.name, repeat)[:8], 16),
        calibrated=entrant.device.calibrated if entrant.device else None,
        problem_id=problem_id,
        backend_id=identity,
    )
