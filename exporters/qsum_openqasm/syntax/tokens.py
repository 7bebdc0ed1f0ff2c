"""A cursor over the tokens of OpenQASM text, and positions in it."""

import contextlib
import re
from collections.abc import Callable, Iterator
from typing import NoReturn, TypeVar

import attrs

from qsum_ir import InputError, LimitError
from qsum_ir.plugins import Text, shown
from qsum_openqasm.syntax.values import MAX_DEPTH

MAX_NESTING = 100

_DECIMAL = r"(?:[0-9][0-9_]*+\.?[0-9_]*+|\.[0-9][0-9_]*+)(?:[eE][-+]?[0-9]++)?"
_TOKEN = re.compile(
    rf"""
    (?: \s++ | //[^\n]*+ | /\*.*?\*/ )*+
    (?: (?P<number> 0[xX][0-9a-fA-F_]+ | 0[bB][01_]+ | 0o[0-7_]+ | {_DECIMAL} )
      | (?P<name> [^\W\d]\w* | \$[0-9]+ )
      | (?P<string> "[^"\n]*" | '[^'\n]*' )
      | (?P<symbol> (?:\*\*|<<|>>)=? | [-+*/%&|^=!<>]= | -> | \+\+ | && | \|\| | /\* | . )
      | (?P<end> \Z )
    )""",
    re.VERBOSE | re.DOTALL,
)
_Item = TypeVar("_Item")


@attrs.frozen
class Position:
    """A place in a text. Its line and column are counted only if a message needs them."""

    text: Text
    offset: int

    def __str__(self) -> str:
        content = self.text.content
        line = content.count("\n", 0, self.offset) + 1
        column = self.offset - content.rfind("\n", 0, self.offset)
        file = f" of {self.text.path.name}" if self.text.path else ""
        return f"line {line}, column {column}{file}"


class Cursor:
    """`token` is the next token, `kind` its group in the pattern, and `start` its offset.

    `subroutines` are the names of those met so far.
    """

    def __init__(self, text: Text, version: int, subroutines: set[str]) -> None:
        self.text = text
        self.version = version
        self.subroutines = subroutines
        self._depth = 0
        self.seek(0)

    @property
    def position(self) -> Position:
        return Position(self.text, self.start)

    def seek(self, offset: int) -> None:
        """Move to the first token at or after `offset`."""
        match = _TOKEN.match(self.text.content, offset)
        assert match is not None and match.lastgroup is not None  # Any character is a token.
        self.kind: str = match.lastgroup
        self.token: str = match[self.kind]
        self._end = match.end()
        self.start: int = self._end - len(self.token)

    def take(self) -> str:
        token = self.token
        self.seek(self._end)
        return token

    def accept(self, token: str) -> bool:
        """Step over `token` if it is next."""
        found = self.token == token
        if found:
            self.seek(self._end)
        return found

    def expect(self, token: str) -> None:
        if not self.accept(token):
            self.fail(repr(token))

    def name(self, meaning: str = "a name") -> str:
        if self.kind != "name":
            self.fail(meaning)
        return self.take()

    def skip_brackets(self, opening: str, closing: str) -> None:
        """Move past the bracket at the cursor and all that it holds."""
        self.expect(opening)
        depth = 1
        while depth:
            if self.token in ("", "/*"):
                self.fail(repr(closing))
            if self.token == opening:
                depth += 1
            elif self.token == closing:
                depth -= 1
            self.take()

    def skip_line(self) -> None:
        """Move past the line that the next token is on."""
        end = self.text.content.find("\n", self.start)
        self.seek(len(self.text.content) if end < 0 else end + 1)

    def listed(self, item: Callable[[], _Item], *, until: str) -> tuple[_Item, ...]:
        """Items between commas, up to the token `until`, which is left in place."""
        items = []
        while self.token != until:
            items.append(item())
            if self.token != until and not self.accept(","):
                self.fail(f"',' or {until!r}")
        return tuple(items)

    @contextlib.contextmanager
    def nested(self) -> Iterator[None]:
        """Around a part of an expression."""
        self._depth += 1
        require_depth(self._depth, MAX_DEPTH)
        yield
        self._depth -= 1

    def fail(self, expected: str) -> NoReturn:
        found = {"": "the end of the text", "/*": "a comment that is never closed"}
        raise InputError(
            f"Syntax error: expected {expected}, "
            f"but found {found.get(self.token, shown(self.token))}."
        )


def require_depth(depth: int, limit: int = MAX_NESTING) -> None:
    if depth > limit:
        raise LimitError(f"The nesting is past the limit of {limit} levels. Flatten it.")
