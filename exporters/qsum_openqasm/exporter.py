"""Our circuits as OpenQASM text, in gates that every reader takes to mean the same."""

from collections.abc import Mapping

from qsum_ir.interop.rotations import as_rotations
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.operation import Operation

_COMMON = {name: name for name in ("x", "y", "z", "h", "s", "t", "rx", "ry", "rz", "cy", "cz")}
QASM2_GATES = _COMMON | {name: name for name in ("sdg", "tdg", "cx", "ccx")}
QASM3_GATES = QASM2_GATES | {name: name for name in ("sx", "p", "swap", "cp", "cswap")}
BRAKET_GATES = _COMMON | {
    "sdg": "si",
    "tdg": "ti",
    "sx": "v",
    "sxdg": "vi",
    "p": "phaseshift",
    "swap": "swap",
    "cx": "cnot",
    "cp": "cphaseshift",
    "ccx": "ccnot",
    "cswap": "cswap",
}


class Qasm2Exporter:
    bit_order = "little"

    def supports(self, operation: Operation) -> bool:
        return _has_own_name(operation, QASM2_GATES)

    def write(self, circuit: Circuit) -> str:
        circuit = as_rotations(circuit, {"u", "p", "sx", "sxdg"})
        lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', f"qreg q[{circuit.num_qubits}];"]
        if phase := circuit.global_phase:
            lines += [
                "// Version 2 has no phase statement: the next two gates are the global phase.",
                f"u1({_number(2 * phase)}) q[0];",
                f"rz({_number(-2 * phase)}) q[0];",
            ]
        return _program(lines, circuit, QASM2_GATES)


class Qasm3Exporter:
    bit_order = "little"

    def supports(self, operation: Operation) -> bool:
        return operation.name.lstrip("c") in QASM3_GATES

    def write(self, circuit: Circuit) -> str:
        circuit = as_rotations(circuit, {"u", "sxdg"})
        lines = ["OPENQASM 3.0;", 'include "stdgates.inc";', *_register_and_phase(circuit)]
        return _program(lines, circuit, QASM3_GATES)


class BraketQasmExporter:
    """Version 3 as Braket speaks it: its own gate names, no include and no modifiers."""

    bit_order = "little"

    def supports(self, operation: Operation) -> bool:
        return _has_own_name(operation, BRAKET_GATES)

    def write(self, circuit: Circuit) -> str:
        circuit = as_rotations(circuit, {"u"})
        lines = ["OPENQASM 3.0;", *_register_and_phase(circuit)]
        lines += [f"i q[{qubit}];" for qubit in circuit.idle_qubits]  # Or they would vanish.
        return _program(lines, circuit, BRAKET_GATES)


def _has_own_name(operation: Operation, names: Mapping[str, str]) -> bool:
    return operation.name in names and not operation.open_controls


def _register_and_phase(circuit: Circuit) -> list[str]:
    phase = [f"gphase({_number(circuit.global_phase)});"] if circuit.global_phase else []
    return [f"qubit[{circuit.num_qubits}] q;", *phase]


def _program(opening: list[str], circuit: Circuit, names: Mapping[str, str]) -> str:
    return "\n".join([*opening, *(_statement(op, names) for op in circuit.operations), ""])


def _statement(operation: Operation, names: Mapping[str, str]) -> str:
    if _has_own_name(operation, names):
        gate = names[operation.name]
    else:
        gate = (
            _modifier("ctrl", len(operation.controls))
            + _modifier("negctrl", len(operation.open_controls))
            + names[operation.name.lstrip("c")]
        )
    angles = f"({', '.join(map(_number, operation.angles))})" if operation.angles else ""
    return f"{gate}{angles} {', '.join(f'q[{qubit}]' for qubit in operation.qubits)};"


def _modifier(word: str, count: int) -> str:
    return {0: "", 1: f"{word} @ "}.get(count, f"{word}({count}) @ ")


def _number(value: float) -> str:
    """The shortest text that reads back as the same double, with a digit after the point."""
    mantissa, e, exponent = repr(value).partition("e")
    return mantissa + ("" if "." in mantissa else ".0") + e + exponent
