"""Cirq's circuits as ours. The wires are the circuit's qubits, of any type, in sorted order."""

import collections
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from qsum_cirq import keys
from qsum_cirq.library import native, reader_for
from qsum_ir import Circuit, InputError, LimitError
from qsum_ir import instructions as ir
from qsum_ir.plugins import MAX_QUBITS, Builder, Fragment, from_sympy

_MEASUREMENTS = (cirq.MeasurementGate, cirq.PauliMeasurementGate)


class CirqImporter:
    bit_order = "big"

    def build(self, source: Any, builder: Builder) -> None:
        builder.require_circuit(source, cirq.AbstractCircuit)
        builder.require_expandable(source.all_operations(), _parts)
        qubits = sorted(source.all_qubits())
        wires = {qubit: wire for wire, qubit in enumerate(qubits)}
        builder.declare(len(wires))
        reader = _Reader(builder, wires) if builder.unitary else _program_reader(source, builder)
        for index, moment in enumerate(source):
            for operation in moment:
                builder.position = _Position(index, operation)
                reader.add(operation)


def _program_reader(source: Any, builder: Builder) -> "_Reader":
    """Line qubits keep their numbers, and other qubits their names."""
    qubits = sorted(source.all_qubits())
    is_line = all(type(qubit) is cirq.LineQubit and 0 <= qubit.x < MAX_QUBITS for qubit in qubits)
    wires = {qubit: qubit.x if is_line else wire for wire, qubit in enumerate(qubits)}
    width = max(wires.values(), default=-1) + 1
    tagged = keys.tagged_registers(source.tags)
    records = keys.Records(
        _measurements(source.all_operations()), tagged["bits"] if tagged else None
    )
    fits = tagged and sum(tagged["qubits"].values()) == width
    builder.declare(
        width,
        qubit_registers=tagged["qubits"] if tagged and fits else {"q": width},
        bit_registers=records.registers,
        qubit_names=() if is_line else map(str, qubits),
        physical=width > len(qubits),
    )
    reader = _Reader(builder, wires, records)
    if width == len(qubits) and any(op.gate is cirq.I for op in source.all_operations()):
        uses = collections.Counter(q for op in source.all_operations() for q in op.qubits)
        reader.padding = {qubit for qubit, count in uses.items() if count == 1}
    return reader


def _measurements(
    operations: Iterable[Any], loops: bool = False
) -> Iterator[tuple[str, int, bool]]:
    """Each measurement's key and width in time order, and whether a loop repeats it at will."""
    for operation in operations:
        gate = operation.gate
        if isinstance(gate, _MEASUREMENTS):
            width = len(operation.qubits) if isinstance(gate, cirq.MeasurementGate) else 1
            yield gate.key, width, loops
        elif isinstance(sub := operation.untagged, cirq.CircuitOperation) and _measures(sub):
            yield from _measurements(_opened(sub), loops or sub.repeat_until is not None)


def _measures(subcircuit: Any) -> bool:
    return bool(cirq.is_measurement(subcircuit.circuit))


def _opened(subcircuit: Any) -> Iterable[Any]:
    """Every repetition, with the keys that it has there. A `repeat_until` gives one turn."""
    once = sum(map(len, subcircuit.circuit))
    Builder.require_room(abs(_repetitions(subcircuit)) * once)
    return list(subcircuit.replace(repeat_until=None).mapped_circuit().all_operations())


def _until(subcircuit: Any) -> Any:
    """`repeat_until` with the keys that it has outside, as Cirq maps a last operation's control."""
    probe = cirq.global_phase_operation(1).with_classical_controls(subcircuit.repeat_until)
    inner = cirq.FrozenCircuit.from_moments(*subcircuit.circuit, cirq.Moment(probe))
    *_, last = _opened(subcircuit.replace(circuit=inner))
    (condition,) = last.classical_controls
    return condition


def _turn(subcircuit: Any, direction: int) -> Any:
    """One repetition, forward for 1 and backward for -1."""
    once = subcircuit.replace(repetitions=direction, repetition_ids=None)
    return once.mapped_circuit().all_operations()


def _repetitions(subcircuit: Any) -> int:
    if cirq.is_parameterized(count := subcircuit.repetitions):
        raise InputError(
            f"There is an unbound parameter in the number of repetitions: {count}. "
            "Give it a value with cirq.resolve_parameters."
        )
    return int(count)


class _Position:
    """Printing an operation is slow, so it waits until a message needs it."""

    def __init__(self, moment: int, operation: Any) -> None:
        self._moment, self._operation = moment, operation

    def __str__(self) -> str:
        return f"moment {self._moment} ({_name(self._operation)})"


class _Reader:
    def __init__(
        self, builder: Builder, wires: Mapping[Any, int], records: keys.Records | None = None
    ) -> None:
        self.padding: set[Any] = set()
        """Qubits on which an identity only keeps the width."""
        self._builder, self._wires, self._records = builder, wires, records

    def add(self, operation: Any) -> None:
        operation, builder = operation.untagged, self._builder
        gate, qubits = operation.gate, [self._wires[qubit] for qubit in operation.qubits]
        _require_qubits(operation.qubits)
        if isinstance(operation, cirq.CircuitOperation):
            self._add_subcircuit(operation)
        elif isinstance(operation, cirq.ControlledOperation):
            builder.add(self._controlled(operation.sub_operation, operation, qubits))
        elif isinstance(operation, cirq.ClassicallyControlledOperation):
            with builder.when(keys.read_controls(operation.classical_controls, self._recall)):
                self.add(operation.without_classical_controls())
        elif isinstance(gate, cirq.WaitGate):
            builder.add(Fragment() if builder.unitary else _delay(gate, qubits))
        elif not builder.unitary and _holds_wait(operation):
            self.add_all(_decomposition(operation) or ())
        elif (known := self._known(gate, operation, qubits)) is not None:
            builder.add(known)
        elif isinstance(gate, _MEASUREMENTS):
            self._add_measurement(gate, qubits)
        elif isinstance(gate, cirq.ResetChannel):
            builder.add(ir.Reset(qubits[0]))
        elif isinstance(gate, cirq.StatePreparationChannel):
            builder.prepare(gate.state, qubits[::-1])
        elif isinstance(gate, cirq.ControlledGate):
            base = gate.sub_gate.on(*operation.qubits[gate.num_controls() :])
            builder.add(self._controlled(base, gate, qubits))
        elif cirq.is_parameterized(operation):
            builder.add(_with_symbols(operation, qubits))
        else:
            self._add_other(operation, qubits)

    def add_all(self, operations: Iterable[Any]) -> None:
        for operation in operations:
            self.add(operation)

    def _known(self, gate: Any, operation: Any, qubits: list[int]) -> Any:
        reader = reader_for(gate.__class__)
        known = reader(gate, qubits) if reader else None
        if self._builder.unitary:
            is_free = known is None and cirq.is_parameterized(gate)
            return native(gate, qubits, None) if is_free else known
        if gate is cirq.I and operation.qubits[0] not in self.padding:
            return Fragment.named("i", (), qubits)
        return native(gate, qubits, known)

    def _add_measurement(self, gate: Any, qubits: list[int]) -> None:
        if self._records is None:
            self._builder.add(ir.PauliMeasure("Z" * len(qubits), qubits, 0))
            return
        bits = self._records.written(gate.key)
        if isinstance(gate, cirq.PauliMeasurementGate):
            axes = gate.observable()
            paulis, flip = "".join("IXYZ"[axis] for axis in axes.pauli_mask), axes.coefficient != 1
            self._builder.add(ir.PauliMeasure(paulis, qubits, bits[0], inverted=flip))
            return
        if gate.confusion_map:
            self._builder.refuse("confusion_map", is_noise=True)
        for qubit, bit, flip in zip(qubits, bits, gate.full_invert_mask(), strict=True):
            plain = ir.Measure(qubit, bit)
            self._builder.add(ir.PauliMeasure("Z", [qubit], bit, inverted=True) if flip else plain)

    def _add_other(self, operation: Any, qubits: list[int]) -> None:
        bits = qubits[::-1]  # Cirq's first qubit is the top bit of a matrix.
        is_unitary, is_small = cirq.has_unitary(operation), len(bits) <= Fragment.MAX_DENSE_QUBITS
        parts = None if is_unitary and _is_best_as_matrix(operation) else _decomposition(operation)
        if parts is None and is_unitary:
            if not is_small:
                raise LimitError(
                    f"{_name(operation)!r} needs a dense matrix on {len(bits)} qubits, past the "
                    f"limit of {Fragment.MAX_DENSE_QUBITS}. Write it in terms of smaller gates."
                )
            self._builder.add(Fragment.from_matrix(cirq.unitary(operation), bits))
        elif parts is None:
            self._builder.refuse(_name(operation), is_noise=cirq.has_kraus(operation))
        elif is_unitary and is_small and _has_own_matrix(operation):
            # Cirq allows a decomposition to differ from its gate by a phase.
            self._builder.add(_unitary(parts, self._wires).corrected(cirq.unitary(operation), bits))
        else:
            self.add_all(parts)

    def _add_subcircuit(self, operation: Any) -> None:
        builder, count = self._builder, _repetitions(operation)
        if operation.repeat_until is not None:
            self.add_all(turn := _opened(operation))
            with builder.looping(~keys.read_condition(_until(operation), self._recall)):
                self.add_all(turn)
        elif count == 1 or (not builder.unitary and _measures(operation)):
            self.add_all(_opened(operation))
        elif builder.unitary:
            builder.add(_unitary(_turn(operation, 1), self._wires).power(count))
        else:
            with builder.repeating(abs(count)):
                self.add_all(_turn(operation, -1 if count < 0 else 1))

    def _recall(self, key: Any, index: int) -> Sequence[int]:
        # A unitary builder refuses the condition itself, whatever it reads.
        return self._records.recalled(str(key), index) if self._records else range(12)

    def _controlled(self, base: Any, control: Any, qubits: list[int]) -> Fragment:
        """`base` once for each pattern of the controls that sets it off. No two hold together."""
        fragment = _unitary([base], self._wires)
        patterns = sorted(set(control.control_values.expand()))
        return Fragment.joined(fragment.controlled(qubits[: len(each)], each) for each in patterns)


def _delay(gate: Any, qubits: Sequence[int]) -> ir.Delay:
    if not isinstance(gate.duration, cirq.Duration):  # Google's WaitGateWithUnit, of a symbol.
        raise InputError(
            f"The length {gate.duration} of this wait has no unit. "
            f"Write cirq.wait(qubit, nanos={gate.duration}) in its place."
        )
    return ir.Delay(qubits, from_sympy(gate.duration.total_nanos()), "ns")


def _holds_wait(operation: Any) -> bool:
    """Whether a gate is a wait or is made with one, which its matrix would not show."""
    gate = operation.gate
    if isinstance(gate, cirq.WaitGate):
        return True
    is_own = type(gate).__module__.startswith(("cirq.", "cirq_google."))
    may_hold = isinstance(gate, cirq.ParallelGate) or not is_own
    return may_hold and any(map(_holds_wait, _decomposition(operation) or ()))


def _unitary(operations: Iterable[Any], wires: Mapping[Any, int]) -> Fragment:
    return Builder.block(lambda inner: _Reader(inner, wires).add_all(operations))


def _with_symbols(operation: Any, qubits: Sequence[int]) -> Fragment:
    """The decomposition, which Cirq allows to differ by a phase, held to the gate at two points."""
    names = sorted(cirq.parameter_names(operation))
    parts = _decomposition(operation)
    if parts is not None:
        own = _unitary(parts, {qubit: i for i, qubit in enumerate(operation.qubits[::-1])})
        circuit = Circuit(len(qubits), own.operations, global_phase=own.phase)
        # Cirq leaves out the names of some gates' symbols, such as PhasedFSimGate's.
        names = sorted({*names, *map(str, circuit.parameters)})
        ratios = [1.0]
        if len(qubits) <= Fragment.MAX_DENSE_QUBITS:
            points = np.random.default_rng(0).uniform(0.1, 0.9, (2, len(names))).tolist()
            ratios = [_ratio(operation, circuit, dict(zip(names, x, strict=True))) for x in points]
        if abs(ratios[0] - ratios[-1]) < 1e-9 and abs(abs(ratios[0]) - 1) < 1e-9:
            moved = tuple(each.mapped(qubits[::-1]) for each in own.operations)
            return Fragment(moved, own.phase + float(np.angle(ratios[0]).round(14)))
    raise InputError(
        f"There is an unbound parameter: {', '.join(names)}. This gate is known exactly only with "
        "numbers, so give it a value with cirq.resolve_parameters."
    )


def _ratio(operation: Any, circuit: Circuit, values: Mapping[str, float]) -> Any:
    theirs = cirq.unitary(cirq.resolve_parameters(operation, values), None)
    ours = circuit.bind({name: x for name, x in values.items() if name in circuit.parameters})
    return 0.0 if theirs is None else np.vdot(ours.to_matrix(), theirs) / len(theirs)


def _is_best_as_matrix(operation: Any) -> bool:
    """Synthesis is optimal up to two qubits, but products are cheaper to control in parts."""
    gate = operation.gate
    is_product = isinstance(
        gate, cirq.PhaseGradientGate | cirq.ParallelGate | cirq.DensePauliString
    )
    return isinstance(gate, cirq.MatrixGate) or (len(operation.qubits) <= 2 and not is_product)


def _decomposition(operation: Any) -> list[Any] | None:
    """The operation's parts, unless it has none or they borrow other qubits."""
    parts = cirq.decompose_once(operation, None)
    own = set(operation.qubits)
    return parts if parts is not None and all(own >= set(part.qubits) for part in parts) else None


def _has_own_matrix(operation: Any) -> bool:
    owner = operation if operation.gate is None else operation.gate
    return hasattr(owner, "_unitary_") or hasattr(owner, "_apply_unitary_")


def _require_qubits(qids: Iterable[Any]) -> None:
    for qid in qids:
        if qid.dimension != 2:
            raise InputError(f"{qid} is a qudit of dimension {qid.dimension}. Use only qubits.")


def _name(operation: Any) -> str:
    if isinstance(operation.untagged, cirq.CircuitOperation):
        return "a subcircuit"
    text = " ".join(str(operation).split())
    return text if len(text) <= 80 else f"{text[:77]}..."


def _parts(operation: Any) -> Iterable[Any]:
    operation = operation.untagged
    if isinstance(operation, cirq.CircuitOperation):
        return list(operation.circuit.all_operations())
    if isinstance(operation, cirq.ClassicallyControlledOperation):
        return [operation.without_classical_controls()]
    return [operation.sub_operation] if isinstance(operation, cirq.ControlledOperation) else ()
