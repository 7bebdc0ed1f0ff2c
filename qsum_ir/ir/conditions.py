"""Conditions on classical bits. An outcome is an integer whose bit i is classical bit i."""

import functools
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import attrs

from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir.operation import as_qubits
from qsum_ir.support.checks import require_choice, require_int, shown

MAX_CASES = 4096
MAX_TABULATED_BITS = 12

_T = TypeVar("_T")

_RELATIONS: Mapping[str, Callable[[int, int], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_CONNECTIVES: Mapping[str, Callable[[Sequence[bool]], bool]] = {
    "and": all,
    "or": any,
    "xor": lambda truths: sum(truths) % 2 == 1,
    "not": lambda truths: not truths[0],
}


def _operands(values: Iterable[Any]) -> tuple[Any, ...]:
    return tuple(values)


@attrs.frozen
class Condition:
    """A test of classical bits. Make one with `compare`, and join them with `& | ^ ~`.

    Parameters
    ----------
    operator
        A relation (==, !=, <, <=, > or >=), or one of "and", "or", "xor" and "not".
    operands
        For a relation, the bits that spell a number, lowest first. Otherwise, conditions.
    value
        What a relation compares that number with.

    Examples
    --------
    >>> Condition = qs.instructions.Condition
    >>> both = Condition.compare([0, 1], "==", 2) & ~Condition.compare([2], "==", 1)
    >>> both.holds(0b010), both.cases()
    (True, [{0: 0, 1: 1, 2: 0}])
    """

    operator: str
    operands: tuple["int | Condition", ...] = attrs.field(converter=_operands)
    value: int = 0

    def __attrs_post_init__(self) -> None:
        require_choice(self.operator, "operator", [*_RELATIONS, *_CONNECTIVES])
        require_int(self.value, "A condition's value")
        if self.operator in _RELATIONS:
            are_bits = all(type(bit) is int and bit >= 0 for bit in self.operands)
            fits = are_bits and len(set(self.operands)) == len(self.operands)
        else:
            fits = all(isinstance(each, Condition) for each in self.operands)
        if not fits or not self.operands or (self.operator == "not" and len(self.operands) > 1):
            raise InputError(
                f"{self.operator!r} cannot take {shown(self.operands)}. "
                "Compare distinct bits, numbered from 0, or join conditions."
            )

    @staticmethod
    def compare(bits: Iterable[int], relation: str, value: int) -> "Condition":
        """The number that `bits` spell, lowest first, in `relation` (such as "==") to `value`."""
        return Condition(relation, as_qubits(bits), require_int(value, "A condition's value"))

    @staticmethod
    def from_function(bits: Iterable[int], holds: Callable[[int], object]) -> "Condition":
        """Any test of up to 12 `bits`. `holds` is given the number that they spell."""
        bits = as_qubits(bits)
        if len(bits) > MAX_TABULATED_BITS:
            raise LimitError(
                f"A condition computes with {len(bits)} bits, past the limit of "
                f"{MAX_TABULATED_BITS}. Compare registers with numbers, or use fewer bits."
            )
        tests = [Condition("==", bits, value) for value in range(1 << len(bits)) if holds(value)]
        if not tests:
            return Condition("<", bits, 0)  # It never holds.
        return Condition("or", tests) if len(tests) > 1 else tests[0]

    @functools.cached_property
    def bits(self) -> tuple[int, ...]:
        """The bits that it reads. For a relation, they are in the order given."""
        each = ((part,) if isinstance(part, int) else part.bits for part in self.operands)
        return tuple(dict.fromkeys(bit for bits in each for bit in bits))

    def holds(self, outcome: int) -> bool:
        """Whether it is true where classical bit i is bit i of `outcome`."""
        return bool(self._decided({bit: outcome >> bit & 1 for bit in self.bits}))

    def cases(self) -> list[dict[int, int]]:
        """Values for some bits each, of which exactly one set is met whenever it is true."""
        found: list[dict[int, int]] = []
        waiting: list[dict[int, int]] = [{}]
        for _ in range(8 * MAX_CASES):
            if not waiting:
                return found
            known = waiting.pop()
            if (truth := self._decided(known)) is None:
                bit = self._next_bit(known)
                waiting += [known | {bit: 1}, known | {bit: 0}]
            elif truth:
                found.append(dict(sorted(known.items())))
            if len(found) > MAX_CASES:
                break
        raise LimitError(
            f"A condition on {len(self.bits)} bits is past the limit of {MAX_CASES:,} cases. "
            "Use a simpler condition, or a target that takes it whole."
        )

    def fold(
        self, relation: Callable[["Condition"], _T], connective: Callable[[str, list[_T]], _T]
    ) -> _T:
        """The condition in other terms, such as an SDK's, built from its relations outwards.

        `relation` is given each comparison. `connective` is given "and", "or", "xor" or "not",
        and what has been made of its operands.
        """
        if self.operator in _RELATIONS:
            return relation(self)
        return connective(self.operator, [part.fold(relation, connective) for part in self._parts])

    def mapped(self, bits: Sequence[int] | Mapping[int, int]) -> "Condition":
        """The same test with each bit b moved to `bits[b]`."""
        try:
            places = {bit: bits[bit] for bit in self.bits}
        except (TypeError, LookupError):
            raise InputError(
                f"{shown(bits)} has no place for one of the bits {shown(self.bits)}. "
                "Give a sequence or a mapping that holds them all."
            ) from None

        def moved(test: Condition) -> Condition:
            return Condition.compare([places[bit] for bit in test.bits], test.operator, test.value)

        return self.fold(moved, lambda connective, parts: Condition(connective, parts))

    def __and__(self, other: "Condition") -> "Condition":
        return self._joined("and", other)

    def __or__(self, other: "Condition") -> "Condition":
        return self._joined("or", other)

    def __xor__(self, other: "Condition") -> "Condition":
        return self._joined("xor", other)

    def __invert__(self) -> "Condition":
        if self.operator in _CONNECTIVES:
            return self._parts[0] if self.operator == "not" else Condition("not", [self])
        opposites = {"==": "!=", "<": ">=", ">": "<=", "!=": "==", ">=": "<", "<=": ">"}
        return attrs.evolve(self, operator=opposites[self.operator])

    @property
    def _parts(self) -> list["Condition"]:
        return [part for part in self.operands if isinstance(part, Condition)]

    def _joined(self, connective: str, other: "Condition") -> "Condition":
        own = self.operands if self.operator == connective else (self,)
        return Condition(connective, (*own, other))

    def _decided(self, known: Mapping[int, int]) -> bool | None:
        """The truth, if the `known` bits settle it."""
        if self.operator in _CONNECTIVES:
            truths = [part._decided(known) for part in self._parts]
            if None in truths and self.operator == "xor":
                return None
            ends = ([guess if t is None else t for t in truths] for guess in (False, True))
            least, most = map(_CONNECTIVES[self.operator], ends)
            return least if least == most else None
        low, high = (
            sum(known.get(bit, guess) << place for place, bit in enumerate(self.bits))
            for guess in (0, 1)
        )
        if self.operator in ("==", "!=") and low != high:
            can_equal = self.value & ~(low ^ high) == low
            return None if can_equal else self.operator == "!="
        least, most = (_RELATIONS[self.operator](end, self.value) for end in (low, high))
        return least if least == most else None

    def _next_bit(self, known: Mapping[int, int]) -> int:
        for part in self._parts:
            if part._decided(known) is None:
                return part._next_bit(known)
        return next(bit for bit in reversed(self.bits) if bit not in known)


def described(condition: Condition, name_bits: Callable[[Sequence[int]], str]) -> str:
    def joined(connective: str, parts: list[str]) -> str:
        return f"not {parts[0]}" if connective == "not" else f"({f' {connective} '.join(parts)})"

    return condition.fold(lambda test: f"{name_bits(test.bits)}{test.operator}{test.value}", joined)
