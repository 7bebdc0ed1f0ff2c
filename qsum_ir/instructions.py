"""What a `Program` holds besides gates."""

from qsum_ir.ir.conditions import Condition
from qsum_ir.ir.instructions import (
    Barrier,
    Composite,
    Delay,
    If,
    Measure,
    PauliMeasure,
    Repeat,
    Reset,
    Verbatim,
    While,
    walk,
)
from qsum_ir.ir.program import Register

__all__ = [
    "Barrier",
    "Composite",
    "Condition",
    "Delay",
    "If",
    "Measure",
    "PauliMeasure",
    "Register",
    "Repeat",
    "Reset",
    "Verbatim",
    "While",
    "walk",
]
