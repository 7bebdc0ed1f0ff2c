"""The arguments of `qs.integral`, checked."""

import math
from typing import Any

import attrs

from qsum_ir.errors import InputError
from qsum_ir.problems.coercion import is_list, require_bound
from qsum_ir.problems.grid import Grid
from qsum_ir.problems.integrals.axis import RULES, Axis, Rule
from qsum_ir.support.checks import require_choice, require_real, require_width, shown
from qsum_ir.synthesis.states.prepare import require_method, require_tolerance


@attrs.frozen
class Span:
    """One variable's range, lower end first, and what the user said of its grid."""

    start: float
    stop: float
    backwards: bool
    domain: Grid | None
    num_qubits: int | None
    points: tuple[float, ...]

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.start) and math.isfinite(self.stop)

    @property
    def is_plain(self) -> bool:
        """Whether equal cells in the variable itself are what was asked for."""
        return self.domain is not None or (self.is_finite and not self.points)

    def plain(self, num_qubits: int) -> Axis:
        grid = self.domain or Grid.over((self.start, self.stop), 1)
        return Axis(grid, self.start, self.stop).on(num_qubits)


@attrs.frozen
class Settings:
    spans: tuple[Span, ...]
    accuracy: float | None
    rule: Rule
    method: str
    tolerance: float

    @staticmethod
    def of(
        spans: tuple[Span, ...], accuracy: Any, rule: Any, method: Any, tolerance: Any, even: bool
    ) -> "Settings":
        if accuracy is not None and (accuracy := require_real(accuracy, "accuracy")) <= 0:
            raise InputError(f"accuracy is {accuracy:g}. Give a positive error, such as 1e-6.")
        if accuracy and len(spans) > 1 and any(span.num_qubits for span in spans):
            raise InputError(
                "Both accuracy and num_qubits were given, for several variables. Give accuracy to "
                "have the grid chosen, or num_qubits to fix it."
            )
        rule, method = RULES[require_choice(rule, "rule", RULES)], str(require_method(method))
        settings = Settings(spans, accuracy, rule, method, require_tolerance(tolerance))
        if even:
            _require_even(settings)
        return settings

    @property
    def has_widths(self) -> bool:
        """Whether the user fixed the grid, so that the interval is about the grid's own sum."""
        return not self.accuracy and all(span.num_qubits for span in self.spans)

    @property
    def sign(self) -> int:
        return -1 if sum(span.backwards for span in self.spans) % 2 else 1


def spans_of(lower: Any, upper: Any, domain: Any, num_qubits: Any, points: Any) -> tuple[Span, ...]:
    if not (is_list(lower) or is_list(upper)):
        return (_span(lower, upper, domain, num_qubits, points),)
    if not (count := len(lower if is_list(lower) else upper)):
        raise InputError("The limits are empty. Give a lower and an upper one for each variable.")
    if count == 1 and is_list(points) and not any(map(is_list, points)):
        points = [points]
    if is_list(points) and not all(each is None or is_list(each) for each in points):
        raise InputError(
            f"points is {shown(points)}, but there are {count} variables. Give a list for each, "
            "such as [[0.3], []]."
        )
    if not (is_list(domain) and all(each is None or is_list(each) for each in domain)):
        domain = [domain] * count
    given = {"lower": lower, "upper": upper, "domain": domain, "num_qubits": num_qubits}
    columns = [_for_each(value, count, name) for name, value in {**given, "points": points}.items()]
    return tuple(_span(*row) for row in zip(*columns, strict=True))


def _require_even(settings: Settings) -> None:
    """Refuse what only a classical look at the function could do."""
    refused = {
        "accuracy": settings.accuracy,
        "an infinite limit": not all(span.is_finite for span in settings.spans),
        "points": any(span.points for span in settings.spans),
    }
    if given := next((name for name in refused if refused[name]), None):
        raise InputError(
            f"grid='even' cannot take {given}, since it calls the function at equal steps alone. "
            "Give finite limits and num_qubits, or leave grid out to have one chosen."
        )


def require_variables(variables: Any, count: int) -> tuple[str, ...] | None:
    if variables is None:
        return None
    if isinstance(variables, str):
        variables = variables.replace(",", " ").split()
    names = tuple(map(str, variables if is_list(variables) else [variables]))
    if not len(set(names)) == len(names) == count or not all(map(str.isidentifier, names)):
        raise InputError(
            f"variables is {shown(names)}, but the limits are for {count} variable(s). "
            "Give each a name of its own, in the order of the limits."
        )
    return names


def _span(lower: Any, upper: Any, domain: Any, num_qubits: Any, points: Any) -> Span:
    lower, upper = require_bound(lower, "The lower limit"), require_bound(upper, "The upper limit")
    start, stop = sorted((lower, upper))
    if not is_list(points):
        points = [] if points is None else [points]
    marks = sorted({require_real(point, "Each of points") for point in points})
    span = Span(
        start,
        stop,
        upper < lower,
        None if domain is None else Grid.over(domain, 1),
        None if num_qubits is None else require_width(num_qubits),
        tuple(point for point in marks if start < point < stop),  # As quad, which skips the rest.
    )
    if span.domain and not span.is_finite:
        raise InputError("An infinite limit cannot lie inside a domain. Leave the domain out.")
    if span.domain or (span.is_finite and start < stop):
        span.plain(1).positions()
    if not span.is_plain and span.num_qubits and len(span.points) >= 1 << span.num_qubits:
        raise InputError(
            f"{len(span.points)} points make more pieces than {span.num_qubits} qubit(s) have "
            f"cells. Use at least {len(span.points).bit_length()}."
        )
    return span


def _for_each(value: Any, count: int, name: str) -> list[Any]:
    if not is_list(value):
        return [value] * count
    if len(value) != count:
        raise InputError(
            f"{name} has {len(value)} entries, but there are {count} variables. Give one for each."
        )
    return list(value)
