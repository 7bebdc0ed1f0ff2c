"""Dynamic programs in the terms of IQM's `measure_ff` and `cc_prx`.

Each measurement writes a key of its own, which no result reports. One key can turn single qubits,
and in one circuit each qubit listens to only one other.
"""

import itertools
from collections.abc import Iterator, Sequence

import attrs

from qsum_ir.ir.conditions import Condition
from qsum_ir.ir.instructions import Barrier, Delay, If, Instruction, Measure, Reset, Verbatim, While
from qsum_ir.ir.operation import Operation, single


@attrs.define
class FeedForward:
    """Rewrites a body until each `If` tests one key, and holds gates on one qubit."""

    verbatim: bool
    faults: list[str]
    _sources: list[int] = attrs.field(factory=list, init=False)
    """The qubit that was measured for each key."""
    _keys: dict[int, int] = attrs.field(factory=dict, init=False)
    """The last key of each of the program's bits."""
    _held: dict[int, list[int]] = attrs.field(factory=dict, init=False)
    """The keys that a qubit still holds, since nothing has turned it."""
    _hears: dict[int, int] = attrs.field(factory=dict, init=False)

    def rewritten(self, body: Sequence[Instruction]) -> Iterator[Instruction]:
        for item in body:
            if isinstance(item, Measure):
                self._keys[item.bit] = len(self._sources)
                yield self._measured(item.qubit)
            elif isinstance(item, Reset):
                if self.verbatim:
                    self.faults.append("A reset is not native. Use measure_ff and cc_prx.")
                if not self._held.get(item.qubit):
                    yield self._measured(item.qubit)
                yield from self._fed(self._held[item.qubit][-1], [single("x", item.qubit)], [])
            elif isinstance(item, If):
                yield from self._branches(item)
            elif not isinstance(item, While):  # A loop has been refused already.
                yield self._plain(item)

    def readings(self, finals: dict[int, int], first_spare: int) -> Iterator[Instruction]:
        """Give each bit a qubit in `finals`: the one that still holds it, or a spare one, set."""
        spares = itertools.count(first_spare)
        for bit, key in self._keys.items():
            if bit in finals:
                continue
            if key in self._held.get(self._sources[key], ()):
                finals[bit] = self._sources[key]
            elif not self.verbatim:
                finals[bit] = next(spares)
                yield from self._fed(key, [single("x", finals[bit])], [])

    def unreported(self, finals: dict[int, int]) -> list[int]:
        return sorted(self._keys.keys() - finals.keys())

    def _measured(self, qubit: int) -> Measure:
        self._held.setdefault(qubit, []).append(len(self._sources))
        self._sources.append(qubit)
        return Measure(qubit, len(self._sources) - 1)

    def _plain(self, item: Instruction) -> Instruction:
        if not isinstance(item, Barrier | Delay):
            for qubit in item.targets if isinstance(item, Operation) else item.qubits:
                self._held.pop(qubit, None)
        return item

    def _branches(self, item: If) -> Iterator[Instruction]:
        """A bit that nothing has written is 0."""
        written = [bit for bit in item.condition.bits if bit in self._keys]
        if len(written) > 1:
            self.faults.append(
                f"An if tests {len(written)} bits, and cc_prx follows only one. "
                "Test one bit at a time."
            )
            return
        if_zero, if_one = (
            item.then if item.condition.holds(outcome) else item.otherwise
            for outcome in (0, sum(1 << bit for bit in written))
        )
        if if_zero is if_one:
            yield from self.rewritten(if_zero)
        else:
            yield from self._fed(self._keys[written[0]], if_one, if_zero)

    def _fed(
        self, key: int, if_one: Sequence[Instruction], if_zero: Sequence[Instruction]
    ) -> Iterator[Instruction]:
        both, source = [*if_one, *if_zero], self._sources[key]
        is_one = Condition.compare([key], "==", 1)
        if not if_zero and [type(item) for item in both] == [Verbatim]:
            gates = [gate for block in both for gate in getattr(block, "body", ())]
            if all(len(gate.qubits) == 1 for gate in gates):
                yield from (self._plain(If(is_one, [Verbatim([gate])])) for gate in gates)
                return
        if not all(isinstance(item, Operation) and len(item.qubits) == 1 for item in both):
            self.faults.append(
                "An if holds more than one-qubit gates, and cc_prx can only turn one qubit. "
                "Move the rest out of it."
            )
            return
        # The source goes last, so that it still holds the key for the others.
        for qubit in sorted({item.qubits[0] for item in both}, key=lambda q: (q == source, q)):
            ones, zeros = (
                [item for item in body if isinstance(item, Operation) and item.qubits == (qubit,)]
                for body in (if_one, if_zero)
            )
            if self._hears.setdefault(qubit, source) == source:
                yield If(is_one, ones, zeros)
            elif qubit != source and key in self._held.get(source, ()):
                yield from (attrs.evolve(gate, controls=[source]) for gate in ones)
                yield from (attrs.evolve(gate, open_controls=[source]) for gate in zeros)
            else:
                self.faults.append(
                    f"An if or a reset turns qubit {qubit} after a measurement of qubit {source}, "
                    f"and another after one of qubit {self._hears[qubit]}. With cc_prx, a qubit "
                    "follows only one. Use a fresh qubit."
                )
            self._held.pop(qubit, None)
