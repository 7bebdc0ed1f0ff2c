"""What each name stands for, the steps that statements leave, and the state that they share."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import attrs

from qsum_ir import InputError, plugins
from qsum_ir.instructions import Condition
from qsum_ir.plugins import MAX_OPERATIONS, Builder, did_you_mean, shown
from qsum_openqasm.linking.gates import Application, KnownGate
from qsum_openqasm.linking.memory import Memory
from qsum_openqasm.linking.variables import (
    TypedVariable,
    Wires,
    element,
    integer,
    members,
    picked,
    require_register_size,
)
from qsum_openqasm.syntax import statements as st
from qsum_openqasm.syntax.expressions import (
    CONSTANTS,
    Invocation,
    Operand,
    leaves,
    source_of,
    substituted,
)
from qsum_openqasm.syntax.tokens import Position, require_depth
from qsum_openqasm.syntax.values import (
    GIVE_VALUE,
    AngleInput,
    Expression,
    Unevaluated,
    Unknown,
    WholeInput,
    combined,
    is_known,
    may_wrap,
    plain,
    require_no_input,
)

# Counts each statement, each turn of a loop and each step, also inside definitions.
_MAX_WORK = 4 * MAX_OPERATIONS
# The statements that cannot stand everywhere, and what messages call them.
_GLOBAL_ONLY: Mapping[type, str] = {
    st.Include: "include",
    st.GateDefinition: "definition",
    st.Subroutine: "subroutine",
    st.Input: "input",
    st.ResultPragma: "result",
}
_NOT_IN_GATES: Mapping[type, str] = {
    **_GLOBAL_ONLY,
    st.RegisterDeclaration: "register",
    st.Measurement: "measure",
    st.QubitReset: "reset",
    st.Assignment: "assignment",
    st.WhileLoop: "while",
    st.Jump: "jump",
}


@attrs.frozen
class NamedWires:
    """`kind` is "qubit" or "bit"."""

    kind: str
    wires: Wires


@attrs.frozen
class Single:
    """One instruction. A measurement's bit is still a place in the reader's memory.

    One that is on all qubits, which are known only at the end, is a function of those.
    """

    position: Position
    instruction: Any


@attrs.frozen
class Nested:
    """`body` inside the builder's block of this `kind`, such as "looping", with its `arguments`."""

    position: Position
    kind: str
    arguments: tuple[Any, ...]
    body: Sequence["LinkedStep"]


@attrs.frozen
class Choice:
    """The steps of the first of `cases` whose condition holds, or else those of `otherwise`."""

    position: Position
    cases: Sequence[tuple[Condition, Sequence["LinkedStep"]]]
    otherwise: Sequence["LinkedStep"]


LinkedStep: TypeAlias = Application | Single | Nested | Choice


@attrs.define
class Linked:
    """All that has been read so far. `position` is that of the statement in hand.

    Of the inputs that have `values`, the `settled` ones were read as constants. Floats stay
    parameters, unless it `settles_all`.
    """

    handlers: Mapping[type, Callable[[Any, "Scope"], Any]]
    gates: dict[str, KnownGate]
    unitary: bool
    position: Position | None = None
    parser: Any = None
    memory: Memory = attrs.field(factory=Memory)
    num_qubits: int = 0
    physical: set[int] = attrs.field(factory=set)
    registers: dict[str, NamedWires] = attrs.field(factory=dict)
    inputs: list[str] = attrs.field(factory=list)
    former_names: dict[str, str] = attrs.field(factory=dict)
    subroutines: dict[str, tuple[st.Subroutine, "Scope", int]] = attrs.field(factory=dict)
    """Each `def`, the scope that it stands in, and the least size of a call."""
    results: list[st.ResultPragma] = attrs.field(factory=list)
    defined: set[str] = attrs.field(factory=set)
    included: set[Path] = attrs.field(factory=set)
    values: Mapping[str, Any] = attrs.field(factory=dict)
    settles_all: bool = False
    settled: set[str] = attrs.field(factory=set)
    doubts: dict[str, str] = attrs.field(factory=dict)
    size: int = 0
    num_unrolled: int = 0
    _work: int = 0
    _depth: int = 0

    def count_work(self, count: int = 1) -> None:
        self._work += count
        if self._work > _MAX_WORK:
            Builder.require_room(self._work)

    @contextlib.contextmanager
    def deeper(self) -> Iterator[None]:
        self._depth += 1
        require_depth(self._depth)
        try:
            yield
        finally:
            self._depth -= 1

    def warn_once(self, message: str) -> None:
        """Warn of what a program loses. The unitary part never had it."""
        if not self.unitary:
            self.doubt(message, message, self.position)

    def doubt(self, subject: str, message: str, position: Position | None) -> None:
        """Warn at the first place where a `subject` comes up."""
        if subject not in self.doubts:
            self.doubts[subject] = f"At {position}: {message}" if position else message

    def warn_of_loss(self, loss: str) -> None:
        message = (
            f"{loss} here, since OpenQASM 3 computes with integers as C does. For a real number, "
            "write 1.0 or float(n)."
        )
        self.doubt("integers", message, self.position)

    def combined(self, symbol: str, *arguments: Expression) -> Expression:
        """A parameter does not wrap, so an angle takes its given value, and the rest may warn."""
        typed = [each for each in arguments if isinstance(each, WholeInput | AngleInput)]
        for each in typed:
            if any(parameter.name in self.values for parameter in each.expression.parameters):
                require_no_input(each)
        result = combined(symbol, *arguments)
        if typed and may_wrap(symbol, arguments):
            self.warn_of_wrap(typed[0])
        return result

    def warn_of_wrap(self, value: WholeInput | AngleInput) -> None:
        name = value.expression.parameters[0]
        limit = "to [0, 2π)" if isinstance(value, AngleInput) else "at its width"
        message = (
            f"The input {name} becomes a parameter, so this arithmetic does not wrap {limit} as "
            f"OpenQASM 3 says. {GIVE_VALUE} If no wrapping is meant, declare it a float."
        )
        self.doubt(f"wrap {name}", message, self.position)


@attrs.define
class Scope:
    """A block's own `names`, and the list that its `steps` go to."""

    linked: Linked
    steps: list[Any] = attrs.field(factory=list)
    outer: "Scope | None" = None
    names: dict[str, Any] = attrs.field(factory=dict)
    in_gate: bool = False

    def inner(self, steps: list[Any] | None = None) -> "Scope":
        return Scope(self.linked, self.steps if steps is None else steps, self, {}, self.in_gate)

    def run(self, statements: Iterable[st.Statement]) -> None:
        linked = self.linked
        barred = _NOT_IN_GATES if self.in_gate else _GLOBAL_ONLY
        for statement in statements:
            linked.position = statement.position
            if self.outer is not None and type(statement) in barred:
                place = "a gate's body" if self.in_gate else "a block"
                kind = getattr(statement, "keyword", barred[type(statement)])
                raise InputError(f"This {kind} statement cannot stand in {place}. Move it out.")
            linked.count_work()
            linked.handlers[type(statement)](statement, self)

    def add(self, step: Any, size: int = 1) -> None:
        self.linked.count_work()
        self.steps.append(step)
        if not self.in_gate:
            self.linked.size += size
            Builder.require_room(self.linked.size)

    def declare(self, name: str, meaning: Any) -> None:
        if self.outer is None and name in self.names:
            raise InputError(f"{shown(name)} is declared twice. Rename one.")
        self.names[name] = meaning

    def find(self, name: str) -> Any:
        """What `name` stands for, or None. A gate's body sees no register but its own qubits."""
        scope: Scope | None = self
        while scope is not None:
            found = scope.names.get(name)
            is_hidden = self.in_gate and not scope.in_gate and isinstance(found, NamedWires)
            if found is not None and not is_hidden:
                return found
            scope = scope.outer
        return CONSTANTS.get(name)

    def wires(self, operand: Operand, kind: str = "qubit") -> Wires:
        name = operand.name
        register = self.names.get(name) or self.find(name)
        if not isinstance(register, NamedWires) or register.kind != kind:
            if name[0] == "$" and kind == "qubit" and not (operand.indices or self.in_gate):
                return self._physical(name)
            known = (n for n, x in self._all() if isinstance(x, NamedWires) and x.kind == kind)
            raise InputError(
                f"{shown(name)} is not a declared {kind} register.{did_you_mean(name, known)} "
                "Declare it before its first use."
            )
        wires = register.wires
        for index in operand.indices:
            if isinstance(wires, int):
                raise InputError(f"{shown(name)} gives a single {kind} here. Drop the index.")
            wires = picked(wires, index, self.value_of)
        return wires

    def value(self, expression: Expression, kind: str = "") -> Expression:
        """`kind` is the type that it is meant for. An "angle" may be whole turns out."""
        if isinstance(expression, Unevaluated):
            self.linked.count_work(expression.terms // 16)
        warn = (
            self.linked.warn_of_loss if kind in ("float", "angle", "duration", "stretch") else None
        )
        value = substituted(expression, self.value_of, warn, self.linked.combined)
        if isinstance(value, AngleInput) and value.is_computed and kind != "angle":
            self.linked.warn_of_wrap(value)
        return value

    def integer(self, expression: Expression) -> int:
        return integer(expression, self.value_of)

    def angle(self, expression: Expression, *, is_periodic: bool = False) -> Expression:
        """A float, or a formula of inputs or of the parameters of the gate being defined."""
        value = plain(self.value(expression, "angle" if is_periodic else "float"))
        if isinstance(value, int | float):
            return combined("float", value)
        if is_known(value):
            raise InputError(f"A number is needed here, not {shown(value)}.")
        if isinstance(value, str | plugins.Expression) or (
            isinstance(value, Unevaluated) and all(isinstance(leaf, str) for leaf in leaves(value))
        ):
            return value
        raise InputError(
            f"This angle depends on {source_of(value)}. Put each gate under an if of its own."
        )

    def value_of(self, leaf: str | Unknown) -> Expression:
        if isinstance(leaf, Invocation):
            return self.linked.handlers[Invocation](leaf, self)
        operand = leaf if isinstance(leaf, Operand) else Operand(str(leaf))
        found = self.find(operand.name)
        if isinstance(found, NamedWires) and found.kind == "bit":
            self.linked.count_work(len(places := members(self.wires(operand, "bit"))))
            return self.linked.memory.read(places)
        value = self.linked.memory[found.key] if isinstance(found, TypedVariable) else found
        if value is None or isinstance(value, NamedWires):
            known = [name for name, each in self._all() if not isinstance(each, NamedWires)]
            raise InputError(
                f"{shown(operand.name)} has no value."
                f"{did_you_mean(operand.name, [*known, *CONSTANTS, 'pi'])} "
                "Declare it as a constant or an input first."
            )
        width = found.width if isinstance(found, TypedVariable) else None
        return element(value, operand.indices, width, self.value_of)

    def _all(self) -> list[tuple[str, Any]]:
        return [*self.names.items(), *(self.outer._all() if self.outer else ())]

    def _physical(self, name: str) -> int:
        linked = self.linked
        if linked.num_qubits and not linked.physical:
            raise InputError("Physical and declared qubits are mixed. Use one kind throughout.")
        wire = int(name[1:].lstrip("0")[:20] or 0)
        linked.num_qubits = max(linked.num_qubits, require_register_size(wire + 1))
        linked.physical.add(wire)
        return wire
