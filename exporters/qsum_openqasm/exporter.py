"""The three OpenQASM targets, and the gates and features that each has.

A bare circuit is written in gates whose phase every reader agrees on. A program also keeps the
other gates of the target's header.
"""

from collections.abc import Collection, Mapping
from typing import Any, ClassVar

from qsum_ir import Circuit, Operation, Program
from qsum_ir.instructions import If
from qsum_openqasm.linking.gates import BRAKET_NAMES
from qsum_openqasm.writing.writers import (
    BraketWriter,
    Version2Writer,
    Version3Writer,
    Writer,
    objection_to,
)

_FEATURES = {"measure", "mid-circuit measure", "conditional measure", "reset", "if", "barrier"}


def _named(same: str, **different: str) -> dict[str, str]:
    return {name: name for name in same.split()} | different


def _as_in_braket(names: str) -> dict[str, str]:
    return {name: BRAKET_NAMES.get(name, name) for name in names.split()}


_COMMON = _named("x y z h s t rx ry rz cy cz")


class _TextExporter:
    """Each table goes from our name for a gate to the target's."""

    bit_order = "little"
    missing_functions = ("sign",)
    writer: ClassVar[type[Writer]]
    gates: ClassVar[Mapping[str, str]]
    program_gates: ClassVar[Mapping[str, str]]
    composites: ClassVar[Mapping[str, str]]
    features: ClassVar[Collection[str]]

    def supports(self, operation: Operation) -> bool:
        return operation.name in self.gates and not operation.open_controls

    def write(self, circuit: Circuit) -> str:
        program = Program(circuit.num_qubits, circuit.operations, global_phase=circuit.global_phase)
        return self.writer(program, self.gates).text()

    def write_program(self, program: Program) -> str:
        return self.writer(program, {**self.gates, **self.program_gates, **self.composites}).text()


class Qasm2Exporter(_TextExporter):
    writer = Version2Writer
    gates = _COMMON | _named("sdg tdg cx ccx")
    # Not cu3: its phase depends on the header.
    program_gates = _named("ch crz", u="u3", p="u1", cp="cu1")
    composites = _named("", i="id")
    features = _FEATURES

    def objection(self, instruction: Any, program: Program) -> str | None:
        return objection_to(instruction, program) if isinstance(instruction, If) else None


class Qasm3Exporter(_TextExporter):
    writer = Version3Writer
    gates = Qasm2Exporter.gates | _named("sx p swap cp cswap")
    program_gates = _named("ch crx cry crz cu", u="U")
    composites = Qasm2Exporter.composites
    features = _FEATURES | {"parameters", "while", "repeat", "delay"}

    def supports(self, operation: Operation) -> bool:
        return operation.name.lstrip("c") in self.gates


class BraketQasmExporter(_TextExporter):
    """Version 3 as Braket speaks it: its own gate names, no include and no modifiers."""

    writer = BraketWriter
    gates = _COMMON | _as_in_braket("swap cswap sdg tdg sx sxdg p cx cp ccx")
    program_gates = _as_in_braket("rxx ryy rzz csx")
    composites = _named(
        "i iswap xy pswap ecr gpi gpi2 ms prx cphaseshift00 cphaseshift01 cphaseshift10"
    )
    features = _FEATURES | {"parameters", "while", "verbatim"}
