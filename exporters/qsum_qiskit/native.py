"""Compiled circuits as Qiskit's, Qiskit's counts as ours, and its SABRE router."""

from collections.abc import Callable, Mapping, Sequence

from qiskit import QuantumCircuit
from qiskit.circuit import Gate, library
from qiskit.transpiler import CouplingMap, PassManager
from qiskit.transpiler.passes import SabreLayout

from qsum_ir.backends.backend import Counts
from qsum_ir.devices.compiled import CompiledCircuit, sections
from qsum_ir.devices.device import Dialect
from qsum_ir.devices.routing import Pair, Route, Step

GATES: Mapping[str, Callable[..., Gate]] = {
    "rz": library.RZGate,
    "rx": library.RXGate,
    "sx": library.SXGate,
    "x": library.XGate,
    "u1": library.U1Gate,
    "u3": library.U3Gate,
    "cz": library.CZGate,
    "ecr": library.ECRGate,
    "cx": library.CXGate,
}
_TRIALS = 8


def write(compiled: CompiledCircuit) -> QuantumCircuit:
    """An ISA circuit. Bit i of its one register, "c", is the circuit's qubit i."""
    device, measured = compiled.device, compiled.qubits
    # Aer would allocate every idle qubit that it is given.
    width = max(measured) + 1 if device.is_simulator else device.num_qubits
    circuit = QuantumCircuit(width, len(measured))
    for index, section in enumerate(sections(compiled)):
        if index:
            circuit.barrier(measured)
        for name, qubits, angles in section:
            circuit.append(GATES[name](*angles), qubits, copy=False)
    circuit.measure(measured, range(len(measured)))
    return circuit


def read_counts(counts: Mapping[str, int]) -> Counts:
    """From `get_counts()` of a result or of a sampler's register."""
    return {int(bits, 2): int(hits) for bits, hits in counts.items()}


def sabre(pairs: Sequence[Pair], edges: Sequence[Pair], width: int) -> Route:
    circuit = QuantumCircuit(width)
    for pair in pairs:
        circuit.cx(*pair)
    coupling = CouplingMap([edge[::way] for edge in edges for way in (1, -1)])
    # The trials are stated, since their default is this machine's number of cores.
    layout = SabreLayout(coupling, seed=0, swap_trials=_TRIALS, layout_trials=_TRIALS)
    routed = PassManager(layout).run(circuit)
    steps = [
        Step(
            "swap" if gate.name == "swap" else "gate", *(routed.find_bit(q)[0] for q in gate.qubits)
        )
        for gate in routed.data
    ]
    return Route(routed.layout.initial_index_layout(), steps)


DIALECT = Dialect(write=write, router=sabre)
