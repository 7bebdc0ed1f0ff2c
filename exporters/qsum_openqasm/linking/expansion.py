"""Gates with every name looked up, and their expansion into operations."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs

from qsum_ir.plugins import Fragment
from qsum_openqasm.syntax.expressions import substituted
from qsum_openqasm.syntax.tokens import Position
from qsum_openqasm.syntax.values import Expression, Formula


@attrs.frozen(eq=False)
class Primitive:
    """A gate that `build` makes from its angles and qubits."""

    num_angles: int
    num_qubits: int
    build: Callable[[Sequence[Any], Sequence[int]], Fragment]
    size: int = 1
    depth: int = 0


@attrs.frozen(eq=False)
class Defined:
    """A defined gate. `size` is known without expanding it, so a huge one costs nothing."""

    parameters: tuple[str, ...]
    num_qubits: int
    body: tuple["Application", ...]
    size: int
    depth: int

    @property
    def num_angles(self) -> int:
        return len(self.parameters)

    def build(self, angles: Sequence[Any], qubits: Sequence[int]) -> Fragment:
        values = Arguments(dict(zip(self.parameters, angles, strict=True)))
        return Fragment.joined(
            step.expanded(values, [qubits[formal] for formal in step.qubits]) for step in self.body
        )


KnownGate: TypeAlias = Primitive | Defined


@attrs.frozen
class Arguments:
    """The angles of one call of a gate, by the names that its definition gives them."""

    values: Mapping[Any, Expression]

    def value_of(self, leaf: Any) -> Expression:
        return self.values[leaf]

    def put_in(self, angle: Expression) -> Expression:
        return substituted(angle, self) if isinstance(angle, str | Formula) else angle


@attrs.frozen
class Application:
    """`gate` to its `exponents`, innermost first, where the first qubits hold `control_values`."""

    position: Position
    gate: KnownGate
    angles: Sequence[Expression]
    qubits: tuple[int, ...]
    control_values: tuple[int, ...] = ()
    exponents: tuple[Expression, ...] = ()

    def expanded(self, values: Arguments, qubits: Sequence[int]) -> Fragment:
        """The operations, given the enclosing gate's parameters and where `self.qubits` lie."""
        angles = [angle if type(angle) is float else values.put_in(angle) for angle in self.angles]
        cut = len(self.control_values)
        fragment = self.gate.build(angles, qubits[cut:])
        for exponent in self.exponents:
            fragment = fragment.power(values.put_in(exponent))
        return fragment.controlled(qubits[:cut], self.control_values) if cut else fragment


def defined(parameters: tuple[str, ...], num_qubits: int, body: list[Application]) -> Defined:
    depth = 1 + max((step.gate.depth for step in body), default=0)
    # Empty gates and long chains of wrappers take time to expand, so they count as well.
    size = max(depth, sum(step.gate.size for step in body))
    return Defined(parameters, num_qubits, tuple(body), size, depth)
