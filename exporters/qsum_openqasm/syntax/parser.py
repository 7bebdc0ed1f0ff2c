"""OpenQASM 2 and 3 as statements."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import NoReturn, TypeAlias

from qsum_ir import InputError
from qsum_ir.plugins import Text, located, shown
from qsum_openqasm.syntax import expressions, phrases
from qsum_openqasm.syntax import statements as st
from qsum_openqasm.syntax.expressions import Invocation, Operand, Range, Subset, parse_operand
from qsum_openqasm.syntax.statements import Body
from qsum_openqasm.syntax.tokens import Cursor, Position, require_depth
from qsum_openqasm.syntax.values import Expression, combined

_ASSIGNMENTS = ("=", "+=", "-=", "*=", "/=", "%=", "**=", "&=", "|=", "^=", "<<=", ">>=")
_WORD = re.compile(r"[^\W\d]\w*")
_NOT_READ = {
    **dict.fromkeys(("cal", "defcal", "defcalgrammar"), "describes pulses. Use gates"),
    "extern": "calls code outside the program. Write it as a `def`",
    "complex": "numbers are not computed. Use two floats",
}


class Parser:
    """Iterate over it for the statements of `text`. `version` holds unless the text gives one."""

    def __init__(self, text: Text, version: int, including: "Parser | None" = None) -> None:
        subroutines: set[str] = including._cursor.subroutines if including else set()
        self._cursor: Cursor = Cursor(text, version, subroutines)
        self._gates: set[str] = including._gates if including else set()
        self._depth = 0
        self._calls = phrases.CallParser(self._cursor)
        self._version_is_stated = False
        self._is_extended = False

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

    def _statement(self) -> Body:
        cursor = self._cursor
        rule = _RULES[cursor.version].get(cursor.token, Parser._call_or_assignment)
        return rule(self, cursor.position)

    def _block(self) -> Body:
        """Statements in braces, or a single one."""
        cursor = self._cursor
        body: list[st.Statement] = []
        self._depth += 1
        require_depth(self._depth)
        if cursor.accept("{"):
            while not cursor.accept("}"):
                if cursor.kind == "end":
                    cursor.fail("'}'")
                body += self._statement()
        else:
            body += self._statement()
        self._depth -= 1
        return tuple(body)

    def _call_or_assignment(self, position: Position) -> Body:
        cursor = self._cursor
        if cursor.token in cursor.subroutines:
            return self._subroutine_call(position)
        if call := self._calls.plain(position):
            return (call,)
        if cursor.kind != "name":
            cursor.fail("a statement")
        target = parse_operand(cursor)
        if not target.indices and cursor.token not in _ASSIGNMENTS:
            cursor.seek(position.offset)
            return self._call(position)
        symbol = cursor.take() if cursor.token in _ASSIGNMENTS else ""
        if cursor.version == 2 and self._is_extended and symbol:
            cursor.version = 3  # Quantinuum's version 2 assigns to bits, and its ^ is no power.
            assignment = self._assigned(position, target, symbol[:-1])
            cursor.version = 2
            return assignment
        if cursor.version == 2 and (symbol, cursor.token) != ("=", "measure"):
            cursor.seek(position.offset)
            raise InputError(
                f"Syntax error: {shown(target.name)} starts no statement of OpenQASM 2. "
                "If this is version 3, say so in the first line."
            )
        if not symbol:
            cursor.fail("'='")
        return self._assigned(position, target, symbol[:-1])

    def _assigned(self, position: Position, target: Operand, operator: str = "") -> Body:
        """What follows the = after `target`, or the += if `operator` is +."""
        cursor = self._cursor
        if cursor.token == "measure" and not operator:
            return self._measure(position, target)
        value = expressions.parse_value(cursor)
        if operator:
            value = combined(operator, target, value)
        cursor.expect(";")
        return (st.Assignment(position, target, value),)

    def _call(self, position: Position) -> Body:
        return (self._calls.general(position),)

    def _subroutine_call(self, position: Position) -> Body:
        invocation = expressions.parse(self._cursor)
        if not isinstance(invocation, Invocation) or self._cursor.token != ";":
            self._cursor.fail("a call with all its arguments in parentheses, then ';'")
        self._cursor.take()
        return (st.SubroutineCall(position, invocation),)

    def _include(self, position: Position) -> Body:
        cursor = self._cursor
        cursor.take()
        if cursor.kind != "string":
            cursor.fail("a file name in quotes")
        name = cursor.take()[1:-1]
        cursor.expect(";")
        self._is_extended |= name in ("hqslib1.inc", "hqslib1_dev.inc")
        if (name == "qelib1.inc" or self._is_extended) and not self._version_is_stated:
            cursor.version = 2
        return (st.Include(position, name, cursor.version),)

    def _old_register(self, position: Position) -> Body:
        cursor = self._cursor
        quantum = cursor.take() == "qreg"
        register = st.RegisterDeclaration(
            position, cursor.name(), expressions.parse_width(cursor), quantum
        )
        cursor.expect(";")
        return (register,)

    def _register(self, position: Position) -> Body:
        cursor = self._cursor
        quantum = cursor.take() == "qubit"
        size = expressions.parse_width(cursor)
        register = st.RegisterDeclaration(position, cursor.name(), size, quantum)
        if not quantum and cursor.accept("="):
            return (register, *self._assigned(position, Operand(register.name)))
        cursor.expect(";")
        return (register,)

    def _declaration(self, position: Position) -> Body:
        cursor = self._cursor
        constant = cursor.accept("const")
        kind, name, value = phrases.parse_type(cursor), phrases.own_name(cursor), None
        if constant or cursor.token == "=":
            cursor.expect("=")
            value = expressions.parse_value(cursor)
        cursor.expect(";")
        return (st.Declaration(position, name, kind, value, constant),)

    def _input(self, position: Position) -> Body:
        cursor = self._cursor
        cursor.take()
        kind = phrases.parse_type(cursor)
        statement = st.Input(position, phrases.own_name(cursor), kind)
        cursor.expect(";")
        return (statement,)

    def _alias(self, position: Position) -> Body:
        cursor = self._cursor
        cursor.take()
        name = cursor.name()
        cursor.expect("=")
        parts = [parse_operand(cursor)]
        while cursor.accept("++"):
            parts.append(parse_operand(cursor))
        cursor.expect(";")
        return (st.Alias(position, name, tuple(parts)),)

    def _definition(self, position: Position) -> Body:
        cursor = self._cursor
        opaque = cursor.take() == "opaque"
        name = cursor.name("the gate's name")
        self._gates.add(name)
        parameters: tuple[str, ...] = ()
        if cursor.accept("("):
            parameters = cursor.listed(lambda: phrases.own_name(cursor), until=")")
            cursor.expect(")")
        qubits = cursor.listed(cursor.name, until=";" if opaque else "{")
        body = None if cursor.accept(";") else self._block()
        return (st.GateDefinition(position, name, parameters, qubits, body),)

    def _subroutine(self, position: Position) -> Body:
        cursor = self._cursor
        cursor.take()
        name = phrases.own_name(cursor)
        cursor.expect("(")
        arguments = cursor.listed(lambda: phrases.parse_argument(cursor), until=")")
        cursor.expect(")")
        result = phrases.parse_type(cursor) if cursor.accept("->") else None
        if cursor.token != "{":
            cursor.fail("'{'")
        cursor.subroutines.add(name)
        return (st.Subroutine(position, name, arguments, result, self._block()),)

    def _jump(self, position: Position) -> Body:
        cursor = self._cursor
        keyword, value = cursor.take(), None
        if keyword == "return" and cursor.accept("measure"):
            value = Invocation("measure", (parse_operand(cursor),))
        elif keyword == "return" and cursor.token != ";":
            value = expressions.parse(cursor)
        cursor.expect(";")
        return (st.Jump(position, keyword, value),)

    def _measure(self, position: Position, bits: Operand | None = None) -> Body:
        cursor = self._cursor
        cursor.take()
        qubits = parse_operand(cursor)
        if bits is None and cursor.accept("->"):
            bits = parse_operand(cursor)
        cursor.expect(";")
        return (st.Measurement(position, qubits, bits),)

    def _reset(self, position: Position) -> Body:
        self._cursor.take()
        return tuple(st.QubitReset(position, operand) for operand in self._calls.operands())

    def _directive(self, position: Position) -> Body:
        cursor = self._cursor
        if cursor.token == "nop" and "nop" in self._gates:  # Before version 3.1, the name was free.
            return self._call(position)
        keyword, duration = cursor.take(), None
        if keyword == "delay":
            cursor.expect("[")
            duration = expressions.parse(cursor)
            cursor.expect("]")
        return (st.Directive(position, keyword, self._calls.operands(), duration),)

    def _box(self, position: Position, *, verbatim: bool = False) -> Body:
        self._cursor.take()
        if timed := self._cursor.token == "[":
            self._cursor.skip_brackets("[", "]")
        return (st.Box(position, self._block(), verbatim, timed),)

    def _scope(self, position: Position) -> Body:
        return (st.Box(position, self._block()),)

    def _loop(self, position: Position) -> Body:
        cursor = self._cursor
        cursor.take()
        kind = phrases.parse_type(cursor) if cursor.token in phrases.CLASSICAL_TYPES else None
        variable = phrases.own_name(cursor)
        cursor.expect("in")
        turns = self._turns()
        start = cursor.start
        body = self._block()
        words = frozenset(_WORD.findall(cursor.text.content, start, cursor.start))
        return (st.ForLoop(position, variable, turns, body, words, kind),)

    def _turns(self) -> Subset | Operand:
        cursor = self._cursor
        if cursor.token == "{":
            return expressions.parse_set(cursor)
        if cursor.kind == "name":
            return parse_operand(cursor)
        cursor.expect("[")
        bounds = expressions.parse_index(cursor)
        if not isinstance(bounds, Range) or None in (bounds.start, bounds.stop):
            cursor.fail("a range with both its ends, such as [0:3]")
        cursor.expect("]")
        return bounds

    def _tested(self) -> Expression:
        """What stands in parentheses after the keyword at the cursor."""
        cursor = self._cursor
        cursor.take()
        cursor.expect("(")
        value = expressions.parse(cursor)
        cursor.expect(")")
        return value

    def _if(self, position: Position) -> Body:
        cursor = self._cursor
        cases = [(self._tested(), self._block())]
        while cursor.version == 3 and cursor.accept("else"):
            start = cursor.start
            # A subroutine may act on qubits, which it must do inside the else.
            if cursor.token != "if" or expressions.calls_subroutine(condition := self._tested()):
                cursor.seek(start)
                return (st.Branch(position, tuple(cases), self._block()),)
            cases.append((condition, self._block()))
        return (st.Branch(position, tuple(cases)),)

    def _while(self, position: Position) -> Body:
        return (st.WhileLoop(position, self._tested(), self._block()),)

    def _switch(self, position: Position) -> Body:
        cursor = self._cursor
        subject, cases = self._tested(), []
        if expressions.calls_subroutine(subject):
            raise InputError("A switch cannot call a subroutine. Assign its result first.")
        cursor.expect("{")
        while cursor.accept("case"):
            values = cursor.listed(lambda: expressions.parse(cursor), until="{")
            cases.append((combined("in", subject, *values), self._block()))
        default = self._block() if cursor.accept("default") else ()
        cursor.expect("}")
        return (st.Branch(position, tuple(cases), default),)

    def _pragma(self, position: Position) -> Body:
        verbatim = phrases.is_verbatim(self._cursor)
        statements = phrases.parse_pragma(self._cursor, position)
        if verbatim and self._cursor.token == "box":
            return self._box(position, verbatim=True)
        return statements

    def _annotation(self, position: Position) -> Body:
        self._cursor.skip_line()
        return ()

    def _filler(self, position: Position) -> Body:
        self._cursor.take()
        return ()

    def _not_read(self, position: Position) -> NoReturn:
        keyword = self._cursor.token
        raise InputError(
            f"{keyword!r} is outside the part of OpenQASM 3 that is read: "
            f"{keyword} {_NOT_READ[keyword]}."
        )


_Rules: TypeAlias = Mapping[str, Callable[[Parser, Position], Body]]
# By first token. Version 2 has fewer keywords, and its files use the others as names.
_COMMON_RULES: _Rules = {
    "include": Parser._include,
    "qreg": Parser._old_register,
    "creg": Parser._old_register,
    "gate": Parser._definition,
    "opaque": Parser._definition,
    "measure": Parser._measure,
    "reset": Parser._reset,
    "barrier": Parser._directive,
    "if": Parser._if,
    ";": Parser._filler,
}
_RULES: Mapping[int, _Rules] = {
    2: _COMMON_RULES,
    3: {
        **_COMMON_RULES,
        **dict.fromkeys(phrases.MODIFIERS, Parser._call),
        **dict.fromkeys(("const", *phrases.CLASSICAL_TYPES), Parser._declaration),
        **dict.fromkeys(("qubit", "bit"), Parser._register),
        **dict.fromkeys(("#", "pragma"), Parser._pragma),
        **dict.fromkeys(("break", "continue", "return", "end"), Parser._jump),
        **dict.fromkeys(_NOT_READ, Parser._not_read),
        "input": Parser._input,
        "output": Parser._filler,
        "let": Parser._alias,
        "def": Parser._subroutine,
        "for": Parser._loop,
        "while": Parser._while,
        "switch": Parser._switch,
        "delay": Parser._directive,
        "nop": Parser._directive,
        "box": Parser._box,
        "{": Parser._scope,
        "@": Parser._annotation,
    },
}
