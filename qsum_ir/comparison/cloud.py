"""Cloud cells: one quote, one cap, and a run in this machine's journal for each.

A run's id ends in a digest of its cell. Asking for the same cell again, from any folder or none,
therefore finds the run and pays nothing more.
"""

import contextlib
import math
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any, cast

import attrs

from qsum_ir.backends.pricing import total
from qsum_ir.backends.service import Service
from qsum_ir.comparison.cell import Cell, digest
from qsum_ir.comparison.measuring import answered, compiled, stopped
from qsum_ir.comparison.plan import Asked, Trial, strategy_of
from qsum_ir.errors import InputError, QsumError
from qsum_ir.execution import cloud_runner, journal_store
from qsum_ir.execution.budget import approve_time, usual_seconds
from qsum_ir.execution.quote import Quote, combined, quote_for
from qsum_ir.support.text import dollars

_AGAIN = "Run the same comparison again to collect it."


@attrs.frozen
class Order:
    """A cloud cell that fits its device. Its `run_id` is set once the journal has it."""

    cell: Cell
    request: Asked
    service: Service
    quote: Quote


def quoted(trials: Sequence[Trial]) -> tuple[list[Order], list[Cell]]:
    """The orders, and the cells that their devices would refuse. Sends nothing."""
    journalled = (
        {run_id.partition("-")[2]: run_id for run_id in journal_store.run_ids()} if trials else {}
    )
    orders, refused = [], []
    for trial in trials:
        service = cast(Service, trial.entrant.service)
        cell = attrs.evolve(trial.cell, run_id=journalled.get(_digest(trial.cell)))
        try:
            request = trial.request()
            cell = compiled(cell, request, service)
            orders.append(Order(cell, request, service, quote_for(strategy_of(request), service)))
        except InputError as error:
            refused.append(stopped(cell, error))
    return orders, refused


def whole_quote(orders: Sequence[Order], finished: Sequence[Cell]) -> Quote:
    """The price of the whole comparison, with what earlier attempts at it have spent."""
    offer = combined([order.quote for order in orders])
    notes = list(offer.notes)
    if begun := sum(order.cell.run_id is not None for order in orders):
        notes.append(f"{begun:,} of these runs are in the journal already, and are paid only once.")
    if spent := total(*(cell.price for cell in finished if cell.run_id)):
        notes.append(f"The price includes {dollars(spent)} spent on runs that have finished.")
    unbounded = any(o.quote.cost is None and o.service.tariff.needs_approval for o in orders)
    cost = None if unbounded or offer.cost is None else total(offer.cost, spent)
    return attrs.evolve(offer, cost=cost, notes=tuple(notes))


def agreed_cap(
    orders: Sequence[Order], finished: Sequence[Cell], max_cost: float | None
) -> float | None:
    """None if there is nothing new to agree to: runs in the journal keep the cap they have."""
    if not orders or (max_cost is None and all(order.cell.run_id for order in orders)):
        return None
    needed = any(order.service.tariff.needs_approval for order in orders)
    offer = whole_quote(orders, finished)
    cap = cloud_runner.consent(offer, max_cost, needed=needed)
    if offer.seconds is not None:
        approve_time(offer, None)
    return cap


def send(orders: Sequence[Order], finished: Sequence[Cell], cap: float | None) -> list[Order]:
    """Journal every order under one cap, then put them in the queue without waiting."""
    earlier = [cell.run_id for cell in (*finished, *(order.cell for order in orders))]
    pool = journal_store.pool_of(
        next(filter(None, earlier), digest([_digest(o.cell) for o in orders])[:8])
    )
    placed = [_journalled(order, pool, cap) for order in orders]
    ahead = [order for order in placed if not _is_metered(order)]
    for name in dict.fromkeys(order.cell.backend for order in ahead):
        # A fault stops one backend's sending. Collecting tries again, and reports it.
        with contextlib.suppress(QsumError):
            for order in (order for order in ahead if order.cell.backend == name):
                cloud_runner.advance(str(order.cell.run_id), **_options(order, cap))
    return placed


def collect(orders: Sequence[Order], cap: float | None, *, wait: bool) -> Iterator[Cell]:
    meter_runs = False
    for order in orders:
        if meter_runs and _is_metered(order):
            yield attrs.evolve(order.cell, reason=f"It is sent after the run before it. {_AGAIN}")
            continue
        try:
            cell = _collected(order, cap, wait)
        except QsumError as error:
            cell = attrs.evolve(stopped(order.cell, error), price=_spent(order))
        if _is_metered(order) and cell.status == "waiting":
            meter_runs = True
        yield cell


def _is_metered(order: Order) -> bool:
    """A price by the minute is known only afterwards, so such cells go one at a time."""
    return bool(order.service.tariff.per_minute)


def _collected(order: Order, cap: float | None, wait: bool) -> Cell:
    run_id = str(order.cell.run_id)
    run = cloud_runner.advance(run_id, **_options(order, cap))
    if run.state != "done" and not wait:
        return attrs.evolve(order.cell, reason=f"It is in the queue. {_AGAIN}", price=run.cost)
    result: Any = (
        run.result() if run.state == "done" else cloud_runner.resume(run_id, backend=order.service)
    )
    seconds = (datetime.now(UTC) - run.created).total_seconds()
    return attrs.evolve(answered(order.cell, order.request, result, seconds), price=result.cost)


def _spent(order: Order) -> float | None:
    with contextlib.suppress(QsumError):  # The journal may be the very fault.
        return journal_store.load(str(order.cell.run_id)).cost
    return None


def _journalled(order: Order, pool: str, cap: float | None) -> Order:
    if order.cell.run_id:
        return order
    run_id = f"{pool}-{_digest(order.cell)}"
    cloud_runner.begin(
        order.request,
        order.service,
        cap=cast(float, _cap(order, cap)),
        run_id=run_id,
        seconds=order.service.options.max_seconds or usual_seconds(order.quote) or None,
    )
    return attrs.evolve(order, cell=attrs.evolve(order.cell, run_id=run_id))


def _options(order: Order, cap: float | None) -> dict[str, Any]:
    return {"backend": order.service, "max_cost": _cap(order, cap)}


def _cap(order: Order, cap: float | None) -> float | None:
    """A service that gives no price is outside the cap, as the quote says."""
    return cap if order.service.tariff.known else math.inf


def _digest(cell: Cell) -> str:
    facts = cell.backend_id, cell.problem_id, cell.shots, cell.mitigated, cell.seed
    if cell.optimize in ("", "constants"):  # Release 0.2.0 knew only these, and left them out.
        return digest(*facts)
    return digest(*facts, cell.optimize)
