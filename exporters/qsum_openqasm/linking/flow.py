"""Branches, loops and subroutines. What is known is carried out; the rest becomes a block.

The least size of a loop or a subroutine is found first, so one past the limit is never expanded.
"""

import contextlib
import functools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from qsum_ir import InputError, LimitError
from qsum_ir.instructions import Condition
from qsum_ir.plugins import MAX_OPERATIONS, Builder, shown
from qsum_openqasm.linking import classical, quantum, variables
from qsum_openqasm.linking.memory import Changes, condition_of
from qsum_openqasm.linking.scopes import Choice, NamedWires, Nested, Scope
from qsum_openqasm.linking.variables import TypedVariable, inclusive_range, members
from qsum_openqasm.syntax import statements as st
from qsum_openqasm.syntax.expressions import Invocation, Operand, Range, calls_subroutine, leaves
from qsum_openqasm.syntax.values import (
    Array,
    Expression,
    Unevaluated,
    Unsettled,
    Word,
    require_no_input,
)

MAX_WHILE_TURNS = 100_000

_RESULT = "result "  # The kind that a subroutine returns. No program can use a name with a space.
_CHANGES_STATE = (st.Assignment, st.RegisterDeclaration, st.Jump, st.WhileLoop)
_BRAKET_ONLY = re.compile(r"\b(?:cnot|ccnot|phaseshift|cphaseshift|prx|gpi2?|pragma braket)\b")


class Leaving(Exception):
    """A break, continue, return or end, on its way to the statement that it leaves."""

    def __init__(self, keyword: str, value: Expression | None) -> None:
        self.keyword, self.value = keyword, value


def jump(statement: st.Jump, scope: Scope) -> None:
    value = statement.value
    raise Leaving(
        statement.keyword, None if value is None else scope.value(value, scope.find(_RESULT))
    )


def box(statement: st.Box, scope: Scope) -> None:
    if statement.timed:
        scope.linked.warn_once("The duration of a box is left out.")
    if not statement.verbatim or scope.in_gate:
        scope.inner().run(statement.body)
        return
    inner = scope.inner([])
    scope.add(Nested(statement.position, "verbatim", (), inner.steps), 0)
    inner.run(statement.body)


def branch(statement: st.Branch, scope: Scope) -> None:
    cases: list[tuple[Condition, Callable[[Scope], None]]] = []
    otherwise = statement.otherwise
    for condition, body in statement.cases:
        test = _tested(condition, statement, scope)
        if isinstance(test, Condition):
            cases.append((test, functools.partial(Scope.run, statements=body)))
        elif test:
            otherwise = body
            break
    if cases:
        _choose(statement, cases, scope, otherwise)
    else:
        scope.inner().run(otherwise)


def for_loop(loop: st.ForLoop, scope: Scope) -> None:
    linked = scope.linked
    if not linked.num_unrolled:
        _least_size([loop], scope)
    turns = _turns(loop, scope)
    if len(turns) > 1 and _is_repetition(loop, scope):
        inner, before = scope.inner([]), linked.size
        linked.memory.outdate(_measured_in(loop.body, scope))
        inner.run(loop.body)
        linked.position = loop.position
        added = max(1, linked.size - before) * len(turns) - (linked.size - before)
        scope.add(Nested(loop.position, "repeating", (len(turns),), inner.steps), added)
        return
    linked.num_unrolled += 1
    try:
        for count, turn in enumerate(turns, 1):
            Builder.require_room(count)
            inner = scope.inner()
            inner.names[loop.variable] = classical.cast(turn, loop.type, scope)
            if _is_last_turn(loop.body, inner):
                break
    finally:
        linked.num_unrolled -= 1


def while_loop(loop: st.WhileLoop, scope: Scope) -> None:
    for _ in range(MAX_WHILE_TURNS):
        test = _tested(loop.condition, loop, scope)
        if isinstance(test, Condition):
            _measured_loop(loop, test, scope)
            return
        if not test or _is_last_turn(loop.body, scope.inner()):
            return
    scope.linked.position = loop.position
    raise LimitError(
        f"This while loop is past the limit of {MAX_WHILE_TURNS:,} turns. Make its condition fail."
    )


def subroutine(statement: st.Subroutine, scope: Scope) -> None:
    subroutines = scope.linked.subroutines
    if statement.name in subroutines:
        raise InputError(f"{shown(statement.name)} is defined twice. Rename one.")
    try:
        size = _least_size(statement.body, scope, (name for name, _ in statement.arguments))
    except LimitError:  # It is harmless unless it is called.
        size = MAX_OPERATIONS + 1
    subroutines[statement.name] = statement, scope, size


def subroutine_call(statement: st.SubroutineCall, scope: Scope) -> None:
    _invoked(statement.invocation, scope)


def result_of(invocation: Invocation, scope: Scope) -> Expression:
    if (value := _invoked(invocation, scope)) is None:
        raise InputError(f"{shown(invocation.name)} returns no value. Call it on its own.")
    return value


def _invoked(invocation: Invocation, scope: Scope) -> Expression | None:
    linked, name, given = scope.linked, invocation.name, invocation.arguments
    position = linked.position
    if name == "measure" and position is not None:
        return linked.memory.read(quantum.measure(st.Measurement(position, given[0], None), scope))
    if name not in linked.subroutines or scope.in_gate:
        raise InputError(f"{shown(name)} cannot be called here. Call it outside any gate.")
    definition, home, size = linked.subroutines[name]
    if len(given) != len(definition.arguments):
        raise InputError(
            f"{shown(name)} takes {len(definition.arguments)} argument(s), not {len(given)}."
        )
    Builder.require_room(linked.size + size)
    inner = home.inner(scope.steps)
    arrays = [
        _passed(formal, declared, actual, scope, inner)
        for (formal, declared), actual in zip(definition.arguments, given, strict=True)
    ]
    value, kind = None, definition.result
    inner.names[_RESULT] = kind.kind if kind else ""
    try:
        with linked.deeper():
            inner.run(definition.body)
    except Leaving as leaving:
        if leaving.keyword == "end":
            raise
        if leaving.keyword != "return":
            raise InputError(f"This {leaving.keyword} is in no loop. Remove it.") from None
        value = leaving.value
    linked.position = position
    for write_back in filter(None, arrays):
        write_back()
    if value is None or kind is None or (kind.kind == "bit" and isinstance(value, Unevaluated)):
        return value
    return classical.cast(value, kind, inner)


def _passed(
    name: str, kind: st.Type, actual: Expression, caller: Scope, inner: Scope
) -> Callable[[], None] | None:
    """Bind an argument. For an array, give what takes its changes back to the caller."""
    memory = inner.linked.memory
    operand = Operand(actual) if isinstance(actual, str) else actual
    if kind.kind == "qubit":
        size = 1 if kind.width is None else inner.integer(kind.width)
        wires = members(caller.wires(operand)) if isinstance(operand, Operand) else ()
        if len(wires) != size or not wires:
            raise InputError(f"The argument {shown(name)} needs {size} qubit(s), not {len(wires)}.")
        inner.names[name] = NamedWires("qubit", wires[0] if kind.width is None else wires)
        return None
    value = caller.value(actual, kind.kind)
    if kind.kind == "bit" and kind.dimensions is None:
        places = memory.reserve_local(classical.width_of(kind, inner) or 1)
        for place, bit in zip(places, variables.bits_of(value, len(places)), strict=True):
            memory["assigned", place] = bit
        inner.names[name] = NamedWires("bit", places[0] if kind.width is None else places)
        return None
    key = classical.declare(name, kind, value, inner).key
    first = memory[key]

    def write_back() -> None:
        if memory[key] is not first:
            classical.assign(operand, memory[key], caller)

    return write_back if kind.dimensions is not None and isinstance(operand, Operand) else None


def _tested(condition: Expression, statement: st.Statement, scope: Scope) -> Condition | bool:
    linked = scope.linked
    linked.position = statement.position
    linked.count_work()
    value = scope.value(condition)
    test = condition_of(value, linked.memory)
    if _reads_register(value) and _is_for_braket(statement.position.text.content):
        linked.warn_once(
            "Bit 0 of a register is read as its lowest, as OpenQASM 3 has it, but Braket's "
            "simulator reads it as the highest. Test single bits to be safe."
        )
    return test


def _reads_register(value: Expression) -> bool:
    if not isinstance(value, Unevaluated):
        return False
    is_word = value.symbol == "bits" and len(value.arguments) > 1
    return is_word or any(map(_reads_register, value.arguments))


@functools.lru_cache(maxsize=1)
def _is_for_braket(text: str) -> bool:
    return "include" not in text and bool(_BRAKET_ONLY.search(text))


def _is_last_turn(body: st.Body, scope: Scope) -> bool:
    scope.linked.count_work()
    try:
        scope.run(body)
    except Leaving as leaving:
        if leaving.keyword not in ("break", "continue"):
            raise
        return leaving.keyword == "break"
    return False


def _is_repetition(loop: st.ForLoop, scope: Scope) -> bool:
    """Whether every turn does the same."""
    varying = {loop.variable, "measure_ff", *scope.linked.subroutines}
    if scope.in_gate or not varying.isdisjoint(loop.words):
        return False
    for each in st.walk(loop.body):
        if isinstance(each, _CHANGES_STATE) or (isinstance(each, st.Measurement) and not each.bits):
            return False
    return scope.linked.memory.forget_zeros(_measured_in(loop.body, scope))


def _written_in(body: st.Body, scope: Scope) -> list[Any]:
    """The registers and variables that `body` may write, by the names that it uses."""
    names: dict[str, None] = {}
    for each in st.walk(body):
        targets = each.parts if isinstance(each, st.Alias) else [getattr(each, "bits", None)]
        targets = [each.target] if isinstance(each, st.Assignment) else targets
        names |= {target.name: None for target in targets if target is not None}
    return [scope.find(name) for name in names]


def _measured_in(body: st.Body, scope: Scope) -> list[int]:
    registers = (
        x for x in _written_in(body, scope) if isinstance(x, NamedWires) and x.kind == "bit"
    )
    places = [place for register in registers for place in members(register.wires)]
    scope.linked.count_work(len(places))
    return places


@contextlib.contextmanager
def _on_trial(scope: Scope) -> Iterator[Changes]:
    """Around a block that measurements decide whether to run."""
    try:
        with scope.linked.deeper(), scope.linked.memory.trial() as changes:
            yield changes
    except Leaving as leaving:
        raise InputError(
            f"This {leaving.keyword} depends on a measurement, which no program here can hold. "
            "Put the test in the condition of a while loop, or the rest in an else."
        ) from None


def _choose(
    statement: st.Statement,
    cases: Sequence[tuple[Condition, Callable[[Scope], None]]],
    scope: Scope,
    otherwise: st.Body = (),
) -> None:
    trials = []

    def steps_of(run: Callable[[Scope], None]) -> list[Any]:
        inner = scope.inner([])
        with _on_trial(scope) as changes:
            run(inner)
        trials.append(changes)
        return inner.steps

    tested = [(test, steps_of(run)) for test, run in cases]
    rest = steps_of(lambda inner: inner.run(otherwise))
    scope.linked.memory.merge(*trials)
    num_empty = sum(1 for _, steps in tested if not steps)
    scope.add(Choice(statement.position, tested, rest), num_empty)


def _measured_loop(loop: st.WhileLoop, test: Condition, scope: Scope) -> None:
    """A while loop whose condition reads measured bits."""
    memory = scope.linked.memory
    assignments = (each for each in st.walk(loop.body) if isinstance(each, st.Assignment))
    counters = {x.target.name for x in assignments if x.target.name in leaves(x.value)}
    if calls_subroutine(loop.condition) or not counters.isdisjoint(leaves(loop.condition)):

        def turn(inner: Scope) -> None:
            inner.inner().run(loop.body)
            while_loop(loop, inner)

        _choose(loop, [(test, turn)], scope)  # A counter bounds it, so each turn is an if.
        return
    memory.forget_zeros(places := _measured_in(loop.body, scope))
    first = _tested(loop.condition, loop, scope)
    memory.outdate(places)
    keys = {x.key for x in _written_in(loop.body, scope) if isinstance(x, TypedVariable)}
    for key in keys:
        memory[key] = Unsettled(key[0][1:])
    inner = scope.inner([])
    memory.num_loops += 1
    with _on_trial(scope) as changes:
        inner.run(loop.body)
        again = _tested(loop.condition, loop, scope)
    memory.num_loops -= 1
    if again != first or not changes.keys() <= keys.union(("version", p) for p in places):
        raise InputError(
            "The turns of this while loop differ in more than what they measure. "
            "Let its condition test only bits that its body measures into."
        )
    memory.merge(changes, {})
    scope.add(Nested(loop.position, "looping", (first,), inner.steps), 0 if inner.steps else 1)


def _turns(loop: st.ForLoop, scope: Scope) -> Sequence[Expression]:
    span = loop.turns
    if isinstance(span, Range):
        bounds = (scope.integer(bound or 0) for bound in (span.start, span.step, span.stop))
        return inclusive_range(*bounds)[: MAX_OPERATIONS + 1]  # It can be too long for `len`.
    if not isinstance(span, Operand):
        return [scope.value(member, loop.type.kind if loop.type else "") for member in span]
    match scope.value(span):
        case Array(parts) | Unevaluated("bits", parts):
            return parts
        case Word() as word:
            return word.members()
        case other:
            require_no_input(other)
    raise InputError(f"A loop needs a range, a set, an array or bits, not {shown(span.name)}.")


def _least_size(body: Sequence[st.Statement], scope: Scope, unknown: Iterable[str] = ()) -> int:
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
    if isinstance(statement, st.Declaration | st.RegisterDeclaration | st.Alias):
        known: Expression = Unsettled(statement.name)
        kind = statement.type if isinstance(statement, st.Declaration) else None
        is_whole = kind is not None and kind.kind in ("int", "uint")
        if is_whole and statement.name not in changing and not calls_subroutine(value):
            with _if_known():
                known = classical.cast(scope.integer(value), kind, scope)
        scope.names[statement.name] = known
    if isinstance(value, Invocation) and value.name in linked.subroutines:
        _, _, size = linked.subroutines[value.name]
        return size
    if isinstance(statement, st.ForLoop) and not calls_subroutine(statement.turns):
        with _if_known():
            return _loop_size(statement, scope, changing)
    return 0


def _loop_size(loop: st.ForLoop, scope: Scope, changing: frozenset[str]) -> int:
    every = _turns(loop, scope)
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
    return max((len(members(x.wires)) for x in whole if isinstance(x, NamedWires)), default=1)


def _names_in_bounds(body: Sequence[st.Statement]) -> set[Any]:
    """The names on which the bounds of loops in `body` depend, directly or through constants."""
    names: set[Any] = set()
    for statement in reversed(list(st.walk(body))):
        if isinstance(statement, st.Declaration) and statement.name in names:
            names.update(leaves(statement.value))
        elif isinstance(statement, st.ForLoop):
            names.update(leaves(statement.turns))
    return names
