import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.problems.distributions import marking
from qsum_ir.problems.distributions.curve import fitted
from tests import finance


def product_loader(width):
    turns = [qs.Operation(qs.Gate("ry", [1.2 + q / width / 2]), [q]) for q in range(width)]
    return qs.Circuit(width, turns)


SHAPES = {
    "call": lambda k: np.maximum(k - 2.5, 0),
    "put": lambda k: np.maximum(5 - k, 0),
    "butterfly": lambda k: np.maximum(2 - abs(k - 3), 0),
    "band": lambda k: 3.0 * ((k >= 3) & (k < 6)) - 1,
    "above": lambda k: 1.0 * (k > 4),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_construction_gives_the_mean_and_its_own_reflection(shape):
    loader, register, curve = product_loader(3), [2, 0, 1], fitted(SHAPES[shape], 3, 0.0)[0]
    k = np.arange(8)
    truth = abs(loader.to_state()) ** 2 @ SHAPES[shape]((k >> 2) + 2 * (k & 3))
    found = [marking._rotation(loader, register, curve), marking._ramp(loader, register, curve, 0)]
    if curve.edges:
        found += [marking._threshold(loader, register, curve, curve.edges, chain=c) for c in (0, 1)]
    for one in found:
        state = one.prepare.then(one.mark).to_state()
        chance = (abs(state[len(state) // 2 :]) ** 2).sum()
        assert one.offset + one.scale * chance == pytest.approx(truth)
        flip = qs.Circuit(one.flag + 1, [qs.Operation(qs.Gate("z"), [one.flag])])
        long_way = one.prepare.then(one.mark).then(flip).then(one.mark.inverse())
        assert np.allclose(one.prepare.then(one.reflect).to_state(), long_way.to_state())


@pytest.mark.parametrize("payoff", ["max(x - 0.37, 0)", "exp(x)", "x > 0.3"])
def test_a_monotone_payoff_costs_gates_in_proportion_to_the_width(payoff):
    for width in (12, 32):
        scaled = payoff.replace("exp", "EXP").replace("max", "MAX").replace("x", f"(x / 2^{width})")
        quantity = qs.expectation(product_loader(width), scaled.lower())
        assert qs.lower(quantity.circuit).two_qubit_count <= 12 * width


def test_a_wide_call_has_its_closed_form():
    size, strike = 2**30, 400_000_001
    uniform = qs.Circuit(30, [qs.Operation(qs.Gate("h"), [q]) for q in range(30)])
    result = qs.estimate(qs.expectation(uniform, f"max(x - {strike}, 0)"))
    assert result.value == pytest.approx((size - strike) * (size - strike - 1) / 2 / size, rel=1e-9)


@pytest.mark.parametrize(
    ("make", "most"),
    [(lambda: finance.call(3), 30), (lambda: finance.call(5), 110), (finance.basket, 40)],
)
def test_the_gates_of_a_grover_step(make, most):
    assert finance.grover_step(make()[0])[1] <= most
