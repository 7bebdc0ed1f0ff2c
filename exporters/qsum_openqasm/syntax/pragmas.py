"""Braket's pragmas, which change what a program means. Other pragmas are only hints."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qsum_ir import InputError
from qsum_ir.plugins import Builder
from qsum_openqasm.syntax.expressions import Operand, parse_operand
from qsum_openqasm.syntax.statements import Result, Statement, Unitary
from qsum_openqasm.syntax.tokens import Cursor, Position

_BRAKET = re.compile(r"#?\s*pragma\s+braket\s+(noise|unitary|result|verbatim)\b\s*(\w*)")
_MATRIX = re.compile(r"\(\s*\[([^()]*)\]\s*\)")
_ROW = re.compile(r"\[([^\[\]]*)\]")


def is_verbatim(cursor: Cursor) -> bool:
    braket = _BRAKET.match(cursor.text.content, cursor.start)
    return braket is not None and braket[1] == "verbatim"


def parse_pragma(cursor: Cursor, position: Position) -> tuple[Statement, ...]:
    braket = _BRAKET.match(cursor.text.content, cursor.start)
    if braket is not None and braket[1] == "noise":
        Builder().refuse(braket[2], is_noise=True)
    if braket is not None and braket[1] == "unitary":
        cursor.seek(braket.end(1))
        return (Unitary(position, parse_matrix(cursor), parse_operands(cursor)),)
    cursor.accept("#")
    if cursor.token != "pragma":
        cursor.fail("'pragma'")
    cursor.skip_line()
    if braket is not None and braket[1] == "result":
        return (Result(position, braket[2], Position(cursor.text, braket.end())),)
    return ()


def parse_matrix(cursor: Cursor) -> NDArray[Any]:
    written = _MATRIX.match(cursor.text.content, cursor.start)
    if written is None:
        cursor.fail("a matrix, such as ([[0, -1im], [1im, 0]])")
    matrix = _matrix(written[1])
    cursor.seek(written.end())
    return matrix


def parse_operands(cursor: Cursor) -> tuple[Operand, ...]:
    operands = [parse_operand(cursor)]
    while cursor.accept(","):
        operands.append(parse_operand(cursor))
    return tuple(operands)


def _matrix(text: str) -> NDArray[Any]:
    rows = _ROW.findall("".join(text.split()).replace("im", "j"))
    try:
        matrix = np.array([[complex(entry) for entry in row.split(",")] for row in rows])
    except ValueError:
        raise InputError(
            "The matrix cannot be read. Write rows of equal length, of numbers such as 0.6 + 0.8im."
        ) from None
    return matrix
