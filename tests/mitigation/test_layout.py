import collections
import json

import attrs
import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.estimation.planning import make_request, strategy_for
from qsum_ir.execution.strategy import Probe, Record
from qsum_ir.mitigation import layout
from tests.braket_service import aws_device

GARNET = qs.plugins.Capabilities(max_qubits=20, connectivity="line", noisy=True)
PROBLEM = qs.partial_sum([0.3, -1, -0.7, 1.1], 3)
# What release 0.1 ran for that problem on "braket:garnet", and the answer that it gave.
FIRST_RELEASE = [
    ("once", 1, 0, [249, 22, 717, 12]),
    ("once", 1, 1, [214, 29, 738, 19]),
    ("once", 1, 2, [246, 22, 719, 13]),
    ("thrice", 3, 0, [240, 29, 707, 24]),
    ("thrice", 3, 1, [224, 28, 715, 33]),
    ("echo", 2, 0, [943, 22, 29, 6]),
    ("zeros", 0, 0, [971, 14, 15]),
    ("ones", 0, 0, [0, 14, 17, 969]),
    ("real test", 1, 0, [94, 7, 516, 14, 178, 3, 180, 8]),
    ("real test", 1, 1, [498, 19, 92, 4, 186, 7, 183, 11]),
]
ITS_ANSWER = (-1.401687816218825, -1.5475208998081103, -1.2388044772802909)


def strategy(traits=GARNET, **options):
    return strategy_for(make_request(PROBLEM, "garnet", traits, seed=1, **options))


@pytest.mark.parametrize("tests", [0, 1])
@pytest.mark.parametrize("shots", [10, 20_000, 40_000])
def test_every_kind_runs_at_the_middle_on_average(tests, shots):
    kinds = np.array([kind for kind, _ in layout.variants(shots, tests, GARNET)])
    assert {np.flatnonzero(kinds == kind).mean() for kind in kinds} == {(len(kinds) - 1) / 2}


@pytest.mark.parametrize("seed", range(20))
def test_any_amplified_job_is_one_program_set(seed):
    rng = np.random.default_rng(seed)
    wanted = np.ceil(20 * 10 ** rng.uniform(0, seed / 5, rng.integers(1, 27))).astype(int)
    probes = layout.in_pairs([Probe("magnitude", i, int(n)) for i, n in enumerate(wanted)], 30)
    counts = collections.Counter(probe.depth for probe in probes)
    assert len(probes) <= 100 and len({probe.shots for probe in probes}) == 1
    for depth, shots in enumerate(wanted):
        assert counts[depth] % 2 == 0
        assert abs(counts[depth] * probes[0].shots - shots) <= 2 * probes[0].shots


def test_task_fees_are_weighed_where_there_are_no_program_sets(braket_service, shared_data):
    document = json.loads((shared_data / "braket_devices" / "iqm_garnet.json").read_text())
    quotes = []
    for name in ("Garnet", "Setless"):
        arn = f"arn:aws:braket:eu-north-1::device/qpu/iqm/{name}"
        braket_service.add_device(arn, json.dumps(document))
        quotes.append(qs.quote(PROBLEM, backend=aws_device(arn), shots=40_000))
        document["action"].pop("braket.ir.openqasm.program_set", None)
    assert [(quote.circuits, quote.tasks) for quote in quotes] == [(40, 1), (10, 10)]
    dear = strategy(attrs.evolve(GARNET, circuit_fee=200), precision=0.01)
    assert len(dear.next_job([])) == 10 < len(strategy(precision=0.01).next_job([]))


def test_the_first_releases_records_give_its_answer_and_no_further_job():
    records = [
        Record(Probe(kind, depth, 1000, variant), dict(enumerate(counts)), 0)
        for kind, depth, variant, counts in FIRST_RELEASE
    ]
    plan = strategy(shots=10_000)
    result = plan.conclude(records)
    assert plan.next_job(records) == () and result.records == tuple(records)
    assert result.value == pytest.approx(ITS_ANSWER[0], rel=1e-9)
    assert (result.low, result.high) == pytest.approx(ITS_ANSWER[1:], rel=0.005)
    assert {"correlated readout", "drift"} <= set(result.excludes)


def test_an_amplified_run_of_the_first_release_goes_on_without_flips():
    plan = strategy(precision=0.01)
    unflipped = [attrs.evolve(probe, flips=None) for probe in plan.next_job([])]
    counts = (qs.sample(plan.circuit(p), shots=p.shots, seed=i) for i, p in enumerate(unflipped))
    later = plan.next_job([Record(*each, 0) for each in zip(unflipped, counts, strict=True)])
    assert later and all(probe.flips is None for probe in later)
