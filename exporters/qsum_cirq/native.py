"""Compiled circuits as Cirq's, Cirq's results as counts, and its router."""

import math
from collections.abc import Callable, Mapping, Sequence

import cirq

from qsum_ir.backends.backend import Counts
from qsum_ir.devices.compiled import CompiledCircuit, layers
from qsum_ir.devices.device import Dialect
from qsum_ir.devices.routing import Pair, Route, Step

GATES: Mapping[str, Callable[..., cirq.Gate]] = {
    # Google's noise models know the pulse only as a PhasedXZGate.
    "prx": lambda angle, axis: cirq.PhasedXZGate(
        x_exponent=angle / math.pi, z_exponent=0, axis_phase_exponent=axis / math.pi
    ),
    "cz": lambda: cirq.CZ,
}
_KEY = "m"
_ROW = 100


def number_of(qubit: cirq.Qid) -> int:
    """`GridQubit(5, 7)` is qubit 507."""
    return int(qubit.row * _ROW + qubit.col if isinstance(qubit, cirq.GridQubit) else qubit.x)


def grid_qubit(number: int) -> cirq.GridQubit:
    return cirq.GridQubit(*divmod(number, _ROW))


def write(compiled: CompiledCircuit) -> cirq.Circuit:
    """Column i of the one measurement, "m", is the circuit's qubit i."""
    wire = cirq.LineQubit if compiled.device.is_simulator else grid_qubit
    moments = [
        cirq.Moment(GATES[name](*angles).on(*map(wire, qubits)) for name, qubits, angles in layer)
        for layer in layers(compiled)
    ]
    return cirq.Circuit(*moments, cirq.Moment(cirq.measure(*map(wire, compiled.qubits), key=_KEY)))


def read_counts(result: cirq.Result) -> Counts:
    width = result.measurements[_KEY].shape[1]
    histogram = result.histogram(key=_KEY)
    return {int(f"{outcome:0{width}b}"[::-1], 2): hits for outcome, hits in histogram.items()}


def route_cqc(pairs: Sequence[Pair], edges: Sequence[Pair], width: int) -> Route:
    import networkx as nx

    wires = cirq.LineQubit.range(width)
    circuit = cirq.Circuit(cirq.I.on_each(wires), (cirq.CZ(wires[a], wires[b]) for a, b in pairs))
    router = cirq.RouteCQC(nx.Graph([(wires[a], wires[b]) for a, b in edges]))
    routed, start, _ = router.route_circuit(circuit)
    steps = [
        Step("swap" if gate.gate == cirq.SWAP else "gate", *map(number_of, gate.qubits))
        for gate in routed.all_operations()
        if len(gate.qubits) == 2
    ]
    return Route([number_of(start[wire]) for wire in wires], steps)


DIALECT = Dialect(write=write, router=route_cqc)
