"""Formulas, as text or as SymPy's expressions, into functions of arrays.

Python parses the text, and only arithmetic on known names is ever carried out. SymPy is never
imported here: a user who has an expression has imported it already.
"""

import ast
import functools
import math
import re
import sys
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from qsum_ir.errors import InputError, LimitError
from qsum_ir.support.checks import did_you_mean, shown

CONSTANTS: Mapping[str, complex] = {"pi": math.pi, "tau": math.tau, "e": math.e, "i": 1j}

_AS_IN_NUMPY = (
    *("sin", "cos", "tan", "sinh", "cosh", "tanh"),
    *("asin", "acos", "atan", "asinh", "acosh", "atanh"),
    *("arcsin", "arccos", "arctan", "arcsinh", "arccosh", "arctanh"),
    *("exp", "expm1", "log", "log2", "log10", "log1p", "sqrt", "cbrt"),
    *("abs", "sign", "floor", "ceil", "round", "real", "imag", "conj"),
)

MAX_LENGTH = 2000
MAX_DEPTH = 150

# "^" is replaced before parsing, because Python would bind it more loosely than "+".
_SYMBOLS = str.maketrans(
    {"^": "**", "²": "**2", "³": "**3", "π": "pi", "×": "*", "·": "*", "÷": "/", "−": "-", "–": "-"}
)
_MODULE_PREFIX = re.compile(r"\b(?:np|numpy|math)\.(?=[a-z])")
_IMPLIED_PRODUCT = re.compile(r"(?<![\w.])[\d.]+ ?(?![eE][-+]?\d|j\b)[A-Za-z(]|\) ?\w")
_INFINITY = re.compile(r"\s*([-+]?)\s*(?:inf|infinity|oo|∞)\s*", re.IGNORECASE)
_PRODUCT_REMEDY = "Write every product with *, as in 2*x*(1 - x)."
_REMEDIES: dict[type[ast.AST], str] = {
    ast.Tuple: "Write decimals with a point, and no commas outside a function's brackets.",
    ast.BinOp: "Use + - * / ^ and %, and join conditions with `and` or `or`.",
    ast.Call: _PRODUCT_REMEDY,
}


@attrs.frozen
class Function:
    apply: Callable[..., Any]
    arity: int = 1
    variadic: bool = False
    """Whether it also takes more arguments than `arity`."""


def _special(name: str) -> Function:
    def apply(values: Any) -> Any:
        from scipy import special  # Slow to import, and few formulas need it.

        doubles = np.asarray(values, complex if np.iscomplexobj(values) else float)
        return getattr(special, name)(doubles)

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


@attrs.frozen
class Formula:
    """A function of arrays, one for each variable. Where undefined it gives NaN or infinity."""

    text: str
    variables: tuple[str, ...]
    _term: "_Term" = attrs.field(eq=False, repr=False)

    def __call__(self, *arrays: NDArray[Any]) -> NDArray[Any]:
        return self.traced(*arrays)[0]

    def traced(self, *arrays: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.bool_]]:
        """The values, and where a step overflowed even in the machine's longest floats."""
        points = np.broadcast_arrays(*(np.asarray(x, np.result_type(x, float)) for x in arrays))
        overflowed = np.zeros(points[0].shape, bool)
        values = np.asarray(_evaluate(self._term, points, overflowed) + np.zeros(overflowed.shape))
        if overflowed.any():
            longer = [x[overflowed] * np.longdouble(1) for x in points]
            still = np.zeros(len(longer[0]), bool)
            again = _evaluate(self._term, longer, still)
            with np.errstate(all="ignore"):
                values[overflowed] = np.where(still, values[overflowed], again)
            overflowed[overflowed.copy()] = still
        return values, overflowed

    def __reduce__(self) -> tuple[Callable[..., "Formula"], tuple[str, tuple[str, ...]]]:
        return parse_formula, (self.text, self.variables)


def parse_formula(text: str, variables: tuple[str, ...] = ("x",)) -> Formula:
    """The function that `text` spells, such as "exp(-x^2 / 2)"."""
    return Formula(text, variables, _term(_parse(text), variables, depth=0))


def parse_number(text: str) -> float:
    """The finite real number that `text` spells, such as "-1" or "pi/2"."""
    term = _term(_parse(text), ("x",), depth=0)
    if not isinstance(term, np.number):
        raise InputError(f"{shown(text)} depends on x. Give a number, such as -1 or pi/2.")
    if term.imag:
        raise InputError(f"{shown(text)} is complex. Give a real number, such as -1 or pi/2.")
    return float(term.real)


def parse_limit(text: str) -> float:
    """As `parse_number`, but "inf" and "-inf" are numbers too."""
    if infinite := _INFINITY.fullmatch(_MODULE_PREFIX.sub("", text.translate(_SYMBOLS))):
        return -math.inf if infinite[1] == "-" else math.inf
    return parse_number(text)


def names_in(text: str) -> set[str]:
    """The names in a formula that are neither constants nor functions."""
    names = {node.id for node in ast.walk(_parse(text)) if isinstance(node, ast.Name)}
    return names - CONSTANTS.keys() - FUNCTIONS.keys()


def variables_for(count: int, used: Collection[str]) -> tuple[str, ...]:
    """What `count` variables are called: x, y, z, or else x1, x2, ... or x0, x1, ..."""
    numbered = [tuple(f"x{first + k}" for k in range(count)) for first in (1, 0)]
    spellings = [tuple("xyz"[:count]), *numbered] if count <= 3 else numbered
    return next((names for names in spellings if set(used) <= set(names)), spellings[0])


@attrs.frozen(eq=False)
class _Application:
    node: ast.expr
    function: Callable[..., Any]
    arguments: Sequence["_Term"]


# A constant, a function of other terms, or the position of a variable.
_Term = np.number[Any] | _Application | int


def _parse(text: str) -> ast.expr:
    if not isinstance(text, str) or not text.strip():
        raise InputError(f"{shown(text)} is not a formula. Write one such as 'sin(pi*x)'.")
    if len(text) > MAX_LENGTH:
        raise LimitError(
            f"The formula has {len(text):,} characters, past the limit of {MAX_LENGTH:,}. "
            "Shorten it, or pass a Python function."
        )
    source = _MODULE_PREFIX.sub("", " ".join(text.translate(_SYMBOLS).split()))
    try:
        if "#" in source:  # Python would drop the rest as a comment.
            raise SyntaxError("# has no meaning here")
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError) as error:
        raise _too_deep() from error
    except (SyntaxError, ValueError) as error:
        cause = str(getattr(error, "msg", error)).split(". ")[0]
        if "too many nested" in cause:
            raise _too_deep() from error
        implied = _IMPLIED_PRODUCT.search(source)
        remedy = _PRODUCT_REMEDY if implied else "Write it in the manner of exp(-x^2 / 2)."
        raise InputError(f"Cannot read the formula {shown(text)}: {cause}. {remedy}") from error


def _too_deep() -> LimitError:
    return LimitError(
        f"The formula nests its operations past the limit of {MAX_DEPTH} levels. "
        "Simplify it, or pass a Python function."
    )


def _term(node: ast.expr, variables: tuple[str, ...], depth: int) -> _Term:
    """`node` checked against the whitelist, with its constant parts worked out."""
    if depth > MAX_DEPTH:
        raise _too_deep()
    match node:
        case ast.Name(name) if name in variables:
            return variables.index(name)
        case ast.Name(name):
            return _constant(node, _named_constant(name, variables))
        case ast.Constant(int() | float() | complex() as value):
            # As floats, powers overflow at once instead of growing for hours.
            return _constant(node, value if isinstance(value, complex) else _float(value))
    function, operands = _operation(node, variables)
    arguments = [_term(each, variables, depth + 1) for each in operands]
    application = _Application(node, function, arguments)
    if all(isinstance(argument, np.number) for argument in application.arguments):
        return _constant(node, _evaluate(application, (), np.array(False)))
    return application


def _operation(
    node: ast.expr, variables: tuple[str, ...]
) -> tuple[Callable[..., Any], Sequence[ast.expr]]:
    match node:
        case ast.BinOp(left, operator, right) if type(operator) in OPERATORS:
            return OPERATORS[type(operator)], [left, right]
        case ast.UnaryOp(operator, operand) if type(operator) in OPERATORS:
            return OPERATORS[type(operator)], [operand]
        case ast.BoolOp(operator, conditions):
            return OPERATORS[type(operator)], conditions
        case ast.Compare(first, links, others) if all(type(link) in OPERATORS for link in links):
            return _chain([OPERATORS[type(link)] for link in links]), [first, *others]
        case ast.IfExp(condition, then, otherwise):
            return np.where, [condition, then, otherwise]
        case ast.Call(ast.Name(name), arguments, []) if name in FUNCTIONS or name not in (
            *variables,
            *CONSTANTS,
        ):
            return _named_function(name, len(arguments)), arguments
        case ast.Call(ast.Name(name), _, [_, *_]):
            raise InputError(f"{name} takes no named arguments. List them in order.")
    remedy = _REMEDIES.get(type(node), "Use numbers, x, arithmetic and functions such as sin(x).")
    raise InputError(f"A formula cannot hold {_quoted(node)}. {remedy}")


def _chain(comparisons: Sequence[Callable[..., Any]]) -> Callable[..., Any]:
    """The test `a < b < c`, and its like."""
    return lambda *values: OPERATORS[ast.And](
        *(holds(values[k], values[k + 1]) for k, holds in enumerate(comparisons))
    )


def _named_constant(name: str, variables: tuple[str, ...]) -> complex:
    if name in FUNCTIONS:
        raise InputError(f"{name} is a function. Give its argument in brackets, as in {name}(x).")
    if name.lower() in ("inf", "infinity", "oo"):
        raise InputError(f"{shown(name)} is not finite. Only a limit may be, written inf or -inf.")
    if name not in CONSTANTS:
        guess = did_you_mean(name, [*variables, *CONSTANTS])
        known = f"variable{' is' if len(variables) == 1 else 's are'} {', '.join(variables)}"
        raise InputError(
            f"Unknown name {shown(name)} in the formula.{guess} "
            f"The {known}, and the constants are {', '.join(CONSTANTS)}. "
            "Write any other number in digits."
        )
    return CONSTANTS[name]


def _named_function(name: str, given: int) -> Callable[..., Any]:
    if name not in FUNCTIONS:
        raise InputError(
            f"Unknown function {shown(name)}.{did_you_mean(name, FUNCTIONS)} "
            f"Choose from: {', '.join(sorted(FUNCTIONS))}."
        )
    function = FUNCTIONS[name]
    if given < function.arity or (given > function.arity and not function.variadic):
        raise InputError(
            f"{name} takes {function.arity}{' or more' if function.variadic else ''} argument(s), "
            f"not {given}. Separate arguments with commas, and write decimals with a point."
        )
    return function.apply


def _float(value: float) -> float:
    try:
        return float(value)
    except OverflowError:
        return np.inf


def _constant(node: ast.expr, value: Any) -> np.number[Any]:
    number: np.number[Any] = np.asarray(value).flat[0]
    if np.isnan(number):
        raise InputError(f"{_quoted(node)} is undefined. Correct that part of the formula.")
    if np.isinf(number):
        raise InputError(
            f"{_quoted(node)} is infinite or past the largest number, about 1.8e308. "
            "Correct that part of the formula."
        )
    return number


def _evaluate(term: _Term, points: Sequence[NDArray[Any]], overflowed: NDArray[np.bool_]) -> Any:
    """Marks in `overflowed` the points at which a step did."""
    if not isinstance(term, _Application):
        return points[term] if isinstance(term, int) else term
    arguments = [_evaluate(argument, points, overflowed) for argument in term.arguments]
    flags: list[str] = []
    try:
        with np.errstate(all="ignore", over="call", call=lambda flag, _: flags.append(flag)):
            values = np.asarray(term.function(*arguments))
    except TypeError as error:
        raise InputError(
            f"{_quoted(term.node)} is not defined for complex numbers. "
            "Take real(...), imag(...) or abs(...) of them first."
        ) from error
    if flags:
        overflowed |= np.isinf(values)
    return values.astype(float) if values.dtype == bool else values


def _quoted(node: ast.expr) -> str:
    try:
        return shown(ast.unparse(node))
    except RecursionError as error:
        raise _too_deep() from error


def wrong_arity(name: str, count: int) -> InputError:
    return InputError(
        f"{name} is not a function of {count} variable(s). Give one that is. For separate "
        "integrals, call qs.integral for each limit."
    )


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
        if count not in expression.nargs:
            raise wrong_arity(str(expression), count)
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
    if not symbols:  # A constant gives one number, whatever it is given.
        return lambda *points: function(*points) + 0 * points[0], tuple(variables)
    return function, tuple(variables)
