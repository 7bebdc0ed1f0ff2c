"""A profile of IQM's Garnet: its lattice, and its error rates of one day, rounded."""

from qsum_braket.native import DIALECT
from qsum_ir.devices.device import Coupler, Device, Qubit

# In percent, for the qubits 1 to 20.
_PULSE = (
    "0.07 0.07 0.08 0.6 0.09 0.1 0.2 0.06 0.06 0.5 0.05 0.4 0.1 0.06 0.05 0.3 0.06 0.05 0.04 0.04"
)
_READOUT = "1.2 1.1 2.3 3.7 2.6 2 1.9 1 1.8 1.9 1.5 7.7 3.3 1.8 1.7 1.1 1.4 2.6 1.9 1.8"
_EDGES = {
    1: {2: 0.4, 4: 0.4},
    2: {5: 0.4},
    3: {4: 2.0, 8: 0.8},
    4: {5: 0.3, 9: 2.0},
    5: {6: 0.5, 10: 0.5},
    6: {7: 0.4, 11: 0.5},
    7: {12: 0.8},
    8: {9: 0.7, 13: 0.4},
    9: {10: 0.4, 14: 0.3},
    10: {11: 1.2, 15: 0.4},
    11: {12: 1.8, 16: 0.4},
    12: {17: 1.4},
    13: {14: 0.5},
    14: {15: 0.3, 18: 0.4},
    15: {16: 1.1, 19: 0.3},
    16: {17: 0.3, 20: 0.2},
    18: {19: 0.3},
    19: {20: 0.2},
}

GARNET = Device(
    name="braket:garnet",
    gates=("prx", "cz"),
    qubits={
        qubit: Qubit(pulse_error=float(pulse) / 100, readout_error=float(readout) / 100)
        for qubit, pulse, readout in zip(
            range(1, 21), _PULSE.split(), _READOUT.split(), strict=True
        )
    },
    couplers={(a, b): Coupler("cz", error / 100) for a in _EDGES for b, error in _EDGES[a].items()},
    max_shots=20_000,
    shot_price=0.00145,
    calibrated="2026-05-05",
    dialect=DIALECT,
)
