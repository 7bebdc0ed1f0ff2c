"""OpenQASM 2, whose only condition is that one register equals a number."""

from collections.abc import Iterator, Sequence
from typing import Any

from qsum_ir import Program
from qsum_ir import instructions as ins
from qsum_ir.plugins import Spelling
from qsum_openqasm.writing.formulas import number
from qsum_openqasm.writing.writer import KEYWORDS, Writer

# Any other test of a register is written once for each value that passes it.
MAX_ENUMERATED_BITS = 8

# With the gates that Qiskit's copy of qelib1.inc adds.
_HEADER = (
    "u3 u2 u1 cx id u0 u p x y z h s sdg t tdg rx ry rz sx sxdg cz cy swap ch ccx cswap crx cry "
    "crz cu1 cp cu3 csx cu rxx rzz rccx rc3x c3x c3sqrtx c4x delay"
)


class Version2Writer(Writer):
    spelling = Spelling(
        f"{KEYWORDS} opaque ln asin acos atan {_HEADER}".split(),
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
            yield f"u1({number(2 * phase)}) {self.qubits[0]};"
            yield f"rz({number(-2 * phase)}) {self.qubits[0]};"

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


def objection_to(branch: ins.If, program: Program) -> str | None:
    items = list(_inside([branch]))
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


def _inside(body: Sequence[Any]) -> Iterator[Any]:
    for item in body:
        yield item
        for inner in getattr(item, "bodies", {}).values():
            yield from _inside(inner)
