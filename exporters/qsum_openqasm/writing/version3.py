"""OpenQASM 3, as its specification has it and as Braket speaks it."""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from qsum_ir import Program
from qsum_ir import instructions as ins
from qsum_ir.plugins import Spelling
from qsum_openqasm.syntax.tokens import MAX_NESTING
from qsum_openqasm.writing import formulas, resets
from qsum_openqasm.writing.names import escaped
from qsum_openqasm.writing.writer import KEYWORDS, Writer

_KEYWORDS = (
    f"{KEYWORDS} angle array bit bool box break cal case complex const continue ctrl def default "
    "defcal defcalgrammar delay dim duration durationof else end extern false float for gphase im "
    "in input int inv let mutable negctrl nop output pow pragma qubit readonly return stretch "
    "switch true uint void while π tau τ euler ℇ arccos arcsin arctan ceiling floor log mod "
    "popcount rotl rotr real imag sizeof"
)
_HEADER = (
    "p x y z h s sdg t tdg sx rx ry rz cx cy cz cp crx cry crz ch swap ccx cswap cu phase cphase "
    "id u1 u2 u3"
)


class Version3Writer(Writer):
    spelling = Spelling(f"{_KEYWORDS} {_HEADER}".split())

    def __init__(self, program: Program, gates: Mapping[str, str]) -> None:
        super().__init__(program, gates)
        self._num_loops = 0
        self._is_deep = 8 * _depth(program.instructions) > MAX_NESTING
        if self.is_physical():
            self.qubit_registers = {}
            self.qubits = [f"${qubit}" for qubit in range(program.num_qubits)]

    def is_physical(self) -> bool:
        return self.program.physical

    def opening(self) -> Iterator[str]:
        yield from ("OPENQASM 3.0;", 'include "stdgates.inc";')
        yield from (f"input float[64] {n};{self.comments[n]}" for n in self.parameters.values())
        for word, registers in (("qubit", self.qubit_registers), ("bit", self.bit_registers)):
            for name, size in registers.items():
                yield f"{word}[{size}] {name};{self.comments[name]}"
        yield from self.phase()

    def phase(self) -> list[str]:
        parts = formulas.summands(self.program.global_phase, self.parameters)
        return [f"gphase({part});" for part in parts]

    def other(self, item: Any) -> Iterator[str]:
        match item:
            case ins.Measure():
                yield f"{self.bits[item.bit]} = measure {self.operands(item)};"
            case ins.Delay():
                yield f"delay[{_duration(item, self.parameters)}] {self.operands(item)};"
            case ins.If():
                yield from self._branch(item)
            case ins.While():
                yield from self._block(f"while ({self._test(item.condition)})", item.body)
            case ins.Repeat() if item.count:
                self._num_loops += 1
                name = f"i{self._num_loops}"
                while name in self.comments:
                    name += "_"
                yield from self._block(f"for int {name} in [0:{item.count - 1}]", item.body)
            case ins.Verbatim():
                yield "#pragma braket verbatim"
                yield from self._block("box", item.body)

    def relation(self, test: ins.Condition) -> str:
        if len(test.bits) == 1 or not (word := self._word(test.bits)):
            return formulas.bit_by_bit(test, lambda bit, value: "!" * (1 - value) + self.bits[bit])
        if test.operator not in ("==", "!="):
            word = f"uint[{len(test.bits)}]({word})"
        return f"{word} {test.operator} {test.value}"

    def _word(self, bits: Sequence[int]) -> str:
        """The register or part of one that has these bits, if there is one."""
        name = self.register_of(bits[0])
        span = self.spans[name]
        if tuple(span) == tuple(bits):
            return name
        offsets = ", ".join(str(bit - span.start) for bit in bits)
        return f"{name}[{{{offsets}}}]" if all(bit in span for bit in bits) else ""

    def _test(self, condition: ins.Condition) -> str:
        return formulas.predicate(condition, self.relation)

    def _branch(self, item: ins.If) -> Iterable[str]:
        test = self._test(item.condition)
        # Qiskit's reader has no &&, so a few tests that must all hold are nested.
        parts = test.split(" && ")
        if item.otherwise or "(" in test or len(parts) > 8 or self._is_deep:
            parts = [test]
        lines = functools.reduce(
            lambda inner, part: _braced(f"if ({part})", inner),
            reversed(parts),
            list(self.lines(item.then)),
        )
        return lines[:-1] + self._block("} else", item.otherwise) if item.otherwise else lines

    def _block(self, head: str, body: Iterable[Any]) -> list[str]:
        return _braced(head, self.lines(body))


class BraketWriter(Version3Writer):
    """Braket takes one register of each kind, and reports the bits that are measured, in order."""

    spelling = Spelling(f"{_KEYWORDS} b q".split())

    def __init__(self, program: Program, gates: Mapping[str, str]) -> None:
        super().__init__(program, gates)
        self.bits = [f"b[{bit}]" for bit in range(program.num_bits)]
        if not self.is_physical():
            self.qubits = [f"q[{qubit}]" for qubit in range(program.num_qubits)]

    def registers(self) -> tuple[tuple[()], tuple[()]]:
        return (), ()

    def is_physical(self) -> bool:
        return self.program.physical or ins.Verbatim in self._kinds

    def opening(self) -> Iterator[str]:
        program = self.program
        if ins.Reset in self._kinds:
            resets.warn_if_wrong_on_braket(program)
        yield "OPENQASM 3.0;"
        yield from (f"input float {n};{self.comments[n]}" for n in self.parameters.values())
        if count := program.num_bits:
            is_read = not self._kinds.isdisjoint((ins.If, ins.While))
            yield f'bit[{count}] b = "{"0" * count}";' if is_read else f"bit[{count}] b;"
        if len(program.bit_registers) > 1:
            parts = (f"{escaped(name)}[{size}]" for name, size in program.bit_registers)
            yield f"// b holds, in order: {', '.join(parts)}"
        if not self.is_physical():
            yield f"qubit[{program.num_qubits}] q;"
        if ins.Measure in self._kinds:  # Then it needs no gphase and no i, which devices lack.
            yield from self._cleared()
            return
        yield from self.phase()
        if not self.is_physical():  # Or idle qubits would vanish.
            idle = sorted(set(range(program.num_qubits)).difference(program.used_qubits))
            yield from (f"i {self.qubits[qubit]};" for qubit in idle)

    def relation(self, test: ins.Condition) -> str:
        return formulas.bit_by_bit(test, lambda bit, value: f"{self.bits[bit]} == {value}")

    @functools.cached_property
    def _kinds(self) -> set[type]:
        return set(map(type, self.program.walk()))

    def _cleared(self) -> Iterator[str]:
        """A fresh 0 goes first into each bit that is first measured in a block.

        Braket makes up a value for a measurement that was skipped, and it tests a loop only once
        for all shots unless something was measured before it.
        """
        sure, unsure = set[int](), set[int]()
        for item in self.program.instructions:
            if isinstance(item, ins.Measure):
                sure.add(item.bit)
            elif isinstance(item, ins.If | ins.While | ins.Verbatim):
                inside = Program(self.program.num_qubits, [item]).walk()
                written = {x.bit for x in inside if isinstance(x, ins.Measure)}
                unsure |= written - sure
        if not self._kinds.isdisjoint((ins.If, ins.While)):
            fresh = self.qubits[self.program.used_qubits[0]]
            yield from (f"{self.bits[bit]} = measure {fresh};" for bit in sorted(unsure))


def _depth(body: Iterable[Any]) -> int:
    inner = (each for item in body if hasattr(item, "bodies") for each in item.bodies.values())
    return max((1 + _depth(each) for each in inner), default=0)


def _braced(head: str, lines: Iterable[str]) -> list[str]:
    return [f"{head} {{", *(f"  {line}" for line in lines), "}"]


def _duration(delay: ins.Delay, names: Mapping[str, str]) -> str:
    value, unit = (
        (delay.duration / 1000, "ns") if delay.unit == "ps" else (delay.duration, delay.unit)
    )
    if not isinstance(value, float):
        return f"({formulas.angle(value, names)}) * 1{unit}"
    return formulas.number(value).removesuffix(".0") + unit
