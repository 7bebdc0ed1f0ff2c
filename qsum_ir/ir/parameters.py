"""Free parameters, and expressions of them, which stand for angles until they are bound."""

import functools
import math
import numbers
import operator
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NoReturn, TypeAlias

import attrs

from qsum_ir.errors import InputError, LimitError
from qsum_ir.support.checks import did_you_mean, require_choice, require_real, shown

Angle: TypeAlias = Any
"""A float, or an `Expression`. Most code runs after binding, and so meets only floats."""

MAX_EXPRESSION_DEPTH = 100
MAX_EXPRESSION_SIZE = 10_000

_ARITHMETIC: Mapping[str, Callable[..., Any]] = {
    "+": lambda *terms: functools.reduce(operator.add, terms),
    "*": operator.mul,
    "/": operator.truediv,
    "**": operator.pow,
}
FUNCTIONS: Mapping[str, Callable[..., float]] = {
    **_ARITHMETIC,
    "**": math.pow,
    "mod": operator.mod,
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "exp", "log", "sqrt", "floor")},
    **{f"arc{name}": getattr(math, f"a{name}") for name in ("sin", "cos", "tan")},
    "ceiling": math.ceil,
    "abs": abs,
    "sign": lambda x: math.copysign(1.0, x) if x else 0.0,
}


def _binary(function: str, *, swapped: bool = False) -> Callable[[Any, Any], Angle]:
    def method(self: Any, other: Any) -> Angle:
        if isinstance(other, complex):  # A gate's matrix is being computed.
            refuse_unbound(self.parameters)
        if not isinstance(other, Expression | numbers.Real):
            return NotImplemented
        return call(function, *((other, self) if swapped else (self, other)))

    return method


def _unary(function: str) -> Callable[[Any], Angle]:
    def method(self: Any) -> Angle:
        return call(function, self)

    method.__doc__ = f"The {function} of this expression, as `numpy.{function}` also gives it."
    return method


class Expression:
    """Arithmetic on parameters, made with `+ - * / **` and methods such as `sin`.

    An expression in which the parameters cancel becomes a float.

    Examples
    --------
    >>> t = qs.Parameter("t")
    >>> angle = 2 * t + np.sin(t)
    >>> angle
    2*t + sin(t)
    >>> angle.bind({"t": 0.0}), t - t
    (0.0, 0.0)
    """

    __slots__ = ()

    __add__, __radd__ = _binary("+"), _binary("+", swapped=True)
    __mul__, __rmul__ = _binary("*"), _binary("*", swapped=True)
    __truediv__, __rtruediv__ = _binary("/"), _binary("/", swapped=True)
    __pow__, __rpow__ = _binary("**"), _binary("**", swapped=True)
    __mod__, __abs__ = _binary("mod"), _unary("abs")
    sin, cos, tan = _unary("sin"), _unary("cos"), _unary("tan")
    arcsin, arccos, arctan = _unary("arcsin"), _unary("arccos"), _unary("arctan")
    exp, log, sqrt = _unary("exp"), _unary("log"), _unary("sqrt")

    def __neg__(self) -> Angle:
        return self * -1.0

    def __sub__(self, other: Angle) -> Angle:
        return self + -other

    def __rsub__(self, other: Angle) -> Angle:
        return other + -self

    def __float__(self) -> float:
        refuse_unbound(self.parameters)

    def __repr__(self) -> str:
        return str(self.evaluate(str, _AS_TEXT))

    def __format__(self, spec: str) -> str:
        return repr(self)

    @property
    def parameters(self) -> tuple["Parameter", ...]:
        """The parameters in it, sorted by name, with t2 before t10."""
        return parameters_in([self])

    def bind(self, values: Mapping[Any, Any]) -> Angle:
        """The expression with `values`, keyed by name, in place of those parameters."""
        return substituted(self, checked_values(values, self.parameters))

    def evaluate(
        self, parameter: Callable[[str], Any], functions: Mapping[str, Callable[..., Any]]
    ) -> Any:
        """The expression in other terms, such as an SDK's own.

        Parameters
        ----------
        parameter
            Gives what stands for the parameter of a name.
        functions
            What each function does, of sin, cos, tan, arcsin, arccos, arctan, exp, log, sqrt,
            abs, sign, floor, ceiling and mod. "+" (of any number of terms), "*", "/" and "**"
            are Python's operators unless they are given. A missing function is an `InputError`.
        """
        raise NotImplementedError

    @staticmethod
    def call(function: str, *arguments: Angle) -> Angle:
        """`function`, named as in `evaluate`, of `arguments`. It is a float if they all are."""
        return call(require_choice(function, "function", FUNCTIONS), *arguments)


@attrs.frozen(repr=False, eq=False)
class Parameter(Expression):
    """An angle that is given its value later, by `bind`. It equals its own name.

    Parameters
    ----------
    name
        Any text. Parameters of the same name are the same parameter.

    Examples
    --------
    >>> t = qs.Parameter("t")
    >>> circuit = qs.Circuit(1, [qs.Operation(qs.Gate("rx", [2 * t + 1]), [0])])
    >>> circuit.parameters
    (t,)
    >>> circuit.bind({"t": 0.25}).operations[0].angles
    (1.5,)
    """

    name: str

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name:
            raise InputError(f"A parameter's name must be text, not {shown(self.name)}.")

    def __eq__(self, other: object) -> bool:
        return self.name == (other.name if isinstance(other, Parameter) else other)

    def __hash__(self) -> int:
        return hash(self.name)

    def __lt__(self, other: "Parameter") -> bool:
        if not isinstance(other, Parameter):
            refuse_unbound([self])
        return _natural(self.name) < _natural(other.name)

    def evaluate(
        self, parameter: Callable[[str], Any], functions: Mapping[str, Callable[..., Any]]
    ) -> Any:
        """What `parameter` gives for this name, as in `Expression.evaluate`."""
        return parameter(self.name)


@attrs.frozen(repr=False, unsafe_hash=True, cache_hash=True)
class _Call(Expression):
    """A sum is flat, and a multiple has its number first, so that like terms can be merged."""

    function: str
    arguments: tuple[Angle, ...]
    size: int = attrs.field(eq=False)
    depth: int = attrs.field(eq=False)

    def evaluate(
        self, parameter: Callable[[str], Any], functions: Mapping[str, Callable[..., Any]]
    ) -> Any:
        function = functions.get(self.function) or _ARITHMETIC.get(self.function)
        if function is None:
            raise InputError(
                f"The target has no function {self.function}, which {shown(self)} uses. "
                "Bind its parameters first."
            )
        parts = self.arguments
        return function(
            *(x if type(x) is float else x.evaluate(parameter, functions) for x in parts)
        )


def call(function: str, *arguments: Angle) -> Angle:
    parts = tuple(
        x if isinstance(x, Expression) else require_real(x, "An angle") for x in arguments
    )
    if function == "+":
        return total(parts)
    if len(parts) != (wanted := 2 if function in (*_ARITHMETIC, "mod") else 1):
        raise InputError(f"{function} takes {wanted} argument(s), not {len(parts)}.")
    match function, parts:
        case _ if not any(isinstance(part, Expression) for part in parts):
            return _computed(function, parts)
        case ("*", (float(factor), rest)) | ("*", (rest, float(factor))):
            return _sum_of((factor * weight, atom) for weight, atom in _terms(rest))
        case "/", (rest, float(divisor)):
            return rest * _computed("/", (1.0, divisor))
    return _node(function, parts)


def total(angles: Iterable[Angle]) -> Angle:
    """The sum, with like terms merged. It takes linear time, where a chain of `+` does not."""
    angles = list(angles)
    if set(map(type, angles)) <= {float}:
        return _computed("+", angles)
    return _sum_of(term for angle in angles for term in _terms(angle))


def parameters_in(angles: Iterable[Angle]) -> tuple[Parameter, ...]:
    found: set[Parameter] = set()
    waiting = [angle for angle in angles if type(angle) is not float]
    if not waiting:
        return ()
    while waiting:
        if isinstance(angle := waiting.pop(), _Call):
            waiting += angle.arguments
        elif isinstance(angle, Parameter):
            found.add(angle)
    return tuple(sorted(found, key=lambda parameter: _natural(parameter.name)))


def functions_in(angles: Iterable[Angle]) -> Iterable[str]:
    for angle in angles:
        if isinstance(angle, _Call):
            yield angle.function
            yield from functions_in(angle.arguments)


def substituted(angle: Angle, values: Mapping[Any, Angle]) -> Angle:
    if isinstance(angle, _Call):
        return call(angle.function, *(substituted(part, values) for part in angle.arguments))
    return values.get(angle.name, angle) if isinstance(angle, Parameter) else angle


def checked_values(values: Any, known: Iterable[Parameter]) -> dict[str, Angle]:
    """`values` by name. A key is a name, or anything that has one, such as an SDK's parameter."""
    names = {parameter.name: None for parameter in known}
    if not isinstance(values, Mapping):
        raise InputError(
            f"Cannot bind {shown(values)}: the SDKs disagree on the order of parameters. "
            f"Give each value its name, as in {{{next(iter(names), 't')!r}: 0.5}}."
        )
    checked = {}
    for key, value in values.items():
        if (name := str(getattr(key, "name", key))) not in names:
            raise InputError(
                f"There is no parameter {shown(name)}.{did_you_mean(name, names)} "
                f"The parameters are {shown(list(names))}."
            )
        is_free = isinstance(value, Expression)
        checked[name] = value if is_free else require_real(value, f"The value of {name}")
    return checked


def refuse_unbound(parameters: Iterable[object]) -> NoReturn:
    names = [str(parameter) for parameter in parameters]
    listed = ", ".join(names[:8]) + (f" and {len(names) - 8:,} more" if len(names) > 8 else "")
    raise InputError(f"There is an unbound parameter: {listed}. Give it a value with bind.")


def _terms(angle: Angle) -> Iterable[tuple[float, Expression | None]]:
    """Each term as a number times an expression, or times None if it is a plain number."""
    match angle:
        case _Call("+", parts):
            return [term for part in parts for term in _terms(part)]
        case _Call("*", (float(factor), atom)):
            return [(factor, atom)]
        case Expression():
            return [(1.0, angle)]
    return [(angle, None)]


def _sum_of(terms: Iterable[tuple[float, Expression | None]]) -> Angle:
    weights: dict[Expression | None, list[float]] = {}
    for weight, atom in terms:
        weights.setdefault(atom, []).append(weight)
    constant = _computed("+", weights.pop(None, [0.0]))
    merged = ((_computed("+", each), atom) for atom, each in weights.items())
    parts = [
        atom if weight == 1 else _node("*", (weight, atom)) for weight, atom in merged if weight
    ]
    if constant or not parts:
        parts.append(constant)  # type: ignore[arg-type]
    return parts[0] if len(parts) == 1 else _node("+", tuple(parts))


def _computed(function: str, values: Iterable[Angle]) -> float:
    values = tuple(values)
    try:
        result = math.fsum(values) if function == "+" else float(FUNCTIONS[function](*values))
    except (ArithmeticError, ValueError):
        result = math.nan
    if not math.isfinite(result):
        raise InputError(
            f"{_AS_TEXT[function](*values[:4])} is no finite real number, so it cannot be an "
            "angle. Use other values."
        )
    return result


def _node(function: str, parts: tuple[Angle, ...]) -> _Call:
    inner = [part for part in parts if isinstance(part, _Call)]
    size = len(parts) + sum(part.size for part in inner)
    depth = 1 + max((part.depth for part in inner), default=0)
    # A global phase is a flat sum with a term for each gate, so only nesting is limited.
    if depth > MAX_EXPRESSION_DEPTH or (size > MAX_EXPRESSION_SIZE and function != "+"):
        raise LimitError(
            f"An expression is past the limit of {MAX_EXPRESSION_SIZE:,} parts or "
            f"{MAX_EXPRESSION_DEPTH} levels. Bind its parameters first."
        )
    return _Call(function, parts, size, depth)


def _natural(name: str) -> tuple[list[tuple[int, str]], str]:
    """Sorts runs of digits by their value."""
    pieces = re.split(r"([0-9]+)", name)
    return [(len(piece) if i % 2 else 0, piece) for i, piece in enumerate(pieces)], name


def _text(part: str | float) -> str:
    return part if isinstance(part, str) else f"{part:.6g}"


def _infix(sign: str, loose: str) -> Callable[..., str]:
    """`loose` matches an operand that needs brackets."""

    def written(*parts: str | float) -> str:
        texts = (f"({text})" if re.search(loose, text) else text for text in map(_text, parts))
        return sign.join(texts).replace("+ -", "- ").replace("-1*", "-")

    return written


def _named(name: str) -> Callable[..., str]:
    return lambda *parts: f"{name}({', '.join(map(_text, parts))})"


_AS_TEXT: Mapping[str, Callable[..., str]] = {name: _named(name) for name in FUNCTIONS} | {
    "+": _infix(" + ", "$^"),
    "*": _infix("*", " "),
    "/": _infix("/", "[ */]"),
    "**": _infix("**", "[ */-]"),
}
