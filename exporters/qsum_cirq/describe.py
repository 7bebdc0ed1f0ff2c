"""Google's processors, with their calibrations, as devices."""

import datetime
from collections.abc import Mapping
from typing import Any

import cirq

from qsum_cirq.native import DIALECT, GATES, number_of
from qsum_ir import Device, InputError
from qsum_ir.plugins import Coupler, Qubit

# An average infidelity is this share of a Pauli error.
_ONE_QUBIT_SHARE, _TWO_QUBIT_SHARE = 2 / 3, 4 / 5
# A processor whose CZ is not calibrated is judged by its other gates.
_ENTANGLERS = ("cz", "sqrt_iswap", "sycamore")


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
