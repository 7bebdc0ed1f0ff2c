"""Adaptive Clenshaw-Curtis quadrature, on thousands of panels at a time.

A panel's nodes include its edges, so no jump can hide between two panels. Its error is judged by
its last Chebyshev coefficients, which unlike a difference of two rules cannot cancel by chance.
"""

import attrs
import numpy as np
from numpy.polynomial import chebyshev

from qsum_ir.ir.gate_table import Array
from qsum_ir.problems.integrals.ends import FINEST, Line

_DEGREE = 16
_NODES = chebyshev.chebpts2(_DEGREE + 1)
_SHARES = (_NODES + 1) / 2
_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_WEIGHTS = chebyshev.chebval(1, chebyshev.chebint(_COEFFICIENTS, lbnd=-1)) / 2
_SLOPES = 2 * chebyshev.chebval(_NODES, chebyshev.chebder(_COEFFICIENTS))
_TAIL = _COEFFICIENTS[-5:].T
_CURVED = _COEFFICIENTS[2:].T
_BUMP = 256  # The panels of a peak are each so short that they curve by about 1/200 of its height.
_PARTS = 4
_SETTLED = 1e-14
_MAX_ROUNDS = 80

_PANEL = [
    *((name, float) for name in ("start", "stop", "mass", "error", "bump")),
    ("value", complex),
    ("depth", int),
    ("undefined", bool),
]


@attrs.frozen
class Effort:
    """How many evaluations a function is worth."""

    panels: int
    """To begin with, over a finite range."""
    per_octave: int
    """To begin with, over an infinite one."""
    splits: int
    qubits: int
    """The widest grid to try."""

    @property
    def checked(self) -> int:
        """The width of a grid with four points to a panel, which narrower ones must agree with."""
        return self.panels.bit_length() + 1


OF_ARRAYS = Effort(2048, 64, 1 << 15, 20)
OF_NUMBERS = Effort(256, 8, 1 << 10, 16)


def integrate(line: Line, starts: Array, stops: Array, splits: int) -> Array:
    """Panels in order, with the integrals of the function (`value`) and of its size (`mass`)."""
    panels = _measured(line, starts, stops, np.zeros(len(starts), int))
    for _ in range(_MAX_ROUNDS):
        errors = np.where(is_finest(panels), 0.0, panels["error"])
        least = max(_SETTLED * panels["mass"].sum(), 1e-9 * errors.max(initial=0.0))
        worst = np.flatnonzero(errors > least)
        worst = worst[np.argsort(-errors[worst], kind="stable")[: splits // 4]]
        if not len(worst):
            break
        splits -= len(worst)
        start, stop = panels["start"][worst], panels["stop"][worst]
        edges = np.linspace(start, stop, _PARTS + 1, axis=1)
        depths = np.repeat(panels["depth"][worst] + 1, _PARTS)
        parts = _measured(line, edges[:, :-1].ravel(), edges[:, 1:].ravel(), depths)
        panels[worst] = parts[::_PARTS]
        panels = np.concatenate([panels, parts.reshape(-1, _PARTS)[:, 1:].ravel()])
    return panels[np.argsort(panels["start"], kind="stable")]


def is_finest(panels: Array) -> Array:
    return np.asarray(panels["stop"] - panels["start"] < FINEST * np.spacing(abs(panels["stop"])))


def _measured(line: Line, starts: Array, stops: Array, depths: Array) -> Array:
    widths = (stops - starts)[:, None]
    places = starts[:, None] + widths * _SHARES
    found = line(places.ravel()).reshape(places.shape)
    known = np.isfinite(found)
    found = values = np.where(known, found, 0.0)
    # The nodes of a narrow panel are rounded by enough to matter next to a singularity.
    slips = (places - starts[:, None]) / widths - _SHARES
    slips[np.abs(slips).max(axis=1) > 2 / FINEST] = 0.0
    for _ in range(2):
        values = found - slips * (values @ _SLOPES)
    areas = values * widths
    panels = np.empty(len(starts), _PANEL)
    panels["start"], panels["stop"], panels["depth"] = starts, stops, depths
    panels["value"], panels["mass"] = areas @ _WEIGHTS, np.abs(areas) @ _WEIGHTS
    panels["error"] = 2 * np.abs(areas @ _TAIL).sum(axis=1)
    # About what a grid that steps over the panel could miss.
    panels["bump"] = np.fmin(panels["mass"], _BUMP * np.abs(areas @ _CURVED).sum(axis=1))
    panels["undefined"] = ~known.any(axis=1)
    return panels
