"""Small comparisons and stand-ins that several tests share."""

from concurrent.futures import Executor, Future
from pathlib import Path

import attrs

import qsum_ir as qs
from qsum_ir.backends.simulators.reference import ReferenceBackend
from qsum_ir.comparison.cell import Cell
from qsum_ir.comparison.choice import judgements
from qsum_ir.comparison.contents import Contents, Description, Series

SAMPLE = Path(__file__).parents[1] / "samples" / "comparison-v1.json"


def small(backends=("reference",), **options):
    """Four cells for each backend."""
    defaults = {"families": ["prefix", "signed"], "widths": [3], "repeats": 2, "shots": 2000}
    return qs.compare(backends=backends, **defaults | options)


def untimed(comparison):
    blank = dict.fromkeys(["compile_seconds", "run_seconds", "date"])
    return [attrs.evolve(cell, **blank) for cell in comparison.cells]


def cell(width, error, *, repeat=1, backend="b", **fields):
    """A made-up cell whose true value is 1. An error of None means that it was refused."""
    defaults = {"kind": "model", "problem": f"p{width}", "status": "refused", "true_value": 1.0}
    if error is not None:
        value = 1 + error
        defaults |= {"status": "done", "value": value, "low": value - 0.005, "high": value + 0.005}
    fixed = {"shots": 1000, "mitigated": True, "base_seed": 0, "seed": 0}
    names = {"backend": backend, "problem_id": "", "backend_id": ""}
    return Cell(width=width, error=error, repeat=repeat, **defaults | fixed | names | fields)


def judged(cells, *, budget=None, **listings):
    """Made-up cells at a threshold of 1%. A keyword gives a backend's listing."""
    backends = {
        one.backend: Description(
            listing=qs.plugins.Listing(basis="", **listings.get(one.backend, {}))
        )
        for one in cells
    }
    return judgements(Contents(tuple(cells), {}, (Series(1000, 0.01),), backends, budget))[0]


class Counting(Executor):
    """Runs each call at once, and counts them."""

    def __init__(self):
        self.calls = 0

    def submit(self, function, /, *arguments):
        self.calls += 1
        future = Future()
        future.set_result(function(*arguments))
        return future


class Faulty:
    """The reference backend, but for the job numbered `at`, which raises `fault`."""

    name = "faulty"

    def __init__(self, fault=None, at=None):
        self._sound, self._fault, self._at = ReferenceBackend(), fault, at
        self.capabilities, self.amplitude, self.jobs = (
            self._sound.capabilities,
            self._sound.amplitude,
            0,
        )

    def sample(self, experiments, *, seed):
        self.jobs += 1
        if self.jobs == self._at:
            raise self._fault
        return self._sound.sample(experiments, seed=seed)
