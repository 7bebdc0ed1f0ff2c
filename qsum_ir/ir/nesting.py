"""How deep blocks may lie, and a long switch as a shallow tree of branches."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from qsum_ir.errors import LimitError
from qsum_ir.ir.conditions import Condition
from qsum_ir.ir.instructions import Block, If, Instruction, While, as_body, with_bodies

MAX_NESTING = 100
"""Passes, SDKs and parsers all recurse into blocks, on Python's short stack."""

_LONGEST_CHAIN = 16

_Body: TypeAlias = tuple[Instruction, ...]


def within_limit(instructions: Iterable[Instruction]) -> _Body:
    """The instructions as they are, unless only `balanced` brings them within the limit."""
    body = as_body(instructions)
    if _is_too_deep(body) and _is_too_deep(body := balanced(body)):
        raise too_deep()
    return body


def balanced(body: Sequence[Instruction], depth: int = 0) -> _Body:
    """The same instructions, with each long chain of else-ifs as a search by halves."""
    if depth > MAX_NESTING:
        raise too_deep()
    result: list[Instruction] = []
    for item in body:
        if isinstance(item, If):
            cases, rest = [], (item,)
            while len(rest) == 1 and isinstance(link := rest[0], If):
                cases.append((link.condition, balanced(link.then, depth + 1)))
                rest = link.otherwise  # type: ignore[assignment]
            result += _tree(cases, balanced(rest, depth + 1))
        elif isinstance(item, Block):
            result.append(with_bodies(item, lambda inner: balanced(inner, depth + 1)))
        else:
            result.append(item)
    return tuple(result)


def _tree(cases: Sequence[tuple[Condition, _Body]], default: _Body) -> _Body:
    """The first case that holds runs. It may change the bits, so none is tested after it."""
    if len(cases) <= _LONGEST_CHAIN:
        for condition, body in reversed(cases):
            default = (If(condition, body, default),)
        return default
    bits = cases[0][0].bits
    if all(_values(condition, bits) for condition, _ in cases):
        bodies = {v: body for condition, body in reversed(cases) for v in _values(condition, bits)}
        return _search(bits, sorted(bodies), bodies, default)
    first, second = cases[: len(cases) // 2], cases[len(cases) // 2 :]
    is_in_first = Condition("or", [condition for condition, _ in first])
    return (If(is_in_first, _tree(first, ()), _tree(second, default)),)


def _search(
    bits: Sequence[int], values: Sequence[int], bodies: Mapping[int, _Body], default: _Body
) -> _Body:
    if len(values) <= _LONGEST_CHAIN // 2:
        return _tree([(Condition.compare(bits, "==", v), bodies[v]) for v in values], default)
    half = len(values) // 2
    low, high = (_search(bits, part, bodies, default) for part in (values[:half], values[half:]))
    return (If(Condition.compare(bits, "<", values[half]), low, high),)


def _values(condition: Any, bits: Sequence[int]) -> list[int]:
    """The numbers that `condition` compares `bits` with, if it does nothing else."""
    tests = condition.operands if condition.operator == "or" else [condition]
    are_plain = all(test.operator == "==" and test.operands == bits for test in tests)
    return [test.value for test in tests] if are_plain else []


def _is_too_deep(body: _Body) -> bool:
    """It goes level by level, since recursion is what would fail."""
    level: Sequence[Any] = body
    conditions = []
    for _ in range(MAX_NESTING + 1):
        if not (blocks := [item for item in level if isinstance(item, Block)]):
            break
        conditions += [block.condition for block in blocks if isinstance(block, If | While)]
        level = [item for block in blocks for inner in block.bodies.values() for item in inner]
    else:
        return True
    for _ in range(MAX_NESTING):
        parts = (part for condition in conditions for part in condition.operands)
        if not (conditions := [part for part in parts if isinstance(part, Condition)]):
            return False
    return True


def too_deep() -> LimitError:
    return LimitError(
        f"The program's blocks or conditions are nested past the limit of {MAX_NESTING} levels. "
        "Flatten them."
    )
