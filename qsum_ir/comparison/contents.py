"""All that a comparison stores: its cells, its backends, and the terms on which it is judged."""

from collections.abc import Iterable, Sequence

import attrs

from qsum_ir.backends.lookup import listing_of
from qsum_ir.backends.pricing import Listing
from qsum_ir.comparison.cell import Cell, grouped, united

VERSION = 2
"""That of the format in which the cells' digests last changed."""
FIRST_THRESHOLD = 0.01
"""The first release stored none, and knew no other."""
LOCAL = Listing(basis="It runs locally, for nothing.", per_shot=0.0)
NO_PRICE = "No price is known for the device."


@attrs.frozen
class Series:
    """The cells with these shots. They are never ranked with those of other shots."""

    shots: int
    threshold: float
    """The largest error of an answer that counts as right."""


@attrs.frozen(kw_only=True)
class Description:
    """What the report says of a backend, beside its results."""

    listing: Listing
    is_overridden: bool = False
    """Whether the price is the user's own, which a later run then keeps."""
    num_qubits: int | None = None
    model_maker: str | None = None
    noise: tuple[str, ...] = ()
    seeded: bool = True


@attrs.frozen
class Contents:
    cells: tuple[Cell, ...]
    skipped: dict[str, str] = attrs.field(factory=dict)
    series: tuple[Series, ...] = ()
    """The first leads the report."""
    backends: dict[str, Description] = attrs.field(factory=dict)
    budget: float | None = None


def narrowed(contents: Contents, cells: Iterable[Cell]) -> Contents:
    """With these cells, and only what describes them. A backend that has cells is not skipped."""
    kept = tuple(cells)
    shots, names = {cell.shots for cell in kept}, {cell.backend for cell in kept}
    return attrs.evolve(
        contents,
        cells=kept,
        skipped={name: why for name, why in contents.skipped.items() if name not in names},
        series=tuple(series for series in contents.series if series.shots in shots),
        backends={name: facts for name, facts in contents.backends.items() if name in names},
    )


def merged(parts: Sequence[Contents]) -> Contents:
    """Where terms differ, the earlier part's hold; but the first release's come after any other."""
    cells = united(cell for part in parts for cell in part.cells)
    ordered = sorted(parts, key=lambda part: all(cell.version == 1 for cell in part.cells))
    series = distinct_series(series for part in ordered for series in part.series)
    backends = {name: facts for part in ordered[::-1] for name, facts in part.backends.items()}
    skipped = {name: why for part in parts for name, why in part.skipped.items()}
    budget = next((part.budget for part in ordered if part.budget is not None), None)
    return narrowed(Contents(cells, skipped, series, backends, budget), cells)


def distinct_series(series: Iterable[Series]) -> tuple[Series, ...]:
    """The first with each number of shots."""
    return tuple(alike[0] for alike in grouped(series, lambda one: one.shots).values())


def from_first_release(contents: Contents) -> Contents:
    """Version 1 had only cells. Their prices stay those of that day."""
    by_backend = grouped(contents.cells, lambda cell: cell.backend)
    return attrs.evolve(
        contents,
        series=distinct_series(Series(cell.shots, FIRST_THRESHOLD) for cell in contents.cells),
        backends={name: Description(listing=_implied(own)) for name, own in by_backend.items()},
    )


def _implied(cells: Sequence[Cell]) -> Listing:
    cell = next((cell for cell in cells if cell.finished and cell.price is not None), None)
    known = listing_of(cells[0].backend)
    return Listing(
        title=known.title if known and cells[0].kind != "simulator" else "",
        basis=(cell or cells[0]).price_basis,
        per_shot=None if cell is None else (cell.price or 0.0) / cell.shots,
    )
