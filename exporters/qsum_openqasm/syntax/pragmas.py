"""Braket's pragmas, two of which change what a program means. Other pragmas are only hints."""

import re

import numpy as np

from qsum_ir.errors import InputError
from qsum_ir.interop.builder import refuse_noise
from qsum_ir.ir.gate_table import Array
from qsum_openqasm.syntax.operands import parse_operand
from qsum_openqasm.syntax.statements import Statement, Unitary
from qsum_openqasm.syntax.tokens import Cursor, Position

_BRAKET = re.compile(r"#?\s*pragma\s+braket\s+(noise|unitary)\b\s*(\w*)")
_MATRIX = re.compile(r"\(\s*\[([^()]*)\]\s*\)")
_ROW = re.compile(r"\[([^\[\]]*)\]")


def parse_pragma(cursor: Cursor, position: Position) -> tuple[Statement, ...]:
    content = cursor.text.content
    braket = _BRAKET.match(content, cursor.start)
    if braket is None:
        cursor.accept("#")
        if cursor.token != "pragma":
            cursor.fail("'pragma'")
        cursor.skip_line()
        return ()
    if braket[1] == "noise":
        refuse_noise(braket[2])
    cursor.seek(braket.end(1))
    written = _MATRIX.match(content, cursor.start)
    if written is None:
        cursor.fail("a matrix, such as ([[0, -1im], [1im, 0]])")
    matrix = _matrix(written[1])
    cursor.seek(written.end())
    operands = [parse_operand(cursor)]
    while cursor.accept(","):
        operands.append(parse_operand(cursor))
    return (Unitary(position, matrix, tuple(operands)),)


def _matrix(text: str) -> Array:
    rows = _ROW.findall("".join(text.split()).replace("im", "j"))
    try:
        matrix = np.array([[complex(entry) for entry in row.split(",")] for row in rows])
    except ValueError:
        raise InputError(
            "The matrix cannot be read. Write rows of equal length, of numbers such as 0.6 + 0.8im."
        ) from None
    return matrix
