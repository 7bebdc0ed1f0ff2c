"""Integrals beside SciPy's `quad`, each with its own error bound: our `grid_error`, and the error
that `quad` returns. Both bounds are classical work. A bound holds if the true integral lies within
it, and a miss is silent if nothing was warned of. Ours is checked on the grid's sum, which an exact
run gives. `quad` gets the same absolute tolerance and an equal budget: it runs on as many equal
pieces as make its first pass call the function as often as we did. Each family has 50 seeded
members on (0, 1), with the feature at a random place and a width down to 1e-6. Genz's families run
as whole circuits, with five seeds each.
"""

import itertools
import math
import statistics

import numpy as np
from scipy import integrate

import qsum_ir as qs
from qsum_ir.problems.problem import classical_value, gridded_of
from tests.benchmarks.measure import table, timed
from tests.problems.integrals.integrands import FAMILIES, GENZ, genz, kahaner, one_qubit_finer, wave

MEMBERS = 50
SEEDS = 5
WAVES = 20
QUAD_NODES = 21


def ours(function, lower, upper, truth, accuracy):
    seconds, problem = timed(lambda: qs.integral(function, lower, upper, accuracy=accuracy), 1)
    allowed = accuracy or 2e-4 * abs(truth)
    return {
        "held": abs(classical_value(problem) - truth) <= problem.grid_error,
        "warned": bool(gridded_of(problem).error.warnings),
        "evaluations": problem.evaluations,
        "finer": abs(one_qubit_finer(problem, function) - truth) <= allowed,
        "qubits": problem.num_qubits,
        "seconds": seconds,
    }


def quads(function, lower, upper, truth, accuracy, budget):
    options = {"epsabs": accuracy, "epsrel": 0} if accuracy else {}
    pieces = itertools.pairwise(np.linspace(lower, upper, budget // QUAD_NODES + 1))
    with np.errstate(all="ignore"):
        runs = [integrate.quad(function, *p, limit=1000, full_output=1, **options) for p in pieces]
    value, error = (math.fsum(run[k] for run in runs) for k in (0, 1))
    return {
        "held": abs(value - truth) <= error < np.inf,
        "warned": any(len(run) > 3 for run in runs),  # Its complaint is a fourth entry.
        "evaluations": sum(run[2]["neval"] for run in runs),
    }


def tally(outcomes):
    silent = sum(not outcome["held"] and not outcome["warned"] for outcome in outcomes)
    return f"{sum(outcome['held'] for outcome in outcomes)} ({silent})"


def median(outcomes, name):
    return statistics.median(outcome[name] for outcome in outcomes)


def row(name, cases, accuracy):
    mine = [ours(*case, accuracy) for case in cases]
    theirs = [quads(*c, accuracy, m["evaluations"]) for c, m in zip(cases, mine, strict=True)]
    return [
        name,
        f"{accuracy:.0e}".replace("e-0", "e-") if accuracy else "default",
        len(cases),
        tally(mine),
        tally(theirs),
        " / ".join(f"{round(median(each, 'evaluations'), -3):,.0f}" for each in (mine, theirs)),
        sum(outcome["finer"] for outcome in mine),
        f"{median(mine, 'qubits'):g}",
        f"{median(mine, 'seconds'):.2f} s",
    ]


def points_a_period():
    """At the widest step of each wave's grid."""
    random = np.random.default_rng(0)
    for digits, _ in itertools.product(range(1, 7), range(WAVES)):
        function, _, periods = wave(random)
        points = qs.integral(function, 0, 1, accuracy=10.0**-digits).grid_points()
        yield 1 / periods / np.diff(points).max()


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
    header += ["Median evaluations, ours / `quad`'s", "Within the accuracy with one more qubit"]
    errors, gates, seconds = zip(
        *(ten_axes(name, seed) for name in GENZ for seed in range(SEEDS)), strict=True
    )
    return f"""{table([*header, "Our median qubits", "Our median time"], rows)}

On {WAVES} seeded waves of 20 to 100 periods at each accuracy from 1e-1 to 1e-6, every grid had at
least {math.floor(100 * min(points_a_period())) / 100} points a period, at its widest step.

On 10 axes of 8 qubits with `tolerance=1e-3`, Genz's five smooth and continuous families came within
{max(errors):.1e} of the grid's sum, relatively. They took {min(gates)} to {max(gates)} two-qubit
gates, and at most {max(seconds):.1f} s from the function to the answer."""


if __name__ == "__main__":
    print(report())
