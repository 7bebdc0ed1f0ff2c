"""Test integrands, each with an integral that owes nothing to the library."""

import math

import numpy as np
import pytest
from scipy import integrate, special

from qsum_ir.problems.problem import gridded_of

PI = math.pi
needs_long_floats = pytest.mark.skipif(
    np.finfo(np.longdouble).maxexp <= 1024, reason="This machine's longest floats are doubles."
)


def _sech(x):
    return 1 / np.cosh(np.minimum(np.abs(x), 100))


_KAHANER = [
    (np.exp, 0, 1),
    (lambda x: 1.0 * (x >= 0.3), 0, 1),
    (np.sqrt, 0, 1),
    (lambda x: 0.92 * np.cosh(x) - np.cos(x), -1, 1),
    (lambda x: 1 / (x**4 + x**2 + 0.9), -1, 1),
    (lambda x: x**1.5, 0, 1),
    (lambda x: 1 / np.sqrt(x), 0, 1),
    (lambda x: 1 / (1 + x**4), 0, 1),
    (lambda x: 2 / (2 + np.sin(10 * PI * x)), 0, 1),
    (lambda x: 1 / (1 + x), 0, 1),
    (lambda x: 1 / (1 + np.exp(x)), 0, 1),
    (lambda x: x / (np.exp(x) - 1), 0, 1),
    (lambda x: np.sin(100 * PI * x) / (PI * x), 0.1, 1),
    (lambda x: 50**0.5 * np.exp(-50 * PI * x**2), 0, 10),
    (lambda x: 25 * np.exp(-25 * x), 0, 10),
    (lambda x: 50 / (PI * (2500 * x**2 + 1)), 0, 10),
    (lambda x: 50 * np.sinc(50 * x) ** 2, 0.01, 1),
    (
        lambda x: np.cos(
            np.cos(x) + 3 * np.sin(x) + 2 * np.cos(2 * x) + 3 * np.sin(2 * x) + 3 * np.cos(3 * x)
        ),
        0,
        PI,
    ),
    (np.log, 0, 1),
    (lambda x: 1 / (x**2 + 1.005), -1, 1),
    (
        lambda x: _sech(10 * x - 2) ** 2 + _sech(100 * x - 40) ** 4 + _sech(1000 * x - 600) ** 6,
        0,
        1,
    ),
]


def kahaner():
    """Function, limits and integral. A Gauss rule on 1,000 panels settles all the smooth ones."""
    closed = {3: 2 / 3, 6: 0.4, 7: 2.0, 19: -1.0}
    nodes, weights = np.polynomial.legendre.leggauss(60)
    for number, (function, lower, upper) in enumerate(_KAHANER, start=1):
        half = (upper - lower) / 2000
        points = lower + half * (2 * np.arange(1000)[:, None] + 1 + nodes)
        gauss = half * math.fsum((function(points) * weights).ravel())
        yield function, lower, upper, closed.get(number, gauss)


def power(random):
    c, a = random.uniform(), random.uniform(-0.9, -0.05)
    return lambda x: np.abs(x - c) ** a, (c ** (a + 1) + (1 - c) ** (a + 1)) / (a + 1)


def jump(random):
    c, a = random.uniform(), random.uniform(0.1, 1)
    return lambda x: (x > c) * np.exp(a * x), (math.exp(a) - math.exp(a * c)) / a


def kink(random):
    c, a = random.uniform(), random.uniform(0.1, 4)
    return lambda x: np.exp(-a * np.abs(x - c)), (2 - math.exp(-a * c) - math.exp(a * c - a)) / a


def peak(random):
    c, w = random.uniform(), 10 ** random.uniform(-6, -2)
    return lambda x: w / ((x - c) ** 2 + w * w), math.atan((1 - c) / w) + math.atan(c / w)


def spike(random):
    c, w = random.uniform(), 10 ** random.uniform(-6, -2)
    area = PI**0.5 / 2 * (math.erf((1 - c) / w) + math.erf(c / w))
    return lambda x: 1 + np.exp(-(((x - c) / w) ** 2)) / w, 1 + area


def chirp(random):
    c = random.uniform()
    k = 10 ** random.uniform(1.5, 3) / max(c, 1 - c) ** 2
    area = math.sin(k * (1 - c) ** 2) - math.sin(k * c * c)
    return lambda x: 2 * k * (x - c) * np.cos(k * (x - c) ** 2), area


def wave(random):
    """As a family, but with the number of periods too."""
    periods, phase = random.uniform(20, 100), random.uniform(0, 2 * PI)
    k = 2 * PI * periods
    area = 2 + (math.cos(phase) - math.cos(k + phase)) / k
    return lambda x: 2 + np.sin(k * x + phase), area, periods


def one_qubit_finer(problem, function):
    """The midpoint sum on the problem's own grid, with each cell cut in two."""
    (axis,) = gridded_of(problem).axes
    cells = 2 << axis.num_qubits
    points, slopes = axis.place((np.arange(cells) + 0.5) / cells)
    with np.errstate(all="ignore"):
        values = np.nan_to_num(function(points) * slopes, posinf=0.0)
    return values.mean() * (axis.stop - axis.start)


FAMILIES = {
    "Power singularities": power,
    "Jumps": jump,
    "Kinks": kink,
    "Lorentzian peaks": peak,
    "Gaussian spikes on a constant": spike,
    "Oscillations": chirp,
}
"""Each takes a random generator, and gives a function on (0, 1) and its integral."""

GENZ = {
    "oscillatory": 9.0,
    "product peak": 7.25,
    "corner peak": 1.85,
    "Gaussian": 7.03,
    "continuous": 20.4,
}


def genz(name, count, num_qubits, seed):
    """A function on the unit cube, its sum on a grid of midpoints, and its integral."""
    random = np.random.default_rng(seed)
    c, w = random.uniform(size=(2, count))
    c *= GENZ[name] / c.sum()
    grid = (np.arange(2**num_qubits) + 0.5) / 2**num_qubits

    def line(x):
        return sum(a * each for a, each in zip(c, x, strict=True))

    if name == "corner peak":  # 1 / s^(n + 1) is the integral of t^n exp(-s t) / n!.

        def laplace(mean):
            def density(t):
                return t**count * math.exp(-t) * math.prod(mean(a * t) for a in c)

            return integrate.quad(density, 0, 120, epsabs=0, epsrel=1e-12)[0] / math.factorial(
                count
            )

        sums = laplace(lambda s: np.exp(-s * grid).mean()), laplace(lambda s: special.exprel(-s))
        return lambda *x: (1 + line(x)) ** -(count + 1), *sums
    factor = {
        "oscillatory": lambda x, a, b: np.exp(1j * a * x),
        "product peak": lambda x, a, b: 1 / (a**-2 + (x - b) ** 2),
        "Gaussian": lambda x, a, b: np.exp(-((a * (x - b)) ** 2)),
        "continuous": lambda x, a, b: np.exp(-a * np.abs(x - b)),
    }[name]
    turn = np.exp(2j * PI * w[0]) if name == "oscillatory" else 1.0
    pairs = list(zip(c, w, strict=True))
    on_grid = math.prod(factor(grid, *pair).mean() for pair in pairs)
    exact = math.prod(
        integrate.quad(factor, 0, 1, pair, points=pair[1:], complex_func=True)[0] for pair in pairs
    )

    def function(*x):
        return (turn * math.prod(factor(each, *p) for each, p in zip(x, pairs, strict=True))).real

    return function, (turn * on_grid).real, (turn * exact).real
