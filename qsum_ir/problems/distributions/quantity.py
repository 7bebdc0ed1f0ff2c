"""A question about a distribution, whose answer is no single amplitude."""

import functools
import math
from typing import Any, cast

import attrs
import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.problems.distributions.curve import Curve
from qsum_ir.problems.distributions.distribution import Distribution, loader_of, true_probabilities
from qsum_ir.problems.distributions.marking import Marking, marking
from qsum_ir.support.checks import made_by

LEVEL_ROUNDING = 1e-12
"""A CDF this close below a level counts as reaching it, so that a tie is not left to rounding."""


@attrs.frozen
class Payoff:
    """The mean of a curve is wanted."""

    curve: Curve
    tolerance: float = 0.0
    """What compressing the curve's circuit may cost, as a share of its span."""
    distance: float = 0.0
    """How far the curve is from the user's function."""


@attrs.frozen(kw_only=True)
class Tail:
    """A quantile of these values is wanted, or the mean of what lies beyond it."""

    values: Curve
    level: float
    level_error: float
    mean: bool = False


@attrs.frozen(eq=False, repr=False)
class Quantity:
    """An expectation, a probability, a quantile or a CVaR. `qs.estimate` runs it.

    It comes from `expectation`, `probability`, `cdf`, `quantile` or `cvar`, and goes wherever a
    `Problem` goes. For the first three, the answer is `offset + scale * p`, where p is the
    chance that the top qubit of `circuit` reads 1.

    Examples
    --------
    >>> mean = qs.expectation({10: 0.75, 30: 0.25})
    >>> mean.offset, mean.scale, mean.circuit.num_qubits
    (10.0, 20.0, 2)
    """

    _distribution: Distribution = attrs.field(
        validator=made_by(Distribution, "qs.expectation, probability, cdf, quantile or cvar")
    )
    _asked: Payoff | Tail
    _grid_error: float | None = None
    """How far the answer can be from that of a continuous law, if we chose its grid."""

    @property
    def num_qubits(self) -> int:
        """The loader's width. Amplitude estimation adds a flag, and perhaps more."""
        return self._distribution.num_qubits

    @property
    def circuit(self) -> Circuit:
        """The loader and the flag's gates. A quantile's search has only the loader in common."""
        if isinstance(self._asked, Tail):
            return self._distribution.circuit
        return self._marking.prepare.then(self._marking.mark)

    @property
    def offset(self) -> float:
        """The answer if the flag were never 1; for a quantile or a CVaR, the least value."""
        return self._asked.values.low if isinstance(self._asked, Tail) else self._marking.offset

    @property
    def scale(self) -> float:
        """How far above `offset` the answer can be."""
        return self._asked.values.span if isinstance(self._asked, Tail) else self._marking.scale

    def __repr__(self) -> str:
        name = "expectation"
        if isinstance(asked := self._asked, Tail):
            name = f"{'CVaR' if asked.mean else 'quantile'} at {asked.level:g}"
        return f"<Quantity: {name}, on {self.num_qubits} qubit(s)>"

    @functools.cached_property
    def _marking(self) -> Marking:
        return marking_of(self, "all")


def parts_of(quantity: Quantity) -> tuple[Distribution, Payoff | Tail]:
    return quantity._distribution, quantity._asked


def grid_error_of(quantity: Quantity) -> float | None:
    return quantity._grid_error


def marking_of(quantity: Quantity, connectivity: str, max_qubits: float = math.inf) -> Marking:
    loader, payoff = loader_of(quantity._distribution, connectivity), cast(Payoff, quantity._asked)
    options: dict[str, Any] = {"tolerance": payoff.tolerance, "max_qubits": max_qubits}
    return marking(loader.circuit, loader.register, payoff.curve, **options)


def circuit_for_device(quantity: Quantity, connectivity: str, max_qubits: int) -> Circuit:
    """As `Quantity.circuit`, in the form that suits a device."""
    if isinstance(quantity._asked, Tail):
        return loader_of(quantity._distribution, connectivity).circuit
    marked = marking_of(quantity, connectivity, max_qubits)
    return marked.prepare.then(marked.mark)


def true_value(quantity: Quantity) -> float:
    """The answer from the state vector: a yardstick that no estimator may use."""
    chances, asked = true_probabilities(quantity._distribution), quantity._asked
    outcomes = np.arange(len(chances))
    if isinstance(asked, Payoff):
        return float(chances @ asked.curve.at(outcomes))
    values = asked.values.at(outcomes)
    order = np.argsort(values, kind="stable")
    reached = chances[order].cumsum() >= asked.level - LEVEL_ROUNDING
    quantile = float(values[order][reached.argmax()])
    excess = float(chances @ np.maximum(values - quantile, 0)) / (1 - asked.level)
    return quantile + excess * asked.mean
