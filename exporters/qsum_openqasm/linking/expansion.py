"""Gates with every name looked up, and their expansion into operations."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from qsum_ir import Circuit
from qsum_ir.plugins import Fragment
from qsum_openqasm.syntax.expressions import substituted
from qsum_openqasm.syntax.tokens import Position
from qsum_openqasm.syntax.values import Expression, Unevaluated, combined, is_known

_ROUNDING = 1e-9


@attrs.frozen(eq=False)
class Primitive:
    """A gate that `build` makes from its angles and qubits.

    `gap` gives the phase that version 3's specification adds to the gate of Qiskit and Braket.
    """

    num_angles: int
    num_qubits: int
    build: Callable[[Sequence[Any], Sequence[int]], Fragment]
    size: int = 1
    depth: int = 0
    gap: Callable[[Sequence[Any]], Any] | None = None

    @property
    def has_gap(self) -> bool:
        return self.gap is not None


@attrs.frozen(eq=False)
class Defined:
    """A defined gate. `size` is known without expanding it, so a huge one costs nothing."""

    parameters: tuple[str, ...]
    num_qubits: int
    body: tuple["Application", ...]
    size: int
    depth: int
    has_gap: bool

    @property
    def num_angles(self) -> int:
        return len(self.parameters)

    def build(self, angles: Sequence[Any], qubits: Sequence[int]) -> Fragment:
        values = dict(zip(self.parameters, angles, strict=True))
        return Fragment.joined(
            step.expanded(values, [qubits[formal] for formal in step.qubits]) for step in self.body
        )

    def gap(self, angles: Sequence[Any]) -> Any:
        values = dict(zip(self.parameters, angles, strict=True))
        return sum(step.gap(values) for step in self.body if not step.control_values)


KnownGate: TypeAlias = Primitive | Defined


Arguments: TypeAlias = Mapping[str, Expression]
"""The angles of one call of a gate, by the names that its definition gives them."""


@attrs.frozen
class Application:
    """`gate` to its `exponents`, innermost first, where the first qubits hold `control_values`.

    `warn` is called if those modifiers bring the gate's `gap` to light.
    """

    position: Position
    gate: KnownGate
    angles: Sequence[Expression]
    qubits: tuple[int, ...]
    control_values: tuple[int, ...] = ()
    exponents: tuple[Expression, ...] = ()
    warn: Callable[[], None] | None = None

    def expanded(self, values: Arguments, qubits: Sequence[int]) -> Fragment:
        """The operations, given the enclosing gate's parameters and where `self.qubits` lie."""
        angles = [
            angle if type(angle) is float else _put_in(angle, values) for angle in self.angles
        ]
        cut = len(self.control_values)
        fragment = self._powered(self.gate.build(angles, qubits[cut:]), values)
        if self.warn and self._shows_gap(angles, values):
            self.warn()
        return fragment.controlled(qubits[:cut], self.control_values) if cut else fragment

    def gap(self, values: Arguments) -> Any:
        if not (self.gate.has_gap and self.gate.gap):
            return 0.0
        own = self.gate.gap([_put_in(angle, values) for angle in self.angles])
        return math.prod((_put_in(each, values) for each in self.exponents), start=own)

    def _powered(self, fragment: Fragment, values: Arguments) -> Fragment:
        for exponent in self.exponents:
            fragment = fragment.power(_put_in(exponent, values))
        return fragment

    def _shows_gap(self, angles: Sequence[Any], values: Arguments) -> bool:
        """A control shows the phase, and a fractional power may take another root because of it."""
        gap, exponents = self.gap(values), [_put_in(each, values) for each in self.exponents]
        is_whole = all(is_known(each) and each % 1 == 0 for each in exponents)
        if is_whole and not self.control_values:
            return False
        if not all(map(is_known, [gap, *angles, *exponents])):
            return bool(gap)
        if self.control_values or self.gate.num_qubits > Fragment.MAX_DENSE_QUBITS:
            return abs(math.remainder(gap, math.tau)) > _ROUNDING
        ours = self.gate.build(angles, range(width := self.gate.num_qubits))
        theirs = Fragment.joined([ours, Fragment((), attrs.evolve(self, exponents=()).gap(values))])
        one, other = (
            Circuit(width, self._powered(each, values).flattened().operations).to_matrix()
            for each in (ours, theirs)
        )
        return bool(abs(np.vdot(one, other)) < len(one) - _ROUNDING)


def defined(parameters: tuple[str, ...], num_qubits: int, body: list[Application]) -> Defined:
    depth = 1 + max((step.gate.depth for step in body), default=0)
    # Empty gates, long chains of wrappers and long formulas take time, so they count as well.
    terms = sum(x.terms for step in body for x in step.angles if isinstance(x, Unevaluated))
    size = max(depth, terms // 200, sum(step.gate.size for step in body))
    has_gap = any(step.gate.has_gap and not step.control_values for step in body)
    return Defined(parameters, num_qubits, tuple(body), size, depth, has_gap)


def _put_in(angle: Expression, values: Arguments) -> Expression:
    if isinstance(angle, Unevaluated):
        return combined("float", substituted(angle, values.__getitem__))
    return values[angle] if isinstance(angle, str) else angle
