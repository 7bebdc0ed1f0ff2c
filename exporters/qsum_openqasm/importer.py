"""Reading OpenQASM 2 and 3: text -> statements -> steps -> instructions.

`syntax` gives the statements, and `linking` turns each into steps. Defined gates stay folded there,
so the program's size is known before any operation is made. Here the registers are then laid out,
and the steps reach the builder.
"""

import contextlib
import itertools
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

from qsum_ir import InputError, LimitError, QsumWarning
from qsum_ir import instructions as ins
from qsum_ir.plugins import MAX_OPERATIONS, Builder, Fragment, Text, located, shown
from qsum_openqasm.linking import classical, flow, quantum
from qsum_openqasm.linking.gates import GATES, HEADERS, Application
from qsum_openqasm.linking.scopes import Choice, Linked, LinkedStep, Nested, Scope
from qsum_openqasm.linking.variables import members
from qsum_openqasm.syntax import statements as st
from qsum_openqasm.syntax.expressions import Invocation
from qsum_openqasm.syntax.parser import Parser
from qsum_openqasm.syntax.values import ValueNeeded
from qsum_openqasm.writing.writers import former_names

# There is room for declarations, barriers and measurements on top of the operations.
_MAX_WRITTEN_STATEMENTS = MAX_OPERATIONS + MAX_OPERATIONS // 10


class OpenQasmImporter:
    """Registers lie in order of declaration, and the first qubit is the lowest bit."""

    bit_order = "little"

    def build(self, source: Text, builder: Builder) -> None:
        if (count := source.content.count(";")) > _MAX_WRITTEN_STATEMENTS:
            raise LimitError(
                f"The program has {count:,} statements, past the limit of {MAX_OPERATIONS:,} "
                "operations. Split it into parts."
            )
        scope, qubits = _linked_with_values(source, builder)
        linked = scope.linked
        for name in linked.settled:
            del builder.values[name]
        if not linked.inputs:  # Or the refusal of an unbound gate would name the wrong line.
            scope.steps = list(_emit_opening(scope.steps, builder))
        if builder.unitary:
            _emit(scope.steps, builder, qubits, lambda place: place)
            details = {}
        else:
            details = _emit_program(scope, builder, qubits)
        builder.position = None
        builder.declare(linked.num_qubits, **details)
        for message in linked.doubts.values():
            warnings.warn(message, QsumWarning, stacklevel=2)


def _linked_with_values(text: Text, builder: Builder) -> tuple[Scope, Sequence[int]]:
    """Real inputs stay parameters, unless one of them is needed where no parameter can stand."""

    def attempt(*, settles_all: bool) -> tuple[Scope, Sequence[int]]:
        linked = Linked(_HANDLERS, dict(GATES), builder.unitary, values=builder.values)
        linked.former_names, linked.settles_all = former_names(text.content), settles_all
        return _linked(text, linked)

    try:
        return attempt(settles_all=False)
    except ValueNeeded:
        if not builder.values:
            raise
        return attempt(settles_all=True)


def _linked(text: Text, linked: Linked) -> tuple[Scope, Sequence[int]]:
    """The outermost scope, and all the qubits."""
    scope = Scope(linked)
    try:
        _read(Parser(text, 3), scope)
        if not (linked.num_qubits or scope.names or linked.defined or linked.subroutines):
            raise InputError("The program is empty: it has no qubits. Check the file or the text.")
        qubits = sorted(linked.physical) or list(range(linked.num_qubits))
        if not linked.unitary:
            quantum.measure_results(scope, qubits)
            linked.position = None
    except InputError as error:
        raise located(error, linked.position) from None
    return scope, qubits


def _read(parser: Parser, scope: Scope) -> None:
    linked = scope.linked
    outer, linked.parser, linked.position = linked.parser, parser, None
    try:
        for statement in parser:
            scope.run((statement,))
            linked.position = None  # The parser says where its own errors are.
    except flow.Leaving as leaving:
        if leaving.keyword != "end":
            raise InputError(f"This {leaving.keyword} has nothing to leave. Remove it.") from None
        if outer is not None:
            raise
    linked.parser = outer


def _include(include: st.Include, scope: Scope) -> None:
    linked = scope.linked
    if include.name in HEADERS:
        linked.gates = {**HEADERS[include.name], **linked.gates}
        return
    path = _included_path(include.name, include.position.text.path)
    if path in linked.included:
        raise InputError(f"{shown(include.name)} is included twice. Include it once.")
    linked.included.add(path)
    with linked.deeper():
        _read(Parser(Text.from_file(path), include.version, linked.parser), scope)


def _included_path(name: str, source: Path | None) -> Path:
    """An include reads a file beside the source, and nothing else."""
    refusal = f"Cannot include {shown(name)}"
    if source is None:
        raise InputError(
            f"{refusal}: a program given as text can include only {', '.join(HEADERS)}. "
            "Pass the program's pathlib.Path, and keep the file beside it."
        )
    bare = name.removeprefix("./")
    path = source.parent / bare
    try:
        # A Windows path splits at either slash, and at a drive.
        plain = PureWindowsPath(bare).name == bare
        if plain and path.is_file() and path.resolve().parent == source.parent.resolve():
            return path
    except (OSError, ValueError):
        pass
    raise InputError(
        f"{refusal}: only the standard headers and files beside the source are read, "
        f"and it is neither. Copy the file into the folder of {source.name}."
    )


def _emit_program(scope: Scope, builder: Builder, qubits: Sequence[int]) -> dict[str, Any]:
    """Gives what the builder must be told besides the width."""
    linked, moved = scope.linked, scope.linked.memory.moved
    sizes: dict[str, dict[str, int]] = {"qubit": {}, "bit": {}}
    numbers: dict[int, int] = {}
    for name, register in linked.registers.items():
        wires = members(register.wires)
        if wires and (register.kind == "qubit" or _is_outcome(name, wires, linked)):
            former = linked.former_names.get(name, name)
            sizes[register.kind][quantum.unused_name(former, sizes[register.kind])] = len(wires)
            if register.kind == "bit":
                numbers.update(zip(wires, itertools.count(len(numbers))))
    num_declared = len(numbers)

    def number(place: int) -> int:
        while place in moved:
            place = moved[place]
        return numbers.setdefault(place, len(numbers))

    _emit(scope.steps, builder, qubits, number)
    if extra := len(numbers) - num_declared:
        sizes["bit"][quantum.unused_name("meas", sizes["bit"] | sizes["qubit"])] = extra
    layout = {"physical": True} if linked.physical else {"qubit_registers": sizes["qubit"]}
    return {"bit_registers": sizes["bit"], "inputs": linked.inputs, **layout}


def _is_outcome(name: str, places: Sequence[int], linked: Linked) -> bool:
    """A register that is only ever assigned is a variable, and no part of the outcome."""
    memory = linked.memory
    if all(memory.assigned(place) is None for place in places):
        return True
    if any(memory.held(place).version for place in places):
        raise InputError(
            f"The register {shown(name)} is measured into, but ends with an assigned value, which "
            "a program's outcome cannot hold. Assign to a variable of its own."
        )
    if not all(map(memory.is_constant, places)):
        linked.warn_once(f"{shown(name)} is computed from measured bits, so no outcome holds it.")
    return False


def _emit_opening(steps: Sequence[LinkedStep], builder: Builder) -> Sequence[LinkedStep]:
    """Add the gates that come first all at once, which is quicker. Gives the other steps."""
    fragments = []
    for step in steps:
        if not isinstance(step, Application):
            break
        builder.position = step.position
        fragments.append(step.expanded({}, step.qubits))
    builder.add(Fragment.joined(fragments))
    return steps[len(fragments) :]


def _emit(
    steps: Sequence[LinkedStep],
    builder: Builder,
    qubits: Sequence[int],
    number: Callable[[int], int],
) -> None:
    """`qubits` are all that there are, and `number` gives the program's bit for each place."""

    def renumbered(condition: ins.Condition) -> ins.Condition:
        return condition.mapped({place: number(place) for place in condition.bits})

    for step in steps:
        builder.position = step.position
        if isinstance(step, Application):
            builder.add(step.expanded({}, step.qubits))
        elif isinstance(step, Nested):
            arguments = (
                renumbered(x) if isinstance(x, ins.Condition) else x for x in step.arguments
            )
            with getattr(builder, step.kind)(*arguments):
                _emit(step.body, builder, qubits, number)
        elif isinstance(step, Choice):
            with contextlib.ExitStack() as others:
                for condition, body in step.cases:
                    with builder.when(renumbered(condition)):
                        _emit(body, builder, qubits, number)
                    others.enter_context(builder.otherwise())
                _emit(step.otherwise, builder, qubits, number)
        elif isinstance(item := step.instruction, ins.Measure):
            builder.add(ins.Measure(item.qubit, number(item.bit)))
        elif not callable(item):
            builder.add(item)
        elif qubits:
            builder.add(item(qubits))


_HANDLERS: Mapping[type, Callable[[Any, Scope], Any]] = {
    st.Call: quantum.call,
    st.Unitary: quantum.unitary,
    st.GateDefinition: quantum.definition,
    st.Measurement: quantum.measure,
    st.QubitReset: quantum.reset,
    st.Directive: quantum.directive,
    st.RegisterDeclaration: classical.register,
    st.Alias: classical.alias,
    st.Declaration: classical.declaration,
    st.Input: classical.input_,
    st.Assignment: classical.assignment,
    st.Box: flow.box,
    st.Branch: flow.branch,
    st.ForLoop: flow.for_loop,
    st.WhileLoop: flow.while_loop,
    st.Jump: flow.jump,
    st.Subroutine: flow.subroutine,
    st.SubroutineCall: flow.subroutine_call,
    Invocation: flow.result_of,
    st.ResultPragma: quantum.result_type,
    st.Include: _include,
}
