"""Gates and their definitions, measurements, resets, barriers and delays."""

import functools
from collections.abc import Sequence
from typing import Any

import attrs

from qsum_ir import InputError
from qsum_ir import instructions as ins
from qsum_ir.plugins import Builder, Fragment, did_you_mean, shown
from qsum_openqasm.linking import standard
from qsum_openqasm.linking.expansion import Application, Primitive, defined
from qsum_openqasm.linking.scopes import Register, Scope
from qsum_openqasm.linking.steps import Everywhere, Single
from qsum_openqasm.linking.wires import broadcast, integer, members
from qsum_openqasm.syntax import statements as st
from qsum_openqasm.syntax.expressions import Operand
from qsum_openqasm.syntax.tokens import Position, require_depth
from qsum_openqasm.syntax.values import Duration, Expression

_PHASE_OF_U = (
    "This modifier makes the phase of U, u2 or u3 matter. It is read as in Qiskit and Braket, but "
    "the specification of OpenQASM 3 gives those gates other phases. Write rz, ry and gphase, or "
    "cu, on which all agree."
)


def call(statement: st.Call, scope: Scope) -> None:
    name, gates = statement.name, scope.linked.gates
    if (gate := gates.get(name)) is None:
        _unknown_call(statement, scope)
        return
    controls, exponents = _modifiers(statement, scope) if statement.modifiers else ((), ())
    operands = [scope.wires(operand) for operand in statement.operands]
    if not gate.num_qubits:  # A phase may name qubits, and is the same on any.
        del operands[len(controls) :]
    if (len(statement.angles), len(operands)) != (gate.num_angles, gate.num_qubits + len(controls)):
        raise InputError(
            f"{shown(name)} takes {gate.num_angles} angle(s) and "
            f"{gate.num_qubits + len(controls)} qubit(s) here, "
            f"but has {len(statement.angles)} and {len(operands)}."
        )
    angles = [x if type(x) is float else scope.angle(x) for x in statement.angles]
    if gate is standard.DELAY and not statement.modifiers:
        delay(st.Delay(statement.position, Duration(angles[0], "dt"), statement.operands), scope)
        return
    warn = None
    if statement.modifiers and gate.has_gap:
        warn = functools.partial(scope.linked.doubt, "U", _PHASE_OF_U, statement.position)
    for qubits in broadcast(operands):
        step = Application(statement.position, gate, angles, qubits, controls, exponents, warn)
        scope.add(step, gate.size)


def unitary(statement: st.Unitary, scope: Scope) -> None:
    wires, matrix = qubits_of(statement.operands, scope), statement.matrix
    if matrix.shape != (1 << len(wires),) * 2 or not wires:
        raise InputError(f"A matrix of shape {matrix.shape} does not fit {len(wires)} qubit(s).")
    gate = Primitive(0, len(wires), lambda _, qubits: Fragment.from_matrix(matrix, qubits[::-1]))
    scope.add(Application(statement.position, gate, (), broadcast(wires)[0]))


def definition(statement: st.Definition, scope: Scope) -> None:
    linked = scope.linked
    name, parameters, qubits = statement.name, statement.parameters, statement.qubits
    if name in linked.defined:
        raise InputError(f"The gate {shown(name)} is defined twice. Rename one.")
    if not qubits or len({*parameters, *qubits}) < len(parameters) + len(qubits):
        raise InputError(f"The gate {shown(name)} needs qubits, and arguments named apart.")
    linked.defined.add(name)
    if statement.body is not None:
        formals = {qubit: Register("qubit", index) for index, qubit in enumerate(qubits)}
        inner = Scope(linked, [], scope, {p: p for p in parameters} | formals, in_gate=True)
        inner.run(statement.body)
        linked.position = statement.position
        linked.gates[name] = defined(parameters, len(qubits), inner.steps)
        require_depth(linked.gates[name].depth)
    elif name != "delay":  # Qiskit writes its delay as an opaque gate.
        linked.gates[name] = Primitive(
            len(parameters), len(qubits), lambda *_: Builder().refuse(name)
        )


def measure(statement: st.Measure, scope: Scope) -> Sequence[int]:
    """Gives the places of the bits."""
    qubits, memory = members(scope.wires(statement.qubits)), scope.linked.memory
    if statement.bits is None:
        places: Sequence[int] = memory.reserve_local(len(qubits))
    else:
        places = members(scope.wires(statement.bits, "bit"))
    if len(places) != len(qubits):
        raise InputError(
            f"This measures {len(qubits)} qubit(s) into {len(places)} bit(s). Match them."
        )
    for qubit, place in zip(qubits, places, strict=True):
        memory.measure(place)
        _add(Single(statement.position, ins.Measure(qubit, place)), scope)
    return places


def reset(statement: st.Reset, scope: Scope) -> None:
    for qubit in members(scope.wires(statement.qubits)):
        _add(Single(statement.position, ins.Reset(qubit)), scope)


def barrier(statement: st.Barrier, scope: Scope) -> None:
    _spread(ins.Barrier, statement.operands, statement.position, scope)


def nop(statement: st.Nop, scope: Scope) -> None:
    qubits_of(statement.operands, scope)


def delay(statement: st.Delay, scope: Scope) -> None:
    is_dropped = scope.linked.unitary or scope.in_gate
    length = Duration(0, "s") if is_dropped else scope.value(statement.duration)
    if not isinstance(length, Duration):
        raise InputError(f"A delay needs a length such as 100ns or t * 1ns, not {shown(length)}.")
    if length.unit == "stretch":
        qubits_of(statement.operands, scope)
        scope.linked.warn_once("A delay whose length only a scheduler knows is left out.")
        return
    unit = "us" if length.unit in ("µs", "μs") else length.unit
    make = functools.partial(ins.Delay, duration=length.value, unit=unit)
    _spread(make, statement.operands, statement.position, scope)


def qubits_of(operands: Sequence[Operand], scope: Scope) -> list[int]:
    return [wire for operand in operands for wire in members(scope.wires(operand))]


def _spread(make: Any, operands: Sequence[Operand], position: Position, scope: Scope) -> None:
    """A barrier or a delay, which is on all qubits if it names none."""
    qubits = dict.fromkeys(qubits_of(operands, scope))
    scope.linked.count_work(len(qubits) // 16)
    if scope.in_gate or scope.linked.unitary:
        return
    if qubits:
        _add(Single(position, make(qubits)), scope)
    elif not operands:
        _add(Everywhere(position, make), scope)


def _add(step: Single | Everywhere, scope: Scope) -> None:
    scope.add(step, size=not scope.linked.unitary)


def _unknown_call(statement: st.Call, scope: Scope) -> None:
    """Braket's feedback gates measure into a numbered key, and test it."""
    name, position, angles = statement.name, statement.position, statement.angles
    shape = (name, len(angles), len(statement.operands), scope.in_gate)
    if shape not in (("measure_ff", 1, 1, False), ("cc_prx", 3, 1, False)):
        raise InputError(
            f"{shown(name)} is an unknown gate.{did_you_mean(name, scope.linked.gates)} "
            "Define it before its first use."
        )
    key = Operand(f"key {integer(angles[-1], scope)}")
    if name == "cc_prx":
        turn = attrs.evolve(statement, name="prx", angles=angles[:2])
        scope.run([st.Branch(position, ((key, (turn,)),))])
    else:
        if not scope.find(key.name):
            scope.names[key.name] = Register("bit", scope.linked.memory.reserve_local(1)[0])
        measure(st.Measure(position, statement.operands[0], key), scope)


def _modifiers(statement: st.Call, scope: Scope) -> tuple[tuple[int, ...], tuple[Expression, ...]]:
    """The values of the controls, first operand first, and the exponents, innermost first."""
    controls: list[int] = []
    exponents: list[Expression] = []
    for kind, argument in statement.modifiers:
        if kind == "pow":
            exponents.append(scope.angle(argument))
            continue
        count = integer(argument, scope)
        if not 0 < count <= len(statement.operands) - len(controls):
            raise InputError(
                f"{kind}({shown(count)}) does not fit {len(statement.operands)} operand(s). "
                "Give one qubit for each control, before the gate's own."
            )
        controls += [int(kind == "ctrl")] * count
    return tuple(controls), tuple(reversed(exponents))
