"""What the conformance tests share: their circuits, and how they compare and report."""

import cmath
import math
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import DEFINITIONS, Array
from qsum_ir.ir.gates import AnyGate, Gate, MatrixGate, MultiplexedRotation, Multiplexor
from qsum_ir.ir.operation import Operation, cx, single

Trial: TypeAlias = tuple[str, Callable[[], str | None]]
"""A label, and a function that says what is wrong, if anything."""

LOPSIDED = Circuit(3, [single("h", 0), cx(0, 1), single("t", 1), single("ry", 2, 0.4)])
# As (closed, open).
_CONTROLS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1))
_MOST_FAULTS_SHOWN = 10


def require_all(subject: str, trials: Iterable[Trial]) -> None:
    faults = []
    for label, trial in trials:
        try:
            fault = trial()
        except Exception as error:  # Whatever the plug-in raises is a finding.
            fault = f"raised {error!r}"
        if fault:
            faults.append(f"{label}: {fault}")
    if faults:
        listed = "\n  ".join(faults[:_MOST_FAULTS_SHOWN])
        raise AssertionError(
            f"The {subject} fails {len(faults)} case(s), starting with:\n  {listed}"
        )


def difference(actual: Array, expected: Array, tolerance: float) -> str | None:
    """How a matrix, or a part of one, is wrong."""
    if actual.shape != expected.shape:
        return f"the matrix has shape {actual.shape}, not {expected.shape}. Keep idle qubits."
    if (size := np.abs(actual - expected).max()) <= tolerance:
        return None
    shift = cmath.phase(np.vdot(expected, actual))
    if np.abs(actual - cmath.exp(1j * shift) * expected).max() <= tolerance:
        return f"the global phase is off by {shift:.3g}. It is the sign of the answer: keep it."
    width = expected.shape[0].bit_length() - 1
    mirror = np.arange(1 << width).reshape([2] * width).T.ravel()
    if np.abs(actual - expected[np.ix_(*[mirror] * expected.ndim)]).max() <= tolerance:
        return "the qubits are in reverse order. Check bit_order."
    return f"the matrix is off by {size:.3g}."


def circuits() -> Iterator[tuple[str, Circuit]]:
    """Each kind of gate and control, phases, idle qubits and awkward angles, with a label."""
    rng = np.random.default_rng(0)
    yield "no gates", Circuit(2)
    yield "a global phase alone", Circuit(1, global_phase=0.7)
    yield "a global phase of pi", Circuit(1, [single("h", 0)], global_phase=math.pi)
    for busy in ((0,), (1,), (0, 2)):
        yield f"X on {busy} of 3 qubits", Circuit(3, [single("x", qubit) for qubit in busy])
    for angle in (1e-8, 1e-5, 1 / 4096, 0.0, -2 * math.pi, 3 * math.pi, 1e3):
        yield f"ry({angle})", Circuit(1, [single("ry", 0, angle)])
    yield "a lopsided circuit", LOPSIDED
    mixture = []
    for label, gate in _gates(rng):
        for closed, opened in _CONTROLS if isinstance(gate, Gate) else _CONTROLS[:2]:
            width = gate.num_qubits + closed + opened
            qubits = rng.permutation(width).tolist()
            operation = Operation(
                gate,
                qubits[closed + opened :],
                controls=qubits[:closed],
                open_controls=qubits[closed : closed + opened],
            )
            under = f" under {closed} closed and {opened} open control(s)" * (closed + opened > 0)
            yield label + under, Circuit(width, [operation])
            if closed + opened == 0:
                mixture.append(operation)
    yield "every gate in turn", Circuit(3, mixture, global_phase=-2.0)


def _gates(rng: np.random.Generator) -> Iterator[tuple[str, AnyGate]]:
    for name, definition in DEFINITIONS.items():
        yield name, Gate(name, rng.uniform(-7, 7, definition.num_angles))
    for width in (1, 2):
        yield f"a matrix on {width} qubit(s)", MatrixGate(_unitary(rng, 1 << width))
    yield "a multiplexor", Multiplexor(np.array([_unitary(rng, 2) for _ in range(2)]))
    for axis in "xyz":
        yield f"a multiplexed r{axis}", MultiplexedRotation(axis, rng.uniform(-7, 7, 4))


def _unitary(rng: np.random.Generator, size: int) -> Array:
    return np.linalg.qr(rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))).Q
