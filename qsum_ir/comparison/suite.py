"""The built-in problems. Their true values come from formulas, and never from a circuit."""

import cmath
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from qsum_ir.errors import LimitError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gates import Gate
from qsum_ir.ir.operation import Operation
from qsum_ir.ir.program import Program
from qsum_ir.problems.cdf import cdf
from qsum_ir.problems.distributions.distribution import Distribution
from qsum_ir.problems.distributions.quantity import Quantity, expectation
from qsum_ir.problems.integrals.integral import integral
from qsum_ir.problems.problem import Problem, sum_on_grid
from qsum_ir.problems.state import State
from qsum_ir.problems.sums import partial_sum
from qsum_ir.support.checks import MAX_DENSE_QUBITS, require_choice, require_int, shown

_Solved: TypeAlias = tuple[Problem | Quantity, float]

WIDTHS = (3, 5, 7, 11, 15, 19, 27, 35)
STEPS = (1, 2, 4, 8, 16, 32, 64)
"""The sizes through which a backend is taken until it fails. `STEPS` are the deep family's.
Widths are odd, so that a sum's sign still finds its qubit on a device of 12, 20 or 36."""
MAX_WIDTH = 40
DEEP = "deep"
DEFAULT_FAMILIES = ("integral", "entangled", "expectation", DEEP)
"""Not "signed": its sum is so small that the luck of affordable shots would decide every width."""

# Moves no answer by more than 0.02%, and spares the gates that would only add noise.
_TOLERANCE = 1e-4
_START, _CHANGE = 0.9, 0.01
"""The chances that a chain's first bit is 1, and that a bit differs from the one before."""
_DEEP_WIDTH, _FIELD, _COUPLING = 4, 0.5, 0.4


@attrs.frozen
class Case:
    """A problem or a program with a name. The answer is given if it is known apart from it."""

    name: str
    problem: Problem | Quantity | Program
    answer: float | None = None
    steps: int | None = None
    """For the deep family, whose size is not its width."""


def built_in(families: Sequence[str], sizes: Sequence[int]) -> list[Case]:
    """The paper's examples, which have one width, then each growing family at each size."""
    chosen, ordered = checked_families(families), sorted({_require_width(n) for n in sizes})
    return [
        *(_paper() if "paper" in chosen else ()),
        *(grown(family, size) for family in chosen if family in _GROWING for size in ordered),
    ]


def checked_families(families: Sequence[str]) -> list[str]:
    return list(dict.fromkeys(require_choice(family, "family", FAMILIES) for family in families))


def grown(family: str, size: int) -> Case:
    return Case(f"{family}-{size}", *_GROWING[family](size), size if family == DEEP else None)


def _paper() -> Iterator[Case]:
    values = [1 / 8] * 8 + [32**-0.5] * 4 + [8**-0.5] * 2 + [2**-0.5, 0.0]
    yield Case("paper-sum-10", partial_sum(values, 10), 1 + 8**-0.5)
    yield Case("paper-sum-13", partial_sum(values, 13), 1 + 2**-0.5 + 8**-0.5)
    sine = integral("sin(pi*x)", 0, 0.75, domain=(0, 1), num_qubits=4)
    yield Case("paper-integral", sum_on_grid(sine), _exponential_sum(1j * math.pi, 12, 4).imag / 16)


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
    total = _exponential_sum(-1 + 1j * math.pi, 3 << width - 2, width)
    return sum_on_grid(problem), total.imag / 2**width


def _signed(width: int) -> tuple[Problem, float]:
    terms = _two_thirds(width)
    answer = (cmath.exp(1j) * _exponential_sum(4j, terms, width)).real
    return partial_sum(_sampled("cos(4*x + 1)", (0, 1), width), terms), answer


def _entangled(width: int) -> tuple[Problem, float]:
    """The overlap of two chains that differ only in the chance of the lowest bit.

    Both are entangled across every cut, at any width. They are loaded from opposite ends, so that
    no gate of one cancels a gate of the other.
    """
    state, weights = _chain(range(width), _START), _chain(range(width)[::-1], 0.5)
    circuit = Circuit(width, [*state.operations, *weights.inverse().operations])
    return _first_amplitude(circuit), math.sqrt(_START / 2) + math.sqrt((1 - _START) / 2)


def _expectation(width: int) -> tuple[Quantity, float]:
    """The mean of the number in a chain's last three bits, which every gate before them affects."""
    register = range(width)[-3:]
    ones = (0.5 + (_START - 0.5) * (1 - 2 * _CHANGE) ** qubit for qubit in register)
    mean = math.fsum(chance * 2**bit for bit, chance in enumerate(ones))
    loader = Distribution.from_circuit(_chain(range(width), _START), register=[*register])
    return expectation(loader), mean


def _deep(steps: int) -> tuple[Problem, float]:
    """Four spins in a row, evolved for a fixed time in ever more steps, and how much stays put."""
    qubits, turn, twist = range(_DEEP_WIDTH), _FIELD / steps, _COUPLING / steps
    step = [Operation(Gate("ry", [turn]), [qubit]) for qubit in qubits]
    for qubit in (0, 2, 1):
        flipped = Operation(Gate("x"), [qubit + 1], controls=[qubit])
        step += [flipped, Operation(Gate("ry", [twist]), [qubit + 1]), flipped]

    def rotation(angle: float, factors: Mapping[int, list[list[int]]]) -> Any:
        product: Any = np.eye(1)
        for qubit in qubits:
            product = np.kron(product, factors.get(qubit, np.eye(2)))
        return math.cos(angle / 2) * np.eye(len(product)) + math.sin(angle / 2) * product

    y, z = [[0, -1], [1, 0]], [[1, 0], [0, -1]]
    matrices = [rotation(turn, {q: y}) for q in qubits]
    matrices += [rotation(twist, {q: z, q + 1: y}) for q in (0, 2, 1)]
    whole = np.linalg.matrix_power(np.linalg.multi_dot(matrices[::-1]), steps)
    return _first_amplitude(Circuit(_DEEP_WIDTH, step * steps)), float(whole[0, 0])


_GROWING: Mapping[str, Callable[[int], _Solved]] = {
    "prefix": _prefix,
    "gaussian": _gaussian,
    "integral": _integral,
    "signed": _signed,
    "entangled": _entangled,
    "expectation": _expectation,
    DEEP: _deep,
}
FAMILIES = ("paper", *_GROWING)


def _chain(qubits: Sequence[int], start: float) -> Circuit:
    """Loads a Markov chain of bits, along `qubits`."""
    chances = zip(qubits, [start, *[_CHANGE] * len(qubits)], strict=False)
    turns = [Operation(Gate("ry", [2 * math.asin(p**0.5)]), [qubit]) for qubit, p in chances]
    copies = [Operation(Gate("x"), [b], controls=[a]) for a, b in itertools.pairwise(qubits)]
    return Circuit(len(qubits), [*turns, *copies])


def _first_amplitude(circuit: Circuit) -> Problem:
    """The only one that is summed, and known to be positive."""
    return partial_sum(State.from_circuit(circuit, nonnegative=True, connectivity="line"), 1)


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
