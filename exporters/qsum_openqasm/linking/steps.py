"""What linking leaves of a program besides gates, and how it all reaches the builder."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import attrs

from qsum_ir import instructions as ins
from qsum_ir.plugins import Builder, Fragment
from qsum_openqasm.linking.conditions import renumbered
from qsum_openqasm.linking.expansion import Application, Arguments
from qsum_openqasm.syntax.tokens import Position

_NO_ARGUMENTS = Arguments({})


@attrs.frozen
class Single:
    """One instruction. A measurement's bit is still a place in the reader's memory."""

    position: Position
    instruction: Any


@attrs.frozen
class Everywhere:
    """An instruction on all qubits, which are known only at the end."""

    position: Position
    make: Callable[[Sequence[int]], Any]


@attrs.frozen
class Nested:
    """`body` inside the builder's block of this `kind`, such as "looping", with its `arguments`."""

    position: Position
    kind: str
    arguments: tuple[Any, ...]
    body: Sequence["Step"]


@attrs.frozen
class Choice:
    """The steps of the first of `cases` whose condition holds, or else those of `otherwise`."""

    position: Position
    cases: Sequence[tuple[ins.Condition, Sequence["Step"]]]
    otherwise: Sequence["Step"]


Step: TypeAlias = Application | Single | Everywhere | Nested | Choice


def emit_opening(steps: Sequence[Step], builder: Builder) -> Sequence[Step]:
    """Add the gates that come first all at once, which is quicker. Gives the other steps."""
    fragments = []
    for step in steps:
        if not isinstance(step, Application):
            break
        builder.position = step.position
        fragments.append(step.expanded(_NO_ARGUMENTS, step.qubits))
    builder.add(Fragment.joined(fragments))
    return steps[len(fragments) :]


def emit(
    steps: Sequence[Step], builder: Builder, qubits: Sequence[int], number: Callable[[int], int]
) -> None:
    """`qubits` are all that there are, and `number` gives the program's bit for each place."""
    for step in steps:
        builder.position = step.position
        if isinstance(step, Application):
            builder.add(step.expanded(_NO_ARGUMENTS, step.qubits))
        elif isinstance(step, Everywhere):
            if qubits:
                builder.add(step.make(qubits))
        elif isinstance(step, Nested):
            arguments = (
                renumbered(x, number) if isinstance(x, ins.Condition) else x for x in step.arguments
            )
            with getattr(builder, step.kind)(*arguments):
                emit(step.body, builder, qubits, number)
        elif isinstance(step, Choice):
            with contextlib.ExitStack() as others:
                for condition, body in step.cases:
                    with builder.when(renumbered(condition, number)):
                        emit(body, builder, qubits, number)
                    others.enter_context(builder.otherwise())
                emit(step.otherwise, builder, qubits, number)
        elif isinstance(item := step.instruction, ins.Measure):
            builder.add(ins.Measure(item.qubit, number(item.bit)))
        else:
            builder.add(item)
