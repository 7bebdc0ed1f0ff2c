"""A writer for each dialect: OpenQASM 2, and OpenQASM 3 as specified and as Braket speaks it.

Where a name has to change, a comment says what it was, so that the reader can restore it.
"""

import functools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar
from urllib.parse import quote, unquote

from qsum_ir import Operation, Program
from qsum_ir import instructions as ins
from qsum_ir.plugins import Spelling
from qsum_openqasm.syntax.tokens import MAX_NESTING
from qsum_openqasm.writing import formulas, resets

_KEYWORDS = "OPENQASM include qreg creg gate measure reset barrier if U CX pi sin cos tan exp sqrt"

_VERSION3_KEYWORDS = (
    f"{_KEYWORDS} angle array bit bool box break cal case complex const continue ctrl def default "
    "defcal defcalgrammar delay dim duration durationof else end extern false float for gphase im "
    "in input int inv let mutable negctrl nop output pow pragma qubit readonly return stretch "
    "switch true uint void while π tau τ euler ℇ arccos arcsin arctan ceiling floor log mod "
    "popcount rotl rotr real imag sizeof"
)
# With the gates that Qiskit's copy of qelib1.inc adds.
_QELIB1 = (
    "u3 u2 u1 cx id u0 u p x y z h s sdg t tdg rx ry rz sx sxdg cz cy swap ch ccx cswap crx cry "
    "crz cu1 cp cu3 csx cu rxx rzz rccx rc3x c3x c3sqrtx c4x delay"
)
_STDGATES = (
    "p x y z h s sdg t tdg sx rx ry rz cx cy cz cp crx cry crz ch swap ccx cswap cu phase cphase "
    "id u1 u2 u3"
)

# In version 2, a test of a register other than == is written once for each value that passes it.
MAX_ENUMERATED_BITS = 8

_FORMER_NAME = re.compile(r"(?<!\w)(\w++)(?:\[[0-9]++\])?; // originally (\S++)$", re.MULTILINE)


class Writer:
    """Writes one program. `gates` has the target's name for each gate that has one."""

    spelling: ClassVar[Spelling]

    def __init__(self, program: Program, gates: Mapping[str, str]) -> None:
        self.program, self.gates = program, gates
        bits, qubits = self.registers()
        old = [parameter.name for parameter in program.parameters]
        # Parameters and bits come first: users give values and read results by their names.
        first_bit, first_qubit = len(old), len(old) + len(bits)
        old += [name for name, _ in (*bits, *qubits)]
        new = self.spelling.legal(old)
        Spelling.warn(old[:first_qubit], new[:first_qubit])
        self.comments = {b: _former_name_comment(a, b) for a, b in zip(old, new, strict=True)}
        self.parameters = dict(zip(old[:first_bit], new[:first_bit], strict=True))
        self.bit_registers = _renamed(bits, new[first_bit:first_qubit])
        self.qubit_registers = _renamed(qubits, new[first_qubit:])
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


class Version2Writer(Writer):
    """Its only condition is that one register equals a number."""

    spelling = Spelling(
        f"{_KEYWORDS} opaque ln asin acos atan {_QELIB1}".split(),
        lambda c: c.isascii() and c.isalpha(),
        str.islower,
    )

    def opening(self) -> Iterator[str]:
        yield from ("OPENQASM 2.0;", 'include "qelib1.inc";')
        for word, registers in (("qreg", self.qubit_registers), ("creg", self.bit_registers)):
            for name, size in registers.items():
                yield f"{word} {name}[{size}];{self.comments[name]}"
        if phase := self.program.global_phase:
            yield "// Version 2 has no phase statement: the next two gates are the global phase."
            yield f"u1({formulas.number(2 * phase)}) {self.qubits[0]};"
            yield f"rz({formulas.number(-2 * phase)}) {self.qubits[0]};"

    def other(self, item: Any) -> Iterator[str]:
        if isinstance(item, ins.Measure):
            yield f"measure {self.operands(item)} -> {self.bits[item.bit]};"
            return
        name = self.register_of(item.condition.bits[0])
        span = self.spans[name]
        values = _equality(item, span) or range(1 << len(span))
        for inner, chosen in _guarded([item], values, span):
            (line,) = self.lines([inner])
            is_barrier = isinstance(inner, ins.Barrier)  # It can take no condition, and needs none.
            yield from [line] if is_barrier else (f"if ({name} == {v}) {line}" for v in chosen)


class Version3Writer(Writer):
    spelling = Spelling(f"{_VERSION3_KEYWORDS} {_STDGATES}".split())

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
            return formulas.bit_by_bit(test, self._has_value)
        if test.operator not in ("==", "!="):
            word = f"uint[{len(test.bits)}]({word})"
        return f"{word} {test.operator} {test.value}"

    def _has_value(self, bit: int, value: int) -> str:
        return self.bits[bit] if value else f"!{self.bits[bit]}"

    def _word(self, bits: Sequence[int]) -> str:
        """The register or part of one that has these bits, if there is one."""
        name = self.register_of(bits[0])
        span = self.spans[name]
        if tuple(span) == tuple(bits):
            return name
        offsets = ", ".join(str(bit - span.start) for bit in bits)
        return f"{name}[{{{offsets}}}]" if all(bit in span for bit in bits) else ""

    def _test(self, condition: ins.Condition) -> str:
        return condition.fold(self.relation, formulas.joined)

    def _branch(self, item: ins.If) -> Iterable[str]:
        test = self._test(item.condition)
        # Qiskit's reader has no &&, so a few tests that must all hold are nested.
        parts = test.split(" && ")
        if item.otherwise or "(" in test or len(parts) > 8 or self._is_deep:
            parts = [test]
        lines = list(self.lines(item.then))
        for part in reversed(parts):
            lines = _braced(f"if ({part})", lines)
        return lines[:-1] + self._block("} else", item.otherwise) if item.otherwise else lines

    def _block(self, head: str, body: Iterable[Any]) -> list[str]:
        return _braced(head, self.lines(body))


class BraketWriter(Version3Writer):
    """Braket takes one register of each kind, and reports the bits that are measured, in order."""

    spelling = Spelling(f"{_VERSION3_KEYWORDS} b q".split())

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
            parts = (f"{_escaped(name)}[{size}]" for name, size in program.bit_registers)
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
        return formulas.bit_by_bit(test, self._has_value)

    def _has_value(self, bit: int, value: int) -> str:
        return f"{self.bits[bit]} == {value}"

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
                written = {x.bit for x in ins.walk([item]) if isinstance(x, ins.Measure)}
                unsure |= written - sure
        if not self._kinds.isdisjoint((ins.If, ins.While)):
            fresh = self.qubits[self.program.used_qubits[0]]
            yield from (f"{self.bits[bit]} = measure {fresh};" for bit in sorted(unsure))


def objection_to(branch: ins.If, program: Program) -> str | None:
    """What version 2 cannot express in `branch`, if anything."""
    items = list(ins.walk([branch]))
    tested = {bit for item in items if isinstance(item, ins.If) for bit in item.condition.bits}
    spans = (program.bits(name) for name, _ in program.bit_registers)
    span = next(span for span in spans if min(tested) in span)
    if max(tested) not in span:
        return "a condition on several registers"
    is_equality = bool(_equality(branch, span))
    if len(span) > MAX_ENUMERATED_BITS and not is_equality:
        return f"a test other than == of a register of more than {MAX_ENUMERATED_BITS} bits"
    # Each line tests the register anew, so only the last may change it.
    is_last_safe = is_equality and all(
        item is branch or not hasattr(item, "body") for item in items
    )
    for item in items[:-1] if is_last_safe and isinstance(items[-1], ins.Measure) else items:
        if isinstance(item, ins.Measure | ins.PauliMeasure) and item.bit in span:
            return "a measurement into the register that its own condition tests"
    return None


def former_names(text: str) -> dict[str, str]:
    """What each name that we changed once was."""
    if "; // originally " not in text:
        return {}
    return {new: unquote(old) for new, old in _FORMER_NAME.findall(text)}


def _former_name_comment(old: str, new: str) -> str:
    return f" // originally {_escaped(old)}" if old and old != new else ""


def _escaped(name: str) -> str:
    return re.sub(r"[^\w\[\]]", lambda match: quote(match[0], "", errors="surrogatepass"), name)


def _renamed(registers: Sequence[tuple[str, int]], names: Sequence[str]) -> dict[str, int]:
    return {name: size for name, (_, size) in zip(names, registers, strict=True)}


def _members(registers: Mapping[str, int]) -> list[str]:
    return [f"{name}[{index}]" for name, size in registers.items() for index in range(size)]


def _modifier(word: str, qubits: Sequence[int]) -> str:
    return {0: "", 1: f"{word} @ "}.get(len(qubits), f"{word}({len(qubits)}) @ ")


def _equality(branch: ins.If, span: range) -> list[int]:
    """The one value for which anything happens, if this is a plain test of the whole register."""
    test = branch.condition
    is_plain = test.operator == "==" and test.bits == tuple(span) and not branch.otherwise
    return [test.value] if is_plain and test.value >= 0 else []


def _guarded(
    body: Sequence[Any], values: Sequence[int], span: range
) -> Iterator[tuple[Any, Sequence[int]]]:
    """Each instruction, with those of the register's `values` for which it runs."""
    for item in body:
        if not isinstance(item, ins.If):
            yield item, values
            continue
        for part, truth in ((item.then, True), (item.otherwise, False)):
            chosen = [v for v in values if item.condition.holds(v << span.start) == truth]
            yield from _guarded(part, chosen, span)


def _depth(body: Iterable[Any]) -> int:
    inner = (each for item in body if hasattr(item, "bodies") for each in item.bodies.values())
    return max((1 + _depth(each) for each in inner), default=0)


def _braced(head: str, lines: Iterable[str]) -> list[str]:
    return [f"{head} {{", *(f"  {line}" for line in lines), "}"]


def _duration(delay: ins.Delay, names: Mapping[str, str]) -> str:
    value, unit = delay.duration, delay.unit
    if unit == "ps":
        value, unit = value / 1000, "ns"
    if not isinstance(value, float):
        return f"({formulas.angle(value, names)}) * 1{unit}"
    return formulas.number(value).removesuffix(".0") + unit
