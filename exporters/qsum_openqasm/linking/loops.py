"""The turns of a loop, and the least that a block expands to, found without expanding it."""

import contextlib
from collections.abc import Iterable, Sequence
from typing import Any

import attrs

from qsum_ir import InputError, LimitError
from qsum_ir.plugins import MAX_OPERATIONS, Builder, shown
from qsum_openqasm.linking import classical
from qsum_openqasm.linking.scopes import Register, Scope
from qsum_openqasm.linking.wires import inclusive_range, integer, members
from qsum_openqasm.syntax import statements as st
from qsum_openqasm.syntax.expressions import Invocation, Operand, Range, calls_subroutine, leaves
from qsum_openqasm.syntax.values import (
    Array,
    Expression,
    Formula,
    Unsettled,
    Word,
    require_no_input,
)


@attrs.frozen
class Subroutine:
    """A `def`, the scope that it stands in, and the least `size` of a call."""

    definition: st.Subroutine
    scope: Scope
    size: int


def turns(loop: st.Loop, scope: Scope) -> Sequence[Expression]:
    span = loop.turns
    if isinstance(span, Range):
        bounds = (integer(bound or 0, scope) for bound in (span.start, span.step, span.stop))
        return inclusive_range(*bounds)[: MAX_OPERATIONS + 1]  # It can be too long for `len`.
    if not isinstance(span, Operand):
        return [scope.value(member, loop.type.kind if loop.type else "") for member in span]
    match scope.value(span):
        case Array(parts) | Formula("bits", parts):
            return parts
        case Word() as word:
            return word.members()
        case other:
            require_no_input(other)
    raise InputError(f"A loop needs a range, a set, an array or bits, not {shown(span.name)}.")


def least_size(body: Sequence[st.Statement], scope: Scope, unknown: Iterable[str] = ()) -> int:
    """Refuses what is past the limit. A turn or a call counts even if it does nothing."""
    statements = list(st.walk(body))
    changing = [each.target.name for each in statements if isinstance(each, st.Assignment)]
    inner = scope.inner([])
    inner.names = {name: Unsettled(name) for name in (*changing, *unknown)}
    return _block_size(body, inner, frozenset(changing))


def _block_size(body: Sequence[st.Statement], outer: Scope, changing: frozenset[str]) -> int:
    size, scope = 0, outer.inner()
    scope.linked.count_work(len(body))
    for statement in body:
        if any(isinstance(each, st.Jump) for each in st.walk([statement])):
            break
        size += _size(statement, scope, changing)
    Builder.require_room(size)
    return max(1, size)


def _size(statement: Any, scope: Scope, changing: frozenset[str]) -> int:
    linked = scope.linked
    if isinstance(statement, st.Call):
        gate = linked.gates.get(statement.name)
        return _rows(statement, scope) * (gate.size if gate else 1)
    if isinstance(statement, st.Box):
        return _block_size(statement.body, scope, changing)
    value = getattr(statement, "invocation", getattr(statement, "value", None))
    if isinstance(statement, st.Declaration | st.Register | st.Alias):
        known: Expression = Unsettled(statement.name)
        kind = statement.type if isinstance(statement, st.Declaration) else None
        is_whole = kind is not None and kind.kind in ("int", "uint")
        if is_whole and statement.name not in changing and not calls_subroutine(value):
            with _if_known():
                known = classical.cast(integer(value, scope), kind, scope)
        scope.names[statement.name] = known
    if isinstance(value, Invocation) and value.name in linked.subroutines:
        return int(linked.subroutines[value.name].size)
    if isinstance(statement, st.Loop) and not calls_subroutine(statement.turns):
        with _if_known():
            return _loop_size(statement, scope, changing)
    return 0


def _loop_size(loop: st.Loop, scope: Scope, changing: frozenset[str]) -> int:
    every = turns(loop, scope)
    # Unless the variable sets an inner loop's bounds, one turn stands for them all.
    alike = loop.variable not in _names_in_bounds(loop.body) or loop.variable in changing
    sample, weight = (every[:1], len(every)) if alike else (every, 1)
    size, inner = 0, scope.inner()
    for turn in sample:
        inner.names[loop.variable] = (
            Unsettled(loop.variable) if alike else classical.cast(turn, loop.type, scope)
        )
        size += weight * _block_size(loop.body, inner, changing)
        Builder.require_room(size)
    return size


@contextlib.contextmanager
def _if_known() -> Any:
    """What has no value yet adds nothing to a size. Any real fault is found when it is run."""
    try:
        yield
    except InputError as error:
        if isinstance(error, LimitError):
            raise


def _rows(call: st.Call, scope: Scope) -> int:
    """How many times a call is broadcast over whole registers."""
    whole = (scope.find(operand.name) for operand in call.operands if not operand.indices)
    return max((len(members(x.wires)) for x in whole if isinstance(x, Register)), default=1)


def _names_in_bounds(body: Sequence[st.Statement]) -> set[Any]:
    """The names on which the bounds of loops in `body` depend, directly or through constants."""
    names: set[Any] = set()
    for statement in reversed(list(st.walk(body))):
        if isinstance(statement, st.Declaration) and statement.name in names:
            names.update(leaves(statement.value))
        elif isinstance(statement, st.Loop):
            names.update(leaves(statement.turns))
    return names
