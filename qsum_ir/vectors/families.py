"""The weights that users can name. Ranges are half-open, and integers may have any size."""

import contextlib
from collections.abc import Iterable, Mapping, Sequence, Set
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qsum_ir.errors import InputError
from qsum_ir.ir.gate_table import Array
from qsum_ir.support.checks import require_int, require_real, require_width, shown
from qsum_ir.vectors.forms import Blocks, Blockwise, Kron, Piecewise, Stored
from qsum_ir.vectors.scalars import Exact, require_exact, trimmed
from qsum_ir.vectors.terms import Term, collected, count, tight
from qsum_ir.vectors.values import padded, padded_axes, qubits_for, require_array
from qsum_ir.vectors.weights import Weights

_CIRCLE_ROUNDING = 5e-16


def prefix(terms: int, *, num_qubits: int) -> Weights:
    """1 on [0, terms): the paper's Algorithm 1.

    Parameters
    ----------
    terms
        M, the number of amplitudes to sum.
    num_qubits
        The width of the register, which holds 2^num_qubits weights.

    Examples
    --------
    >>> qs.weights.prefix(3, num_qubits=2).to_array().real.round(3).tolist()
    [1.0, 1.0, 1.0, 0.0]
    """
    return interval(0, require_int(terms, "terms", minimum=1), num_qubits=num_qubits)


def blocks(terms: int, ratios: Sequence[float] = (), *, num_qubits: int) -> Weights:
    """The paper's Algorithm 2: weights of norm 1, constant on a block for each set bit of M.

    Parameters
    ----------
    terms
        M, the number of amplitudes to sum.
    ratios
        The paper's b: a number in [-1, 1] for each set bit of M but the highest, lowest first.
    num_qubits
        The width of the register, which holds 2^num_qubits weights.

    Examples
    --------
    >>> qs.weights.blocks(3, [0.6], num_qubits=2).to_array().real.round(3).tolist()
    [0.566, 0.566, 0.6, 0.0]
    """
    indices, width = _span(0, require_int(terms, "terms", minimum=1), 1, num_qubits)
    shares = [require_real(b, f"ratios[{i}]") for i, b in enumerate(_listed(ratios, "ratios"))]
    needed = indices.stop.bit_count() - 1
    if len(shares) != needed:
        raise InputError(
            f"M = {shown(indices.stop)} has {needed + 1} set bit(s), so it takes {needed} "
            f"ratio(s), not {len(shares)}. Give one for each set bit but the highest."
        )
    for position, share in enumerate(shares):
        if abs(share) > 1:
            raise InputError(f"ratios[{position}] is {share}. Use a number from -1 to 1.")
    return Weights(Blockwise(Blocks(indices.stop, tuple(shares)), width))


def interval(start: int, stop: int, step: int = 1, *, num_qubits: int) -> Weights:
    """1 on range(start, stop, step). A step of 2 gives the even and the odd sums.

    Parameters
    ----------
    start, stop, step
        As for Python's `range`. The step is positive.
    num_qubits
        The width of the register, which holds 2^num_qubits weights.

    Examples
    --------
    >>> qs.weights.interval(1, 4, 2, num_qubits=2).to_array().real.round(3).tolist()
    [0.0, 1.0, 0.0, 1.0]
    """
    indices, width = _span(start, stop, step, num_qubits)
    return Weights(Piecewise((Term(indices),), width))


def trapezoid(start: int, stop: int, *, num_qubits: int) -> Weights:
    """1/2, 1, ..., 1, 1/2 on [start, stop).

    Parameters
    ----------
    start, stop
        The index of the first point, and one past that of the last.
    num_qubits
        The width of the register, which holds 2^num_qubits weights.

    Examples
    --------
    >>> qs.weights.trapezoid(0, 4, num_qubits=2).to_array().real.round(3).tolist()
    [0.5, 1.0, 1.0, 0.5]
    """
    indices, width = _span(start, stop, 1, num_qubits)
    if count(indices) < 2:
        raise InputError(
            f"The trapezoid rule needs at least 2 points, but [{shown(start)}, {shown(stop)}) "
            "holds 1. Widen the range."
        )
    return piecewise(trapezoid_terms(indices), width)


def simpson(start: int, stop: int, *, num_qubits: int) -> Weights:
    """1/3, 4/3, 2/3, ..., 4/3, 1/3 on [start, stop), which holds an odd number of points.

    Parameters
    ----------
    start, stop
        The index of the first point, and one past that of the last.
    num_qubits
        The width of the register, which holds 2^num_qubits weights.

    Examples
    --------
    >>> qs.weights.simpson(0, 3, num_qubits=2).to_array().real.round(3).tolist()
    [0.333, 1.333, 0.333, 0.0]
    """
    indices, width = _span(start, stop, 1, num_qubits)
    if (points := count(indices)) < 3 or points % 2 == 0:
        raise InputError(
            f"Simpson's rule needs an odd number of points, at least 3, but [{shown(start)}, "
            f"{shown(stop)}) holds {shown(points)}. Move an end, or use trapezoid."
        )
    return piecewise(simpson_terms(indices), width)


def polynomial(coefficients: Sequence[complex], *, num_qubits: int) -> Weights:
    """c0 + c1*k + c2*k**2 + ... at every index k.

    Parameters
    ----------
    coefficients
        c0, c1, c2 and so on, real or complex.
    num_qubits
        The width of the register, which holds 2^num_qubits weights.

    Examples
    --------
    >>> qs.weights.polynomial([1, 0, 1], num_qubits=2).to_array().real.round(3).tolist()
    [1.0, 2.0, 5.0, 10.0]
    """
    width, listed = require_width(num_qubits), _listed(coefficients, "coefficients")
    if not listed:
        raise InputError("coefficients is empty. Give at least the constant term.")
    exact = (require_exact(part, f"coefficients[{i}]") for i, part in enumerate(listed))
    return piecewise([Term(range(1 << width), trimmed(exact))], width)


def exponential(ratio: complex, *, num_qubits: int) -> Weights:
    """ratio**k at every index k. A complex ratio within rounding of the unit circle is on it.

    Parameters
    ----------
    ratio
        Each weight over the one before it, real or complex.
    num_qubits
        The width of the register, which holds 2^num_qubits weights.

    Examples
    --------
    >>> qs.weights.exponential(0.5, num_qubits=2).to_array().real.round(3).tolist()
    [1.0, 0.5, 0.25, 0.125]
    """
    width, base = require_width(num_qubits), require_exact(ratio, "ratio")
    if not base:
        return prefix(1, num_qubits=width)
    if base.imag and abs(base.real**2 + base.imag**2 - 1) <= _CIRCLE_ROUNDING:
        base = _on_unit_circle(base)
    return piecewise([Term(range(1 << width), ratio=base)], width)


def from_values(values: ArrayLike, *, num_qubits: int | None = None) -> Weights:
    """The given weights, padded with zeros to the narrowest register or to `num_qubits`.

    Parameters
    ----------
    values
        Real or complex numbers. An array of several axes has each padded by itself.
    num_qubits
        The width of the register, if it is to be wider than the values need.

    Examples
    --------
    >>> qs.weights.from_values([3, 1, 2]).to_array().real.round(3).tolist()
    [3.0, 1.0, 2.0, 0.0]
    """
    array = require_array(values, "weights")
    array = padded_axes(array) if array.ndim > 1 else array
    needed = qubits_for(len(array))
    width = needed if num_qubits is None else _span(0, len(array), 1, num_qubits)[1]
    if (flat := _as_flat_term(array)) is not None:
        return piecewise([flat], width)
    stored = Stored(padded(array, needed))
    if width == needed:
        return Weights(stored)
    return Weights(Kron(Piecewise((Term(range(1)),), width - needed), stored))


def piecewise(terms: Iterable[Term], num_qubits: int) -> Weights:
    return Weights(Piecewise(collected(terms), num_qubits))


def constant_term(indices: range, height: Fraction) -> Term:
    return Term(indices, trimmed([Exact(height)]))


def trapezoid_terms(nodes: range) -> list[Term]:
    """A half for each end of each panel."""
    return [constant_term(ends, Fraction(1, 2)) for ends in (nodes[:-1], nodes[1:])]


def simpson_terms(nodes: range) -> list[Term]:
    """A third for each end of each double panel, and four thirds for its middle."""
    thirds = ((nodes[:-1:2], 1), (nodes[1::2], 4), (nodes[2::2], 1))
    return [constant_term(indices, Fraction(height, 3)) for indices, height in thirds]


def _span(start: int, stop: int, step: int, num_qubits: int) -> tuple[range, int]:
    """A range that is not empty and fits the register, and the register's width."""
    width = require_width(num_qubits)
    indices = range(
        require_int(start, "start", minimum=0),
        require_int(stop, "stop"),
        require_int(step, "step", minimum=1),
    )
    if not indices:
        raise InputError(
            f"The range [{shown(start)}, {shown(stop)}) is empty. The stop is left out, so make "
            "it greater than the start."
        )
    if indices[-1] >> width:
        raise InputError(
            f"The range [{shown(start)}, {shown(stop)}) does not fit {width} qubit(s), which hold "
            f"{shown(1 << width)} values. Use {indices[-1].bit_length()} qubits, or end it sooner."
        )
    return tight(indices), width


def _as_flat_term(values: Array) -> Term | None:
    """One number at even spacing, if that is all that the values are. Its circuits are cheaper."""
    places = np.flatnonzero(values)
    steps = np.diff(places)
    if not len(places) or (values[places] != values[places[0]]).any() or (steps != steps[:1]).any():
        return None
    indices = range(places[0], places[-1] + 1, steps[0] if len(steps) else 1)
    return Term(indices, (require_exact(values[places[0]], "A weight"),))


def _listed(values: Any, name: str) -> list[Any]:
    # These can be listed too, but as their keys, in no order, or from the highest power down.
    if not isinstance(values, Mapping | Set | np.poly1d):
        with contextlib.suppress(TypeError):
            return list(values)
    raise InputError(f"{name} must be a list of numbers, lowest first, not {shown(values)}.")


def _on_unit_circle(number: Exact) -> Exact:
    """The rational point of the circle next to `number`. Otherwise its powers would die or grow."""
    side = -1 if number.real < 0 else 1
    slope = number.imag / (1 + abs(number.real))
    return Exact(side * (1 - slope**2) / (1 + slope**2), 2 * slope / (1 + slope**2))
