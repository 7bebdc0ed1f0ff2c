"""How often a 95% interval holds the truth, for each kind of quantity and at its hard places.

Without noise, each case runs on 100 seeds with a precision and 100 with 300 shots, mostly on counts
drawn from the closed form. The last column is 10 seeds on each of Fez, Willow and Garnet, at
200,000 shots, for the first case of the row. The price is that of the section above.
"""

import math
import warnings

import numpy as np

import qsum_ir as qs
from tests import finance
from tests.benchmarks.measure import table
from tests.estimation.quantities.drawn import run
from tests.estimation.quantities.test_quantile import FLAT
from tests.estimation.quantities.test_ratio import seldom

SEEDS, MODEL_SEEDS = 100, 10
MODELS = ("qiskit:fake_fez", "cirq:willow_pink", "braket:garnet")


def loaded(values, chances):
    return qs.Distribution.from_probabilities(chances, values)


def mean(values, chances, heights, precision):
    values, chances, heights = (np.array(part, float) for part in (values, chances, heights))
    quantity = qs.expectation(loaded(values, chances), heights)
    return quantity, chances @ heights, precision, (values, chances, heights)


def tail(ask, oracle, values, chances, level, precision):
    quantity = ask(loaded(values, chances), level)
    return quantity, oracle(values, chances, level), precision, (values, chances)


def cases():
    small, large, flat = finance.lognormal(3), finance.lognormal(7), (np.arange(8.0), FLAT)
    rare = [0, 0.02, 0.5, 1]
    flags = [
        mean([0, 1], [1 - p, p], [0, 1], e) for p, e in ((1e-4, 2e-5), (0.999, 1e-3), (1, 0.01))
    ]
    places = [(small, 0.9, 0.01), (large, 0.95, 0.001), (flat, 0.5, 0.1)]
    return {
        "Expectation: the call; a rare large value": [
            mean(*small, np.maximum(small[0] - finance.STRIKE, 0), 0.001),
            mean(rare, [0, 0.99, 0, 0.01], rare, 0.02),
        ],
        "Probability: a tail; 0.0001, 0.999 and 1": [mean(*small, small[0] > 2.5, 0.005), *flags],
        "Quantile: 3 qubits; 7 qubits; a flat CDF": [
            tail(qs.quantile, finance.quantile_of, *law, *rest) for law, *rest in places
        ],
        "CVaR: the same": [tail(qs.cvar, finance.cvar_of, *law, *rest) for law, *rest in places],
        "Normalised sum: a chance of 0.3; of 0.02": [
            (seldom(chance), math.cos(0.5) + math.sin(0.5), 0.1, None) for chance in (0.3, 0.02)
        ],
    }


def held(results, truth):
    return np.mean([r.low - 1e-12 <= truth <= r.high + 1e-12 for r in results])


def ideal(case, by_shots):
    quantity, truth, precision, law = case
    effort = {"shots": 300} if by_shots else {"precision": precision}
    start = (
        (lambda **o: run(quantity, *law, **o)) if law else lambda **o: qs.estimate(quantity, **o)
    )
    return held([start(seed=seed, **effort) for seed in range(SEEDS)], truth)


def noisy(quantity, truth, *_):
    options = [{"backend": m, "seed": seed} for m in MODELS for seed in range(MODEL_SEEDS)]
    return held([qs.estimate(quantity, shots=200_000, **one) for one in options], truth)


def report():
    rows = []
    for name, found in cases().items():
        shares = (", ".join(f"{ideal(case, by):.0%}" for case in found) for by in (False, True))
        rows.append([name, *shares, f"{noisy(*found[0]):.0%}"])
    return table(["Quantity", "With a precision", "With shots", "On the models"], rows)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=qs.QsumWarning):
        print(report())
