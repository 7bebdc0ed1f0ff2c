"""All that a comparison stores, and the terms on which it is judged: threshold, budget, prices."""

from collections.abc import Iterable, Mapping

import attrs

from qsum_ir.backends.pricing import Listing
from qsum_ir.comparison.cell import Cell, grouped
from qsum_ir.errors import InputError
from qsum_ir.support.checks import did_you_mean, require_choice, require_real, shown

VERSION = 2
"""That of the format in which the cells' digests last changed."""
LOCAL = Listing(basis="It runs locally, for nothing.", per_shot=0.0)
NO_PRICE = "No price is known for the device."

UNITS = ("shot", "task", "second", "minute")
_LEAST_ERROR, _MOST_DOLLARS = 1e-6, 1e12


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


def distinct_series(series: Iterable[Series]) -> tuple[Series, ...]:
    """The first with each number of shots."""
    return tuple(alike[0] for alike in grouped(series, lambda one: one.shots).values())


def with_terms(
    contents: Contents, *, threshold: object, budget: object, prices: object
) -> Contents:
    """Each that is None stays as it is. The threshold is for the series that leads."""
    if threshold is not None:
        first, *others = contents.series
        first = attrs.evolve(first, threshold=require_share(threshold, "threshold"))
        contents = attrs.evolve(contents, series=(first, *others))
    if budget is not None:
        contents = attrs.evolve(contents, budget=_dollars(budget, "budget"))
    if prices is None:
        return contents
    if not isinstance(prices, Mapping):
        raise InputError(
            f"prices is {shown(prices)}. Map each backend's name to its dollars a shot, as in "
            "{'cirq:willow_pink': 0.001}."
        )
    backends = dict(contents.backends)
    for name, price in prices.items():
        if name in contents.skipped:
            continue
        if name not in backends:
            raise InputError(
                f"There is a price for {shown(name)}, which is not in the comparison."
                f"{did_you_mean(str(name), backends)} Its backends are {shown(list(backends))}."
            )
        listing = _overridden(backends[name].listing, price, name)
        backends[name] = attrs.evolve(backends[name], listing=listing, is_overridden=True)
    cells = (priced(c, backends[c.backend]) if c.backend in prices else c for c in contents.cells)
    return attrs.evolve(contents, cells=tuple(cells), backends=backends)


def priced(cell: Cell, description: Description) -> Cell:
    """With what its shots cost by the listing. What was paid in the cloud stays as it was paid."""
    if cell.run_id or not cell.finished:
        return cell
    listing = description.listing
    price = listing.cost(cell.shots, circuits=cell.circuits or 1, duration=cell.duration or 0.0)
    return attrs.evolve(cell, price=price, price_basis=listing.basis)


def require_share(value: object, name: str) -> float:
    if not _LEAST_ERROR <= (share := require_real(value, name)) < 1:
        raise InputError(
            f"{name} is {share:g}, but it is a share of the true value, from {_LEAST_ERROR:g} to "
            "under 1. For 5%, use 0.05."
        )
    return share


def _overridden(listing: Listing, price: object, backend: str) -> Listing:
    """The task fee stays unless it is given. A price is for shots or for time, never both."""
    given = price if isinstance(price, Mapping) else {"shot": price}
    rates = {
        require_choice(unit, "unit of a price", UNITS): _dollars(rate, f"The price of {backend}")
        for unit, rate in given.items()
    }
    by_use = [unit for unit in rates if unit != "task"]
    if len(by_use) > 1 or not (by_use or (rates and listing.cost(1) is not None)):
        raise InputError(
            f"The price of {backend} is {shown(price)}. Give one for a shot, a second or a minute, "
            "and if you like a fee for a task."
        )
    if by_use == ["shot"]:
        listing = attrs.evolve(listing, per_shot=rates["shot"], per_second=None)
    elif by_use:
        if not listing.seconds_per_shot:
            raise InputError(f"The running time on {backend} is not known. Give a price a shot.")
        per_second = rates["second"] if "second" in rates else rates["minute"] / 60
        listing = attrs.evolve(listing, per_shot=None, per_second=per_second)
    listing = attrs.evolve(listing, per_task=rates.get("task", listing.per_task))
    parts = {
        "shot": listing.per_shot,
        "second": listing.per_second,
        "task": listing.per_task or None,
    }
    words = " and ".join(f"${rate:g} a {unit}" for unit, rate in parts.items() if rate is not None)
    return attrs.evolve(listing, basis=f"Your own price: {words}.")


def _dollars(value: object, name: str) -> float:
    if not 0 <= (amount := require_real(value, name)) <= _MOST_DOLLARS:
        raise InputError(f"{name} is {amount:g}. Give US dollars, from 0 to {_MOST_DOLLARS:g}.")
    return amount
