"""The turns of a loop, and its length when unrolled, found without unrolling it."""

from collections.abc import Iterable, Mapping, Sequence

from qsum_ir.interop.modifiers import require_operations
from qsum_ir.support.checks import MAX_OPERATIONS
from qsum_openqasm.linking.expansion import KnownGate
from qsum_openqasm.syntax.expressions import Values, integer, names_in, number, substituted
from qsum_openqasm.syntax.operands import Wires, inclusive_range, members
from qsum_openqasm.syntax.statements import Call, Constant, Loop, Range, Statement


def turns(loop: Loop, values: Values) -> Sequence[float]:
    if not isinstance(loop.turns, Range):
        return [number(member, values) for member in loop.turns]
    start, step, stop = (
        integer(bound or 0, values)
        for bound in (loop.turns.start, loop.turns.step, loop.turns.stop)
    )
    whole = inclusive_range(start, step, stop)
    require_operations(len(whole[: MAX_OPERATIONS + 1]))  # A range can be too long for `len`.
    return whole


def require_unrollable(
    loop: Loop, values: Values, gates: Mapping[str, KnownGate], registers: Mapping[str, Wires]
) -> None:
    """Refuse a loop that is past the limit. A turn counts even if it does nothing."""

    def block_size(body: Iterable[Statement], outer: Values) -> int:
        size, inner = 0, dict(outer)
        for statement in body:
            if isinstance(statement, Constant):
                inner[statement.name] = substituted(statement.value, inner)
            elif isinstance(statement, Loop):
                size += loop_size(statement, inner)
            elif isinstance(statement, Call) and statement.name in gates:
                size += gates[statement.name].size * _rows(statement, registers)
        return max(1, size)

    def loop_size(loop: Loop, outer: Values) -> int:
        every = turns(loop, outer)
        # Unless the variable sets an inner loop's bounds, one turn stands for them all.
        alike = loop.variable not in _names_in_bounds(loop.body)
        sample, weight = (every[:1], len(every)) if alike else (every, 1)
        size = 0
        for turn in sample:
            size += weight * block_size(loop.body, {**outer, loop.variable: turn})
            require_operations(size)
        return size

    loop_size(loop, values)


def _rows(call: Call, registers: Mapping[str, Wires]) -> int:
    """How many times a call is broadcast over whole registers."""
    whole = (registers.get(operand.name, 0) for operand in call.operands if not operand.indices)
    return max((len(members(wires)) for wires in whole), default=1)


def _names_in_bounds(body: Sequence[Statement]) -> set[str]:
    """The names on which the bounds of loops in `body` depend, directly or through constants."""
    names: set[str] = set()
    for statement in reversed(body):
        if isinstance(statement, Constant) and statement.name in names:
            names |= names_in(statement.value)
        elif isinstance(statement, Loop):
            span = statement.turns
            bounds = (span.start, span.step, span.stop) if isinstance(span, Range) else span
            names.update(*map(names_in, bounds), _names_in_bounds(statement.body))
    return names
