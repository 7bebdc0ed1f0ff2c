"""Gates with every name looked up, and their expansion into operations."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import attrs

from qsum_ir.interop.modifiers import Fragment, joined
from qsum_openqasm.syntax.expressions import Expression, Values, number
from qsum_openqasm.syntax.tokens import Position


@attrs.frozen(eq=False)
class Primitive:
    """A gate that `build` makes from its angles and qubits."""

    num_angles: int
    num_qubits: int
    build: Callable[[Sequence[float], Sequence[int]], Fragment]
    size: int = 1
    depth: int = 0


@attrs.frozen(eq=False)
class Composite:
    """A defined gate. `size` is known without expanding it, so a huge one costs nothing."""

    parameters: tuple[str, ...]
    num_qubits: int
    body: tuple["Application", ...]
    size: int
    depth: int

    @property
    def num_angles(self) -> int:
        return len(self.parameters)

    def build(self, angles: Sequence[float], qubits: Sequence[int]) -> Fragment:
        values = dict(zip(self.parameters, angles, strict=True))
        return joined(
            step.expanded(values, [qubits[formal] for formal in step.qubits]) for step in self.body
        )


KnownGate: TypeAlias = Primitive | Composite


@attrs.frozen
class Application:
    """`gate` to its `exponents`, innermost first, where the first qubits hold `control_values`."""

    position: Position
    gate: KnownGate
    angles: Sequence[Expression]
    qubits: tuple[int, ...]
    control_values: tuple[int, ...] = ()
    exponents: tuple[Expression, ...] = ()

    def expanded(self, values: Values, qubits: Sequence[int]) -> Fragment:
        """The operations, given the enclosing gate's parameters and where `self.qubits` lie."""
        angles = [number(angle, values) for angle in self.angles]
        cut = len(self.control_values)
        fragment = self.gate.build(angles, qubits[cut:])
        for exponent in self.exponents:
            fragment = fragment.power(number(exponent, values))
        return fragment.controlled(qubits[:cut], self.control_values)


def composite(parameters: tuple[str, ...], num_qubits: int, body: list[Application]) -> Composite:
    depth = 1 + max((step.gate.depth for step in body), default=0)
    # Empty gates and long chains of wrappers take time to expand, so they count as well.
    size = max(depth, sum(step.gate.size for step in body))
    return Composite(parameters, num_qubits, tuple(body), size, depth)
