"""The names and operators that a formula may use, and what each means on arrays."""

import ast
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

import attrs
import numpy as np


@attrs.frozen
class Function:
    apply: Callable[..., Any]
    arity: int = 1
    variadic: bool = False
    """Whether it also takes more arguments than `arity`."""


def _special(name: str) -> Function:
    def apply(values: Any) -> Any:
        from scipy import special  # Slow to import, and few formulas need it.

        return getattr(special, name)(values)

    return Function(apply)


def _ordering(operation: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    """`operation` folded over real arguments. NumPy would order complex ones by real part."""

    def apply(*arguments: Any) -> Any:
        if any(map(np.iscomplexobj, arguments)):
            raise TypeError("complex numbers have no order")
        return functools.reduce(operation, arguments)

    return apply


def _reciprocal(function: Callable[[Any], Any]) -> Function:
    return Function(lambda values: 1 / function(values))


CONSTANTS: Mapping[str, complex] = {"pi": math.pi, "tau": math.tau, "e": math.e, "i": 1j}

_AS_IN_NUMPY = (
    *("sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("asin", "acos", "atan", "asinh", "acosh", "atanh"),
    *("arcsin", "arccos", "arctan", "arcsinh", "arccosh", "arctanh"),
    *("exp", "expm1", "log", "log2", "log10", "log1p", "sqrt", "cbrt"),
    *("abs", "sign", "floor", "ceil", "round", "real", "imag", "conj"),
)

FUNCTIONS: Mapping[str, Function] = {
    **{name: Function(getattr(np, name)) for name in _AS_IN_NUMPY},
    **{name: _special(name) for name in ("erf", "erfc", "gamma", "j0", "j1")},
    "ln": Function(np.log),
    "sec": _reciprocal(np.cos),
    "csc": _reciprocal(np.sin),
    "cot": _reciprocal(np.tan),
    "sech": _reciprocal(np.cosh),
    "atan2": Function(np.arctan2, 2),
    "hypot": Function(np.hypot, 2),
    "pow": Function(np.power, 2),
    "min": Function(_ordering(np.minimum), 2, variadic=True),
    "max": Function(_ordering(np.maximum), 2, variadic=True),
    "where": Function(np.where, 3),
}

OPERATORS: Mapping[type[ast.AST], Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Not: np.logical_not,
    ast.And: lambda *conditions: functools.reduce(np.logical_and, conditions),
    ast.Or: lambda *conditions: functools.reduce(np.logical_or, conditions),
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
    ast.Lt: _ordering(np.less),
    ast.LtE: _ordering(np.less_equal),
    ast.Gt: _ordering(np.greater),
    ast.GtE: _ordering(np.greater_equal),
}
