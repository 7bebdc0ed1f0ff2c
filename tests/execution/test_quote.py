"""Quotes for runs that adapt."""

import statistics

import numpy as np
import pytest

import qsum_ir as qs
from tests.braket_service import FORTE, GARNET, aws_device

PAPER = qs.integral("sin(pi*x)", 0, 0.75, domain=(0, 1), num_qubits=2)


@pytest.mark.parametrize("backend", ["reference", "braket:garnet"])
def test_the_range_holds_the_spend(backend):
    options = {"backend": backend, "precision": 0.003}
    quote = qs.quote(PAPER, seed=9, **options)
    spends = [qs.estimate(PAPER, seed=seed, **options).shots for seed in range(3)]
    low, high = quote.shots_range
    assert low <= min(spends) <= max(spends) <= high < 100 * low
    assert quote.shots / 3 < statistics.median(spends) < 3 * quote.shots
    assert f"{low:,} to {high:,} shots" in str(quote)


@pytest.mark.parametrize(
    ("formula", "qubits", "precision"),
    [
        ("sin(pi*x)", 2, 0.003),
        ("sin(pi*x)", 3, 0.003),
        ("x*(1-x)", 3, 0.001),
        ("sqrt(x)", 2, 0.002),
    ],
)
def test_a_small_positive_integral_is_quoted_near_its_spend(formula, qubits, precision):
    problem = qs.integral(formula, 0, 0.75, domain=(0, 1), num_qubits=qubits)
    options = {"backend": "braket:garnet", "precision": precision}
    spend = statistics.median(qs.estimate(problem, seed=seed, **options).shots for seed in range(3))
    assert spend / 3 < qs.quote(problem, **options).shots < 3 * spend


def test_a_noisier_circuit_is_quoted_more():
    def shots(size):
        problem = qs.partial_sum(np.random.default_rng(0).random(size), size - 1)
        return qs.quote(
            problem, backend="braket:garnet", precision=0.01 * problem.scale, seed=1
        ).shots

    assert shots(4) < shots(8) < shots(32)


def test_the_price_has_a_range_and_fixed_shots_have_none(braket_service):
    garnet = aws_device(GARNET)
    quote = qs.quote(PAPER, backend=garnet, precision=0.003, seed=1)
    assert quote.min_cost <= quote.cost_range[0] <= quote.cost < quote.cost_range[1]
    assert quote.cost == pytest.approx(0.3 * quote.tasks + 0.00145 * quote.shots)
    assert quote == qs.quote(PAPER, backend=garnet, precision=0.003)
    fixed = qs.quote(PAPER, backend=garnet, shots=2000)
    assert (fixed.exact, fixed.shots_range, fixed.cost_range) == (True, None, None)


def test_a_generous_cap_on_a_dear_device_starts_the_run(braket_service):
    options = {"backend": aws_device(FORTE), "precision": 0.003, "seed": 1}
    low, high = qs.quote(PAPER, **options).cost_range
    result = qs.estimate(PAPER, max_cost=2000, **options)
    assert result.reached
    assert low <= result.cost == braket_service.bill <= high < 2000


def test_execute_takes_a_list_of_problems_and_quote_an_iterator_of_programs():
    assert [result.shots for result in qs.execute([PAPER, PAPER], shots=10)] == [10, 10]
    assert qs.quote(iter([PAPER.circuit] * 3), shots=10).circuits == 3
