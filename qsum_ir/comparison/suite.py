"""The built-in problems. Their true values come from formulas, and never from a circuit."""

import cmath
import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import attrs
import numpy as np

from qsum_ir.errors import LimitError
from qsum_ir.problems.cdf import cdf
from qsum_ir.problems.distributions.quantity import Quantity
from qsum_ir.problems.integrals.integral import integral
from qsum_ir.problems.problem import Problem
from qsum_ir.problems.state import State
from qsum_ir.problems.sums import partial_sum
from qsum_ir.support.checks import MAX_DENSE_QUBITS, require_choice, require_int, shown

WIDTHS = (3, 5, 7, 9)
MAX_WIDTH = 40
# Moves no answer by more than 0.02%, and spares the gates that would only add noise.
_TOLERANCE = 1e-4


@attrs.frozen
class Case:
    """A problem with a name. The answer is given if it is known apart from the problem."""

    name: str
    problem: Problem | Quantity
    answer: float | None = None


def built_in(families: Sequence[str], widths: Sequence[int]) -> list[Case]:
    """The paper's examples, which have one width, then each growing family at each width."""
    chosen = dict.fromkeys(require_choice(family, "family", FAMILIES) for family in families)
    sizes = sorted({_require_width(width) for width in widths})
    return [
        *(_paper() if "paper" in chosen else ()),
        *(
            Case(f"{family}-{width}", *_GROWING[family](width))
            for family in chosen
            if family in _GROWING
            for width in sizes
        ),
    ]


def _paper() -> Iterator[Case]:
    values = [1 / 8] * 8 + [32**-0.5] * 4 + [8**-0.5] * 2 + [2**-0.5, 0.0]
    yield Case("paper-sum-10", partial_sum(values, 10), 1 + 8**-0.5)
    yield Case("paper-sum-13", partial_sum(values, 13), 1 + 2**-0.5 + 8**-0.5)
    sine = integral("sin(pi*x)", 0, 0.75, domain=(0, 1), num_qubits=4)
    yield Case("paper-integral", sine, _exponential_sum(1j * math.pi, 12, 4).imag / 16)


def _prefix(width: int) -> tuple[Problem, float]:
    terms = _two_thirds(width)
    return partial_sum(_sampled("1 + x", (0, 1), width), terms), terms + terms**2 / (2 << width)


def _gaussian(width: int) -> tuple[Problem, float]:
    terms, step = _two_thirds(width), 6 / 2**width
    problem = cdf(_sampled("exp(-x^2 / 2)", (-3, 3), width), terms - 1, normalize=True)
    if width > MAX_DENSE_QUBITS:  # The sums are then their integrals, to 13 digits.
        return problem, (1 + math.erf((terms * step - 3) / 2**0.5) / math.erf(3 / 2**0.5)) / 2
    heights = np.exp(-(((np.arange(2**width) + 0.5) * step - 3) ** 2) / 2)
    return problem, float(heights[:terms].sum() / heights.sum())


def _integral(width: int) -> tuple[Problem, float]:
    problem = integral(
        "exp(-x) * sin(pi*x)", 0, 0.75, domain=(0, 1), num_qubits=width, tolerance=_TOLERANCE
    )
    return problem, _exponential_sum(-1 + 1j * math.pi, 3 << width - 2, width).imag / 2**width


def _signed(width: int) -> tuple[Problem, float]:
    terms = _two_thirds(width)
    answer = (cmath.exp(1j) * _exponential_sum(4j, terms, width)).real
    return partial_sum(_sampled("cos(4*x + 1)", (0, 1), width), terms), answer


_GROWING: Mapping[str, Callable[[int], tuple[Problem, float]]] = {
    "prefix": _prefix,
    "gaussian": _gaussian,
    "integral": _integral,
    "signed": _signed,
}
FAMILIES = ("paper", *_GROWING)


def _sampled(formula: str, domain: tuple[float, float], width: int) -> State:
    return State.from_function(formula, domain, num_qubits=width, tolerance=_TOLERANCE)


def _two_thirds(width: int) -> int:
    """An odd count with alternating bits, so that the sum's circuit joins every qubit."""
    return (2 << width) // 3 | 1


def _exponential_sum(rate: complex, terms: int, width: int) -> complex:
    """The sum of exp(rate * x) over the first `terms` of 2^width midpoints of [0, 1]."""
    step = 2.0**-width
    return (cmath.exp(rate * terms * step) - 1) / (2 * cmath.sinh(rate * step / 2))


def _require_width(width: object) -> int:
    if (qubits := require_int(width, "A width", minimum=2)) > MAX_WIDTH:
        raise LimitError(
            f"A width is {shown(qubits)}, past the built-in suite's limit of {MAX_WIDTH} qubits. "
            "Use a smaller one, or bring problems of your own."
        )
    return qubits
