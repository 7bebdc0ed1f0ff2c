"""Options and risk on a log-normal price, beside qiskit-finance on the same loaders.

The spot is 2, the volatility 0.4, the rate 0.05 and the term 40 days, on a grid of the mean ± 3
deviations. The call is struck at 1.896, and the basket of two such prices at 3.5. Gates are the
two-qubit gates of one Grover step, all-to-all, with Qiskit's at optimisation level 3. Calls are
for an error of 0.001 at 95%, in the price or in the quantile's level, and are a mean of 20 runs.
Ours run as whole circuits. Qiskit's iterative estimator runs on drawn counts, with the rescaling
and the shots that suit it best; its bias counts toward the error, and is shown at the rescaling of
its tutorials, 0.25. Its quantile is a bisection, whose eight tests share the risk.
"""

import math
import warnings

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import (
    IntegerComparator,
    LinearAmplitudeFunction,
    WeightedAdder,
    grover_operator,
)
from qiskit.quantum_info import Statevector

import qsum_ir as qs
from tests import finance
from tests.benchmarks.estimating import best_schedule, iterative, likeliest
from tests.benchmarks.measure import table

ERROR, LEVEL, RUNS = 0.001, 0.95, 20
RESCALINGS = (0.25, 0.15, 0.1, 0.08, 0.06, 0.05, 0.04, 0.03)


def their_call(n, rescaling):
    """The circuit, its flag, and the map from the flag's chance to the price."""
    from qiskit_finance.applications import EuropeanCallPricing

    prices, _ = finance.lognormal(n)
    loader, bounds = qs.export(finance.price(n).circuit, "qiskit"), (prices[0], prices[-1])
    pricing = EuropeanCallPricing(n, finance.STRIKE, rescaling, bounds, loader)
    problem = pricing.to_estimation_problem()
    return problem.state_preparation, problem.objective_qubits[0], problem.post_processing


def their_basket(rescaling):
    """As in the tutorial: an adder, then the payoff of the sum."""
    prices, _ = finance.lognormal(2)
    adder, step = WeightedAdder(4, [1, 2, 1, 2]), prices[1] - prices[0]
    strike = (finance.BASKET_STRIKE - 2 * prices[0]) / step
    payoff = LinearAmplitudeFunction(
        3, [0, 1], [0, 0], (0, 7), (0, 6 - strike), rescaling, [0, strike]
    )
    circuit, one = QuantumCircuit(11), qs.export(finance.price(2).circuit, "qiskit")
    circuit.compose(one, [0, 1], inplace=True)
    circuit.compose(one, [2, 3], inplace=True)
    circuit.compose(adder, range(adder.num_qubits), inplace=True)
    circuit.compose(payoff, [4, 5, 6, 10, 7, 8, 9], inplace=True)
    return circuit, 10, lambda chance: step * payoff.post_processing(chance)


def their_step(circuit, flag):
    oracle = QuantumCircuit(circuit.num_qubits)
    oracle.z(flag)
    step = grover_operator(oracle, circuit)
    options = {"basis_gates": ["cx", "u"], "optimization_level": 3, "seed_transpiler": 1}
    return transpile(step, qubits_initially_zero=False, **options).num_nonlocal_gates()


def their_calls(chance, half_width, confidence=0.95):
    amplitude, rng = math.sqrt(chance), np.random.default_rng(1)
    width, means = half_width / (2 * amplitude), []
    for shots in (16, 32, 100):
        runs = [iterative(amplitude, width, shots, rng, 1 - confidence) for _ in range(RUNS)]
        means.append(np.mean([run[0] / width for run in runs if run]))
    return min(means)


def their_likeliest_calls(chance, half_width, count=200):
    """The least budget tried at which its schedule serves 95% of runs near the true amplitude."""
    amplitude, rng = math.sqrt(chance), np.random.default_rng(1)
    width, nearby = half_width / (2 * amplitude), amplitude * np.linspace(0.8, 1.2, count)
    for cost in np.arange(3, 12, 0.5):
        shots, powers, share = best_schedule(nearby, width, cost / width, 2)
        if share >= 0.95:
            break
    near = np.mean([likeliest(amplitude, width, shots, powers, rng)[0] for _ in range(count)])
    return shots * sum(2 * power + 1 for power in powers), near


def their_rescaling(build, truth):
    """The flag's chance and its half-width at the best rescaling, and the bias at the first."""
    found = []
    for rescaling in RESCALINGS:
        circuit, flag, priced = build(rescaling)
        chance = Statevector(circuit.decompose(reps=2)).probabilities([flag])[1]
        bias = priced(chance) - truth
        found.append(((ERROR - abs(bias)) / (priced(1) - priced(0)), chance, bias))
    half_width, chance, _ = max(found)
    return chance, half_width, found[0][2]


def their_option(build, truth):
    chance, half_width, bias = their_rescaling(build, truth)
    circuit, flag, _ = build(RESCALINGS[0])
    calls = their_calls(chance, half_width)
    return circuit.num_qubits, their_step(circuit, flag), f"{bias / truth:+.1%}", calls


def their_quantile(n):
    cdf, (low, high), calls = finance.lognormal(n)[1].cumsum(), (0, 2**n - 1), 0
    while low < high:
        middle = (low + high) // 2
        calls += their_calls(cdf[middle], ERROR, 1 - 0.05 / n)
        low, high = (low, middle) if cdf[middle] >= LEVEL else (middle + 1, high)
    circuit = IntegerComparator(n, low + 1, geq=False)
    loaded = QuantumCircuit(circuit.num_qubits)
    loaded.compose(qs.export(finance.price(n).circuit, "qiskit"), range(n), inplace=True)
    return loaded.num_qubits, their_step(loaded.compose(circuit), n), "none", calls


def ours(quantity, truth, *, precision=ERROR, stepped=None):
    bias = qs.estimate(quantity).value - truth
    runs = [qs.estimate(quantity, precision=precision, seed=seed) for seed in range(RUNS)]
    shown = "none" if abs(bias) < 1e-9 else f"{bias / truth:+.1%}"
    return *finance.grover_step(stepped or quantity), shown, np.mean([run.calls for run in runs])


def sources_of_gain(our_calls, their_total):
    """The first call again, with each of Qiskit's estimators on each payoff, and with none."""
    (quantity, truth), (prices, chances) = finance.call(3), finance.lognormal(3)
    exact = (truth - quantity.offset) / quantity.scale, ERROR / quantity.scale
    linearised = their_rescaling(lambda c: their_call(3, c), truth)[:2]
    on_ours = their_calls(*exact)
    likely = [their_likeliest_calls(*payoff) for payoff in (exact, linearised)]
    payoffs = np.maximum(prices - finance.STRIKE, 0)
    shots = math.ceil(chances @ (payoffs - truth) ** 2 * (1.96 / ERROR) ** 2)
    means = np.random.default_rng(1).multinomial(shots, chances, 10_000) @ payoffs / shots
    rows = [
        ["qsum-ir", f"{our_calls:,.0f}", ""],
        ["Qiskit iterative", f"{on_ours:,.0f}", f"{their_total:,.0f}"],
        ["Qiskit maximum likelihood", *(f"{calls:,} ({near:.1%})" for calls, near in likely)],
        [
            "Plain sampling of the loader",
            f"{shots:,} ({np.mean(abs(means - truth) <= ERROR):.1%})",
            "",
        ],
    ]
    header = ["Calls for the first row", "Exact payoff", "qiskit-finance's linearised payoff"]
    return (
        f"Of the first row's factor of {their_total / our_calls:.0f}, the estimator gives "
        f"{on_ours / our_calls:.1f} and the payoff {their_total / on_ours:.0f}:\n\n"
        f"{table(header, rows)}\n\nThe last two have no stopping rule, so their budgets were "
        "chosen with knowledge of the answer: maximum likelihood's is the least that serves 95% of "
        "runs within a fifth of the true amplitude. In brackets is the share of fresh runs that "
        "came within 0.001, of 200 and of 10,000."
    )


def report():
    options = {
        "Call, 3 qubits": (finance.call(3), lambda c: their_call(3, c)),
        "Call, 5 qubits": (finance.call(5), lambda c: their_call(5, c)),
        "Basket, 2 + 2 qubits": (finance.basket(), their_basket),
    }
    found = {
        name: (ours(quantity, truth), their_option(build, truth))
        for name, ((quantity, truth), build) in options.items()
    }
    price, risk = finance.price(8), finance.quantile_of(*finance.lognormal(8), LEVEL)
    quantile = qs.quantile(price, LEVEL, level_error=ERROR)
    found["95% quantile, 8 qubits"] = (
        ours(quantile, risk, precision=1e-9, stepped=qs.cdf(price, risk)),
        their_quantile(8),
    )
    formats = "{}", "{:.0f}", "{}", "{:,.0f}"
    rows = [
        [
            name,
            *(
                f"{form.format(a)} / {form.format(b)}"
                for form, a, b in zip(formats, *sides, strict=True)
            ),
        ]
        for name, sides in found.items()
    ]
    gain = sources_of_gain(*(side[-1] for side in found["Call, 3 qubits"]))
    return (
        f"{table(['qsum-ir / qiskit-finance', 'Qubits', 'Gates', 'Bias', 'Calls'], rows)}\n\n{gain}"
    )


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        print(report())
