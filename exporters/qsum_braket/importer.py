"""Braket's circuits as ours. A bare circuit has only the qubits in use, as in its simulator."""

import collections
import itertools
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
from braket import circuits
from braket.circuits import compiler_directives, gates, observables, result_types
from braket.circuits.measure import Measure
from braket.circuits.serialization import IRType
from braket.ir import openqasm
from scipy.linalg import fractional_matrix_power

from qsum_braket.exporter import COMPOSITES, GATES, MORE_GATES
from qsum_ir import Gate, InputError, QsumWarning, import_program
from qsum_ir import instructions as ir
from qsum_ir.plugins import Builder, Fragment, from_sympy

# A gate's controls are the qubits that it has beyond those of its base.
_BASES: Mapping[Any, str] = {
    kind: name.lstrip("c") for name, kind in {**GATES, **MORE_GATES}.items()
}
_NAMES: Mapping[Any, str] = {kind: name for name, kind in COMPOSITES.items()}
_UNMEASURED = (result_types.StateVector, result_types.Amplitude, result_types.DensityMatrix)
_WHOLE_INPUT = re.compile(r"\binput\s+(?:array\s*\[\s*)?(?:bool|bit|u?int)\b[^;]*?(\w+)\s*;")
_RESULT = re.compile(r"#?pragma[ \t]+braket[ \t]+result\b.*")


class BraketTextImporter:
    bit_order = "big"

    def build(self, source: Any, builder: Builder) -> None:
        builder.require_circuit(source, openqasm.Program)
        # A program has its observables' rotations, which are no part of the unitary.
        text = _RESULT.sub("", source.source) if builder.unitary else source.source
        # These inputs may decide what the program is, so they cannot wait to be bound.
        whole = _WHOLE_INPUT.findall(text)
        ours = {n: builder.values.pop(n) for n in [*builder.values] if n.split("[")[0] in whole}
        inputs = source.inputs or {}
        early = {name: inputs[name] for name in whole if name in inputs} | ours
        program = import_program(text.encode(), parameters=early)
        program = program.bind({n: x for n, x in inputs.items() if n in program.parameters})
        details = attrs.asdict(program, recurse=False)
        details["inputs"] += tuple(ours)
        phase, body = details.pop("global_phase"), details.pop("instructions")
        builder.declare(**details)
        for position, item in enumerate(body):
            builder.position = f"instruction {position}"
            builder.add(item)
        builder.add(Fragment((), phase))


class BraketImporter:
    bit_order = "big"

    def build(self, source: Any, builder: Builder) -> None:
        builder.require_circuit(source, circuits.Circuit)
        instructions = source.instructions
        builder.require_room(len(instructions))
        # `qubits` leaves out the controls of a global phase.
        used = set(source.qubits).union(*(each.control for each in instructions if each.control))
        qubits = sorted(map(int, used))
        if builder.unitary:
            builder.declare(len(qubits))
            wires = {qubit: wire for wire, qubit in enumerate(qubits)}
            _Reader(builder, wires).add(enumerate(instructions))
            return
        width = max(qubits, default=-1) + 1
        builder.declare(width)
        reader = _Reader(builder, {qubit: qubit for qubit in qubits})
        reader.lay_out(source, instructions)
        reader.add(enumerate(instructions))
        builder.position = "the result types"
        reader.measure_the_rest(source)
        is_physical = width > len(qubits) or reader.is_verbatim
        builder.declare(width, bit_registers=reader.registers, physical=is_physical)


class _Reader:
    def __init__(self, builder: Builder, wires: Mapping[int, int]) -> None:
        self.registers: dict[str, int] = {}
        self.is_verbatim = False
        self._builder, self._wires = builder, wires
        self._bits: Iterator[int] = itertools.repeat(0)
        self._feedback: dict[int, int] = {}
        self._padding: set[int] = set()
        self._measures_all = False

    def lay_out(self, source: Any, instructions: Sequence[Any]) -> None:
        """The register b, as Braket names it, and then a bit for each feedback key."""
        operators = [each.operator for each in instructions]
        bits = [_bit_of(each) for each in operators if isinstance(each, Measure)]
        if len(set(bits)) < len(bits):
            warnings.warn(
                "Two measurements of this circuit write the same bit, so Braket would lose one. "
                "They are numbered in their order here. Measure all qubits in one call.",
                QsumWarning,
                stacklevel=2,
            )
            bits = list(range(len(bits)))
        keys = {each.parameters[0]: None for each in operators if each.name == "MeasureFF"}
        is_sampled = any(not isinstance(each, _UNMEASURED) for each in source.result_types)
        self._measures_all = not bits and (is_sampled or bool(keys))
        size = len(self._wires) if self._measures_all else max(bits, default=-1) + 1
        self._bits = iter(bits)
        self._feedback = {key: size + place for place, key in enumerate(keys)}
        self.registers = {name: n for name, n in (("b", size), ("feedback", len(keys))) if n}
        if gates.I in map(type, operators) and max(self._wires) < len(self._wires):
            uses = [qubit for each in instructions for qubit in (*each.target, *each.control)]
            self._padding = {qubit for qubit, n in collections.Counter(uses).items() if n == 1}

    def add(self, numbered: Iterator[tuple[int, Any]]) -> None:
        """Up to the end, or to the end of the verbatim box."""
        builder = self._builder
        for index, instruction in numbered:
            operator = instruction.operator
            builder.position = f"instruction {index} ({operator.name})"
            targets = [self._wires[qubit] for qubit in instruction.target]
            if isinstance(operator, circuits.Gate) and not isinstance(operator, gates.PulseGate):
                self._add_gate(instruction, targets)
            elif isinstance(operator, compiler_directives.StartVerbatimBox):
                self.is_verbatim, self._padding = True, set()
                with builder.verbatim():
                    self.add(numbered)
            elif isinstance(operator, compiler_directives.EndVerbatimBox):
                return
            else:
                self._add_other(operator, targets)

    def measure_the_rest(self, source: Any) -> None:
        """Braket turns to the observables' bases, and then measures every qubit."""
        if any(isinstance(each, result_types.AdjointGradient) for each in source.result_types):
            raise InputError("No counts give an adjoint_gradient. Ask for an expectation.")
        if names := ", ".join(dict.fromkeys(each.name for each in source.result_types)):
            warnings.warn(
                f"The result types ({names}) are left out: a program gives only counts, taken in "
                "the bases of any observables. Work the values out from those counts.",
                QsumWarning,
                stacklevel=2,
            )
        if not self._measures_all:
            return
        for instruction in _basis_rotations(source):
            self._add_gate(instruction, [self._wires[qubit] for qubit in instruction.target])
        for bit, qubit in enumerate(self._wires):
            self._builder.add(ir.Measure(qubit, bit))

    def _add_other(self, operator: Any, targets: Sequence[int]) -> None:
        builder = self._builder
        if isinstance(operator, compiler_directives.Barrier):
            builder.add(ir.Barrier(targets or self._wires.values()))
        elif isinstance(operator, Measure):
            builder.add(ir.Measure(targets[0], next(self._bits)))
        # The classes of feed-forward are experimental and may move, so they go by name.
        elif operator.name == "MeasureFF":
            builder.add(ir.Measure(targets[0], self._feedback.get(operator.parameters[0], 0)))
        elif operator.name == "CCPRx":
            *angles, key = operator.parameters
            with builder.when(ir.Condition.compare([self._feedback.get(key, 0)], "==", 1)):
                if key not in self._feedback:
                    raise InputError(f"No measure_ff writes the feedback key {key}. Add one first.")
                builder.add(Fragment.named("prx", [*map(_angle, angles)], targets))
        else:
            builder.refuse(operator.name, is_noise=isinstance(operator, circuits.Noise))

    def _add_gate(self, instruction: Any, targets: Sequence[int]) -> None:
        gate, exponent = instruction.operator, _angle(instruction.power)
        if type(gate) is gates.I and targets[0] in self._padding:  # It only keeps the width.
            return
        fragment = self._fragment(gate, targets)
        if exponent != 1:
            fragment = fragment.power(exponent)
        if not float(exponent).is_integer():
            # At an eigenvalue of -1, rounding decides which root Braket takes.
            root = fractional_matrix_power(gate.to_matrix(), exponent)
            fragment = fragment.corrected(root, targets[::-1])
        if instruction.control:
            # The simulator pairs controls and states in order; `to_unitary` reverses them.
            controls = [self._wires[qubit] for qubit in instruction.control]
            fragment = fragment.controlled(controls, instruction.control_state.as_tuple)
        self._builder.add(fragment)

    def _fragment(self, gate: Any, targets: Sequence[int]) -> Fragment:
        angles = [_angle(angle) for angle in getattr(gate, "parameters", ())]
        if type(gate) in _BASES:
            return Fragment.of(Gate(_BASES[type(gate)], angles), targets)
        if type(gate) is gates.GPhase:
            return Fragment((), angles[0])
        is_bound = all(type(angle) is float for angle in angles)
        if type(gate) in _NAMES and not (self._builder.unitary and is_bound):
            return Fragment.named(_NAMES[type(gate)], angles, targets)
        try:
            matrix = gate.to_matrix()
        except NotImplementedError:
            self._builder.refuse(gate.name)
        return Fragment.from_matrix(matrix, targets[::-1])  # The first target is the top bit.


def _bit_of(measure: Any) -> int:
    """Only the text that Braket writes, such as "b[2] = measure q[0];", gives the bit in public."""
    text = measure.to_ir([0], ir_type=IRType.OPENQASM)
    return int(text.partition("[")[2].partition("]")[0])


def _basis_rotations(source: Any) -> Sequence[Any]:
    """A sum is measured term by term, which the circuit itself does not check."""
    asked = circuits.Circuit(circuits.Instruction(gates.I(), qubit) for qubit in source.qubits)
    for result in source.result_types:
        observable = getattr(result, "observable", None)
        if isinstance(observable, observables.Sum):
            for term, target in itertools.zip_longest(observable.summands, result.target or ()):
                asked.sample(term, target or None)
        elif observable is not None:
            asked.sample(observable, result.target or None)
        elif isinstance(result, result_types.Probability):
            asked.add_result_type(result)
    if not asked.observables_simultaneously_measurable:
        raise InputError(
            "The observables do not commute on each qubit, so no one measurement gives them all. "
            "Make a circuit for each basis."
        )
    return list(asked.basis_rotation_instructions)


def _angle(angle: Any) -> Any:
    return from_sympy(getattr(angle, "expression", angle))
