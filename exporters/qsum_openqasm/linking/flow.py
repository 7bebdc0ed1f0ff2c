"""Branches, loops and subroutines. What is known is carried out; the rest becomes a block."""

import contextlib
import functools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from qsum_ir import InputError, LimitError
from qsum_ir.instructions import Condition
from qsum_ir.plugins import MAX_OPERATIONS, Builder, shown
from qsum_openqasm.linking import classical, loops, quantum, variables
from qsum_openqasm.linking.conditions import condition_of
from qsum_openqasm.linking.memory import Changes
from qsum_openqasm.linking.scopes import Register, Scope
from qsum_openqasm.linking.steps import Choice, Nested
from qsum_openqasm.linking.variables import Variable
from qsum_openqasm.linking.wires import integer, members
from qsum_openqasm.syntax import statements as st
from qsum_openqasm.syntax.expressions import Invocation, Operand, calls_subroutine, leaves
from qsum_openqasm.syntax.values import Expression, Formula, Unsettled

MAX_WHILE_TURNS = 100_000

_RESULT = "result "  # The kind that a subroutine returns. No program can use a name with a space.
_CHANGES_STATE = (st.Assignment, st.Register, st.Jump, st.While)
_BRAKET_ONLY = re.compile(r"\b(?:cnot|ccnot|phaseshift|cphaseshift|prx|gpi2?|pragma braket)\b")


class Jump(Exception):
    """A break, continue, return or end, on its way to the statement that it leaves."""

    def __init__(self, keyword: str, value: Expression | None) -> None:
        self.keyword, self.value = keyword, value


def jump(statement: st.Jump, scope: Scope) -> None:
    value = statement.value
    raise Jump(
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


def for_loop(loop: st.Loop, scope: Scope) -> None:
    linked = scope.linked
    if not linked.num_unrolled:
        loops.least_size([loop], scope)
    turns = loops.turns(loop, scope)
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


def while_loop(loop: st.While, scope: Scope) -> None:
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
        size = loops.least_size(statement.body, scope, (name for name, _ in statement.arguments))
    except LimitError:  # It is harmless unless it is called.
        size = MAX_OPERATIONS + 1
    subroutines[statement.name] = loops.Subroutine(statement, scope, size)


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
        return linked.memory.read(quantum.measure(st.Measure(position, given[0], None), scope))
    if (called := linked.subroutines.get(name)) is None or scope.in_gate:
        raise InputError(f"{shown(name)} cannot be called here. Call it outside any gate.")
    definition: st.Subroutine = called.definition
    if len(given) != len(definition.arguments):
        raise InputError(
            f"{shown(name)} takes {len(definition.arguments)} argument(s), not {len(given)}."
        )
    Builder.require_room(linked.size + called.size)
    inner = called.scope.inner(scope.steps)
    arrays = [
        _passed(formal, declared, actual, scope, inner)
        for (formal, declared), actual in zip(definition.arguments, given, strict=True)
    ]
    value, kind = None, definition.result
    inner.names[_RESULT] = kind.kind if kind else ""
    try:
        with linked.deeper():
            inner.run(definition.body)
    except Jump as leaving:
        if leaving.keyword == "end":
            raise
        if leaving.keyword != "return":
            raise InputError(f"This {leaving.keyword} is in no loop. Remove it.") from None
        value = leaving.value
    linked.position = position
    for write_back in filter(None, arrays):
        write_back()
    if value is None or kind is None or (kind.kind == "bit" and isinstance(value, Formula)):
        return value
    return classical.cast(value, kind, inner)


def _passed(
    name: str, kind: st.Type, actual: Expression, caller: Scope, inner: Scope
) -> Callable[[], None] | None:
    """Bind an argument. For an array, give what takes its changes back to the caller."""
    memory = inner.linked.memory
    operand = Operand(actual) if isinstance(actual, str) else actual
    if kind.kind == "qubit":
        size = 1 if kind.width is None else integer(kind.width, inner)
        wires = members(caller.wires(operand)) if isinstance(operand, Operand) else ()
        if len(wires) != size or not wires:
            raise InputError(f"The argument {shown(name)} needs {size} qubit(s), not {len(wires)}.")
        inner.names[name] = Register("qubit", wires[0] if kind.width is None else wires)
        return None
    value = caller.value(actual, kind.kind)
    if kind.kind == "bit" and kind.dimensions is None:
        places = memory.reserve_local(classical.width_of(kind, inner) or 1)
        for place, bit in zip(places, variables.bits_of(value, len(places)), strict=True):
            memory["assigned", place] = bit
        inner.names[name] = Register("bit", places[0] if kind.width is None else places)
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
    if not isinstance(value, Formula):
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
    except Jump as leaving:
        if leaving.keyword not in ("break", "continue"):
            raise
        return leaving.keyword == "break"
    return False


def _is_repetition(loop: st.Loop, scope: Scope) -> bool:
    """Whether every turn does the same."""
    varying = {loop.variable, "measure_ff", *scope.linked.subroutines}
    if scope.in_gate or not varying.isdisjoint(loop.words):
        return False
    for each in st.walk(loop.body):
        if isinstance(each, _CHANGES_STATE) or (isinstance(each, st.Measure) and not each.bits):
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
    registers = (x for x in _written_in(body, scope) if isinstance(x, Register) and x.kind == "bit")
    places = [place for register in registers for place in members(register.wires)]
    scope.linked.count_work(len(places))
    return places


@contextlib.contextmanager
def _on_trial(scope: Scope) -> Iterator[Changes]:
    """Around a block that measurements decide whether to run."""
    try:
        with scope.linked.deeper(), scope.linked.memory.trial() as changes:
            yield changes
    except Jump as leaving:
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
    scope.add(Choice(statement.position, tested, rest), sum(not steps for _, steps in tested))


def _measured_loop(loop: st.While, test: Condition, scope: Scope) -> None:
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
    keys = {x.key for x in _written_in(loop.body, scope) if isinstance(x, Variable)}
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
    scope.add(Nested(loop.position, "looping", (first,), inner.steps), not inner.steps)
