"""Collecting a foreign circuit's instructions, and refusing those that make it no unitary."""

import contextlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NoReturn

import attrs

from qsum_ir.errors import InputError
from qsum_ir.interop.modifiers import Fragment, require_operations
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.operation import Operation
from qsum_ir.support.checks import require_width


@attrs.define
class Assembler:
    """A circuit under construction. `position` is what messages call the current instruction."""

    position: object = None
    _modified: bool = False
    _operations: list[Operation] = attrs.field(factory=list, init=False)
    _phases: list[float] = attrs.field(factory=list, init=False)
    _used: set[int] = attrs.field(factory=set, init=False)
    _measured_at: dict[int, object] = attrs.field(factory=dict, init=False)

    def add(self, fragment: Fragment) -> None:
        require_operations(len(self._operations) + len(fragment.operations))
        for operation in fragment.operations:
            self._used.update(operation.qubits)
            if self._measured_at:
                self._require_unmeasured(operation.qubits)
        self._operations += fragment.operations
        if fragment.phase:
            self._phases.append(fragment.phase)

    def measure(self, qubits: Iterable[int]) -> None:
        """Drop a measurement, provided that no gate follows on its qubits."""
        if self._modified:
            raise InputError(
                "A measurement inside a controlled, inverted or repeated block is not unitary. "
                "Measure at the end of the circuit."
            )
        for qubit in qubits:
            self._measured_at.setdefault(qubit, self.position)

    def reset(self, qubits: Sequence[int]) -> None:
        """Drop a reset of qubits that are still 0."""
        if not self.is_fresh(qubits):
            raise InputError(
                "A reset in mid-circuit is not unitary, so the circuit has no amplitudes to sum. "
                "Reset or initialise a qubit only before its first gate, or use a new qubit."
            )

    def prepare(self, amplitudes: Array, qubits: Sequence[int]) -> None:
        """Reset `qubits`, lowest bit first, and take them to the state of `amplitudes`."""
        from qsum_ir.synthesis.states.prepare import prepare  # Slow to import, and seldom needed.

        self.reset(qubits)
        circuit = prepare(amplitudes).circuit.on(qubits)
        self.add(Fragment(circuit.operations, circuit.global_phase))

    def is_fresh(self, qubits: Iterable[int]) -> bool:
        """Whether `qubits` are certainly still 0."""
        return not self._modified and self._used.isdisjoint(qubits)

    @staticmethod
    def block(fill: "Callable[[Assembler], None]") -> Fragment:
        """What `fill` adds, as a unitary in its own right that may then be modified."""
        inner = Assembler(modified=True)
        fill(inner)
        return Fragment(tuple(inner._operations), math.fsum(inner._phases))

    @contextlib.contextmanager
    def locating_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise located(error, self.position) from None

    def circuit(self, num_qubits: int) -> Circuit:
        width = require_qubits(num_qubits)
        return Circuit(width, self._operations, global_phase=math.fsum(self._phases))

    def _require_unmeasured(self, qubits: Iterable[int]) -> None:
        for qubit in qubits:
            if qubit in self._measured_at:
                raise InputError(
                    f"This gate follows the measurement at {self._measured_at[qubit]}. A "
                    "measurement in mid-circuit is not unitary, so the circuit has no amplitudes "
                    "to sum. Remove it, or move it to the end."
                )


def located(error: InputError, position: object) -> InputError:
    """The same kind of error, with the place where it arose in front."""
    return error if position is None else type(error)(f"At {position}: {error}")


def require_circuit(source: object, kind: type) -> None:
    """Refuse an SDK's other objects, such as its gates."""
    if not isinstance(source, kind):
        raise InputError(
            f"Cannot import a {type(source).__name__}, which is not a circuit. "
            f"Pass a {kind.__name__} that holds it, or OpenQASM text."
        )


def require_qubits(count: int) -> int:
    if not count:
        raise InputError("The circuit has no qubits, so it has no amplitudes. Give it a qubit.")
    return require_width(count, "The circuit's width")


def require_expandable(instructions: Iterable[Any], parts: Callable[[Any], Iterable[Any]]) -> None:
    """Refuse nested definitions that multiply past the limit, without expanding them."""
    # Each entry holds its instruction, so that no other can take over the id.
    sizes: dict[int, tuple[int, Any]] = {}

    def size(instruction: Any) -> int:
        if id(instruction) not in sizes:
            require_operations(count := sum(map(size, parts(instruction))))
            sizes[id(instruction)] = max(1, count), instruction
        return sizes[id(instruction)][0]

    require_operations(sum(map(size, instructions)))


def refuse_condition(name: str) -> NoReturn:
    raise InputError(
        f"{name!r} is a classical condition, which is not unitary. "
        "Use a controlled gate in its place, and measure at the end."
    )


def refuse_noise(name: str) -> NoReturn:
    raise InputError(
        f"{name!r} is noise, which is not unitary. "
        "Remove it, and choose a noisy backend when you estimate."
    )


def refuse_unbound(names: Iterable[str], remedy: str) -> NoReturn:
    raise InputError(f"There is an unbound parameter: {', '.join(sorted(names))}. {remedy}")


def refuse_opaque(name: str) -> NoReturn:
    raise InputError(
        f"{name!r} is an unknown gate: it has neither a definition nor a matrix. Give it one."
    )
