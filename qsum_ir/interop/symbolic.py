"""Angles to and from SymPy, which all three SDKs use. It is imported only where one of them is."""

from collections.abc import Callable
from typing import Any

from qsum_ir.errors import InputError
from qsum_ir.ir.parameters import Angle, Expression, Parameter, call, total
from qsum_ir.support.checks import shown

_SYMPY_NAMES = {
    **{name: name for name in ("sin", "cos", "tan", "exp", "log", "sign", "floor", "ceiling")},
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan")},
    "abs": "Abs",
    "mod": "Mod",
    "sqrt": "sqrt",
    "**": "Pow",
    "+": "Add",
}
_OUR_NAMES = {theirs: ours for ours, theirs in _SYMPY_NAMES.items()}


def from_sympy(value: Any) -> Angle:
    """A SymPy expression, or a plain number, as an angle.

    Examples
    --------
    >>> import sympy
    >>> qs.plugins.from_sympy(sympy.Symbol("t") / 2 + sympy.pi)
    0.5*t + 3.14159
    """
    if getattr(value, "is_number", True):
        try:
            return float(value)
        except TypeError:
            raise InputError(f"{shown(value)} is no real number, so it is no angle.") from None
    if value.is_Symbol:
        return Parameter(value.name)
    if value.is_Add:
        return total(map(from_sympy, value.args))
    if value.is_Mul:
        product = 1.0
        for factor in value.args:  # A quotient is a product with a power of -1.
            divides = factor.is_Pow and factor.exp == -1
            product = product / from_sympy(factor.base) if divides else product * from_sympy(factor)
        return product
    if (kind := type(value).__name__) not in _OUR_NAMES:
        raise InputError(
            f"The function {kind} in {shown(value)} cannot be carried. Bind its parameters first."
        )
    return call(_OUR_NAMES[kind], *map(from_sympy, value.args))


def to_sympy(angle: Angle, rename: Callable[[str], str] = str, **functions: Any) -> Any:
    """An angle as a SymPy expression. A float stays one.

    Parameters
    ----------
    rename
        Gives the symbol's name for each parameter's.
    functions
        Replacements for SymPy's functions, named as in `Expression.evaluate`.

    Examples
    --------
    >>> qs.plugins.to_sympy(qs.Parameter("t").sin(), str.upper)
    sin(T)
    """
    if not isinstance(angle, Expression):
        return angle
    import sympy

    own = {ours: getattr(sympy, theirs) for ours, theirs in _SYMPY_NAMES.items()}
    return angle.evaluate(lambda name: sympy.Symbol(rename(name)), own | functions)
