"""Statements become steps: names are looked up, and loops and broadcasts are written out.

Defined gates stay folded, so the whole program's size is known before any operation is made.
"""

import functools
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import attrs

from qsum_ir.errors import InputError, LimitError
from qsum_ir.interop.builder import refuse_opaque
from qsum_ir.interop.modifiers import from_matrix, require_operations
from qsum_ir.interop.texts import Text
from qsum_ir.support.checks import MAX_OPERATIONS, did_you_mean, shown
from qsum_openqasm.linking import loops, standard
from qsum_openqasm.linking.expansion import Application, KnownGate, Primitive, composite
from qsum_openqasm.linking.includes import included_path
from qsum_openqasm.syntax import statements as st
from qsum_openqasm.syntax.expressions import CONSTANTS, Expression, integer, substituted
from qsum_openqasm.syntax.operands import Wires, broadcast, members, require_register_size, resolve
from qsum_openqasm.syntax.parser import Parser
from qsum_openqasm.syntax.tokens import Position, require_depth

# Counts each statement, each turn of a loop and each step, also inside definitions.
_MAX_WORK = 4 * MAX_OPERATIONS
_GLOBAL_ONLY = (st.Include, st.Definition)
_NOT_IN_GATES = (*_GLOBAL_ONLY, st.Register, st.Measure, st.Reset)


@attrs.frozen
class Collapse:
    """A measurement, or else a reset."""

    position: Position
    qubits: tuple[int, ...]
    is_measurement: bool


Step: TypeAlias = Application | Collapse


@attrs.frozen
class _Scope:
    """The names in reach, where steps go, and the kinds of statement that may not stand here."""

    values: dict[str, Expression]
    qubits: dict[str, Wires]
    bits: dict[str, Wires]
    steps: list[Any]
    barred: tuple[type[st.Statement], ...] = ()


class Linker:
    """Reads a program into `steps`. `position` is that of the statement in hand."""

    def __init__(self, library: Mapping[str, KnownGate]) -> None:
        self.steps: list[Step] = []
        self.gates = dict(library)
        self.num_qubits = 0
        self.position: Position | None = None
        self._global = _Scope(dict(CONSTANTS), {}, {}, self.steps)
        self._declared: set[str] = set()
        self._defined: set[str] = set()
        self._included: set[Path] = set()
        self._has_physical_qubits = False
        self._size = self._work = self._include_depth = 0

    def read(self, text: Text, version: int = 3) -> None:
        self.position = None  # The parser says where its own errors are.
        for statement in Parser(text, version):
            self._run([statement], self._global)
            self.position = None

    def _run(self, statements: Iterable[st.Statement], scope: _Scope) -> None:
        for statement in statements:
            self.position = statement.position
            if isinstance(statement, scope.barred):
                place = "a gate's body" if scope.barred is _NOT_IN_GATES else "a block"
                kind = type(statement).__name__.lower()
                raise InputError(f"This {kind} statement cannot stand in {place}. Move it out.")
            self._count_work()
            _HANDLERS[type(statement)](self, statement, scope)

    def _call(self, call: st.Call, scope: _Scope) -> None:
        gate = self.gates.get(call.name)
        if gate is None:
            raise InputError(
                f"{shown(call.name)} is an unknown gate.{did_you_mean(call.name, self.gates)} "
                "Define it before its first use."
            )
        controls, exponents = _modifiers(call, scope) if call.modifiers else ((), ())
        operands = [self._qubits(operand, scope) for operand in call.operands]
        if not gate.num_qubits:  # A phase may name qubits, and is the same on any.
            del operands[len(controls) :]
        if (len(call.angles), len(operands)) != (gate.num_angles, gate.num_qubits + len(controls)):
            raise InputError(
                f"{shown(call.name)} takes {gate.num_angles} angle(s) and "
                f"{gate.num_qubits + len(controls)} qubit(s) here, "
                f"but has {len(call.angles)} and {len(operands)}."
            )
        angles = [substituted(angle, scope.values) for angle in call.angles]
        for qubits in broadcast(operands):
            self._emit(Application(call.position, gate, angles, qubits, controls, exponents), scope)

    def _unitary(self, statement: st.Unitary, scope: _Scope) -> None:
        wires = [wire for part in statement.operands for wire in members(self._qubits(part, scope))]
        matrix = statement.matrix
        if matrix.shape != (1 << len(wires),) * 2 or not wires:
            raise InputError(
                f"A matrix of shape {matrix.shape} does not fit {len(wires)} qubit(s)."
            )
        gate = Primitive(0, len(wires), lambda _, qubits: from_matrix(matrix, qubits[::-1]))
        self._emit(Application(statement.position, gate, (), broadcast(wires)[0]), scope)

    def _measure(self, statement: st.Measure, scope: _Scope) -> None:
        qubits = members(self._qubits(statement.qubits, scope))
        if statement.bits is not None:
            bits = members(resolve(statement.bits, scope.bits, scope.values, "bit"))
            if len(bits) != len(qubits):
                raise InputError(
                    f"This measures {len(qubits)} qubit(s) into {len(bits)} bit(s). Match them."
                )
        self._collapse(Collapse(statement.position, tuple(qubits), is_measurement=True))

    def _reset(self, statement: st.Reset, scope: _Scope) -> None:
        qubits = members(self._qubits(statement.qubits, scope))
        self._collapse(Collapse(statement.position, tuple(qubits), is_measurement=False))

    def _barrier(self, statement: st.Barrier, scope: _Scope) -> None:
        for operand in statement.operands:
            self._qubits(operand, scope)

    def _loop(self, loop: st.Loop, scope: _Scope) -> None:
        if scope is self._global or scope.barred is _NOT_IN_GATES:
            loops.require_unrollable(loop, scope.values, self.gates, scope.qubits)
        barred = scope.barred or _GLOBAL_ONLY
        for turn in loops.turns(loop, scope.values):
            self._count_work()
            values = {**scope.values, loop.variable: turn}
            self._run(
                loop.body, _Scope(values, dict(scope.qubits), dict(scope.bits), scope.steps, barred)
            )

    def _register(self, register: st.Register, scope: _Scope) -> None:
        self._declare(register.name, scope)
        size = 1 if register.size is None else integer(register.size, scope.values)
        if size < 0:
            raise InputError(f"A register cannot have {shown(size)} members. Use 1 or more.")
        if not register.quantum:
            if size > MAX_OPERATIONS:
                raise LimitError(f"{shown(size)} bits are past the limit of {MAX_OPERATIONS:,}.")
            scope.bits[register.name] = 0 if register.size is None else range(size)
            return
        if scope is not self._global or self._has_physical_qubits:
            raise InputError(
                "Qubits cannot be declared in a block, or beside physical qubits such as $0. "
                "Declare them all at the top."
            )
        first, self.num_qubits = self.num_qubits, require_register_size(self.num_qubits + size)
        scope.qubits[register.name] = first if register.size is None else range(first, first + size)

    def _constant(self, constant: st.Constant, scope: _Scope) -> None:
        self._declare(constant.name, scope)
        scope.values[constant.name] = substituted(constant.value, scope.values)

    def _alias(self, alias: st.Alias, scope: _Scope) -> None:
        self._declare(alias.name, scope)
        parts = [self._qubits(part, scope) for part in alias.parts]
        require_register_size(sum(len(members(part)) for part in parts))
        wires = parts[0] if len(parts) == 1 else [wire for part in parts for wire in members(part)]
        scope.qubits[alias.name] = wires

    def _definition(self, definition: st.Definition, scope: _Scope) -> None:
        name, parameters, qubits = definition.name, definition.parameters, definition.qubits
        if name in self._defined:
            raise InputError(f"The gate {shown(name)} is defined twice. Rename one.")
        if not qubits or len({*parameters, *qubits}) < len(parameters) + len(qubits):
            raise InputError(f"The gate {shown(name)} needs qubits, and arguments named apart.")
        self._defined.add(name)
        if definition.body is not None:
            values = scope.values | {parameter: parameter for parameter in parameters}
            formals: dict[str, Wires] = {qubit: index for index, qubit in enumerate(qubits)}
            inner = _Scope(values, formals, {}, [], _NOT_IN_GATES)
            self._run(definition.body, inner)
            self.position = definition.position
            self.gates[name] = composite(parameters, len(qubits), inner.steps)
            require_depth(self.gates[name].depth)
        elif name != "delay":  # Qiskit writes its delay as an opaque gate.
            self.gates[name] = Primitive(
                len(parameters), len(qubits), lambda *_: refuse_opaque(name)
            )

    def _include(self, include: st.Include, scope: _Scope) -> None:
        if include.name in standard.HEADERS:
            return
        path = included_path(include.name, include.position.text.path)
        if path in self._included:
            raise InputError(f"{shown(include.name)} is included twice. Include it once.")
        self._included.add(path)
        self._include_depth += 1
        require_depth(self._include_depth)
        self.read(Text.from_file(path), include.version)
        self._include_depth -= 1

    def _qubits(self, operand: st.Operand, scope: _Scope) -> Wires:
        if operand.name[0] != "$" or operand.indices or scope.barred is _NOT_IN_GATES:
            return resolve(operand, scope.qubits, scope.values, "qubit")
        if self.num_qubits and not self._has_physical_qubits:
            raise InputError("Physical and declared qubits are mixed. Use one kind throughout.")
        self._has_physical_qubits = True
        wire = int(operand.name[1:].lstrip("0")[:20] or 0)
        self.num_qubits = max(self.num_qubits, require_register_size(wire + 1))
        return wire

    def _declare(self, name: str, scope: _Scope) -> None:
        if scope is self._global:
            if name in self._declared:
                raise InputError(f"{shown(name)} is declared twice. Rename one.")
            self._declared.add(name)

    def _emit(self, step: Application, scope: _Scope) -> None:
        self._count_work()
        scope.steps.append(step)
        if scope.steps is self.steps:
            self._size += step.gate.size
            require_operations(self._size)

    def _collapse(self, step: Collapse) -> None:
        self._count_work(len(step.qubits))
        self.steps.append(step)

    def _count_work(self, count: int = 1) -> None:
        self._work += count
        if self._work > _MAX_WORK:
            require_operations(self._work)


_HANDLERS: Mapping[type[st.Statement], Callable[[Linker, Any, _Scope], None]] = {
    st.Call: Linker._call,
    st.Unitary: Linker._unitary,
    st.Measure: Linker._measure,
    st.Reset: Linker._reset,
    st.Barrier: Linker._barrier,
    st.Loop: Linker._loop,
    st.Register: Linker._register,
    st.Constant: Linker._constant,
    st.Alias: Linker._alias,
    st.Definition: Linker._definition,
    st.Include: Linker._include,
}


@functools.cache
def standard_gates() -> Mapping[str, KnownGate]:
    linker = Linker(standard.PRIMITIVES)
    linker.read(Text(standard.COMPOSITES))
    return linker.gates


def _modifiers(call: st.Call, scope: _Scope) -> tuple[tuple[int, ...], tuple[Expression, ...]]:
    """The values of the controls, first operand first, and the exponents, innermost first."""
    controls: list[int] = []
    exponents: list[Expression] = []
    for kind, argument in call.modifiers:
        if kind == "pow":
            exponents.append(substituted(argument, scope.values))
            continue
        count = integer(argument, scope.values)
        if not 0 < count <= len(call.operands) - len(controls):
            raise InputError(
                f"{kind}({shown(count)}) does not fit {len(call.operands)} operand(s). "
                "Give one qubit for each control, before the gate's own."
            )
        controls += [int(kind == "ctrl")] * count
    return tuple(controls), tuple(reversed(exponents))
