"""The problem that the cloud tests run, and their shared checks."""

import functools
import math

import qsum_ir as qs

# The paper's integral: sin(pi x) over [0, 3/4], by the midpoint rule on 16 cells of [0, 1].
TRUTH = math.fsum(math.sin(math.pi * (k + 0.5) / 16) for k in range(12)) / 16
# Wide enough that a test fails only if something is wrong.
SURE = {"confidence": 0.9999, "seed": 1}
# On aws:forte-1: one circuit in two plain tasks, for 2 * 0.30 + 6,000 * 0.08 dollars.
TWO_TASKS = {"shots": 6000, "mitigate": False, "max_cost": 480.6, **SURE}


@functools.cache
def integral():
    return qs.integral("sin(pi*x)", 0, 0.75, domain=(0, 1), num_qubits=4)


def assert_right(estimate, *, within=0.02):
    assert estimate.usable
    assert TRUTH - within < estimate.low <= TRUTH <= estimate.high < TRUTH + within


def only_run():
    (run,) = qs.runs.list()
    return run
