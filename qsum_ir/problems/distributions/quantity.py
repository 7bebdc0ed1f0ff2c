"""What may be asked of a distribution: expectations, probabilities, quantiles and CVaR."""

import functools
import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import attrs
import numpy as np

from qsum_ir.errors import InputError, LimitError, QsumWarning
from qsum_ir.inputs.formulas import is_symbolic
from qsum_ir.interop.importing import parameter_order
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.program import Program
from qsum_ir.passes.programs import unitary_of
from qsum_ir.problems.coercion import numeric_labels, require_bound
from qsum_ir.problems.distributions.curve import PiecewiseLinear, Support, first_rank, fitted
from qsum_ir.problems.distributions.distribution import (
    Distribution,
    Variable,
    as_distribution,
    loader_of,
    rounding_of,
    true_probabilities,
    variables_of,
)
from qsum_ir.problems.distributions.marking import FlagOracle, marking
from qsum_ir.problems.distributions.sources import keys_of, real_array
from qsum_ir.problems.grid import Sampler
from qsum_ir.problems.observable_sources import is_observable, naming_observables, read_observed
from qsum_ir.problems.observables import PauliSum
from qsum_ir.support.checks import MAX_DENSE_QUBITS, made_by, require_real
from qsum_ir.support.text import counted
from qsum_ir.synthesis.states.prepare import require_tolerance

LEVEL_ROUNDING = 1e-12
"""A CDF this close below a level counts as reaching it, so that a tie is not left to rounding."""
_LEVEL_ERROR_SHARE = 0.02
"""The default `level_error`, as a share of the nearer tail: 0.001 for the 95% quantile."""
_UNRESOLVED = 0.2
"""A grid's error is warned of past this share of the payoff's mean size."""
_LEAST_TAIL = 1e-9
"""Nearer to 0 or 1 than this, a level would be lost in the rounding of a probability."""
_ROUNDING = 1e-14
"""A value was meant to equal a bound if it is off by less than this share of the largest value."""
_HAIR = 1e-6
"""It must also be off by less than this share of the step to the next value."""


@attrs.frozen
class Payoff:
    """The mean of a curve is wanted."""

    curve: PiecewiseLinear
    tolerance: float = 0.0
    """What compressing the curve's circuit may cost, as a share of its span."""
    distance: float = 0.0
    """How far the curve is from the user's function."""


@attrs.frozen(kw_only=True)
class Tail:
    """A quantile of these values is wanted, or the mean of what lies beyond it."""

    values: PiecewiseLinear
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
    def _marking(self) -> FlagOracle:
        return marking_of(self, "all")


@attrs.frozen(eq=False, repr=False)
class Observed(Quantity):
    """The mean of an observable in a circuit's state. It has no distribution, and no flag."""

    _distribution: Distribution = attrs.field(init=False, default=None)
    _asked: Payoff = attrs.field(init=False, default=None)
    _grid_error: None = attrs.field(init=False, default=None)
    program: Program = attrs.field(kw_only=True)
    """With no measurements."""
    observable: PauliSum = attrs.field(kw_only=True)
    columns: tuple[str, ...] = attrs.field(kw_only=True)
    """The parameters, in the order of an array's columns."""

    @property
    def num_qubits(self) -> int:
        return self.program.num_qubits

    @property
    def circuit(self) -> Circuit:
        return unitary_of(self.program)

    @property
    def offset(self) -> float:
        return self.observable.constant - self.observable.reach

    @property
    def scale(self) -> float:
        return 2 * self.observable.reach

    def __repr__(self) -> str:
        terms = counted(len(self.observable.terms), "Pauli term")
        return f"<Quantity: expectation of {terms}, on {self.num_qubits} qubit(s)>"


def expectation(distribution: object, payoff: Any = None, *, tolerance: float = 1e-9) -> Any:
    """The mean of a function of a distribution, or of an observable in a circuit's state.

    It gives a `Quantity`, and for a list of observables a list of them.

    Parameters
    ----------
    distribution
        A `Distribution`, or what its `from_probabilities` or `from_circuit` takes.
    payoff
        A function of the values, with an argument for each variable; a formula in x, y and z; or
        an array with an entry for each outcome; or a mapping from values. A Series is matched by
        label if the probabilities had labels. Without it, the variable's own mean is found.
        For a circuit, it may be an observable: Qiskit's, Cirq's, Braket's or OpenFermion's, or a
        mapping such as `{"Z0 Z1": 0.5, "X2": -1, "": 3}`, whose qubit i is the circuit's wire i.
    tolerance
        The error allowed in the circuit of a curved payoff on a wide register, as a share of the
        payoff's range. The interval covers it.

    Examples
    --------
    >>> price = qs.Distribution.from_probabilities([0.2, 0.5, 0.3], values=[90, 100, 110])
    >>> round(qs.estimate(qs.expectation(price, "max(x - 95, 0)")).value, 9)
    7.0
    >>> round(qs.estimate(qs.expectation("qubit q; U(pi / 2, 0, 0) q;", {"X0": 2})).value, 9)
    2.0
    """
    observables = payoff if isinstance(payoff, list | tuple) else [payoff]
    if observables and is_observable(observables[0]):
        program, sums = read_observed(distribution, observables)
        columns = parameter_order(distribution) if program.parameters else ()
        program = attrs.evolve(program, inputs=columns)  # An angle such as 0 * t has lost its t.
        found = [Observed(program=program, observable=one, columns=columns) for one in sums]
        return found if observables is payoff else found[0]
    tolerance = require_tolerance(tolerance)
    with naming_observables(distribution, payoff):
        source = as_distribution(distribution)
    if payoff is None:
        _only_variable(source, "A mean with no payoff")
    variables = variables_of(source)
    width = sum(len(one.qubits) for one in variables)
    if len(variables) > 1 and width > MAX_DENSE_QUBITS:
        raise LimitError(
            f"The registers have {width} qubits in all, past the limit of {MAX_DENSE_QUBITS} for "
            "a payoff of several variables. Add them up in the circuit, or leave out low bits."
        )
    with naming_observables(distribution, payoff):
        curve, distance = fitted(_on_outcomes(payoff, variables), width, tolerance / 2)
    if math.isinf(curve.span):
        raise LimitError("The payoff's range is past the largest float, 1.8e308. Scale it down.")
    return Quantity(source, Payoff(curve, tolerance / 2, distance), _grid_error(source, payoff))


def probability(
    distribution: object, lower: float | None = None, upper: float | None = None
) -> Quantity:
    """P(lower <= X < upper).

    Parameters
    ----------
    distribution
        As for `expectation`.
    lower, upper
        In the units of the values. Either may be left out, or be infinite.

    Examples
    --------
    >>> round(qs.estimate(qs.probability([0.1, 0.2, 0.3, 0.4], 1, 3)).value, 9)
    0.5
    """
    start = -math.inf if lower is None else require_bound(lower, "lower")
    stop = math.inf if upper is None else require_bound(upper, "upper")
    if start > stop:
        raise InputError(f"lower ({start:g}) is above upper ({stop:g}). Swap them.")
    source = as_distribution(distribution)
    for bound in (start, stop):
        _warn_of_near_miss(source, bound, side=-1)
    return _between(source, start, stop)


def probability_up_to(distribution: object, at: float) -> Quantity:
    """P(X <= at)."""
    source, last = as_distribution(distribution), require_bound(at, "at")
    _warn_of_near_miss(source, last, side=1)
    return _between(source, -math.inf, math.nextafter(last, math.inf))


def quantile(distribution: object, level: float, *, level_error: float | None = None) -> Quantity:
    """The least value x at which P(X <= x) reaches `level`: the value at risk.

    Parameters
    ----------
    distribution
        As for `expectation`.
    level
        Between 0 and 1.
    level_error
        Where the CDF is flat, a precision in x may be out of reach. So the search also ends at an
        x with P(X <= x) >= level - level_error and P(X < x) < level + level_error. The default is
        2% of the nearer tail.

    Examples
    --------
    >>> qs.estimate(qs.quantile({0: 0.9, 100: 0.07, 500: 0.03}, 0.95)).value
    100.0
    """
    return _tail(distribution, level, level_error, mean=False)


def cvar(distribution: object, level: float) -> Quantity:
    """The mean of the highest `1 - level` of the distribution: the expected shortfall.

    It is t + E[max(X - t, 0)] / (1 - level) at the quantile t (Rockafellar and Uryasev, 2000).
    On discrete values that counts a part of the chance of t itself, unlike E[X | X > t].

    Parameters
    ----------
    distribution
        As for `expectation`. High values are the losses.
    level
        Between 0 and 1.

    Examples
    --------
    >>> round(qs.estimate(qs.cvar({0: 0.9, 100: 0.07, 500: 0.03}, 0.95)).value, 9)
    340.0
    """
    return _tail(distribution, level, None, mean=True)


def parts_of(quantity: Quantity) -> tuple[Distribution, Payoff | Tail]:
    return quantity._distribution, quantity._asked


def grid_error_of(quantity: Quantity) -> float | None:
    return quantity._grid_error


def marking_of(quantity: Quantity, connectivity: str, max_qubits: float = math.inf) -> FlagOracle:
    loader, payoff = loader_of(quantity._distribution, connectivity), cast(Payoff, quantity._asked)
    options: dict[str, Any] = {"tolerance": payoff.tolerance, "max_qubits": max_qubits}
    return marking(loader.circuit, loader.register, payoff.curve, **options)


def circuit_for_device(quantity: Quantity, connectivity: str, max_qubits: int) -> Circuit:
    """As `Quantity.circuit`, in the form that suits a device."""
    if isinstance(quantity, Observed):
        return quantity.circuit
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
    return quantile + excess if asked.mean else quantile


def _grid_error(distribution: Distribution, payoff: Any) -> float | None:
    """None for a table of payoffs, which says nothing of the points off the grid."""
    if (rounding := rounding_of(distribution)) is None:
        return None
    if payoff is None:
        return rounding.mean_error(lambda x: x, "The mean")
    if not _is_function(payoff):
        return None
    sampler = Sampler.of(payoff)
    try:
        sampler(rounding.values[:2])
    except InputError:  # It gives a whole table, whatever the points.
        return None
    error = rounding.mean_error(sampler, "The payoff's mean")
    sizes = np.nan_to_num(np.abs(sampler(rounding.points)), posinf=0.0)
    if error > _UNRESOLVED * (rounding.weights @ sizes) > 0:
        warnings.warn(
            "The distribution's grid does not resolve the payoff: the mean may be off by "
            f"{error:.2g}, or not exist. Give qs.integral the payoff times the density, or give "
            "Distribution.from_probabilities a grid as values.",
            QsumWarning,
            stacklevel=3,
        )
    return error


def _is_function(payoff: Any) -> bool:
    return isinstance(payoff, str) or callable(payoff) or is_symbolic(payoff)


def _tail(distribution: object, level: float, error: float | None, *, mean: bool) -> Quantity:
    level = require_real(level, "level")
    if (tail := min(level, 1 - level)) < _LEAST_TAIL:
        raise InputError(
            f"level is {level:.12g}, but it must lie between 0 and 1, and at least "
            f"{_LEAST_TAIL:g} from each. For 95%, use 0.95."
        )
    error = _LEVEL_ERROR_SHARE * tail if error is None else require_real(error, "level_error")
    if not 0 < error < tail:
        raise InputError(
            f"level_error is {error:g}, but it must be above 0 and below the nearer tail, "
            f"{tail:g}. Try {_LEVEL_ERROR_SHARE * tail:.2g}."
        )
    source = as_distribution(distribution)
    values = _only_variable(source, "A quantile").values
    asked = Tail(values=values, level=level, level_error=error, mean=mean)
    if (rounding := rounding_of(source)) is None:
        return Quantity(source, asked)
    return Quantity(source, asked, rounding.tail_error(level, mean=mean))


def _between(distribution: Distribution, start: float, stop: float) -> Quantity:
    variable = _only_variable(distribution, "The probability of a range")
    values, width = variable.values, len(variable.qubits)
    if (rounding := rounding_of(distribution)) is not None:
        (before, first_error), (up_to, last_error) = map(rounding.shares_below, (start, stop))
        shares = np.pad(up_to - before, (0, (1 << width) - variable.length), mode="edge")
        return Quantity(
            distribution, Payoff(PiecewiseLinear.of_table(shares)), first_error + last_error
        )
    if not values.knots:
        inside = (start <= values.array) & (values.array < stop)
        return Quantity(distribution, Payoff(PiecewiseLinear.of_table(inside)))
    support = Support(values, width)
    first = first_rank(lambda rank: support.value(rank) >= start, 0, support.count)
    last = first_rank(lambda rank: support.value(rank) >= stop, 0, support.count)
    return Quantity(distribution, Payoff(PiecewiseLinear.of_range(first, last, width)))


def _warn_of_near_miss(distribution: Distribution, bound: float, *, side: int) -> None:
    """Rounding that puts a value on this side of the bound moves all of its probability."""
    curve = _only_variable(distribution, "The probability of a range").values
    if curve.knots or math.isinf(bound) or rounding_of(distribution):
        return
    with np.errstate(over="ignore"):
        gaps = np.abs(curve.array - bound)
    nearest, gap = float(curve.array[gaps.argmin()]), gaps.min()
    step = gaps[gaps > gap].min(initial=math.inf)
    rounding = min(_ROUNDING * np.abs(curve.array).max(), _HAIR * step)
    if 0 < (nearest - bound) * side <= rounding:
        warnings.warn(
            f"The value {nearest!r} differs from the bound {bound!r} only by rounding, and counts "
            f"as {'above' if side > 0 else 'below'} it. Round the values, or put the bound "
            "between two of them.",
            QsumWarning,
            stacklevel=4 if side > 0 else 3,  # `cdf` reaches here by one more call.
        )


def _only_variable(distribution: Distribution, what: str) -> Variable:
    first, *others = variables_of(distribution)
    if others:
        raise InputError(
            f"{what} needs one variable, and this distribution has {1 + len(others)}. Use "
            "expectation with a payoff, such as 'x + y <= 3'; or make one register of all the "
            "wires, whose values are those of the sum or whatever is wanted."
        )
    return first


def _on_outcomes(payoff: Any, variables: Sequence[Variable]) -> Callable[[Array], Array]:
    """The payoff as a function of the outcomes of all the registers together."""

    def positions(outcomes: Array) -> list[Array]:
        found = []
        for one in variables:
            outcomes, own = np.divmod(outcomes, 1 << len(one.qubits))
            found.append(np.minimum(own, one.length - 1))
        return found

    if payoff is None:
        return variables[0].values.at
    if _is_function(payoff):
        sampler = Sampler.of(payoff, len(variables))
        return lambda outcomes: _evaluated(
            sampler, [v.values.at(k) for v, k in zip(variables, positions(outcomes), strict=True)]
        )
    if len(variables) == 1:
        payoff = _in_order(payoff, variables[0])
    table, shape = real_array(payoff, "payoff"), tuple(one.length for one in variables)
    if table.shape != shape:
        raise InputError(
            f"payoff has the shape {table.shape}, but the outcomes have the shape {shape}. "
            "Give one entry for each outcome, or a function."
        )
    return lambda outcomes: np.asarray(table[tuple(positions(outcomes))])


def _in_order(payoff: Any, variable: Variable) -> Any:
    """A table's entries by outcome. A Series goes by its labels if the probabilities did."""
    if isinstance(payoff, Mapping):
        keys, entries = keys_of(payoff), list(payoff.values())
    elif variable.labels and (labels := numeric_labels(payoff)) is not None:
        keys, entries = labels, np.asarray(payoff).tolist()
        if tuple(keys.tolist()) == variable.labels:  # Row for row, even if labels repeat.
            return [entries[row] for row in np.argsort(keys, kind="stable")]
    elif (np.diff(variable.labels) < 0).any():
        raise InputError(
            "The probabilities' labels were put in rising order, so a list as payoff could follow "
            "either order. Give a function, or a mapping or a Series with the same labels."
        )
    else:
        return payoff
    by_value = dict(zip(keys.tolist(), entries, strict=True))
    if len(by_value) < len(entries):
        raise InputError("payoff has a label more than once. Give one entry for each value.")
    # Where outcomes stand for themselves, one more than the entries shows a value that has none.
    outcomes = len(entries) + 1 if variable.values.knots else variable.length
    values = variable.values.at(np.arange(min(outcomes, variable.length))).tolist()
    if (lacking := next((x for x in values if x not in by_value), None)) is not None:
        raise InputError(f"payoff has no entry for the value {lacking!r}. Give one for each.")
    return [by_value[x] for x in values]


def _evaluated(payoff: Sampler, arguments: Sequence[Array]) -> Array:
    heights = payoff(*arguments)
    if not (good := np.isfinite(heights) & (heights.imag == 0)).all():
        point = [values[good.argmin()].item() for values in arguments]
        if np.isnan(height := heights[good.argmin()]) and not payoff.takes_arrays:
            payoff.finite(*(np.array([x]) for x in point))  # It says why the function failed.
        raise InputError(
            f"The payoff is {height} at {payoff.named(point)}. It must be real and finite at "
            "every value, however unlikely: define it there."
        )
    return heights
