"""Google's processors, with their calibrations, as devices; and the circuits compiled for them."""

import datetime
import functools
import itertools
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import cirq

from qsum_ir import CompiledCircuit, Device, InputError
from qsum_ir.plugins import Coupler, Dialect, Qubit, Spelling

# An average infidelity is this share of a Pauli error.
_ONE_QUBIT_SHARE, _TWO_QUBIT_SHARE = 2 / 3, 4 / 5
# A processor whose CZ is not calibrated is judged by its other gates.
_ENTANGLERS = ("cz", "sqrt_iswap", "sycamore")

GATES: Mapping[str, Callable[..., cirq.Gate]] = {
    # Google's noise models know the pulse only as a PhasedXZGate.
    "prx": lambda angle, axis: cirq.PhasedXZGate(
        x_exponent=angle / math.pi, z_exponent=0, axis_phase_exponent=axis / math.pi
    ),
    "cz": lambda: cirq.CZ,
}
_STEPS: Mapping[str, Callable[..., cirq.Gate]] = {
    **GATES,
    "rz": lambda angle: cirq.Z ** (angle / math.pi),
    "delay": lambda seconds: cirq.WaitGate(cirq.Duration(picos=round(seconds * 1e12))),
}
_KEY = "m"
_ROW = 100


def describe(grid: cirq.Device, calibration: Any, name: str) -> Device:
    """From a processor's `get_device()` and its `get_current_calibration()`, which may be None."""
    metadata = grid.metadata
    if not isinstance(metadata, cirq.GridDeviceMetadata) or cirq.CZ not in metadata.gateset:
        raise InputError(f"{name} is not a grid of qubits with a CZ gate. Use another processor.")
    pulse = _metric(calibration, "single_qubit_rb_pauli_error_per_gate")
    misreads = [_metric(calibration, f"single_qubit_{kind}_error") for kind in ("p00", "p11")]
    by_gate = (
        _metric(calibration, f"two_qubit_parallel_{gate}_gate_xeb_pauli_error_per_cycle")
        for gate in _ENTANGLERS
    )
    edge_errors = next(filter(None, by_gate), {})
    edges = sorted(tuple(sorted(map(number_of, pair))) for pair in metadata.qubit_pairs)
    return Device(
        name=name,
        gates=tuple(GATES),
        qubits={
            qubit: Qubit(
                pulse_error=_error(pulse, (qubit,), _ONE_QUBIT_SHARE),
                readout_error=sum(_error(errors, (qubit,), 0.5) for errors in misreads),
            )
            for qubit in sorted(map(number_of, metadata.qubit_set))
        },
        couplers={
            (a, b): Coupler("cz", _error(edge_errors, (a, b), _TWO_QUBIT_SHARE)) for a, b in edges
        },
        calibrated=None if calibration is None else _date(calibration.timestamp),
        delay_step=1e-9 if cirq.WaitGate(cirq.Duration(nanos=1)) in metadata.gateset else None,
        dialect=DIALECT,
    )


def number_of(qubit: cirq.Qid) -> int:
    """`GridQubit(5, 7)` is qubit 507."""
    return int(qubit.row * _ROW + qubit.col if isinstance(qubit, cirq.GridQubit) else qubit.x)


def grid_qubit(number: int) -> cirq.GridQubit:
    return cirq.GridQubit(*divmod(number, _ROW))


def write(compiled: CompiledCircuit) -> cirq.Circuit:
    """Moments keep what barriers part."""
    wire = cirq.LineQubit if compiled.device.is_simulator else grid_qubit
    moments = [
        cirq.Moment(_STEPS[name](*angles).on(*map(wire, qubits)) for name, qubits, angles in layer)
        for layer in compiled.layers
    ]
    readings = (cirq.measure(*map(wire, on), key=key) for key, on in _keys(compiled).items())
    return cirq.Circuit(*moments, cirq.Moment(readings))


def read_counts(result: cirq.Result) -> dict[int, int]:
    width = result.measurements[_KEY].shape[1]
    histogram = result.histogram(key=_KEY)
    return {int(f"{outcome:0{width}b}"[::-1], 2): hits for outcome, hits in histogram.items()}


def _metric(calibration: Any, name: str) -> dict[tuple[int, ...], float]:
    if calibration is None or name not in calibration:
        return {}
    return {tuple(sorted(map(number_of, on))): value[0] for on, value in calibration[name].items()}


def _error(errors: Mapping[tuple[int, ...], float], qubits: tuple[int, ...], share: float) -> float:
    """A part that the calibration leaves out is out of service."""
    if not errors:
        return 0.0
    return share * errors[qubits] if qubits in errors else 1.0


def _date(milliseconds: int) -> str:
    return datetime.datetime.fromtimestamp(milliseconds / 1000, datetime.UTC).date().isoformat()


def _keys(compiled: CompiledCircuit) -> dict[str, list[int]]:
    """The qubits of each key. Their columns, one key after another, are the native bits."""
    qubits = [qubit for qubit, _ in compiled.measurements]
    written = [bit for bit in compiled.bits if bit is not None]
    # Google's processors measure a qubit only once, so two bits cannot both have its column.
    if not compiled.registers or written != list(range(len(qubits))):
        return {_KEY: qubits}
    keys, bits = {}, iter(compiled.bits)
    spelling = Spelling((), lambda letter: letter != ":", bool)
    names = spelling.renamed(name for name, _ in compiled.registers)
    for name, size in compiled.registers:
        columns = {i: bit for i, bit in enumerate(itertools.islice(bits, size)) if bit is not None}
        if len(columns) == size:
            keys[names[name]] = [qubits[bit] for bit in columns.values()]
        else:
            keys |= {f"{names[name]}[{i}]": [qubits[bit]] for i, bit in columns.items()}
    return keys


def _number_named(name: str) -> int | None:
    found = re.fullmatch(r"q\((\d+), (\d+)\)", name)
    return number_of(cirq.GridQubit(*map(int, found.groups()))) if found else None


def _phased_xz(x: float, z: float, axis: float) -> list[tuple[str, tuple[float, ...]]]:
    """A pulse and a turn of the frame, from half turns. A pulse of 0 is a wait, and is kept."""
    pulse, turn = ("prx", (x * math.pi, axis * math.pi)), ("rz", (z * math.pi,))
    if not z:
        return [pulse]
    return [pulse, turn] if x else [turn]


# Google's processors take any of these as one pulse, or as a turn of the frame.
_FIXED: Mapping[str, tuple[float, float, float]] = {
    "i": (0, 0, 0),
    "x": (1, 0, 0),
    "y": (1, 0, 0.5),
    "sx": (0.5, 0, 0),
    "sxdg": (-0.5, 0, 0),
    "z": (0, 1, 0),
    "s": (0, 0.5, 0),
    "sdg": (0, -0.5, 0),
    "t": (0, 0.25, 0),
    "tdg": (0, -0.25, 0),
}
_SPELLINGS: Mapping[str, Callable[..., list[tuple[str, tuple[float, ...]]]]] = {
    **{name: functools.partial(_phased_xz, *turns) for name, turns in _FIXED.items()},
    **dict.fromkeys(("rz", "p"), lambda angle: [("rz", (angle,))]),
    "rx": lambda angle: [("prx", (angle, 0.0))],
    "ry": lambda angle: [("prx", (angle, math.pi / 2))],
    "x_pow": lambda x, _: _phased_xz(x, 0, 0),
    "y_pow": lambda y, _: _phased_xz(y, 0, 0.5),
    "z_pow": lambda z, _: [("rz", (z * math.pi,))],
    "phased_x": lambda x, axis, _: _phased_xz(x, 0, axis),
    "phased_xz": _phased_xz,
}

DIALECT = Dialect(write=write, spellings=_SPELLINGS, number=_number_named)
