"""Our circuits and programs as Qiskit's, in its standard gates."""

import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from qiskit import circuit as qk
from qiskit import qpy
from qiskit.circuit import library
from qiskit.circuit.classical import expr

from qsum_ir import Circuit, MatrixGate, Operation, Program
from qsum_ir import instructions as ir
from qsum_ir.plugins import Expression, Spelling
from qsum_qiskit.registers import bit_registers, in_halves, written_condition

# Our names for these are also the methods of QuantumCircuit: angles first, then the qubits.
GATES = frozenset(
    {"x", "y", "z", "h", "s", "sdg", "t", "tdg", "sx", "sxdg", "rx", "ry", "rz", "p", "u"}
    | {"swap", "rxx", "ryy", "rzz"}
    | {"cx", "cy", "cz", "ch", "crx", "cry", "crz", "cp", "cswap", "ccx", "ccz"}
)
_MORE_GATES = frozenset({"cs", "csdg", "csx", "cu"})
COMPOSITES: Mapping[str, Any] = {
    "i": library.IGate,
    "prx": library.RGate,
    "iswap": library.iSwapGate,
    "ecr": library.ECRGate,
    "dcx": library.DCXGate,
    "rzx": library.RZXGate,
    "u2": library.U2Gate,
    "rccx": library.RCCXGate,
    "rc3x": library.RC3XGate,
    "c3sqrtx": library.C3SXGate,
    "xx_plus_yy": library.XXPlusYYGate,
    "xx_minus_yy": library.XXMinusYYGate,
    "cu": library.CUGate,
}
_WRITTEN = {**COMPOSITES, "xy": lambda angle: library.XXPlusYYGate(-angle)}
_FUNCTIONS: Mapping[str, Any] = {
    "+": lambda *terms: in_halves(lambda left, right: left + right, terms),
    "sqrt": lambda x: x**0.5,
    **{
        name: getattr(qk.ParameterExpression, name)
        for name in ("sin", "cos", "tan", "arcsin", "arccos", "arctan", "exp", "log", "abs", "sign")
    },
}
_ELEMENT = re.compile(r"(.+)\[(0|[1-9][0-9]{0,4})\]")


class QiskitExporter:
    bit_order = "little"
    missing_functions = ("floor", "ceiling", "mod")
    composites = frozenset(_WRITTEN)
    features = frozenset(
        {"parameters", "measure", "mid-circuit measure", "conditional measure", "reset"}
        | {"if", "while", "repeat", "barrier", "delay"}
    )

    def supports(self, operation: Operation) -> bool:
        return operation.name in GATES

    def keeps(self, operation: Operation) -> bool:
        if isinstance(operation.gate, MatrixGate):
            return operation.qubits == operation.targets
        return operation.name in _MORE_GATES or operation.name.lstrip("c") in ("x", "p")

    def write(self, circuit: Circuit) -> qk.QuantumCircuit:
        written = qk.QuantumCircuit(circuit.num_qubits, global_phase=circuit.global_phase)
        for operation in circuit.operations:
            _add_gate(written, operation, operation.angles)
        return written

    def write_program(self, program: Program) -> qk.QuantumCircuit:
        return _Writer(program).whole()


class QpyExporter(QiskitExporter):
    def objection(self, item: Any, program: Program) -> str | None:
        if isinstance(item, ir.Delay) and isinstance(item.duration, Expression):
            return "a delay whose length has a parameter"  # Qiskit cannot load what it saves.
        return None

    def write(self, circuit: Circuit) -> bytes:
        return _saved(super().write(circuit))

    def write_program(self, program: Program) -> bytes:
        return _saved(_Writer(program, for_qpy=True).whole())


def _saved(circuit: qk.QuantumCircuit) -> bytes:
    circuit.name = "circuit"  # The default counts the circuits that this process has made.
    qpy.dump(circuit, file := io.BytesIO())
    return file.getvalue()


class _Writer:
    def __init__(self, program: Program, *, for_qpy: bool = False) -> None:
        self._program, self._for_qpy = program, for_qpy
        bits = bit_registers(program.bit_registers)
        spelling = Spelling({register.name for register in bits}, str.isprintable, bool)
        qubits = spelling.legal([name for name, _ in program.qubit_registers])
        sizes = (size for _, size in program.qubit_registers)
        self.circuit = qk.QuantumCircuit(*map(qk.QuantumRegister, sizes, qubits), *bits)
        self._parameters = _parameters([parameter.name for parameter in program.parameters])

    def whole(self) -> qk.QuantumCircuit:
        self.add(self._program.instructions)
        self.circuit.global_phase = self.angles([self._program.global_phase])[0]
        return self.circuit

    def angles(self, angles: Sequence[Any]) -> Sequence[Any]:
        if not self._parameters:
            return angles
        return [
            x.evaluate(self._parameters.__getitem__, _FUNCTIONS) if isinstance(x, Expression) else x
            for x in angles
        ]

    def add(self, instructions: Iterable[Any]) -> None:
        circuit = self.circuit
        for item in instructions:
            match item:
                case Operation():
                    _add_gate(circuit, item, self.angles(item.angles))
                case ir.Composite():
                    gate = _WRITTEN[item.name](*self.angles(item.angles))
                    circuit.append(gate, item.qubits, copy=False)
                case ir.Measure(qubit, bit):
                    circuit.measure(qubit, bit)
                case ir.Reset(qubit):
                    circuit.reset(qubit)
                case ir.Barrier(qubits):
                    circuit.barrier(*qubits)
                case ir.Delay(qubits, Expression() as duration, unit):
                    circuit.delay(self.angles([duration])[0], qubits, unit)
                case ir.Delay(qubits, duration, "dt"):
                    circuit.delay(round(duration), qubits, "dt")
                case ir.Delay(qubits, duration, unit) if self._for_qpy:
                    # QPY loads a plain number as so many dt, whatever its unit was.
                    circuit.delay(expr.lift(getattr(qk.Duration, unit)(duration)), qubits)
                case ir.Delay(qubits, duration, unit):
                    circuit.delay(duration, qubits, unit)
                case ir.If(condition, then, otherwise):
                    with circuit.if_test(written_condition(condition, circuit)) as rest:
                        self.add(then)
                    if otherwise:
                        with rest:
                            self.add(otherwise)
                case ir.While(condition, body):
                    with circuit.while_loop(written_condition(condition, circuit)):
                        self.add(body)
                case ir.Repeat(count, body):
                    with circuit.for_loop(range(count)):
                        self.add(body)


def _add_gate(circuit: qk.QuantumCircuit, operation: Any, angles: Sequence[Any]) -> None:
    name, qubits = operation.name, operation.qubits
    # The closed controls come first, so they are the low bits of the control state.
    closed = (1 << len(operation.controls)) - 1
    options = {"ctrl_state": closed} if operation.open_controls else {}
    if name == "cu":
        circuit.cu(*angles, 0.0, *qubits, **options)
    elif name in GATES or name in _MORE_GATES:
        getattr(circuit, name)(*angles, *qubits, **options)
    elif name:
        getattr(circuit, f"mc{name[-1]}")(*angles, list(qubits[:-1]), qubits[-1], **options)
    else:
        circuit.append(library.UnitaryGate(operation.gate.matrix, check_input=False), qubits)


def _parameters(names: Sequence[str]) -> dict[str, Any]:
    """Names such as θ[10] go back into a vector, since a list of values is bound in its order."""
    elements = {name: (m[1], int(m[2])) for name in names if (m := _ELEMENT.fullmatch(name))}
    sizes = {vector: index + 1 for vector, index in sorted(elements.values())}
    if sum(sizes.values()) > 100_000 + len(names):  # Mostly elements that nothing uses.
        elements, sizes = {}, {}
    vectors = {vector: qk.ParameterVector(vector, size) for vector, size in sizes.items()}
    plain = {name: qk.Parameter(name) for name in names if name not in elements}
    return plain | {name: vectors[vector][index] for name, (vector, index) in elements.items()}
