"""A quick slice of the differential cases. `python -m tests.differential` runs new ones."""

import collections
import random

import pytest

from tests.differential import cases, router
from tests.differential import oracle as o
from tests.differential.programs import random_sample
from tests.differential.sources import SOURCES


def assert_mostly_judged(routes, count, least):
    """A wrong answer raises. Refusing everything, or judging nothing, must fail too."""
    endings = collections.Counter(cases.run_case(x, seed) for x in routes for seed in range(count))
    assert endings["exact"] + endings["sampled"] >= least * endings.total(), endings


@pytest.mark.parametrize("target", SOURCES)
def test_every_format_reaches(target):
    assert_mostly_judged([f"{source} to {target}" for source in SOURCES], 3, least=0.65)


@pytest.mark.parametrize("route", cases.GROUPS["simulators"])
def test_simulators(route):
    assert_mostly_judged([route], {"reference": 60, "cirq": 6}.get(route.split()[-1], 15), 0.65)


@pytest.mark.parametrize("route", cases.GROUPS["objects"])
def test_the_sdks_own_objects(route):
    assert_mostly_judged([route], 3, least=0.6)


@pytest.mark.parametrize("route", cases.GROUPS["devices"] | cases.GROUPS["passes"])
def test_native_circuits_and_passes(route):
    assert_mostly_judged([route], 30, least=0.6)


@pytest.mark.parametrize("route", cases.GROUPS["models"])
def test_noisy_models(route):
    assert_mostly_judged([route], 5, least=0.2)


@pytest.mark.parametrize("backend", router.DEVICES)
def test_the_router_at_100_qubits(backend):
    assert router.run_case(backend, 0) == "exact"


def test_half_the_programs_are_short_and_every_kind_of_instruction_occurs():
    samples = [random_sample(random.Random(seed)) for seed in range(300)]
    assert 120 < sum(len(sample.body) <= 3 for sample in samples) < 180
    kinds = {type(item) for sample in samples for item in o.walk(sample.body)}
    assert kinds == {o.Gate, o.Measure, o.Reset, o.Barrier, o.Delay, o.If, o.While, o.For}


def test_the_oracle_on_closed_forms():
    h, read = o.Gate("h", (0,)), o.Measure((0, 1), (0, 1))
    bell = [h, o.Gate("x", (1,), (), (0,), (1,))]
    assert o.chances([*bell, o.Reset(0), read], 2) == pytest.approx({0: 0.5, 2: 0.5})
    # The loop takes an odd number of turns with the chance 1/2 + 1/8 + ...
    loop = o.While(o.Compare((0,), "==", 0), [h, o.Gate("x", (1,)), o.Measure((0,), (0,))])
    assert o.chances([loop, read], 2) == pytest.approx({1: 1 / 3, 3: 2 / 3})
