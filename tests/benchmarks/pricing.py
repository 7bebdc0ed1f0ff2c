"""A European call beside the usual construction from Qiskit's parts, at equal total error.

The option is the guide's, and both sides sample the same cell midpoints from 30 to 286. The total
error is a circuit's exact bias against Black-Scholes, plus the half-width of a 95% interval. Each
side gets the grid (4 to 7 qubits) and the setting that minimise its gates a call over that
half-width in amplitude, so both may profit from biases that cancel.
Qiskit's side is `StatePreparation` of the square-rooted probabilities and
`LinearAmplitudeFunction` at optimisation level 3, then iterative estimation with 32 shots a round
on drawn counts. Gates are two-qubit gates, all-to-all, without either side's reflections. Calls are
a mean over 20 seeded runs.
"""

import functools
import itertools
import math
import warnings
from typing import NamedTuple

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import LinearAmplitudeFunction, StatePreparation
from qiskit.quantum_info import Statevector
from scipy import stats

import qsum_ir as qs
from tests.benchmarks.estimating import iterative
from tests.benchmarks.measure import table

SPOT, STRIKE, RATE, VOLATILITY = 100, 100, 0.05, 0.2
LOW, HIGH = 30, 286
DISCOUNT = math.exp(-RATE)
DENSITY = stats.lognorm(VOLATILITY, scale=SPOT * math.exp(RATE - VOLATILITY**2 / 2)).pdf
WIDTHS = range(4, 8)
RUNS = 20


class Design(NamedTuple):
    setting: str
    qubits: int
    gates: int
    bias: float
    scale: float  # The price's change for a unit of amplitude.
    calls: object  # The mean calls for a half-width in the price.


def black_scholes():
    d = (math.log(SPOT / STRIKE) + RATE + VOLATILITY**2 / 2) / VOLATILITY
    return SPOT * stats.norm.cdf(d) - STRIKE * DISCOUNT * stats.norm.cdf(d - VOLATILITY)


def midpoints(n):
    return LOW + (HIGH - LOW) * (np.arange(2**n) + 0.5) / 2**n


def ours(n, tolerance):
    prices = midpoints(n)
    cell = prices[1] - prices[0]
    gain = qs.weights.polynomial([prices[0] - STRIKE, cell], num_qubits=n)
    ramp = gain * qs.weights.interval(np.searchsorted(prices, STRIKE), 2**n, num_qubits=n)
    state = qs.State.from_function(DENSITY, (LOW, HIGH), num_qubits=n, tolerance=tolerance)
    problem = qs.weighted_sum(state, DISCOUNT * cell * ramp)
    # The measured bias already holds the compression error, which `precision` would count again.
    loaded = qs.State.from_circuit(state.circuit, norm=state.norm, nonnegative=True)
    counted_once = qs.weighted_sum(loaded, DISCOUNT * cell * ramp)

    def calls(half_width):
        runs = [qs.estimate(counted_once, precision=half_width, seed=s) for s in range(RUNS)]
        return np.mean([run.calls for run in runs])

    gates = qs.lower(problem.circuit).two_qubit_count
    bias = qs.estimate(problem).value - black_scholes()
    return Design(f"{2**n} cells, tolerance {tolerance:g}", n, gates, bias, problem.scale, calls)


def qiskits(n, rescaling):
    prices = midpoints(n)
    probabilities = DENSITY(prices) / DENSITY(prices).sum()
    with warnings.catch_warnings(action="ignore"):  # The class is on its way to becoming a gate.
        payoff = LinearAmplitudeFunction(
            n,
            slope=[0, 1],
            offset=[0, 0],
            domain=(prices[0], prices[-1]),
            image=(0, prices[-1] - STRIKE),
            breakpoints=[prices[0], STRIKE],
            rescaling_factor=rescaling,
        )
    circuit = QuantumCircuit(payoff.num_qubits)
    circuit.append(StatePreparation(np.sqrt(probabilities)), range(n))
    circuit.compose(payoff, inplace=True)
    hit = Statevector(circuit).probabilities([n])[1]
    amplitude = math.sqrt(hit)
    scale = 2 * amplitude * DISCOUNT * (payoff.post_processing(1) - payoff.post_processing(0))

    def calls(half_width):
        rng, width = np.random.default_rng(1), half_width / scale
        runs = [iterative(amplitude, width, 32, rng) for _ in range(RUNS)]
        return np.mean([run[0] / width for run in runs if run])

    compiled = transpile(circuit, basis_gates=["cx", "u"], optimization_level=3, seed_transpiler=1)
    bias = DISCOUNT * payoff.post_processing(hit) - black_scholes()
    setting = f"{2**n} cells, rescaling {rescaling:g}"
    return Design(setting, circuit.num_qubits, compiled.num_nonlocal_gates(), bias, scale, calls)


def expense(design, total):
    room = total - abs(design.bias)
    return design.gates * design.scale / room if room > 0 else math.inf


def report():
    sides = {
        "qsum-ir": (ours, (1e-2, 1e-3, 1e-4, 1e-5)),
        "Qiskit's parts": (qiskits, (0.25, 0.1, 0.07, 0.05, 0.035, 0.025, 0.015, 0.01, 0.005)),
    }
    designs = {
        side: list(itertools.starmap(build, itertools.product(WIDTHS, settings)))
        for side, (build, settings) in sides.items()
    }
    rows = []
    for total, side in itertools.product((0.5, 0.05), sides):
        best = min(designs[side], key=functools.partial(expense, total=total))
        calls = best.calls(total - abs(best.bias))
        figures = f"{best.bias:+.3f}", best.gates, f"{calls:,.0f}", f"{calls * best.gates:,.0f}"
        rows.append([total, side, best.setting, best.qubits, *figures])
    header = ["Total error", "Construction", "Best setting", "Qubits", "Bias", "Gates a call"]
    return table([*header, "Calls", "Gates in all"], rows)


if __name__ == "__main__":
    print(report())
