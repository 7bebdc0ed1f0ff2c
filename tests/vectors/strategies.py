"""Random expressions in `qs.weights`, each beside its value in plain NumPy."""

import operator

import numpy as np
from hypothesis import strategies as st

from qsum_ir import weights as w

numbers = st.sampled_from([1, -1, 2, 0.5, -0.75, 3, 0, 1j, 0.6 - 0.7j])


def paper_blocks(terms, ratios, num_qubits):
    """The paper's gamma_r, block by block."""
    values, left = np.zeros(2**num_qubits), 1.0
    for b in [*ratios, 1.0]:
        size = terms & -terms
        values[terms - size : terms] = left * b / np.sqrt(size)
        terms, left = terms - size, left * np.sqrt(1 - b * b)
    return values


@st.composite
def named(draw, n):
    k = np.arange(2**n)
    start = draw(st.integers(0, 2**n - 1))
    stop = draw(st.integers(start + 1, 2**n))
    inside, ends = 1.0 * ((start <= k) & (k < stop)), (k == start) | (k == stop - 1)
    match draw(st.integers(0, 7)):
        case 0:
            return w.prefix(stop, num_qubits=n), 1.0 * (k < stop)
        case 1:
            size = stop.bit_count() - 1
            shares = st.sampled_from([0.6, -0.3, 0.0, 1.0, 0.9])
            ratios = draw(st.lists(shares, min_size=size, max_size=size))
            return w.blocks(stop, ratios, num_qubits=n), paper_blocks(stop, ratios, n)
        case 2 if stop - start > 1:
            return w.trapezoid(start, stop, num_qubits=n), inside - ends / 2
        case 3 if stop - start > 1 and (stop - start) % 2:
            thirds = (2 + 2 * ((k - start) % 2)) * inside - ends
            return w.simpson(start, stop, num_qubits=n), thirds / 3
        case 4:
            coefficients = draw(st.lists(numbers, min_size=1, max_size=3))
            return w.polynomial(coefficients, num_qubits=n), np.polyval(coefficients[::-1], 1.0 * k)
        case 5:
            ratio = draw(st.sampled_from([0, 1, -1, 0.5, 1.05, -0.9, 1j, 0.6 + 0.7j]))
            return w.exponential(ratio, num_qubits=n), ratio ** (1.0 * k)
        case 6:
            values = np.array(draw(st.lists(numbers, min_size=2**n, max_size=2**n)))
            return w.from_values(values), values
    step = draw(st.integers(1, 9))
    return w.interval(start, stop, step, num_qubits=n), inside * ((k - start) % step == 0)


@st.composite
def expressions(draw, n, depth=2):
    """(weights, array) on n qubits."""
    kind = draw(st.sampled_from(["named", "scaled", "kron", "add", "sub", "mul"]))
    if kind == "named" or not depth or (kind == "kron" and n == 1):
        return draw(named(n))
    if kind == "kron":
        cut = draw(st.integers(1, n - 1))
        (a, x), (b, y) = draw(expressions(n - cut, depth - 1)), draw(expressions(cut, depth - 1))
        return w.kron(a, b), np.kron(x, y)
    a, x = draw(expressions(n, depth - 1))
    b, y = (draw(numbers),) * 2 if kind == "scaled" else draw(expressions(n, depth - 1))
    combine = operator.mul if kind == "scaled" else getattr(operator, kind)
    return combine(b, a), combine(y, x)
