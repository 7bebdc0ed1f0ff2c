"""Qiskit's backends, by their targets, as devices."""

import itertools
from collections.abc import Iterable

from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from qsum_ir.devices.device import Coupler, Device, Qubit
from qsum_ir.devices.translation import ENTANGLERS
from qsum_qiskit.native import DIALECT, GATES


def describe(backend: BackendV2, name: str) -> Device:
    target = backend.target
    gates = tuple(gate for gate in GATES if gate in target)
    pulse = next((gate for gate in ("sx", "rx", "u3") if gate in gates), "")
    qubits = {
        qubit: Qubit(
            pulse_error=_error(target, pulse, (qubit,)),
            readout_error=_error(target, "measure", (qubit,)),
        )
        for qubit in range(backend.num_qubits)
    }
    properties = backend.properties() if hasattr(backend, "properties") else None
    updated = getattr(properties, "last_update_date", None)
    return Device(
        name=name,
        gates=gates,
        qubits=qubits,
        couplers=_couplers(target, [gate for gate in ENTANGLERS if gate in gates], qubits),
        calibrated=updated and str(updated)[:10],
        dialect=DIALECT,
    )


def _couplers(
    target: Target, gates: Iterable[str], qubits: Iterable[int]
) -> dict[tuple[int, int], Coupler]:
    """Each edge's best gate, in its best direction."""
    options = [
        (edge, Coupler(gate, _error(target, gate, edge)))
        for gate in gates
        for edge in sorted(
            target.qargs_for_operation_name(gate) or itertools.combinations(qubits, 2)
        )
    ]
    couplers: dict[tuple[int, int], Coupler] = {}
    for (a, b), coupler in sorted(options, key=lambda option: option[1].error):
        if (b, a) not in couplers:
            couplers.setdefault((a, b), coupler)
    return couplers


def _error(target: Target, gate: str, qubits: tuple[int, ...]) -> float:
    """1 where the gate is missing, which is how IBM marks a faulty qubit."""
    if gate not in target:
        return 0.0
    if not target.instruction_supported(gate, qubits):
        return 1.0
    return float(getattr(target[gate].get(qubits), "error", None) or 0.0)
