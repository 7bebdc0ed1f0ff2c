"""Programs in a form of the tests' own, and their exact meaning. It imports only NumPy.

The simulator branches at each measurement, and keeps a density matrix for each value of the bits.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

VALUES = {"a": 0.7, "w": -1.9}
RELATIONS = {"==": operator.eq, "!=": operator.ne, "<": operator.lt, ">=": operator.ge}

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])


def turn(pauli, angle):
    return np.cos(angle / 2) * np.eye(len(pauli)) - 1j * np.sin(angle / 2) * pauli


def _phase(angle):
    return np.diag([1, np.exp(1j * angle)])


MATRICES = {
    "x": lambda: X,
    "y": lambda: Y,
    "z": lambda: Z,
    "h": lambda: (X + Z) / np.sqrt(2),
    "s": lambda: _phase(np.pi / 2),
    "t": lambda: _phase(np.pi / 4),
    "sx": lambda: np.exp(0.25j * np.pi) * turn(X, np.pi / 2),
    "rx": lambda angle: turn(X, angle),
    "ry": lambda angle: turn(Y, angle),
    "rz": lambda angle: turn(Z, angle),
    "p": _phase,
    "swap": lambda: np.eye(4)[[0, 2, 1, 3]],
}


class Free(NamedTuple):
    """The angle `scale * name + offset`."""

    name: str
    scale: float
    offset: float

    def at(self, value):
        return self.scale * value + self.offset


class Gate(NamedTuple):
    name: str
    targets: tuple[int, ...]
    angles: tuple[float | Free, ...] = ()
    controls: tuple[int, ...] = ()
    values: tuple[int, ...] = ()
    """What each control must be."""


class Matrix(NamedTuple):
    """The first qubit is the lowest bit of its index."""

    matrix: Any
    qubits: tuple[int, ...]


class Measure(NamedTuple):
    qubits: tuple[int, ...]
    bits: tuple[int, ...]


class Reset(NamedTuple):
    qubit: int


class Barrier(NamedTuple):
    qubits: tuple[int, ...]


class Delay(NamedTuple):
    qubit: int
    nanoseconds: int


class Compare(NamedTuple):
    """Of one bit or one whole register, lowest bit first."""

    bits: tuple[int, ...]
    relation: str
    value: int

    def __call__(self, outcome):
        return RELATIONS[self.relation](number(outcome, self.bits), self.value)


class Join(NamedTuple):
    connective: str
    parts: tuple[Compare, ...]

    def __call__(self, outcome):
        return {"and": all, "or": any}[self.connective](part(outcome) for part in self.parts)


class If(NamedTuple):
    test: Callable[[int], bool]
    then: list
    otherwise: list


class While(NamedTuple):
    test: Callable[[int], bool]
    body: list


class For(NamedTuple):
    times: int
    body: list


class Sample(NamedTuple):
    """A whole program. Its registers are sizes by name."""

    qubit_registers: dict[str, int]
    bit_registers: dict[str, int]
    body: list

    @property
    def width(self):
        return sum(self.qubit_registers.values())

    @property
    def num_bits(self):
        return sum(self.bit_registers.values())

    @property
    def measured(self):
        return sorted({bit for x in walk(self.body) if type(x) is Measure for bit in x.bits})

    @property
    def values(self):
        angles = (angle for item in walk(self.body) for angle in getattr(item, "angles", ()))
        return {angle.name: VALUES[angle.name] for angle in angles if type(angle) is Free}


def walk(body):
    for item in body:
        yield item
        for name in ("then", "otherwise", "body"):
            yield from walk(getattr(item, name, ()))


def number(outcome, bits):
    return sum((outcome >> bit & 1) << place for place, bit in enumerate(bits))


def states(body, width):
    """For each value of the bits, the qubits' density matrix times the chance of that value."""
    start = np.zeros((2,) * 2 * width, complex)
    start.flat[0] = 1
    return {bits: rho.reshape(1 << width, -1) for bits, rho in _run(body, {0: start}).items()}


def chances(body, width):
    return {bits: np.trace(rho).real for bits, rho in states(body, width).items()}


def outcomes(sample):
    """What running it gives. A program that measures nothing has all its qubits measured."""
    every = tuple(range(sample.width))
    return chances(sample.body + ([] if sample.measured else [Measure(every, every)]), sample.width)


def _run(body, branches):
    for item in body:
        branches = _step(item, branches)
    return branches


def _step(item, branches):
    match item:
        case Gate():
            return _step(_as_matrix(item), branches)
        case Matrix(matrix, qubits):
            return {bits: _applied(matrix, qubits, rho) for bits, rho in branches.items()}
        case Measure(qubits, written):
            for qubit, bit in zip(qubits, written, strict=True):
                branches = _merged(
                    (bits & ~(1 << bit) | value << bit, _applied(np.diag(row), [qubit], rho))
                    for bits, rho in branches.items()
                    for value, row in enumerate(np.eye(2))
                )
            return branches
        case Reset(qubit):
            return _merged(
                (bits, _applied(np.outer([1, 0], row), [qubit], rho))
                for bits, rho in branches.items()
                for row in np.eye(2)
            )
        case If(test, then, otherwise):
            yes, no = _parted(branches, test)
            return _merged([*_run(then, yes).items(), *_run(otherwise, no).items()])
        case While(test, body):
            done = []
            for _ in range(1000):
                again, over = _parted(branches, test)
                done += over.items()
                if not again:
                    return _merged(done)
                branches = _run(body, again)
            raise AssertionError("The loop does not end.")
        case For(times, body):
            return _run(body * times, branches)
    assert type(item) in (Barrier, Delay), item
    return branches


def controlled(matrix, values):
    """Under controls that must have these `values`, on the next higher bits."""
    for value in values:
        on = np.diag([1 - value, value])
        matrix = np.kron(on, matrix) + np.kron(np.eye(2) - on, np.eye(len(matrix)))
    return matrix


def _as_matrix(gate):
    angles = [x.at(VALUES[x.name]) if type(x) is Free else x for x in gate.angles]
    matrix = controlled(MATRICES[gate.name](*angles), gate.values)
    return Matrix(matrix, gate.targets + gate.controls)


def _applied(matrix, qubits, rho):
    width, size = rho.ndim // 2, len(qubits)
    tensor = np.reshape(matrix, (2,) * 2 * size)
    for factor, last in ((tensor, width - 1), (tensor.conj(), 2 * width - 1)):
        axes = [last - qubit for qubit in reversed(qubits)]
        rho = np.moveaxis(
            np.tensordot(factor, rho, (range(size, 2 * size), axes)), range(size), axes
        )
    return rho


def _parted(branches, test):
    return ({b: r for b, r in branches.items() if bool(test(b)) == way} for way in (True, False))


def _merged(pairs):
    total = {}
    for bits, rho in pairs:
        if abs(rho).max() > 1e-14:
            total[bits] = total.get(bits, 0) + rho
    return total
