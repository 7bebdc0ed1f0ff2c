"""`qs.plot`: which chart shows each kind of value."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from qsum_ir.devices.device import Device, chart_of
from qsum_ir.errors import InputError
from qsum_ir.estimation.histogram import Result
from qsum_ir.estimation.history import history
from qsum_ir.estimation.result import Estimate
from qsum_ir.problems.grid import Grid
from qsum_ir.problems.problem import Problem, gridded_of
from qsum_ir.support.checks import shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from qsum_ir.pictures import Chart


def plot(*subjects: Problem | Estimate | Sequence[Estimate] | Result | Device) -> "Figure":
    """A Matplotlib figure with one chart for each subject. It needs the `plot` extra.

    Parameters
    ----------
    subjects
        The integral of a function of one variable shows the function and its grid. An `Estimate`
        shows how its interval narrowed as the run went on, and a list shows each of its own. A
        `Result` shows its counts, and a `Device` its edges and their errors.

    Examples
    --------
    >>> problem = qs.integral("sin(pi*x)", 0, 0.75, num_qubits=4)
    >>> figure = qs.plot(problem, qs.estimate(problem, shots=4000, seed=1))
    >>> len(figure.axes)
    2
    """
    from qsum_ir import pictures

    return pictures.side_by_side([_chart(subject) for subject in subjects or [None]])


def has_integrand(problem: object) -> bool:
    gridded = gridded_of(problem) if isinstance(problem, Problem) else None
    return gridded is not None and gridded.outline is not None


def _chart(subject: Any) -> "Chart":
    from qsum_ir import pictures

    if isinstance(subject, Device):
        return chart_of(subject)
    if isinstance(subject, Result):
        title = f"{subject.shots:,} shots on {subject.backend}"
        return functools.partial(pictures.histogram, counts=subject.bitstrings(), title=title)
    if has_integrand(subject):
        return _integrand(subject)
    steps = history(subject) if isinstance(subject, Estimate) else subject
    if not (isinstance(steps, list | tuple) and {Estimate} == set(map(type, steps))):
        raise InputError(
            f"Cannot plot {shown(subject)}. Give the integral of a function of one variable, an "
            "Estimate, a Result or a Device. For a circuit, use qs.draw."
        )
    if not all(step.calls and step.usable for step in steps):
        raise InputError(
            "An estimate that is exact, or has no signal, has no convergence to plot. "
            "Run it with shots or a precision."
        )
    steps = sorted(steps, key=lambda step: step.calls)
    fields = {"calls": "calls", "values": "value", "lows": "low", "highs": "high"}
    series: dict[str, Any] = {
        key: np.array([getattr(step, name) for step in steps]) for key, name in fields.items()
    }
    last = steps[-1]
    title = f"{str(last).splitlines()[0]} on {last.backend} ({100 * last.confidence:g}% intervals)"
    return functools.partial(pictures.convergence, **series, title=title)


def _integrand(problem: Problem) -> "Chart":
    from qsum_ir import pictures

    gridded = gridded_of(problem)
    assert gridded is not None and gridded.outline is not None
    (x, y), (axis,) = gridded.outline, gridded.axes
    coarse = Grid(0, 1, min(axis.num_qubits, pictures.MOST_TICKS.bit_length() - 1))
    # The first point of each coarse cell, so that every tick is a point of the real grid.
    shares = np.arange(coarse.cells) / coarse.cells + 0.5 ** (axis.num_qubits + 1)
    limits = (-np.inf, np.inf) if axis.pieces else (axis.start, axis.stop)
    return functools.partial(
        pictures.integrand,
        x=x,
        y=y,
        grid=axis.place(shares)[0],
        size=axis.grid.cells,
        limits=limits if axis.is_even else None,
    )
