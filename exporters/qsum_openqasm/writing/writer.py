"""What the three dialects share: names for wires, gate calls, and the walk over a program."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar

from qsum_ir import Operation, Program
from qsum_ir import instructions as ins
from qsum_ir.plugins import Spelling
from qsum_openqasm.writing import formulas, names

KEYWORDS = "OPENQASM include qreg creg gate measure reset barrier if U CX pi sin cos tan exp sqrt"


class Writer:
    """Writes one program. `gates` has the target's name for each gate that has one."""

    spelling: ClassVar[Spelling]

    def __init__(self, program: Program, gates: Mapping[str, str]) -> None:
        self.program, self.gates = program, gates
        bits, qubits = self.registers()
        old = [parameter.name for parameter in program.parameters]
        cut, addressed = len(old), len(old) + len(bits)
        old += [name for name, _ in (*bits, *qubits)]
        new = self.spelling.legal(old)
        Spelling.warn(old[:addressed], new[:addressed])
        self.comments = {b: names.former_name_comment(a, b) for a, b in zip(old, new, strict=True)}
        self.parameters = dict(zip(old[:cut], new[:cut], strict=True))
        self.bit_registers = {name: size for name, (_, size) in zip(new[cut:], bits, strict=False)}
        self.qubit_registers = {
            n: size for n, (_, size) in zip(new[addressed:], qubits, strict=True)
        }
        self.bits, self.qubits = _members(self.bit_registers), _members(self.qubit_registers)
        self.spans: dict[str, range] = {}
        end = 0
        for name, size in self.bit_registers.items():
            self.spans[name], end = range(end, end + size), end + size

    def text(self) -> str:
        return "\n".join([*self.opening(), *self.lines(self.program.instructions), ""])

    def registers(self) -> tuple[Sequence[tuple[str, int]], Sequence[tuple[str, int]]]:
        """The registers to declare, of bits and of qubits."""
        return self.program.bit_registers, self.program.qubit_registers

    def opening(self) -> Iterable[str]:
        raise NotImplementedError

    def other(self, item: Any) -> Iterable[str]:
        """The lines of an instruction that the dialects write differently."""
        raise NotImplementedError

    def lines(self, body: Iterable[Any]) -> Iterator[str]:
        for item in body:
            if isinstance(item, Operation | ins.Composite):
                yield self.call(item)
            elif isinstance(item, ins.Reset | ins.Barrier):
                yield f"{type(item).__name__.lower()} {self.operands(item)};"
            else:
                yield from self.other(item)

    def call(self, item: Operation | ins.Composite) -> str:
        name, angles = item.name, item.angles
        if isinstance(item, Operation) and (item.open_controls or name not in self.gates):
            gate = _modifier("ctrl", item.controls) + _modifier("negctrl", item.open_controls)
            gate += self.gates[name.lstrip("c")]
        elif (gate := self.gates[name]) == "cu" and len(angles) == 3:
            angles += (0.0,)
        if angles:
            gate += f"({', '.join([formulas.angle(angle, self.parameters) for angle in angles])})"
        return f"{gate} {self.operands(item)};"

    def operands(self, item: Any) -> str:
        return ", ".join([self.qubits[qubit] for qubit in item.qubits])

    def register_of(self, bit: int) -> str:
        return self.bits[bit].partition("[")[0]


def _members(registers: Mapping[str, int]) -> list[str]:
    return [f"{name}[{index}]" for name, size in registers.items() for index in range(size)]


def _modifier(word: str, qubits: Sequence[int]) -> str:
    return {0: "", 1: f"{word} @ "}.get(len(qubits), f"{word}({len(qubits)}) @ ")
