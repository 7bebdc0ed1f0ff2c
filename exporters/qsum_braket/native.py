"""Compiled circuits as Braket's."""

import contextlib
from collections.abc import Callable, Collection, Mapping

import attrs
from braket.circuits import Circuit, Gate, Instruction
from braket.experimental_capabilities import EnableExperimentalCapability

from qsum_ir import CompiledCircuit
from qsum_ir.plugins import Dialect

GATES: Mapping[str, Callable[..., Gate]] = {
    "rx": Gate.Rx,
    "rz": Gate.Rz,
    "prx": Gate.PRx,
    "gpi": Gate.GPi,
    "gpi2": Gate.GPi2,
    "cz": Gate.CZ,
    "cx": Gate.CNot,
    "xx": Gate.XX,
    "zz": Gate.ZZ,
}


def write(compiled: CompiledCircuit) -> Circuit:
    """A verbatim box keeps a QPU's own compiler from moving or cancelling anything."""
    circuit = Circuit()
    with EnableExperimentalCapability() if compiled.is_dynamic else contextlib.nullcontext():
        for name, qubits, angles in compiled.steps:
            if name in GATES:
                circuit.add_instruction(Instruction(GATES[name](*angles), qubits))
            elif name == "barrier":
                circuit.barrier(qubits)
            else:
                getattr(circuit, name)(*qubits, *angles)
        if not compiled.device.is_simulator:
            circuit = Circuit().add_verbatim_box(circuit)
    return circuit.measure([qubit for qubit, _ in compiled.measurements])


def dialect_with(instructions: Collection[str], groups: Collection[Collection[int]]) -> Dialect:
    """For a QPU whose native gate set lists these `instructions`, with its feed-forward groups."""
    features = {"barrier": "barrier", "cc_prx": "feed_forward"}
    has = frozenset(feature for name, feature in features.items() if name in instructions)
    return attrs.evolve(DIALECT, features=has, feed_groups=tuple(map(frozenset, groups)))


DIALECT = Dialect(write=write, measures_idle=False)
