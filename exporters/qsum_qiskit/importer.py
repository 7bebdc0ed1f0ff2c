"""Qiskit's circuits as ours. The meaning is that of `qiskit.quantum_info.Operator`."""

import contextlib
import functools
import itertools
import operator
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from qiskit import circuit as qk
from qiskit.circuit import library
from qiskit.circuit.classical import expr
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, SparsePauliOp

from qsum_ir import Gate, InputError, QsumWarning
from qsum_ir import instructions as ir
from qsum_ir.plugins import Builder, Fragment, shown
from qsum_qiskit.exporter import COMPOSITES
from qsum_qiskit.library import PLAIN_GATES, READERS, STANDARD_GATES, angle_of, control_values
from qsum_qiskit.registers import read_condition, refuse_variable, registers_of

_NOISE = ("kraus", "superop", "quantum_channel", "qerror", "roerror", "pauli_lindblad")
_NAMES = {kind: name for name, kind in COMPOSITES.items()}
_COSTLY_QUBITS = 4  # A matrix on so many takes about 100 two-qubit gates.


class QiskitImporter:
    bit_order = "little"

    def build(self, source: Any, builder: Builder) -> None:
        builder.require_circuit(source, qk.QuantumCircuit)
        builder.declare(
            source.num_qubits,
            qubit_registers=registers_of(source.qubits, source.qregs, "q"),
            bit_registers=registers_of(source.clbits, source.cregs, "c"),
            physical=source.layout is not None,
        )
        builder.require_room(len(source.data))
        builder.require_expandable(_operations(source), _parts)
        wires = _wires(source, range(source.num_qubits), range(source.num_clbits))
        for index, item in enumerate(source.data):
            builder.position = f"instruction {index} ({item.name})"
            _add_item(item, wires, builder)
        builder.position = "the global phase"
        builder.add(_phase(source))
        _warn_of_layout(source, builder)

    def parameter_order(self, source: Any) -> list[str]:
        return [parameter.name for parameter in getattr(source, "parameters", ())]


def _warn_of_layout(source: Any, builder: Builder) -> None:
    """A measured program needs no layout: its measurements were moved with the qubits."""
    if source.layout is None or (source.num_clbits and not builder.unitary):
        return
    if (places := source.layout.final_index_layout()) != list(range(len(places))):
        warnings.warn(
            "The circuit was transpiled, and its layout is left out: the original qubits 0, 1, ... "
            f"end on wires {shown(places)}. Use the circuit from before transpile, or undo the "
            "layout with the swaps that circuit.layout.final_index_layout() calls for.",
            QsumWarning,
            stacklevel=2,
        )


def _add_item(item: Any, wires: Mapping[Any, int], builder: Builder) -> None:
    qubits = [wires[qubit] for qubit in item.qubits]
    if item.is_standard_gate() and (name := PLAIN_GATES.get(item.name)):  # It builds no object.
        builder.add(Fragment.of(Gate(name, map(angle_of, item.params)), qubits))
    elif item.is_control_flow():
        _add_control_flow(item.operation, qubits, [wires[b] for b in item.clbits], wires, builder)
    else:
        _add(item.operation, qubits, [wires[bit] for bit in item.clbits], builder)


def _add(operation: Any, qubits: Sequence[int], bits: Sequence[int], builder: Builder) -> None:
    if isinstance(operation, qk.Measure):
        builder.add(ir.Measure(qubits[0], bits[0] if bits else 0))
    elif isinstance(operation, library.PauliProductMeasurement):
        builder.add(_pauli_measurement(operation, qubits, bits[0] if bits else 0))
    elif isinstance(operation, qk.Reset):
        builder.add(ir.Reset(qubits[0]))
    elif isinstance(operation, qk.Barrier):
        builder.add(ir.Barrier(qubits) if qubits else Fragment())
    elif isinstance(operation, qk.Delay):
        builder.add(Fragment() if builder.unitary else _delay(operation, qubits))
    elif isinstance(operation, qk.Store):
        refuse_variable()
    elif isinstance(operation, qk.BreakLoopOp | qk.ContinueLoopOp):
        raise InputError(
            f"{operation.name!r} is a classical condition that is carried only as a break that "
            "stands alone in an if at the end of a for loop. Write a while loop in its place."
        )
    elif not str(type(operation).__module__).startswith("qiskit_aer.library.save_instructions"):
        _add_gate(operation, qubits, bits, builder)


def _pauli_measurement(operation: Any, qubits: Sequence[int], bit: int) -> ir.PauliMeasure:
    label = operation.pauli().to_label()
    axes = {q: p for q, p in zip(qubits, label.lstrip("-")[::-1], strict=True) if p != "I"}
    return ir.PauliMeasure("".join(axes.values()), list(axes), bit, inverted=label[0] == "-")


def _delay(operation: Any, qubits: Sequence[int]) -> ir.Delay:
    if isinstance(length := operation.duration, expr.Value):
        return ir.Delay(qubits, length.value.value(), length.value.unit())
    if operation.unit == "expr":
        raise InputError(
            "A delay of no fixed length cannot be carried. Give it a number or a Parameter."
        )
    return ir.Delay(qubits, angle_of(length), operation.unit)


def _add_gate(gate: Any, qubits: Sequence[int], bits: Sequence[int], builder: Builder) -> None:
    if not builder.unitary and (whole := _composite(gate, qubits)) is not None:
        builder.add(whole)
    elif (known := _known(gate, qubits, builder)) is not None:
        builder.add(known)
    elif _holds_amplitudes(gate) and (
        isinstance(gate, library.Initialize) or builder.is_fresh(qubits)
    ):
        builder.prepare(np.array(gate.params, dtype=complex), qubits)
    elif (matrix := _matrix(gate, builder)) is not None:
        builder.add(_held_to(matrix, gate, qubits, builder))
    elif (definition := _definition(gate)) is not None:
        _add_circuit(definition, qubits, bits, builder)
    elif steps := _ibms_own(gate):
        for step in steps:
            _add(step, qubits, bits, builder)
    else:
        builder.refuse(gate.name, is_noise=gate.name in _NOISE)


def _ibms_own(instruction: Any) -> Sequence[Any]:
    """IBM's variants, such as `MidCircuitMeasure`. In a target or a file they have only a name."""
    name = instruction.name
    match instruction.num_qubits, instruction.num_clbits:
        case 1, 1 if name.startswith("measure_reset"):
            return [qk.Measure(), qk.Reset()]
        case 1, 1 if name.startswith("measure_"):
            return [qk.Measure()]
        case 1, 0 if name.startswith("reset_"):
            return [qk.Reset()]
        case 1, 0 if name == "xslow":
            return [library.XGate()]
    return []


def _composite(gate: Any, qubits: Sequence[int]) -> Fragment | None:
    """A standard gate that we lack, as one instruction that goes back to Qiskit unchanged."""
    name = _NAMES.get(getattr(gate, "base_class", None))
    if name is None:
        return None
    if isinstance(gate, qk.ControlledGate) and gate.ctrl_state != (1 << gate.num_ctrl_qubits) - 1:
        return None
    angles = [angle_of(value) for value in gate.params]
    if name in Fragment.SHAPES:
        return Fragment.named(name, angles, qubits)
    if name == "cu" and angles[-1] == 0:
        return None
    return _unitary(gate, range(len(qubits))).as_gate(name, angles, qubits)


def _add_circuit(body: Any, qubits: Sequence[int], bits: Sequence[int], builder: Builder) -> None:
    wires = _wires(body, qubits, bits)
    for item in body.data:
        _add_item(item, wires, builder)
    builder.add(_phase(body))


def _add_control_flow(
    flow: Any,
    qubits: Sequence[int],
    bits: Sequence[int],
    wires: Mapping[Any, int],
    builder: Builder,
) -> None:
    add = functools.partial(_add_circuit, qubits=qubits, bits=bits, builder=builder)
    if isinstance(flow, qk.BoxOp):
        if flow.duration is not None and not builder.unitary:
            warnings.warn("The duration of a box is left out.", QsumWarning, stacklevel=2)
        with builder.verbatim() if flow.label == "verbatim" else contextlib.nullcontext():
            add(flow.body)
    elif isinstance(flow, qk.ForLoopOp):
        _add_loop(flow, add, _wires(flow.blocks[0], qubits, bits), builder)
    elif isinstance(flow, qk.WhileLoopOp):
        with builder.looping(read_condition(flow.condition, wires)):
            add(flow.blocks[0])
    elif isinstance(flow, qk.IfElseOp):
        with builder.when(read_condition(flow.condition, wires)):
            add(flow.blocks[0])
        for block in flow.blocks[1:]:
            with builder.otherwise():
                add(block)
    elif isinstance(flow, qk.SwitchCaseOp):
        with contextlib.ExitStack() as others:
            for values, block in flow.cases_specifier():
                if qk.CASE_DEFAULT in values:
                    add(block)
                    break
                tests = (read_condition((flow.target, value), wires) for value in values)
                with builder.when(functools.reduce(operator.or_, tests)):
                    add(block)
                others.enter_context(builder.otherwise())
    else:
        _add(flow, qubits, bits, builder)


def _add_loop(
    loop: Any, add: Callable[[Any], None], wires: Mapping[Any, int], builder: Builder
) -> None:
    turns, variable, body = loop.params
    going_on = None
    if body.data and _is_break(last := body.data[-1].operation):
        # Nothing runs after the break, so its condition stays true for all the later turns.
        going_on, kept = ~read_condition(last.condition, wires), body.data[:-1]
        body = body.copy_empty_like()
        for item in kept:
            body.append(item)
    varies = variable is not None and variable in body.parameters
    if not (varies or builder.unitary or going_on):
        with builder.repeating(len(turns)):
            add(body)
        return
    for count, turn in enumerate(turns):
        with builder.when(going_on) if going_on and count else contextlib.nullcontext():
            add(body.assign_parameters({variable: turn}) if varies else body)


def _is_break(operation: Any) -> bool:
    blocks = operation.blocks if isinstance(operation, qk.IfElseOp) else ()
    return [[item.name for item in block.data] for block in blocks] == [["break_loop"]]


def _known(gate: Any, qubits: Sequence[int], builder: Builder) -> Fragment | None:
    """The gate by its class or as a modified gate, which is cheaper than by its definition."""
    if reader := READERS.get(getattr(gate, "base_class", type(gate))):
        return reader(gate, qubits)
    if isinstance(gate, qk.AnnotatedOperation):
        return _annotated(gate, qubits, builder)
    if not isinstance(gate, qk.ControlledGate) or (base := _base_of(gate)) is None:
        return None
    count = gate.num_ctrl_qubits
    targets = qubits[count:]
    copies = [[qubit] for qubit in targets] if isinstance(gate, library.MCMTGate) else [targets]
    # Qiskit controls the definition of the base, so its matrix plays no part here either.
    whole = Fragment.joined(_unitary(base, copy) for copy in copies)
    return whole.controlled(qubits[:count], control_values(gate.ctrl_state, count))


def _base_of(gate: Any) -> Any:
    """The base of a controlled gate, if the gate is just that under controls, with no ancillas."""
    base = gate.base_gate
    if base is None:
        return None
    width = gate.num_ctrl_qubits + base.num_qubits
    if width != gate.num_qubits and not isinstance(gate, library.MCMTGate):
        return None
    if isinstance(base, library.UGate) and len(base.params) != 3:  # From a CUGate.
        return None
    if base.base_class in READERS:
        return base
    # Assigning a circuit's parameters changes a base's `params`, but leaves its definition stale.
    if base.base_class in STANDARD_GATES and not isinstance(base, qk.ControlledGate):
        return base.base_class(*base.params)
    if (definition := _definition(base)) is None:
        return None if type(base) is qk.Gate else base  # A subclass may have a matrix.
    return None if definition.num_parameters else base


def _annotated(gate: Any, qubits: Sequence[int], builder: Builder) -> Fragment:
    first = len(qubits) - gate.base_op.num_qubits  # Each new control goes in front.
    fill = functools.partial(_add, gate.base_op, qubits[first:], ())
    fragment = Builder.block(fill, approximations=builder.approximations)
    for modifier in gate.modifiers:
        if isinstance(modifier, qk.ControlModifier):
            count = modifier.num_ctrl_qubits
            first -= count
            values = control_values(modifier.ctrl_state, count)
            fragment = fragment.controlled(qubits[first : first + count], values)
        elif isinstance(modifier, qk.PowerModifier):
            fragment = fragment.power(angle_of(modifier.power))
        else:
            fragment = fragment.inverse()
    return fragment


def _unitary(gate: Any, qubits: Sequence[int]) -> Fragment:
    return Builder.block(lambda inner: _add(gate, qubits, (), inner))


def _held_to(matrix: np.ndarray, gate: Any, qubits: Sequence[int], builder: Builder) -> Fragment:
    """The definition with the matrix's phase. If they differ by more, the builder chooses."""
    definition = None if isinstance(gate, library.HamiltonianGate) else _definition(gate)
    if definition is None:
        return Fragment.from_matrix(matrix, qubits)
    defined = Builder.block(functools.partial(_add_circuit, definition, qubits, ()))
    if (exact := defined.rephased(matrix, qubits)) is not None:
        return exact
    if builder.approximations != "replace":
        _warn_of_definition(gate)
        return defined
    if len(qubits) >= _COSTLY_QUBITS and (cost := 4 ** len(qubits) // 2) > len(defined.operations):
        warnings.warn(
            f"{gate.name!r} is read as its exact matrix, which takes up to about {cost:,} "
            f"two-qubit gates. Its definition, such as a product formula, has "
            f"{len(defined.operations):,} gates: for that, use qs.import_program or decompose().",
            QsumWarning,
            stacklevel=2,
        )
    return Fragment.from_matrix(matrix, qubits)


def _matrix(gate: Any, builder: Builder) -> np.ndarray | None:
    """The matrix that Qiskit would simulate, where the definition is to be checked against it."""
    if getattr(gate, "base_class", None) in STANDARD_GATES:
        return None
    is_evolution = isinstance(gate, library.PauliEvolutionGate)
    if is_evolution and builder.approximations == "keep":
        return None
    if gate.num_qubits > Fragment.MAX_DENSE_QUBITS or _is_free(gate):
        if is_evolution and not _terms_commute(gate.operator):
            _warn_of_definition(gate)
        return None
    try:
        return np.asarray(gate.to_matrix()) if hasattr(gate, "to_matrix") else None
    except QiskitError:
        return None


def _warn_of_definition(gate: Any) -> None:
    is_evolution = isinstance(gate, library.PauliEvolutionGate)
    warnings.warn(
        f"{gate.name!r} is read as its {'product formula' if is_evolution else 'definition'}, as "
        "it would run on a device. That differs from its matrix, which Qiskit's Statevector uses "
        f"and qs.import_circuit keeps on up to {Fragment.MAX_DENSE_QUBITS} qubits.",
        QsumWarning,
        stacklevel=2,
    )


def _definition(gate: Any) -> Any:
    if isinstance(gate, Clifford):
        return gate.to_circuit()
    try:
        definition = getattr(gate, "definition", None)
    except (QiskitError, ValueError) as error:
        remedy = "Assign its parameters first." if _is_free(gate) else "Replace it."
        if _holds_amplitudes(gate):
            remedy = "Prepare a state only on fresh qubits."
        raise InputError(f"Qiskit fails to synthesise {gate.name!r} ({error}). {remedy}") from error
    if definition is not None and definition.num_qubits != gate.num_qubits:
        raise InputError(
            f"{gate.name!r} has {gate.num_qubits} qubit(s), but Qiskit defines it on "
            f"{definition.num_qubits}. Replace it."
        )
    return definition


def _holds_amplitudes(gate: Any) -> bool:
    """Whether `gate` prepares a vector: not a label or an integer, and not in reverse."""
    return (
        isinstance(gate, library.StatePreparation | library.Initialize)
        and gate.name in ("state_preparation", "initialize")
        and len(gate.params) == 1 << gate.num_qubits
    )


def _terms_commute(terms: Any) -> bool:
    parts = terms if isinstance(terms, list) else [terms]
    if not all(isinstance(part, SparsePauliOp) for part in parts):
        return sum(map(len, parts)) == 1  # A projector may stand for very many Paulis.
    paulis = SparsePauliOp.sum(parts).paulis
    return len(paulis.commutes_with_all(paulis)) == len(paulis)


def _is_free(gate: Any) -> bool:
    values = getattr(gate, "params", ())
    return any(isinstance(value, qk.ParameterExpression) and value.parameters for value in values)


def _phase(circuit: Any) -> Fragment:
    return Fragment((), angle_of(circuit.global_phase))


def _wires(circuit: Any, qubits: Sequence[int], bits: Sequence[int]) -> dict[Any, int]:
    """The number of each bit and qubit. A block that must be unitary has no bits to give."""
    numbers = zip(circuit.clbits, itertools.chain(bits, itertools.repeat(0)), strict=False)
    return dict(numbers) | dict(zip(circuit.qubits, qubits, strict=True))


def _operations(circuit: Any) -> Iterable[Any]:
    """The operations that may have parts."""
    return (None if item.is_standard_gate() else item.operation for item in circuit.data)


def _parts(operation: Any) -> Iterable[Any]:
    """What users have nested in an operation. The library's definitions are not built to count."""
    if isinstance(operation, qk.QuantumCircuit):
        return _operations(operation)
    if isinstance(operation, qk.ForLoopOp):
        turns, _, body = operation.params
        Builder.require_room(len(turns))
        return itertools.repeat(body, len(turns))
    if isinstance(operation, qk.ControlFlowOp):
        return list(operation.blocks)
    if isinstance(operation, qk.AnnotatedOperation):
        return [operation.base_op]
    if isinstance(operation, qk.ControlledGate):
        return [operation.base_gate]
    if type(operation) in (qk.Gate, qk.Instruction) and operation.definition is not None:
        return _operations(operation.definition)
    return ()
