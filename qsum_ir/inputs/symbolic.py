"""SymPy's expressions as functions of arrays. Only a user who has one has imported SymPy."""

import sys
from collections.abc import Callable, Sequence
from typing import Any

from qsum_ir.errors import InputError
from qsum_ir.inputs.formulas import variables_for
from qsum_ir.support.checks import shown


def is_symbolic(source: object) -> bool:
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(source, sympy.Basic | sympy.FunctionClass)


def symbols_in(expression: Any) -> frozenset[str] | None:
    """The names of its variables; None for a function such as sympy.sin, which has none yet."""
    sympy = sys.modules["sympy"]
    if isinstance(expression, sympy.FunctionClass | sympy.Lambda):
        return None
    return frozenset(map(str, expression.free_symbols))


def from_symbolic(
    expression: Any, count: int, variables: Sequence[str] | None
) -> tuple[Callable[..., Any], tuple[str, ...]]:
    """A function of `count` arrays, and the names of its variables."""
    sympy = sys.modules["sympy"]
    if isinstance(expression, sympy.FunctionClass):  # Such as sympy.sin itself.
        expression = expression(*sympy.symbols(variables or variables_for(count, ())))
    elif isinstance(expression, sympy.Lambda):
        variables, expression = [str(each) for each in expression.variables], expression.expr
    elif isinstance(expression, sympy.Poly):
        expression = expression.as_expr()
    symbols = {str(symbol): symbol for symbol in expression.free_symbols}
    if variables is None:
        variables = list(symbols) if count == len(symbols) == 1 else variables_for(count, symbols)
    if len(variables) != count or not symbols.keys() <= set(variables):
        raise InputError(
            f"{shown(expression)} depends on {', '.join(sorted(symbols))}, but there are "
            f"{count} variable(s), taken to be {', '.join(variables)}. Give the other symbols "
            "values with subs(), or list the variables in the order of the limits as variables=."
        )
    if unknown := expression.atoms(sympy.core.function.AppliedUndef):
        raise InputError(
            f"{shown(unknown.pop())} is a function that SymPy has no definition of. "
            "Check its spelling, or replace it with subs()."
        )
    arguments = [symbols.get(name, sympy.Symbol(name)) for name in variables]
    try:
        function = sympy.lambdify(arguments, expression.doit(), ["scipy", "numpy"])
    except (NotImplementedError, TypeError, ValueError, SyntaxError) as error:
        raise InputError(
            f"SymPy cannot make a numerical function of {shown(expression)}. "
            "Simplify it, or pass a Python function."
        ) from error
    # A constant gives one number, whatever it is given.
    return (function if symbols else lambda *points: function(*points) + 0 * points[0]), (
        *variables,
    )
