"""Compiled circuits as Qiskit's, and Qiskit's counts as ours."""

import contextlib
import functools
from collections.abc import Callable, Mapping
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import CircuitInstruction, Gate, library
from qiskit.circuit.classical import expr

from qsum_ir import CompiledCircuit
from qsum_ir.instructions import Condition
from qsum_ir.plugins import Dialect, Spelling
from qsum_qiskit.registers import bit_registers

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
_STEPS = {**GATES, "id": library.IGate}
_CONNECTIVES = {"and": expr.logic_and, "or": expr.logic_or, "xor": expr.bit_xor}


def write(compiled: CompiledCircuit, tick: float | None = None) -> QuantumCircuit:
    """An ISA circuit. A delay is in dt, if `tick` gives its seconds."""
    device = compiled.device
    # Aer would allocate every idle qubit that it is given.
    width = max(compiled.qubits) + 1 if device.is_simulator else device.num_qubits
    registers = _registers(compiled)
    (name,) = Spelling({register.name for register in registers}).legal(["q"])
    circuit = QuantumCircuit(QuantumRegister(width, name), *registers)
    wires, blocks = list(circuit.qubits), list[tuple[contextlib.ExitStack, Any]]()
    for name, qubits, angles in compiled.steps:
        if name in _STEPS and not blocks:
            # The documented fast path, which checks nothing and knows of no block.
            circuit._append(CircuitInstruction(_STEPS[name](*angles), [wires[q] for q in qubits]))
        elif name in _STEPS:
            circuit.append(_STEPS[name](*angles), qubits, copy=False)
        elif name in ("if", "while"):
            opening = circuit.if_test if name == "if" else circuit.while_loop
            test = _test(compiled.conditions[int(angles[0])], circuit)
            blocks.append((stack := contextlib.ExitStack(), stack.enter_context(opening(test))))
        elif name == "else":
            blocks[-1][0].close()
            blocks[-1][0].enter_context(blocks[-1][1])
        elif name == "end":
            blocks.pop()[0].close()
        elif name == "measure":
            circuit.measure(qubits[0], int(angles[0]))
        elif name == "delay" and tick:
            circuit.delay(round(angles[0] / tick), qubits[0], "dt")
        elif name == "delay":
            circuit.delay(angles[0], qubits[0], "s")
        else:
            {"barrier": circuit.barrier, "reset": circuit.reset}[name](list(qubits))
    for qubit, bit in compiled.measurements:
        circuit.measure(qubit, bit)
    return circuit


def _registers(compiled: CompiledCircuit) -> list[ClassicalRegister]:
    """The source's own, or else one named "c"."""
    if compiled.registers:
        return bit_registers(compiled.registers)
    bits = [bit for _, bit in compiled.measurements]
    bits += [int(angles[0]) for name, _, angles in compiled.instructions if name == "measure"]
    bits += [bit for condition in compiled.conditions for bit in condition.bits]
    return [ClassicalRegister(max(bits) + 1, "c")]


def read_counts(counts: Mapping[str, int]) -> dict[int, int]:
    """From `get_counts()` of a result or of a sampler's register."""
    return {int(bits, 2): int(hits) for bits, hits in counts.items()}


def _test(condition: Condition, circuit: QuantumCircuit) -> Any:
    if len(condition.bits) == 1 and len(cases := condition.cases()) == 1 and cases[0]:
        ((bit, value),) = cases[0].items()
        return circuit.clbits[bit], value
    return _expression(condition, circuit)


def _expression(condition: Condition, circuit: QuantumCircuit) -> expr.Expr:
    """On single bits, since the one register holds more than any of the program's own."""
    parts = [_expression(x, circuit) for x in condition.operands if isinstance(x, Condition)]
    if condition.operator == "not":
        return expr.logic_not(parts[0])
    if parts:
        return functools.reduce(_CONNECTIVES[condition.operator], parts)

    def is_set(bit: int, value: int) -> expr.Expr:
        return (expr.lift if value else expr.logic_not)(circuit.clbits[bit])

    either = [is_set(condition.bits[0], value) for value in (0, 1)]
    cases = [
        functools.reduce(expr.logic_and, [is_set(*each) for each in case.items()])
        if case
        else expr.logic_or(*either)
        for case in condition.cases()
    ]
    return functools.reduce(expr.logic_or, cases) if cases else expr.logic_and(*either)


DIALECT = Dialect(
    write=write,
    features=frozenset({"barrier", "registers", "measure", "reset", "if", "while", "nested"}),
)
