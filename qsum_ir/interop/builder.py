"""Collecting a foreign circuit's instructions, as a program or as only its unitary part."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Literal, NoReturn, TypeAlias

import attrs

from qsum_ir.errors import InputError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.conditions import Condition
from qsum_ir.ir.fragment import Fragment, require_operations
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.instructions import (
    Barrier,
    Composite,
    Delay,
    If,
    Instruction,
    Measure,
    PauliMeasure,
    Repeat,
    Reset,
    Verbatim,
    While,
    unrolled_size,
)
from qsum_ir.ir.operation import Operation
from qsum_ir.ir.parameters import Angle, parameters_in, total
from qsum_ir.ir.program import Program, balanced
from qsum_ir.support.checks import require_width

Approximations: TypeAlias = Literal["keep", "warn", "replace"]

_USE_PROGRAM = "qs.import_program keeps it"


@attrs.define
class Builder:
    """What an importer's `build` fills in. One reader then serves programs and circuits alike.

    Parameters
    ----------
    unitary
        True for `import_circuit`. The builder then drops final measurements, barriers and delays,
        writes out loops and composite gates, and refuses all that is not unitary.
    position
        What messages call the current instruction, such as "line 3". Keep it up to date.
    values
        What the user gave for parameters, by name. An importer that cannot go on without one, as
        for an index, removes it from here. The others are bound afterwards.
    approximations
        What to do with a gate whose definition only approximates its matrix, as a product formula
        does: "keep" the definition, keep it and "warn", or "replace" it by the matrix.

    Examples
    --------
    >>> builder = qs.plugins.Builder()
    >>> builder.declare(1)
    >>> with builder.repeating(3):
    ...     builder.add(qs.Operation(qs.Gate("x"), [0]))
    >>> builder.add(qs.instructions.Measure(0, 0))
    >>> print(builder.program())
    q0: ─repeat 3 [─X─]─M→c[0]─
    """

    unitary: bool = False
    position: object = None
    values: dict[str, Any] = attrs.field(factory=dict, kw_only=True)
    approximations: Approximations = attrs.field(default="keep", kw_only=True)
    _modified: bool = attrs.field(default=False, init=False)
    _declared: dict[str, Any] = attrs.field(factory=dict, init=False)
    _body: list[Any] = attrs.field(factory=list, init=False)
    _phases: list[Angle] = attrs.field(factory=list, init=False)
    _size: int = attrs.field(default=0, init=False)
    _in_loop: bool = attrs.field(default=False, init=False)
    _used: set[int] = attrs.field(factory=set, init=False)
    _resets: list[int] = attrs.field(factory=list, init=False)
    _measured_at: dict[int, object] = attrs.field(factory=dict, init=False)

    def declare(self, num_qubits: int, **details: Any) -> None:
        """At any time, give the width and other arguments of `Program`, such as its registers."""
        if not num_qubits and not self.unitary:
            num_qubits, details = 1, details | {"qubit_registers": {"q": 1}, "qubit_names": ()}
        if not num_qubits:
            raise InputError("The circuit has no qubits, so it has no amplitudes. Give it a qubit.")
        self._declared = {"num_qubits": require_width(num_qubits, "The circuit's width"), **details}

    def add(self, item: Fragment | Instruction) -> None:
        """Append gates with their phase, or any instruction."""
        if isinstance(item, Fragment):
            self._add_gates(item.flattened() if self.unitary else item)
        elif isinstance(item, Operation | Composite):
            self.add(Fragment((item,)))
        elif self.unitary:
            self._add_unitary_part(item)
        else:
            self._count(unrolled_size([item]))
            self._body.append(item)
            if not isinstance(item, Barrier | Delay | Reset):
                self._used.update(item.qubits)

    def prepare(self, amplitudes: Array, qubits: Sequence[int]) -> None:
        """Reset `qubits`, lowest bit first, and take them to the state of `amplitudes`."""
        from qsum_ir.synthesis.states.prepare import prepare  # Slow to import, and seldom needed.

        for qubit in qubits:
            if not self.is_fresh([qubit]):
                self.add(Reset(qubit))
        circuit = prepare(amplitudes).circuit.on(qubits)
        self.add(Fragment(circuit.operations, circuit.global_phase))

    def is_fresh(self, qubits: Iterable[int]) -> bool:
        """Whether `qubits` are certainly still 0."""
        return not (self._modified or self._in_loop) and self._used.isdisjoint(qubits)

    @contextlib.contextmanager
    def when(self, condition: Condition) -> Iterator[None]:
        """What is added inside runs only where `condition` holds."""
        self._require_program("if")
        with self._apart() as (body, _):
            yield
        self._body.append(If(condition, body))

    @contextlib.contextmanager
    def otherwise(self) -> Iterator[None]:
        """Straight after `when`: what is added inside runs where its condition does not hold."""
        with self._apart() as (body, _):
            yield
        self._body[-1] = attrs.evolve(self._body[-1], otherwise=body)

    @contextlib.contextmanager
    def looping(self, condition: Condition) -> Iterator[None]:
        """What is added inside runs for as long as `condition` holds."""
        self._require_program("while")
        with self._apart(is_loop=True) as (body, _):
            yield
        self._body.append(While(condition, body))

    @contextlib.contextmanager
    def repeating(self, count: int) -> Iterator[None]:
        """What is added inside runs `count` times. It counts toward the limit as if written out."""
        size, measured, resets = self._size, dict(self._measured_at), len(self._resets)
        with self._apart(is_loop=count > 1 and not self.unitary) as (body, phases):
            yield
        self._count((self._size - size) * (count - 1))
        self._phases.append(total(phases) * count)
        if not count:
            self._measured_at = measured
        elif self.unitary and body:
            if count > 1:  # The second turn follows the first turn's gates and measurements.
                self._require_unmeasured({qubit for item in body for qubit in item.qubits})
                for qubit in self._resets[resets:]:
                    self.add(Reset(qubit))
            self._body += body * count
        elif body:
            self._body += [Repeat(count, body)] if count > 1 else body

    @contextlib.contextmanager
    def verbatim(self) -> Iterator[None]:
        """What is added inside goes to a device exactly as written."""
        with self._apart() as (body, phases):
            yield
        self._phases += phases
        self._body += body if self.unitary else [Verbatim(body)]

    @staticmethod
    def block(
        fill: "Callable[[Builder], None]", *, approximations: Approximations = "keep"
    ) -> Fragment:
        """What `fill` adds to a new builder, as a unitary that may be controlled or inverted."""
        inner = Builder(unitary=True, approximations=approximations)
        inner._modified = True
        fill(inner)
        return Fragment(tuple(inner._body), total(inner._phases))

    @staticmethod
    def require_room(count: int) -> None:
        """Refuse `count` instructions if they are past the limit, before any is made."""
        require_operations(count)

    @staticmethod
    def require_expandable(items: Iterable[Any], parts: Callable[[Any], Iterable[Any]]) -> None:
        """Refuse `items` whose nested `parts` multiply past the limit, without expanding them."""
        # Each entry holds its item, so that no other can take over the id.
        sizes: dict[int, tuple[int, Any]] = {}

        def size(item: Any) -> int:
            if id(item) not in sizes:
                require_operations(count := sum(map(size, parts(item))))
                sizes[id(item)] = max(1, count), item
            return sizes[id(item)][0]

        require_operations(sum(map(size, items)))

    @staticmethod
    def require_circuit(source: object, kind: type) -> None:
        """Refuse a `source` that is not of its SDK's `kind` of circuit, such as a lone gate."""
        if not isinstance(source, kind):
            raise InputError(
                f"Cannot import a {type(source).__name__}, which is not a circuit. "
                f"Pass a {kind.__name__} that holds it, or OpenQASM text."
            )

    def refuse(self, name: str, *, is_noise: bool = False) -> NoReturn:
        """Refuse an instruction that no format of ours holds: an unknown gate, or noise."""
        if is_noise:
            raise InputError(
                f"{name!r} is noise, which is not unitary. "
                "Remove it, and choose a noisy backend when you estimate."
            )
        raise InputError(
            f"{name!r} is an unknown gate: it has neither a definition nor a matrix. Give it one."
        )

    @contextlib.contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Put `position` in front of the message of any `InputError` raised inside."""
        try:
            yield
        except InputError as error:
            position, self.position = self.position, None
            raise located(error, position) from error.__cause__

    def program(self) -> Program:
        """All that was declared and added."""
        body = balanced(self._body)
        return Program(instructions=body, global_phase=total(self._phases), **self._declared)

    def circuit(self) -> Circuit:
        """The gates that a `unitary` builder was given."""
        return Circuit(self._declared["num_qubits"], self._body, global_phase=total(self._phases))

    def _add_gates(self, fragment: Fragment) -> None:
        self._count(len(fragment.operations))
        for operation in fragment.operations:
            self._used.update(operation.qubits)
            if self._measured_at:
                self._require_unmeasured(operation.qubits)
        self._body += fragment.operations
        if fragment.phase:
            self._phases.append(fragment.phase)
        if self.unitary and not self._modified:
            angles = [angle for operation in fragment.operations for angle in operation.angles]
            if free := parameters_in([*angles, fragment.phase]):
                raise InputError(
                    f"There is an unbound parameter: {', '.join(sorted(map(str, free)))}. "
                    f"Give it a value first; {_USE_PROGRAM}."
                )

    def _add_unitary_part(self, item: Instruction) -> None:
        if isinstance(item, Measure | PauliMeasure):
            if self._modified:
                raise InputError(
                    "A measurement inside a controlled, inverted or repeated block is not unitary. "
                    "Measure at the end of the circuit."
                )
            for qubit in item.qubits:
                self._measured_at.setdefault(qubit, self.position)
        elif isinstance(item, Reset) and not self.is_fresh(item.qubits):
            raise InputError(
                "A reset in mid-circuit is not unitary, so the circuit has no amplitudes to sum. "
                "Reset or initialise a qubit only before its first gate, or use a new qubit."
            )
        elif isinstance(item, Reset):
            self._resets.append(item.qubit)
        elif isinstance(item, If | While):
            self._require_program(type(item).__name__.lower())
        elif isinstance(item, Repeat | Verbatim):
            with self.repeating(item.count if isinstance(item, Repeat) else 1):
                for inner in item.body:
                    self.add(inner)

    @contextlib.contextmanager
    def _apart(self, *, is_loop: bool = False) -> Iterator[tuple[list[Any], list[Angle]]]:
        outer = self._body, self._phases, self._in_loop
        self._body, self._phases, self._in_loop = [], [], self._in_loop or is_loop
        try:
            yield self._body, self._phases
        finally:
            self._body, self._phases, self._in_loop = outer

    def _count(self, added: int) -> None:
        self._size += added
        require_operations(self._size)

    def _require_program(self, name: str) -> None:
        if self.unitary:
            raise InputError(
                f"{name!r} is a classical condition, which is not unitary. "
                "Use a controlled gate in its place, and measure at the end."
            )

    def _require_unmeasured(self, qubits: Iterable[int]) -> None:
        for qubit in qubits:
            if qubit in self._measured_at:
                raise InputError(
                    f"This gate follows the measurement at {self._measured_at[qubit]}. A "
                    "measurement in mid-circuit is not unitary, so the circuit has no amplitudes "
                    f"to sum. Remove it, or move it to the end; {_USE_PROGRAM}."
                )


def located(error: InputError, position: object) -> InputError:
    """The same kind of error, with the place where it arose in front.

    Examples
    --------
    >>> "line 3" in str(qs.plugins.located(qs.InputError("Unknown gate."), "line 3"))
    True
    """
    return error if position is None else type(error)(f"At {position}: {error}")
