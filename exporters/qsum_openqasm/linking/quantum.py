"""Statements that act on qubits: gates and their definitions, measurements, resets and delays.

Braket's result types become the rotations and measurements that its devices run for them.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from qsum_ir import InputError
from qsum_ir import instructions as ins
from qsum_ir.plugins import Builder, Fragment, Text, did_you_mean, shown
from qsum_openqasm.linking import quantum
from qsum_openqasm.linking.gates import DELAY, GATES, Application, KnownGate, defined
from qsum_openqasm.linking.scopes import NamedWires, Scope, Single
from qsum_openqasm.linking.variables import broadcast, members
from qsum_openqasm.syntax import phrases
from qsum_openqasm.syntax import statements as st
from qsum_openqasm.syntax.expressions import Operand, parse_operand
from qsum_openqasm.syntax.tokens import Cursor, require_depth
from qsum_openqasm.syntax.values import Duration, Expression

_PHASE_OF_U = (
    "This modifier makes the phase of U, u2 or u3 matter. It is read as in Qiskit and Braket, but "
    "the specification of OpenQASM 3 gives those gates other phases. Write rz, ry and gphase, or "
    "cu, on which all agree."
)

_PERIODIC_PAIRS = ("cp", "cphase", "cphaseshift", "cu1", "rxx", "ryy", "rzz", "xx", "yy", "zz")
_OF_OBSERVABLES = ("expectation", "variance", "sample")
# The gates that Braket runs before it measures each observable.
_BASIS_CHANGES: dict[str, Sequence[tuple[Any, ...]]] = {
    "x": [("h",)],
    "y": [("sdg",), ("h",)],
    "h": [("ry", -math.pi / 4)],
    "z": [],
}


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
    # A whole turn changes only the sign of these gates, which a control or a power would show.
    is_periodic = (gate.num_qubits < 2 or name in _PERIODIC_PAIRS) and not (
        statement.modifiers or scope.in_gate or name in scope.linked.defined or gate is DELAY
    )
    angles = [
        x if type(x) is float else scope.angle(x, is_periodic=is_periodic) for x in statement.angles
    ]
    if gate is DELAY and not statement.modifiers:
        length = Duration(angles[0], "dt")
        directive(st.Directive(statement.position, "delay", statement.operands, length), scope)
        return
    warn = None
    if statement.modifiers and gate.gap:
        warn = functools.partial(scope.linked.doubt, "U", _PHASE_OF_U, statement.position)
    for qubits in broadcast(operands):
        step = Application(statement.position, gate, angles, qubits, controls, exponents, warn)
        scope.add(step, gate.size)


def unitary(statement: st.Unitary, scope: Scope) -> None:
    wires, matrix = _qubits_of(statement.operands, scope), statement.matrix
    if matrix.shape != (1 << len(wires),) * 2 or not wires:
        raise InputError(f"A matrix of shape {matrix.shape} does not fit {len(wires)} qubit(s).")
    gate = KnownGate(0, len(wires), lambda _, qubits: Fragment.from_matrix(matrix, qubits[::-1]))
    scope.add(Application(statement.position, gate, (), broadcast(wires)[0]))


def definition(statement: st.GateDefinition, scope: Scope) -> None:
    linked = scope.linked
    name, parameters, qubits = statement.name, statement.parameters, statement.qubits
    if name in linked.defined:
        raise InputError(f"The gate {shown(name)} is defined twice. Rename one.")
    if not qubits or len({*parameters, *qubits}) < len(parameters) + len(qubits):
        raise InputError(f"The gate {shown(name)} needs qubits, and arguments named apart.")
    linked.defined.add(name)
    if statement.body is not None:
        formals = {qubit: NamedWires("qubit", index) for index, qubit in enumerate(qubits)}
        inner = Scope(linked, [], scope, {p: p for p in parameters} | formals, in_gate=True)
        inner.run(statement.body)
        linked.position = statement.position
        linked.gates[name] = defined(parameters, len(qubits), inner.steps)
        require_depth(linked.gates[name].depth)
    elif name != "delay":  # Qiskit writes its delay as an opaque gate.
        linked.gates[name] = KnownGate(
            len(parameters), len(qubits), lambda *_: Builder().refuse(name)
        )


def measure(statement: st.Measurement, scope: Scope) -> Sequence[int]:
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


def reset(statement: st.QubitReset, scope: Scope) -> None:
    for qubit in members(scope.wires(statement.qubits)):
        _add(Single(statement.position, ins.Reset(qubit)), scope)


def directive(statement: st.Directive, scope: Scope) -> None:
    """A barrier or a delay, which a gate's body and a bare circuit leave out; or a nop."""
    is_dropped = scope.linked.unitary or scope.in_gate
    make: Any = ins.Barrier if statement.keyword == "barrier" else None
    if statement.keyword == "delay" and not is_dropped:
        make = _delay(scope.value(statement.duration, "duration"), scope)
    qubits = dict.fromkeys(_qubits_of(statement.operands, scope))
    scope.linked.count_work(len(qubits) // 16)
    if is_dropped or make is None:
        return
    if qubits:
        scope.add(Single(statement.position, make(qubits)))
    elif not statement.operands:
        scope.add(Single(statement.position, make))


def result_type(statement: st.ResultPragma, scope: Scope) -> None:
    scope.linked.results.append(statement)


def measure_results(scope: Scope, qubits: Sequence[int]) -> None:
    """Every qubit is measured, as in Braket. A state or an amplitude needs no measurement."""
    linked = scope.linked
    for result in linked.results:
        if result.name == "adjoint_gradient":
            linked.position = result.position
            raise InputError("No counts give an adjoint_gradient. Ask for an expectation.")
    sampled = [each for each in linked.results if each.name in (*_OF_OBSERVABLES, "probability")]
    bases: dict[int, tuple[Any, ...]] = {}
    for result in sampled:
        linked.position = result.position
        if linked.memory.touched:
            raise InputError("A program cannot both measure and ask for a result type. Drop one.")
        for basis in _factors(result, scope, qubits) if result.name in _OF_OBSERVABLES else ():
            is_new = bases.keys().isdisjoint(basis[1])
            if any(bases.setdefault(qubit, basis) != basis for qubit in basis[1]):
                raise InputError(
                    "This observable and an earlier one need different bases for one qubit, so "
                    "no run can measure both. Ask for them in separate programs."
                )
            if is_new:
                _rotate(result, scope, *basis)
    if names := ", ".join(dict.fromkeys(each.name for each in linked.results)):
        linked.warn_once(
            f"The result types ({names}) are left out: a program gives only counts, taken in "
            "the bases of any observables. Work the values out from those counts."
        )
    if sampled:
        places = linked.memory.reserve(len(qubits))
        linked.registers[unused_name("b", linked.registers)] = NamedWires("bit", places)
        for qubit, place in zip(qubits, places, strict=True):
            scope.add(Single(sampled[0].position, ins.Measure(qubit, place)))


def unused_name(name: str, taken: Any) -> str:
    while name in taken:
        name += "_"
    return name


def _qubits_of(operands: Sequence[Operand], scope: Scope) -> list[int]:
    return [wire for operand in operands for wire in members(scope.wires(operand))]


def _delay(length: Expression, scope: Scope) -> Callable[..., ins.Delay] | None:
    """What makes the delay from its qubits, unless it is left out."""
    if not isinstance(length, Duration):
        raise InputError(f"A delay needs a length such as 100ns or t * 1ns, not {shown(length)}.")
    if length.unit == "stretch":
        scope.linked.warn_once("A delay whose length only a scheduler knows is left out.")
        return None
    unit = "us" if length.unit in ("µs", "μs") else length.unit
    return functools.partial(ins.Delay, duration=length.value, unit=unit)


def _add(step: Single, scope: Scope) -> None:
    scope.add(step, size=0 if scope.linked.unitary else 1)


def _unknown_call(statement: st.Call, scope: Scope) -> None:
    """Braket's feedback gates measure into a numbered key, and test it."""
    name, position, angles = statement.name, statement.position, statement.angles
    shape = (name, len(angles), len(statement.operands), scope.in_gate)
    if shape not in (("measure_ff", 1, 1, False), ("cc_prx", 3, 1, False)):
        raise InputError(
            f"{shown(name)} is an unknown gate.{did_you_mean(name, scope.linked.gates)} "
            "Define it before its first use."
        )
    key = Operand(f"key {scope.integer(angles[-1])}")
    if name == "cc_prx":
        turn = attrs.evolve(statement, name="prx", angles=angles[:2])
        scope.run([st.Branch(position, ((key, (turn,)),))])
    else:
        if not scope.find(key.name):
            scope.names[key.name] = NamedWires("bit", scope.linked.memory.reserve_local(1)[0])
        measure(st.Measurement(position, statement.operands[0], key), scope)


def _modifiers(statement: st.Call, scope: Scope) -> tuple[tuple[int, ...], tuple[Expression, ...]]:
    """The values of the controls, first operand first, and the exponents, innermost first."""
    controls: list[int] = []
    exponents: list[Expression] = []
    for kind, argument in statement.modifiers:
        if kind == "pow":
            exponents.append(scope.angle(argument))
            continue
        count = scope.integer(argument)
        if not 0 < count <= len(statement.operands) - len(controls):
            raise InputError(
                f"{kind}({shown(count)}) does not fit {len(statement.operands)} operand(s). "
                "Give one qubit for each control, before the gate's own."
            )
        controls += [1 if kind == "ctrl" else 0] * count
    return tuple(controls), tuple(reversed(exponents))


def _factors(
    result: st.ResultPragma, scope: Scope, qubits: Sequence[int]
) -> Iterator[tuple[Any, ...]]:
    """Each observable of a product: its letter or its matrix, and its qubits."""
    line = result.arguments.text.content[result.arguments.offset :].partition("\n")[0]
    cursor = Cursor(Text(line), 3, set())
    while True:
        if cursor.token not in (*_BASIS_CHANGES, "i", "hermitian"):
            cursor.fail("an observable (x, y, z, h, i or hermitian)")
        what: Any = cursor.take()
        if what == "hermitian":
            what = phrases.parse_matrix(cursor).tolist()
        groups: list[tuple[int, ...]]
        if cursor.accept("all"):
            groups = [(qubit,) for qubit in qubits]
        elif isinstance(what, str):
            cursor.expect("(")
            groups = [(qubit,) for qubit in quantum._qubits_of([parse_operand(cursor)], scope)]
            cursor.expect(")")
        else:
            groups = [tuple(quantum._qubits_of(phrases.parse_operands(cursor), scope))]
        yield from ((what, group) for group in groups if what != "i")
        if not cursor.accept("@"):
            break
    if cursor.kind != "end":
        cursor.fail("'@' or the end of the line")


def _rotate(result: st.ResultPragma, scope: Scope, what: Any, qubits: tuple[int, ...]) -> None:
    if isinstance(what, str):
        for name, *angles in _BASIS_CHANGES[what]:
            scope.add(Application(result.position, GATES[name], angles, qubits))
        return
    matrix = np.array(what)
    is_square = matrix.ndim == 2 and len(matrix) == len(matrix.T) and np.isfinite(matrix).all()
    if not is_square or not np.allclose(matrix, matrix.conj().T):
        raise InputError("The observable's matrix is not Hermitian. Correct it.")
    inner = scope.inner()
    inner.names["targets"] = NamedWires("qubit", qubits)
    change = np.linalg.eigh(matrix)[1].conj().T
    quantum.unitary(st.Unitary(result.position, change, (Operand("targets"),)), inner)
