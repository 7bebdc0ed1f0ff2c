"""Which of a circuit's qubits hold a variable or a vector, and which have given values."""

import collections
import numbers
import warnings
from collections.abc import Iterable, Mapping, Set
from typing import Any

import attrs

from qsum_ir.errors import InputError, QsumWarning
from qsum_ir.interop.bit_order import BitOrder
from qsum_ir.interop.importing import import_wired
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.operation import single
from qsum_ir.support.checks import require_int, shown


@attrs.frozen
class Wired:
    """A user's circuit, and our qubit for each of the wire numbers that the user knows."""

    circuit: Circuit
    qubits: Mapping[int, int]
    measured: list[int]
    """The wires that the source measures, in the order of its classical bits."""

    @staticmethod
    def read(source: object, bit_order: BitOrder | None) -> "Wired":
        return Wired(*import_wired(source, bit_order))

    def warn_if_measured_otherwise(self) -> None:
        """For a reading of all the wires, where the source's own counts would show another."""
        wires = sorted(self.qubits, key=self.qubits.__getitem__)
        if self.measured and self.measured not in (wires, sorted(wires)):
            warnings.warn(
                f"The circuit measures the wires {shown(self.measured)}, but the variable is read "
                f"from {shown(wires)}, lowest bit first. Name the ones that you mean with register "
                "(--register).",
                QsumWarning,
                stacklevel=3,
            )

    def register(self, wires: Any, name: str = "register") -> tuple[int, ...]:
        """Our qubits for a wire number, or for a sequence of them."""
        if isinstance(wires, numbers.Integral):
            wires = [wires]
        if not isinstance(wires, Iterable) or isinstance(wires, str | bytes | Mapping | Set):
            raise InputError(
                f"{name} must be a list of wire numbers, lowest bit first, such as [0, 1, 2], "
                f"not {shown(wires)}."
            )
        if not (qubits := tuple(self._qubit(wire, name) for wire in wires)):
            raise InputError(f"{name} is empty. Name at least one wire.")
        return qubits

    def require_distinct(self, qubits: Iterable[int], where: str) -> None:
        qubit, count = collections.Counter(qubits).most_common(1)[0]
        if count > 1:
            raise InputError(
                f"Wire {self.wires([qubit])[0]} is named more than once in {where}. "
                "A wire holds one bit: name it once."
            )

    def wires(self, qubits: Iterable[int]) -> list[int]:
        wanted = set(qubits)
        return sorted(wire for wire, qubit in self.qubits.items() if qubit in wanted)

    def _qubit(self, wire: Any, name: str) -> int:
        if (number := require_int(wire, f"Each wire of {name}")) not in self.qubits:
            raise InputError(
                f"{name} names wire {shown(number)}, which the circuit does not have. "
                f"Its wires are {shown(sorted(self.qubits))}."
            )
        return self.qubits[number]


@attrs.frozen
class Selection:
    """A vector lies in `register`, on the branch where every other qubit has its given value."""

    register: tuple[int, ...]
    given: Mapping[int, int]

    def gathered(self, circuit: Circuit) -> Circuit:
        """The circuit rewired and with X on some qubits, so that the vector comes first."""
        flips = [single("x", qubit) for qubit, bit in self.given.items() if bit]
        order = [*self.register, *self.given]
        cleared = circuit.then(Circuit(circuit.num_qubits, flips))
        return cleared.on(sorted(range(len(order)), key=order.__getitem__))


def select(wired: Wired, register: Any, given: Any) -> Selection:
    """Check `register` and `given` of `State.from_circuit`."""
    if given is not None and not isinstance(given, Mapping):
        raise InputError(
            f"given must map wire numbers to 0 or 1, such as {{0: 1, 2: 0}}, not {shown(given)}."
        )
    bits = {}
    for wire, bit in (given or {}).items():
        (qubit,) = wired.register([wire], "given")
        if not (isinstance(bit, numbers.Integral) and bit in (0, 1)):
            raise InputError(f"given[{wire}] is {shown(bit)}, but a qubit reads 0 or 1.")
        bits[qubit] = int(bit)
    rest = tuple(qubit for qubit in range(wired.circuit.num_qubits) if qubit not in bits)
    qubits = rest if register is None else wired.register(register)
    if not qubits:
        raise InputError("given names every wire, so none is left for the vector. Leave one out.")
    wired.require_distinct([*qubits, *bits], "register and given")
    if loose := wired.wires(set(rest) - set(qubits)):
        raise InputError(
            f"The wire(s) {shown(loose)} are in neither register nor given. Amplitudes that are "
            "entangled with an unread qubit have no sum, so give each its value: "
            f"{loose[0]}: 0 for an ancilla that ends at 0."
        )
    return Selection(qubits, bits)
