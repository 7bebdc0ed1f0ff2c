"""The mean of a score, as a new kind of quantity would use it."""

import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.backends.lookup import open_backend
from qsum_ir.estimation.planning import make_request
from qsum_ir.estimation.score import DirectSampling, Pace
from qsum_ir.execution.strategy import Probe, Record
from qsum_ir.instructions import Barrier
from qsum_ir.ir.operation import single
from qsum_ir.support.checks import MAX_CALLS


def even(outcomes):
    return np.array([1.0 - int(outcome).bit_count() % 2 for outcome in outcomes])


def sample(program, register, name, shots):
    backend = open_backend(name)
    request = make_request(qs.expectation([0.5, 0.5]), name, backend.capabilities, shots=1, seed=1)
    sampling = DirectSampling(program, register, request)
    probes = sampling.job(shots, 0)
    job = [qs.plugins.Experiment(sampling.circuit(probe), probe.shots) for probe in probes]
    counts = backend.sample(job, seed=1)
    return sampling.read([Record(*each, 0) for each in zip(probes, counts, strict=True)])


@pytest.mark.parametrize(
    ("width", "register", "backend"),
    [(70, range(70), "reference"), (6, [5, 0, 2], "braket:garnet")],
)
def test_a_parity_after_a_change_of_basis(width, register, backend):
    turns = [single("ry", qubit, 1.45) for qubit in range(width)]
    to_x = [single("h", qubit) for qubit in register]
    program = qs.Program(width, [*turns, Barrier(range(width)), *to_x])
    found = sample(program, register, backend, 10_000).mean(even, 0.99)
    assert found.low <= (1 + np.sin(1.45) ** len(register)) / 2 <= found.high
    assert found.half_width < 0.025


def test_a_pace_keeps_a_job_within_its_limits():
    pace = Pace(spare=1.5, least=2, most=10)
    assert [pace.more(100, growth, 1) for growth in (1.1, 4, 1e30)] == [100, 500, 900]
    assert (pace.more(100, 2, 5000), pace.more(MAX_CALLS, 2, 1)) == (5000, 0)


@pytest.mark.parametrize(("shots", "narrowed", "stalled"), [(15, 4, 0), (15, 1.5, 1), (2, 1, 0)])
def test_only_many_more_shots_that_did_little_are_a_stall(shots, narrowed, stalled):
    records = [Record(Probe("loader", 1, n), {0: n}, job) for job, n in enumerate((1, shots))]
    widths = {1: 1.0, 2: 1 / narrowed}
    assert Pace(spare=1, trial=4).has_stalled(records, lambda some: widths[len(some)]) == stalled
