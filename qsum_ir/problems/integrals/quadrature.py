"""Quadrature weights between any two positions on a grid of midpoint samples.

Positions are in cells, so sample k sits at k + 1/2. A rule covers the whole panels that fit
between the limits. The stub left at either end is integrated from a polynomial through the
nearest samples, whose error is one order smaller than the rule's own.
"""

import functools
import math
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction

import attrs

from qsum_ir.vectors.exact import UNIT, Exact, Polynomial, polynomial_product
from qsum_ir.vectors.families import constant_term, piecewise, simpson_terms, trapezoid_terms
from qsum_ir.vectors.terms import Term
from qsum_ir.vectors.weights import Weights

_HALF = Fraction(1, 2)


@attrs.frozen
class Rule:
    offset: Fraction
    """Where in a cell its panels start."""
    panel: int
    """The cells in a panel."""
    stub_points: int
    terms: Callable[[int, int], list[Term]]
    """The weights of the panels that start in one cell and end in another."""


RULES: Mapping[str, Rule] = {
    "midpoint": Rule(Fraction(0), 1, 2, lambda first, last: [Term(range(first, last))]),
    "trapezoid": Rule(_HALF, 1, 2, lambda first, last: trapezoid_terms(range(first, last + 1))),
    "simpson": Rule(_HALF, 2, 4, lambda first, last: simpson_terms(range(first, last + 1))),
}


def quadrature(rule: Rule, lower: Fraction, upper: Fraction, num_qubits: int) -> Weights:
    """The weights that integrate from `lower` up to `upper`, for cells of width 1."""
    first = math.ceil(lower - rule.offset)
    last = first + (upper - rule.offset - first) // rule.panel * rule.panel
    if last < first:
        terms, stubs = [], [(lower, upper)]
    else:
        terms = rule.terms(first, last)
        stubs = [(lower, first + rule.offset), (last + rule.offset, upper)]
    for start, stop in stubs:
        terms += _interpolated(start, stop, rule.stub_points, 1 << num_qubits)
    return piecewise(terms, num_qubits)


def _interpolated(start: Fraction, stop: Fraction, points: int, cells: int) -> Iterator[Term]:
    """The integrals over [start, stop] of the Lagrange polynomials of the nearest samples."""
    points = min(points, cells)
    first = min(max(round((start + stop - points) / 2), 0), cells - points)
    low, high = start - first - _HALF, stop - first - _HALF
    for node in range(points):
        factors: Iterator[Polynomial] = (
            (Exact(Fraction(-other, node - other)), Exact(Fraction(1, node - other)))
            for other in range(points)
            if other != node
        )
        lagrange: Polynomial = functools.reduce(polynomial_product, factors, (UNIT,))
        area = sum(part.real * (high**k - low**k) / k for k, part in enumerate(lagrange, start=1))
        yield constant_term(range(first + node, first + node + 1), Fraction(area))
