"""The conformance test for exporters. It needs no test framework, and works in any."""

import cmath
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from qsum_ir.errors import InputError
from qsum_ir.interop.bit_order import BitOrder, reordered
from qsum_ir.interop.exporting import Exporter, export_with, exporter_for
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import DEFINITIONS, Array
from qsum_ir.ir.gates import AnyGate, Gate, MatrixGate, MultiplexedRotation, Multiplexor
from qsum_ir.ir.operation import Operation, cx, single
from qsum_ir.support.checks import shown

__all__ = ["check_exporter"]

# As (closed, open).
_CONTROLS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1))
_MOST_FAULTS_SHOWN = 10


def check_exporter(
    exporter: Exporter | str, unitary_of: Callable[[Any], Any], *, tolerance: float = 1e-9
) -> None:
    """Raise `AssertionError` unless the exporter keeps every circuit's whole unitary.

    `exporter` is an instance, or the name of an installed target. `unitary_of` takes what it
    writes and returns the matrix as the target itself computes it, in the target's own bit order.
    The cases cover each kind of gate and control, the phase, idle qubits and both bit orders.
    """
    instance = exporter_for(exporter) if isinstance(exporter, str) else exporter
    if not (hasattr(instance, "write") and callable(unitary_of)):
        raise InputError(
            f"Cannot check {shown(exporter)} with {shown(unitary_of)}. "
            "Give an exporter or its name, and then a function that returns a matrix."
        )
    faults = [
        f"{label}: {fault}"
        for label, circuit, bit_order in _cases()
        if (fault := _fault(instance, unitary_of, circuit, bit_order, tolerance))
    ]
    if faults:
        listed = "\n  ".join(faults[:_MOST_FAULTS_SHOWN])
        raise AssertionError(
            f"The exporter fails {len(faults)} case(s), starting with:\n  {listed}"
        )


def _fault(
    exporter: Exporter,
    unitary_of: Callable[[Any], Any],
    circuit: Circuit,
    bit_order: BitOrder | None,
    tolerance: float,
) -> str | None:
    try:
        actual = np.asarray(unitary_of(export_with(exporter, circuit, bit_order=bit_order)))
    except Exception as error:  # Whatever the plug-in raises is a finding.
        return f"raised {error!r}"
    expected = circuit if bit_order in (None, exporter.bit_order) else _mirrored(circuit)
    matrix = expected.to_matrix()
    if actual.shape != matrix.shape:
        return f"the matrix has shape {actual.shape}, not {matrix.shape}. Keep idle qubits."
    error_size = np.abs(actual - matrix).max()
    if error_size <= tolerance:
        return None
    shift = cmath.phase(np.vdot(matrix, actual))
    if np.abs(actual - cmath.exp(1j * shift) * matrix).max() <= tolerance:
        return f"the global phase is off by {shift:.3g}. It is the sign of the answer: keep it."
    if np.abs(actual - _mirrored(expected).to_matrix()).max() <= tolerance:
        return "the qubits are in reverse order. Check bit_order."
    return f"the matrix is off by {error_size:.3g}."


def _mirrored(circuit: Circuit) -> Circuit:
    return reordered(circuit, "big", "big")


def _cases() -> Iterator[tuple[str, Circuit, BitOrder | None]]:
    rng = np.random.default_rng(0)
    yield "no gates", Circuit(2), None
    yield "a global phase alone", Circuit(1, global_phase=0.7), None
    yield "a global phase of pi", Circuit(1, [single("h", 0)], global_phase=math.pi), None
    for busy in ((0,), (1,), (0, 2)):
        yield f"X on {busy} of 3 qubits", Circuit(3, [single("x", qubit) for qubit in busy]), None
    for angle in (1e-8, 1e-5, 1 / 4096, 0.0, -2 * math.pi, 3 * math.pi, 1e3):
        yield f"ry({angle})", Circuit(1, [single("ry", 0, angle)]), None
    lopsided = Circuit(3, [single("h", 0), cx(0, 1), single("t", 1), single("ry", 2, 0.4)])
    yield "bit_order='little'", lopsided, "little"
    yield "bit_order='big'", lopsided, "big"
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
            yield label + under, Circuit(width, [operation]), None
            if closed + opened == 0:
                mixture.append(operation)
    yield "every gate in turn", Circuit(3, mixture, global_phase=-2.0), None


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
