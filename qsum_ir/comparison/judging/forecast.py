"""From shots to error and back, for one problem on one backend, and what those shots cost.

The squared error is a variance that falls as 1 / shots, plus a bias that stays.
"""

import math
from collections.abc import Callable, Sequence

import attrs

from qsum_ir.backends.backend import Capabilities
from qsum_ir.backends.pricing import Listing
from qsum_ir.comparison.cell import Cell
from qsum_ir.comparison.judging.reach import Errors
from qsum_ir.mitigation import layout
from qsum_ir.support.checks import MAX_CALLS

_SIGNIFICANT = 3.0
"""A mean error of fewer standard errors is taken for luck."""
_FEWEST_SHOTS_EACH = 20
"""With fewer in a circuit, the error leaves that law, and mitigation may find no signal."""


@attrs.frozen(kw_only=True)
class Forecast:
    """The shots at which a backend's root-mean-square error on a problem is `error`."""

    backend: str
    problem: str
    error: float
    shots: int | None
    """None if the bias alone is larger, or if a budget buys too few to run."""
    price: float | None
    """In US dollars, with the fees for tasks; None if it is not known."""
    bias: float
    """The error that no shots remove, where the repeats show one."""
    extrapolated: bool
    """Whether it takes more shots than all the repeats had, so that an unseen bias may spoil it."""


@attrs.frozen
class Curve:
    cell: Cell
    listing: Listing
    errors: Errors

    @classmethod
    def of(cls, repeats: Sequence[Cell], listing: Listing) -> "Curve":
        """From the answered repeats of one problem."""
        return cls(repeats[0], listing, Errors.of(repeats))

    def for_error(self, error: float) -> Forecast:
        room = error**2 - self._bias**2
        if room <= 0 or self._variance / room > MAX_CALLS:
            return self._forecast(error, None)
        return self._forecast(error, _rounded(max(self._variance / room, self._fewest), math.ceil))

    def for_budget(self, budget: float) -> Forecast:
        """With the error of the most shots that the budget buys."""

        def is_affordable(shots: int) -> bool:
            return (price := self._price(shots)) is not None and price <= budget

        low, high = self._fewest, MAX_CALLS
        if not is_affordable(low):
            return self._forecast(1.0, None)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if is_affordable(middle) else (low, middle)
        shots = max(_rounded(low, math.floor), self._fewest)
        return self._forecast(math.sqrt(self._bias**2 + self._variance / shots), shots)

    @property
    def _variance(self) -> float:
        return self.errors.scatter**2 * self.cell.shots

    @property
    def _bias(self) -> float:
        mean, scatter, observed, repeats = self.errors
        doubt = max(scatter, observed) ** 2 / repeats
        return math.sqrt(mean**2 - doubt) if mean**2 > _SIGNIFICANT**2 * doubt else 0.0

    @property
    def _fewest(self) -> int:
        return self._circuits(1) * max(self.listing.min_shots, _FEWEST_SHOTS_EACH)

    def _circuits(self, shots: int) -> int:
        """Mitigation takes more twirls as its shots grow, and each may be a task."""
        if not self.cell.mitigated:
            return self.cell.circuits or 1
        return len(layout.variants(shots, 0, Capabilities(max_qubits=self.cell.width)))

    def _price(self, shots: int) -> float | None:
        duration = self.cell.duration or 0.0
        return self.listing.cost(shots, circuits=self._circuits(shots), duration=duration)

    def _forecast(self, error: float, shots: int | None) -> Forecast:
        return Forecast(
            backend=self.cell.backend,
            problem=self.cell.problem,
            error=error,
            shots=shots,
            price=None if shots is None else self._price(shots),
            bias=self._bias,
            extrapolated=(shots or 0) > self.cell.shots * self.errors.repeats,
        )


def _rounded(shots: float, direction: Callable[[float], int]) -> int:
    """To two digits, which is more than a forecast knows."""
    step: int = 10 ** max(int(math.log10(shots)) - 1, 0)
    return direction(round(shots / step, 9)) * step
