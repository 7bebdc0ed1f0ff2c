"""Integrals beside SciPy's `quad`, each with its own error bound: our `grid_error`, and the error
that `quad` returns. A bound holds if the true integral lies within it, and a miss is silent if
nothing was warned of. Ours is checked on the grid's sum, which an exact run gives; `quad` gets the
same absolute tolerance and 1,000 subintervals. Each family has 50 seeded members on (0, 1), with
the feature at a random place and a width down to 1e-6. Genz's families run as whole circuits, with
five seeds each.
"""

import statistics
import warnings

import numpy as np
from scipy import integrate

import qsum_ir as qs
from qsum_ir.problems.problem import classical_value, gridded_of
from tests.benchmarks.measure import table, timed
from tests.problems.integrals.integrands import FAMILIES, GENZ, genz, kahaner

MEMBERS = 50
SEEDS = 5


def ours(function, lower, upper, truth, accuracy):
    """Whether the bound held, whether there was a warning, the width and the time."""
    try:
        seconds, problem = timed(lambda: qs.integral(function, lower, upper, accuracy=accuracy), 1)
    except qs.InputError:
        return False, True, 0, 0.0
    held = abs(classical_value(problem) - truth) <= problem.grid_error
    return held, bool(gridded_of(problem).error.warnings), problem.num_qubits, seconds


def quads(function, lower, upper, truth, accuracy):
    options = {"epsabs": accuracy, "epsrel": 0} if accuracy else {}
    with warnings.catch_warnings(record=True) as caught, np.errstate(all="ignore"):
        warnings.simplefilter("always")
        value, error = integrate.quad(function, lower, upper, limit=1000, **options)
    return abs(value - truth) <= error < np.inf, bool(caught)


def tally(outcomes):
    silent = sum(not held and not warned for held, warned, *_ in outcomes)
    return f"{sum(outcome[0] for outcome in outcomes)} ({silent})"


def row(name, cases, accuracy):
    mine, theirs = ([judge(*case, accuracy) for case in cases] for judge in (ours, quads))
    qubits, seconds = (statistics.median(outcome[k] for outcome in mine) for k in (2, 3))
    asked = f"{accuracy:.0e}".replace("e-0", "e-") if accuracy else "default"
    return [name, asked, len(cases), tally(mine), tally(theirs), f"{qubits:g}", f"{seconds:.2f} s"]


def members(family):
    random = np.random.default_rng(0)
    drawn = (family(random) for _ in range(MEMBERS))
    return [(function, 0, 1, truth) for function, truth in drawn]


def ten_axes(name, seed):
    function, on_grid, _ = genz(name, 10, 8, seed)

    def run():
        problem = qs.integral(function, [0] * 10, [1] * 10, num_qubits=8, tolerance=1e-3)
        return problem, qs.estimate(problem).value

    seconds, (problem, value) = timed(run, 1)
    return abs(value / on_grid - 1), qs.lower(problem.circuit).two_qubit_count, seconds


def report():
    rows = [row("Kahaner's", list(kahaner()), accuracy) for accuracy in (None, 1e-3, 1e-6)]
    rows += [row(name, members(family), 1e-6) for name, family in FAMILIES.items()]
    header = ["Integrands", "Accuracy", "Cases", "We hold (silent misses)", "`quad` holds"]
    errors, gates, seconds = zip(
        *(ten_axes(name, seed) for name in GENZ for seed in range(SEEDS)), strict=True
    )
    return f"""{table([*header, "Our median qubits", "Our median time"], rows)}

On 10 axes of 8 qubits with `tolerance=1e-3`, Genz's five smooth and continuous families came within
{max(errors):.1e} of the grid's sum, relatively. They took {min(gates)} to {max(gates)} two-qubit
gates, and at most {max(seconds):.1f} s from the function to the answer."""


if __name__ == "__main__":
    print(report())
