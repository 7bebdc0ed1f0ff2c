"""Quotes for `precision=` runs, beside the shots that the runs then take.

Problems, widths, precisions and models are drawn at random. The sums have positive, signed or
complex values, and the precision is 0.3% to 3% of the problem's scale. Each problem is quoted once
and run with two seeds. The ratio is that of the quote's typical shots to the median run's.
Under noise the range is wide, since the spend depends on the answer, which a quote does not know.
"""

import itertools
import statistics
import warnings

import numpy as np

import qsum_ir as qs
from tests.benchmarks.measure import table

BACKENDS = ["reference", "braket:garnet", "braket:forte", "qiskit:fake_fez", "cirq:willow_pink"]
PROBLEMS, SEEDS = 30, 2


def problem(rng):
    qubits, kind = int(rng.integers(2, 7)), rng.integers(6)
    if kind < 2:
        formula = rng.choice(["sin(pi*x)", "exp(-3*x)", "x^2", "1/(1+9*x^2)"])
        return qs.integral(str(formula), 0, rng.uniform(0.4, 1), num_qubits=qubits)
    real, imaginary = rng.normal(size=(2, 4 if kind == 5 else 2 ** min(qubits, 3)))
    values = [abs(real), abs(real), real, real + 1j * imaginary][kind - 2]
    return qs.partial_sum(values, int(rng.integers(2, len(values))))


def trials(seed=0, count=PROBLEMS):
    """Each backend, its quote, and the runs."""
    rng = np.random.default_rng(seed)
    for backend in itertools.islice(itertools.cycle(BACKENDS), count):
        case = problem(rng)
        share = np.exp(rng.uniform(np.log(0.003), np.log(0.03)))
        options = {"backend": backend, "precision": share * abs(case.scale)}
        with warnings.catch_warnings(action="ignore", category=qs.QsumWarning):
            runs = [qs.estimate(case, seed=seed, **options) for seed in range(SEEDS)]
        yield backend, qs.quote(case, seed=SEEDS, **options), runs


def row(label, found):
    inside, ratios, widths = [], [], []
    for _, quote, runs in found:
        low, high = quote.shots_range
        inside += [low <= run.shots <= high for run in runs]
        ratios.append(quote.shots / statistics.median(run.shots for run in runs))
        widths.append(high / low)
    near = sum(1 / 3 <= ratio <= 3 for ratio in ratios)
    figures = (f"{statistics.median(x):.2f}" for x in (ratios, widths))
    return [label, f"{sum(inside)} of {len(inside)}", f"{near} of {len(ratios)}", *figures]


def report() -> str:
    found = list(trials())
    rows = [row(f"`{name}`", [x for x in found if x[0] == name]) for name in BACKENDS]
    header = ["Backend", "Runs in the range", "Ratio within 3", "Median ratio", "Median high / low"]
    return table(header, [*rows, row("All", found)])


if __name__ == "__main__":
    print(report())
