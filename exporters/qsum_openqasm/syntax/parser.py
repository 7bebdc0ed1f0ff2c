"""OpenQASM 2, and the part of OpenQASM 3 that can describe a unitary, as statements."""

from collections.abc import Callable, Iterator, Mapping
from typing import NoReturn, TypeAlias

from qsum_ir.errors import InputError
from qsum_ir.interop.builder import located, refuse_condition, refuse_unbound
from qsum_ir.interop.texts import Text
from qsum_ir.support.checks import shown
from qsum_openqasm.syntax import expressions
from qsum_openqasm.syntax import statements as st
from qsum_openqasm.syntax.calls import MODIFIERS, CallParser
from qsum_openqasm.syntax.expressions import NUMBER_TYPES, Expression
from qsum_openqasm.syntax.operands import parse_index, parse_operand, parse_set
from qsum_openqasm.syntax.pragmas import parse_pragma
from qsum_openqasm.syntax.tokens import Cursor, Position

_NOT_READ = (
    *("def", "extern", "cal", "defcal", "defcalgrammar", "break", "continue", "end", "return"),
    *("array", "bool", "complex", "duration", "stretch"),
)

_Statements: TypeAlias = tuple[st.Statement, ...]


class Parser:
    """Iterate over it for the statements of `text`. `version` holds unless the text gives one."""

    def __init__(self, text: Text, version: int) -> None:
        self._cursor = Cursor(text, version)
        self._calls = CallParser(self._cursor)
        self._version_is_stated = False

    def __iter__(self) -> Iterator[st.Statement]:
        try:
            if self._cursor.accept("OPENQASM"):
                self._header()
            while self._cursor.kind != "end":
                yield from self._statement()
        except InputError as error:
            raise located(error, self._cursor.position) from None

    def _header(self) -> None:
        cursor = self._cursor
        major = cursor.token.partition(".")[0]
        if major not in ("2", "3"):
            cursor.fail("the version 2.0 or 3")
        cursor.version, self._version_is_stated = int(major), True
        cursor.take()
        cursor.expect(";")

    def _statement(self) -> _Statements:
        cursor = self._cursor
        rule = _RULES[cursor.version].get(cursor.token, Parser._call_or_assignment)
        return rule(self, cursor.position)

    def _block(self) -> _Statements:
        """Statements in braces, or a single one."""
        with self._cursor.nested():
            if not self._cursor.accept("{"):
                return self._statement()
            body: list[st.Statement] = []
            while not self._cursor.accept("}"):
                if self._cursor.kind == "end":
                    self._cursor.fail("'}'")
                body += self._statement()
            return tuple(body)

    def _call_or_assignment(self, position: Position) -> _Statements:
        if call := self._calls.plain(position):
            return (call,)
        cursor = self._cursor
        if cursor.kind != "name":
            cursor.fail("a statement")
        target = parse_operand(cursor)
        if not target.indices and cursor.token not in ("=", "+", "-", "*", "/"):
            cursor.seek(position.offset)
            return self._call(position)
        if cursor.accept("=") and cursor.token == "measure":
            return self._measure(position, target)
        cursor.seek(position.offset)
        if cursor.version == 2:
            raise InputError(
                f"Syntax error: {shown(target.name)} starts no statement of OpenQASM 2. "
                "If this is version 3, say so in the first line."
            )
        raise InputError(
            f"Only a measurement can be assigned to {shown(target.name)}. "
            "Give a number its value where it is declared, and never change it."
        )

    def _call(self, position: Position) -> _Statements:
        return (self._calls.general(position),)

    def _include(self, position: Position) -> _Statements:
        cursor = self._cursor
        cursor.take()
        if cursor.kind != "string":
            cursor.fail("a file name in quotes")
        name = cursor.take()[1:-1]
        cursor.expect(";")
        if name == "qelib1.inc" and not self._version_is_stated:
            cursor.version = 2
        return (st.Include(position, name, cursor.version),)

    def _old_register(self, position: Position) -> _Statements:
        quantum = self._cursor.take() == "qreg"
        register = st.Register(position, self._cursor.name(), self._size(), quantum)
        self._cursor.expect(";")
        return (register,)

    def _register(self, position: Position) -> _Statements:
        cursor = self._cursor
        quantum = cursor.take() == "qubit"
        size = self._size()
        register = st.Register(position, cursor.name(), size, quantum)
        if not quantum and cursor.accept("="):
            if cursor.token == "measure":
                return (register, *self._measure(position, st.Operand(register.name)))
            cursor.take()  # The starting value of bits cannot reach a unitary.
        cursor.expect(";")
        return (register,)

    def _constant(self, position: Position) -> _Statements:
        cursor = self._cursor
        cursor.accept("const")
        kind = self._number_type()
        name = self._value_name()
        cursor.expect("=")
        value = expressions.parse(cursor, whole=kind in ("int", "uint"))
        cursor.expect(";")
        return (st.Constant(position, name, expressions.combined(kind, value)),)

    def _input(self, position: Position) -> NoReturn:
        self._cursor.take()
        self._cursor.name("a type")
        self._size()
        name = self._cursor.name()
        self._cursor.seek(position.offset)
        refuse_unbound([name], "Replace `input` with `const`, and give it a value.")

    def _alias(self, position: Position) -> _Statements:
        cursor = self._cursor
        cursor.take()
        name = cursor.name()
        cursor.expect("=")
        parts = [parse_operand(cursor)]
        while cursor.accept("++"):
            parts.append(parse_operand(cursor))
        cursor.expect(";")
        return (st.Alias(position, name, tuple(parts)),)

    def _definition(self, position: Position) -> _Statements:
        cursor = self._cursor
        opaque = cursor.take() == "opaque"
        name = cursor.name("the gate's name")
        parameters: tuple[str, ...] = ()
        if cursor.accept("("):
            parameters = cursor.listed(self._value_name, until=")")
            cursor.expect(")")
        qubits = cursor.listed(cursor.name, until=";" if opaque else "{")
        body = None if cursor.accept(";") else self._block()
        return (st.Definition(position, name, parameters, qubits, body),)

    def _measure(self, position: Position, bits: st.Operand | None = None) -> _Statements:
        cursor = self._cursor
        cursor.take()
        qubits = parse_operand(cursor)
        if bits is None and cursor.accept("->"):
            bits = parse_operand(cursor)
        cursor.expect(";")
        return (st.Measure(position, qubits, bits),)

    def _reset(self, position: Position) -> _Statements:
        self._cursor.take()
        return tuple(st.Reset(position, operand) for operand in self._calls.operands())

    def _barrier(self, position: Position) -> _Statements:
        self._cursor.take()
        self._skip_duration()
        return (st.Barrier(position, self._calls.operands()),)

    def _box(self, position: Position) -> _Statements:
        self._cursor.take()
        self._skip_duration()
        return self._scope(position)

    def _scope(self, position: Position) -> _Statements:
        """A block with names of its own is a loop of one turn."""
        return (st.Loop(position, "", (0,), self._block()),)

    def _loop(self, position: Position) -> _Statements:
        cursor = self._cursor
        cursor.take()
        kind = self._number_type() if cursor.token in NUMBER_TYPES else "float"
        variable = self._value_name()
        cursor.expect("in")
        if cursor.token == "{":
            turns = parse_set(cursor, whole=kind in ("int", "uint"))
            return (st.Loop(position, variable, turns, self._block()),)
        cursor.expect("[")
        bounds = parse_index(cursor)
        if not isinstance(bounds, st.Range) or None in (bounds.start, bounds.stop):
            cursor.fail("a range with both its ends, such as [0:3]")
        cursor.expect("]")
        return (st.Loop(position, variable, bounds, self._block()),)

    def _pragma(self, position: Position) -> _Statements:
        return parse_pragma(self._cursor, position)

    def _annotation(self, position: Position) -> _Statements:
        self._cursor.skip_line()
        return ()

    def _filler(self, position: Position) -> _Statements:
        self._cursor.take()
        return ()

    def _condition(self, position: Position) -> NoReturn:
        refuse_condition(self._cursor.token)

    def _not_read(self, position: Position) -> NoReturn:
        raise InputError(
            f"{self._cursor.token!r} is outside the part of OpenQASM 3 that is read. "
            "Use gate definitions, numeric constants and loops with constant bounds."
        )

    def _value_name(self) -> str:
        if self._cursor.token in expressions.PI:
            self._cursor.fail("a name of your own")
        return self._cursor.name()

    def _number_type(self) -> str:
        if self._cursor.token not in NUMBER_TYPES:
            self._cursor.fail("int, uint, float or angle")
        kind = self._cursor.take()
        self._size()
        return kind

    def _size(self) -> Expression | None:
        if not self._cursor.accept("["):
            return None
        size = expressions.parse(self._cursor, whole=True)
        self._cursor.expect("]")
        return size

    def _skip_duration(self) -> None:
        if self._cursor.accept("["):
            while not self._cursor.accept("]"):
                if self._cursor.token in ("", ";", "/*"):
                    self._cursor.fail("']'")
                self._cursor.take()


_Rules: TypeAlias = Mapping[str, Callable[[Parser, Position], _Statements]]
# By first token. Version 2 has fewer keywords, and its files use the others as names.
_COMMON_RULES: _Rules = {
    "include": Parser._include,
    "qreg": Parser._old_register,
    "creg": Parser._old_register,
    "gate": Parser._definition,
    "opaque": Parser._definition,
    "measure": Parser._measure,
    "reset": Parser._reset,
    "barrier": Parser._barrier,
    "if": Parser._condition,
    ";": Parser._filler,
}
_RULES: Mapping[int, _Rules] = {
    2: _COMMON_RULES,
    3: {
        **_COMMON_RULES,
        **dict.fromkeys(MODIFIERS, Parser._call),
        **dict.fromkeys(("qubit", "bit"), Parser._register),
        **dict.fromkeys(("const", *NUMBER_TYPES), Parser._constant),
        **dict.fromkeys(("#", "pragma"), Parser._pragma),
        **dict.fromkeys(("while", "switch"), Parser._condition),
        **dict.fromkeys(_NOT_READ, Parser._not_read),
        "input": Parser._input,
        "output": Parser._filler,
        "let": Parser._alias,
        "for": Parser._loop,
        "delay": Parser._barrier,
        "box": Parser._box,
        "{": Parser._scope,
        "@": Parser._annotation,
    },
}
