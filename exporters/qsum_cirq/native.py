"""Compiled circuits as Cirq's, and Cirq's results as counts."""

import math
import re
from collections.abc import Callable, Mapping

import cirq

from qsum_ir import CompiledCircuit
from qsum_ir.plugins import Dialect

GATES: Mapping[str, Callable[..., cirq.Gate]] = {
    # Google's noise models know the pulse only as a PhasedXZGate.
    "prx": lambda angle, axis: cirq.PhasedXZGate(
        x_exponent=angle / math.pi, z_exponent=0, axis_phase_exponent=axis / math.pi
    ),
    "cz": lambda: cirq.CZ,
}
_STEPS = {**GATES, "delay": lambda seconds: cirq.WaitGate(cirq.Duration(nanos=seconds * 1e9))}
_KEY = "m"
_ROW = 100


def number_of(qubit: cirq.Qid) -> int:
    """`GridQubit(5, 7)` is qubit 507."""
    return int(qubit.row * _ROW + qubit.col if isinstance(qubit, cirq.GridQubit) else qubit.x)


def grid_qubit(number: int) -> cirq.GridQubit:
    return cirq.GridQubit(*divmod(number, _ROW))


def write(compiled: CompiledCircuit) -> cirq.Circuit:
    """Column i of the one measurement, "m", is bit i. Moments keep what barriers part."""
    wire = cirq.LineQubit if compiled.device.is_simulator else grid_qubit
    moments = [
        cirq.Moment(_STEPS[name](*angles).on(*map(wire, qubits)) for name, qubits, angles in layer)
        for layer in compiled.layers
    ]
    return cirq.Circuit(*moments, cirq.Moment(cirq.measure(*map(wire, compiled.qubits), key=_KEY)))


def read_counts(result: cirq.Result) -> dict[int, int]:
    width = result.measurements[_KEY].shape[1]
    histogram = result.histogram(key=_KEY)
    return {int(f"{outcome:0{width}b}"[::-1], 2): hits for outcome, hits in histogram.items()}


def _number_named(name: str) -> int | None:
    found = re.fullmatch(r"q\((\d+), (\d+)\)", name)
    return number_of(cirq.GridQubit(*map(int, found.groups()))) if found else None


DIALECT = Dialect(write=write, number=_number_named)
