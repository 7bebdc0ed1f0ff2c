"""All that is special about results in version 1 of the format, which the first release wrote.

They held only cells. They open whole, and a folder of them goes on as that release would have.
"""

import contextlib
from collections.abc import Iterable, Iterator, Sequence

import attrs

from qsum_ir.backends.lookup import listing_of, open_backend, provider_named
from qsum_ir.backends.pricing import Listing
from qsum_ir.comparison import suite
from qsum_ir.comparison.cell import Cell, backend_facts, grouped, margin, problem_facts
from qsum_ir.comparison.contents import Contents, Description, Series, distinct_series
from qsum_ir.errors import QsumError
from qsum_ir.support import entry_points

VERSION = 1
FIELDS = ("cells", "skipped")
"""All of `Contents` that it stored."""
FAMILIES, WIDTHS = ("paper", "prefix", "gaussian", "integral", "signed"), (3, 5, 7, 9)
"""What it ran by default."""
_THRESHOLD = 0.01
"""It stored none, and knew no other."""


def planned(cell: Cell) -> bool:
    """Whether the cell has that release's digests."""
    return cell.version == VERSION


def completed(contents: Contents) -> Contents:
    """With the series and backends that its cells imply. Their prices stay those of that day."""
    by_backend = grouped(contents.cells, lambda cell: cell.backend)
    return attrs.evolve(
        contents,
        series=distinct_series(Series(cell.shots, _THRESHOLD) for cell in contents.cells),
        backends={name: Description(listing=_implied(own)) for name, own in by_backend.items()},
    )


def scatter(cell: Cell) -> float:
    """From the interval, which is all that it stored, and is wider than the shots alone make it."""
    return margin(cell) / 1.96


def lacks_fees(cell: Cell) -> bool:
    """It priced a model's shots alone, and did not count its circuits."""
    return cell.kind == "model" and cell.finished and cell.circuits is None


def cases(old: Sequence[Cell]) -> list[suite.Case]:
    """The suite's problems among its cells."""
    names = {cell.problem for cell in old}
    widths = {cell.width for cell in old if 2 <= cell.width <= suite.MAX_WIDTH}
    return [case for case in suite.built_in(FAMILIES, [*widths]) if case.name in names]


def backends(old: Iterable[Cell]) -> list[str]:
    """The local backends that their names open. The cloud is never entered unasked."""
    names = []
    for name in dict.fromkeys(cell.backend for cell in old):
        with contextlib.suppress(QsumError):
            if not _is_remote(name) and open_backend(name):
                names.append(name)
    return names


def with_old_digests(cells: Iterable[Cell], old: Sequence[Cell]) -> Iterator[Cell]:
    """Where the facts agree, a new cell takes the old digests, by which the journal knows a run."""
    problems = {cell.problem: cell for cell in old}
    devices = {cell.backend: cell for cell in old}
    for cell in cells:
        problem, backend = problems.get(cell.problem), devices.get(cell.backend)
        if (
            problem
            and backend
            and problem_facts(problem) == problem_facts(cell)
            and backend_facts(backend) == backend_facts(cell)
        ):
            yield attrs.evolve(
                cell, version=VERSION, problem_id=problem.problem_id, backend_id=backend.backend_id
            )
        else:
            yield cell


def _implied(cells: Sequence[Cell]) -> Listing:
    cell = next((cell for cell in cells if cell.finished and cell.price is not None), None)
    known = listing_of(cells[0].backend)
    return Listing(
        title=known.title if known and cells[0].kind != "simulator" else "",
        basis=(cell or cells[0]).price_basis,
        per_shot=None if cell is None else (cell.price or 0.0) / cell.shots,
    )


def _is_remote(name: str) -> bool:
    prefix = name.partition(":")[0]
    return prefix in entry_points.names("providers") and provider_named(prefix).remote
