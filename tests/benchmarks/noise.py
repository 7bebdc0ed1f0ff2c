"""Whether intervals hold under noise that vendors' models lack, simulated by the tests' own code.

The device is a line with errors of 0.4% for a CZ, 0.03% for a pulse and 1% for a readout. Each row
adds one kind of noise, at a size of our choice. The mix has 2° of ZZ, 20 kHz of detuning, the idle
decay, misreads of 0.5% and 3%, 0.3% of neighbours misread together, pulses 1% too long, 0.5% of
wrong preparations, and both drifts at 30%.

The integrals are A: sin(πx) to 3/4 on 4 qubits; and on 5 qubits, B: a narrow Gaussian to 19/32,
C: x to 11/32, whose amplitude is only 0.17, and D: x − 0.7 to 29/32, which is negative. Each gets
200,000 shots, 40 times: 2 seeds of the twirls, with 20 draws of the shots for each.
"""

import math
import warnings

import attrs
import numpy as np

import qsum_ir as qs
from tests.benchmarks.measure import span, table
from tests.hardware import IQM_LIKE, NOISES, PROBLEMS, repeated

TWIRLS, DRAWS = 2, 20
WIDE_SEEDS = 6
WIDE = [
    ("sin(pi*x)", 1.5 / math.pi, 20),
    ("sin(pi*x)", 1.5 / math.pi, 40),
    ("x - 0.7", -11 / 45, 20),
]


def coverage(name, hardware):
    runs = {
        key: (repeated(problem, hardware, twirls=TWIRLS, draws=DRAWS), truth)
        for key, (problem, truth) in PROBLEMS.items()
    }
    held = [sum(r.low <= truth <= r.high for r in results) for results, truth in runs.values()]
    warned = sum(bool(r.warnings) for results, _ in runs.values() for r in results)
    results, truth = runs["A"]
    raw, value, half_width = np.array([(r.raw, r.value, r.half_width) for r in results]).T / truth
    errors = (f"{np.sqrt(np.mean((found - 1) ** 2)):.2%}" for found in (raw, value))
    return [name, ", ".join(map(str, held)), warned, *errors, f"±{half_width.mean():.2%}"]


def wide(formula, truth, width):
    problem = qs.integral(formula, 0, 2 / 3, domain=(0, 1), num_qubits=width)
    options = {"backend": "qiskit:fake_fez", "shots": 100_000}
    results = [qs.estimate(problem, seed=seed, **options) for seed in range(WIDE_SEEDS)]
    errors = [result.value / truth - 1 for result in results]
    half_widths = [result.half_width / abs(truth) for result in results]
    held = sum(result.low <= truth <= result.high for result in results)
    return [f"`{formula}`", width, span(errors, "+.1%"), span(half_widths, ".1%"), held]


def wide_registers():
    header = ["Integrand", "Qubits", "Error", "Half-width", "Intervals held"]
    return f"On Fez's model, over [0, 2/3) at 100,000 shots, with {WIDE_SEEDS} seeds:\n\n" + table(
        header, [wide(*case) for case in WIDE]
    )


def report():
    mix = NOISES["The mix"]
    noises = NOISES | {
        "The mix, with no decoupling": attrs.evolve(mix, timed=False),
        "The mix, with no decoupling and pulses of any angle": attrs.evolve(mix, gates=IQM_LIKE),
    }
    header = ["Added noise", "Held: A, B, C, D", "Warned", "A: raw rms", "Mitigated", "Interval"]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", qs.QsumWarning)
        rows = [coverage(*noise) for noise in noises.items()]
        return f"{table(header, rows)}\n\n{wide_registers()}"


if __name__ == "__main__":
    print(report())
