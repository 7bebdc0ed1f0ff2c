"""Registers, and conditions on their bits, to and from Qiskit's. The first bit is the lowest."""

import functools
import itertools
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NoReturn

from qiskit import circuit as qk
from qiskit.circuit.classical import expr, types

from qsum_ir import InputError
from qsum_ir.instructions import Condition
from qsum_ir.plugins import Spelling

# A sampler's result has a field for each register, beside these.
_RESULT_FIELDS = frozenset(
    {"shape", "ndim", "size", "keys", "values", "items", "_data", "_shape"}
    | {"_RESTRICTED_NAMES", "_SHAPE", "_FIELDS", "_FIELD_TYPES"}
)

_RELATIONS = {
    "==": "equal",
    "!=": "not_equal",
    "<": "less",
    "<=": "less_equal",
    ">": "greater",
    ">=": "greater_equal",
}
_CONNECTIVES = {"and": "logic_and", "or": "logic_or", "xor": "bit_xor"}
_OUR_RELATIONS = {name.upper(): relation for relation, name in _RELATIONS.items()}
_OUR_CONNECTIVES = {name.upper(): connective for connective, name in _CONNECTIVES.items()}
_BINARY: Mapping[str, Callable[[Any, Any], Any]] = {
    "BIT_AND": operator.and_,
    "BIT_OR": operator.or_,
    "BIT_XOR": operator.xor,
    "LOGIC_AND": operator.and_,
    "LOGIC_OR": operator.or_,
    "EQUAL": operator.eq,
    "NOT_EQUAL": operator.ne,
    "LESS": operator.lt,
    "LESS_EQUAL": operator.le,
    "GREATER": operator.gt,
    "GREATER_EQUAL": operator.ge,
    "SHIFT_LEFT": lambda value, places: value << min(places, 1 << 16),
    "SHIFT_RIGHT": operator.rshift,
    "ADD": operator.add,
    "SUB": operator.sub,
    "MUL": operator.mul,
}


def bit_registers(registers: Sequence[tuple[str, int]]) -> list[qk.ClassicalRegister]:
    """Ours as Qiskit's, under names that its samplers take."""
    names = Spelling(_RESULT_FIELDS, str.isprintable, bool).renamed(name for name, _ in registers)
    return [qk.ClassicalRegister(size, names[name]) for name, size in registers]


def registers_of(bits: Sequence[Any], registers: Sequence[Any], default: str) -> dict[str, int]:
    """Qiskit's registers may overlap, or leave bits out. Those bits get registers of their own."""
    starting = {register[0]: register for register in reversed(registers) if len(register)}
    found: list[list[Any]] = []
    place = 0
    while place < len(bits):
        register = starting.get(bits[place])
        if register is not None and list(register) == bits[place : place + len(register)]:
            found.append([register.name, len(register)])
            place += len(register)
            continue
        if not found or found[-1][0] is not None:
            found.append([None, 0])
        found[-1][1] += 1
        place += 1
    spare = iter(Spelling({each.name for each in registers}).legal([default] * len(found)))
    return {next(spare) if name is None else name: size for name, size in found}


def in_halves(join: Callable[[Any, Any], Any], parts: Sequence[Any]) -> Any:
    """`parts` joined in a shallow tree, since Qiskit copies and recurses at each level."""
    if half := len(parts) // 2:
        return join(in_halves(join, parts[:half]), in_halves(join, parts[half:]))
    return parts[0]


def written_condition(condition: Condition, circuit: Any, *, whole_registers: bool = True) -> Any:
    """A pair of a register or bit and its value where that will do, and otherwise an expression.

    Without `whole_registers`, it tests only single bits.
    """

    def register_of(test: Condition) -> Any:
        return _register(test, circuit) if whole_registers else None

    def relation(test: Condition) -> Any:
        if len(test.bits) > 1 and (register := register_of(test)) is not None:
            return getattr(expr, _RELATIONS[test.operator])(register, test.value)
        return _bit_by_bit(test, circuit)

    if condition.operator == "==" and (register := register_of(condition)) is not None:
        return register, condition.value
    if len(condition.bits) == 1 and (value := int(condition.holds(-1))) != condition.holds(0):
        return circuit.clbits[condition.bits[0]], value
    return condition.fold(relation, _joined)


def _register(relation: Condition, circuit: Any) -> Any:
    """The register that `relation` compares whole, with a number that fits it."""
    bits = [circuit.clbits[bit] for bit in relation.bits]
    register, _ = circuit.find_bit(bits[0]).registers[0]
    return register if list(register) == bits and 0 <= relation.value < 1 << len(bits) else None


def _joined(connective: str, parts: Sequence[Any]) -> Any:
    if connective == "not":
        return expr.logic_not(*parts)
    return in_halves(getattr(expr, _CONNECTIVES[connective]), parts)


def _bit_by_bit(relation: Condition, circuit: Any) -> Any:
    def literal(bit: int, value: int) -> Any:
        return (expr.lift if value else expr.logic_not)(circuit.clbits[bit])

    if not (cases := relation.cases()) or not cases[0]:  # It is never true, or always.
        either = [literal(relation.bits[0], value) for value in (0, 1)]
        return _joined("or" if cases else "and", either)
    each = [_joined("and", [literal(*pair) for pair in case.items()]) for case in cases]
    return _joined("or", each)


def read_condition(source: Any, bits: Mapping[Any, int]) -> Condition:
    """`source` is a pair of a bit, a register or an expression and its value, or an expression."""
    match source:
        case (target, value):
            return _compared(expr.lift(target), "==", int(value), bits)
        case expr.Unary() if source.op.name == "LOGIC_NOT":
            return ~read_condition(source.operand, bits)
        case expr.Cast() if _is_bool(source):
            return read_condition(source.operand, bits)
        case expr.Binary() if _is_bool(source) and source.op.name in _OUR_CONNECTIVES:
            parts = [read_condition(side, bits) for side in (source.left, source.right)]
            connective = _OUR_CONNECTIVES[source.op.name]
            # A long `a or b or c` is a deep tree in Qiskit, and one level here.
            each = (part.operands if part.operator == connective else [part] for part in parts)
            return Condition(connective, itertools.chain.from_iterable(each))
        case expr.Binary() if source.op.name in _OUR_RELATIONS:
            relation = _OUR_RELATIONS[source.op.name]
            if isinstance(source.right, expr.Value):
                return _compared(source.left, relation, source.right.value, bits)
            if isinstance(source.left, expr.Value):
                mirrored = relation.translate(str.maketrans("<>", "><"))
                return _compared(source.right, mirrored, source.left.value, bits)
    if _is_bool(source):
        return _compared(source, "==", 1, bits)
    return _compared(source, "!=", 0, bits)


def refuse_variable() -> NoReturn:
    raise InputError(
        "A classical variable that changes at run time cannot be carried to any target. "
        "Keep the value in a measured bit, and put the condition on that."
    )


def _is_bool(node: Any) -> bool:
    return node.type.kind is types.Bool


def _compared(node: Any, relation: str, value: Any, bits: Mapping[Any, int]) -> Condition:
    if isinstance(value, int) and (spelled := _spelled(node)):
        return Condition.compare([bits[bit] for bit in spelled], relation, int(value))
    read = list(dict.fromkeys(_bits_in(node))) or [b for b in bits if isinstance(b, qk.Clbit)][:1]
    if not read:
        raise InputError("This condition reads no classical bit. Write its branch directly.")
    test = _BINARY[_RELATIONS[relation].upper()]
    return Condition.from_function(
        [bits[bit] for bit in read],
        lambda number: test(_value(node, {b: number >> i & 1 for i, b in enumerate(read)}), value),
    )


def _spelled(node: Any) -> list[Any]:
    """The bits whose number `node` is, if it is simply that."""
    match node:
        case expr.Var() if isinstance(node.var, qk.Clbit):
            return [node.var]
        case expr.Var() if isinstance(node.var, qk.ClassicalRegister):
            return list(node.var)
        case expr.Index() if isinstance(node.index, expr.Value):
            return _spelled(node.target)[node.index.value :][:1]
        case expr.Cast() if node.type.kind is types.Uint:
            return _spelled(node.operand)[: node.type.width]
    return []


def _bits_in(node: Any) -> Iterator[Any]:
    for variable in expr.iter_vars(node):
        yield from _spelled(variable) or refuse_variable()


def _value(node: Any, known: Mapping[Any, int]) -> Any:
    inner = functools.partial(_value, known=known)
    match node:
        case expr.Value():
            return node.value
        case expr.Var():
            return sum(known[bit] << place for place, bit in enumerate(_spelled(node)))
        case expr.Index():
            return inner(node.target) >> inner(node.index) & 1
        case expr.Cast():
            result = inner(node.operand)
        case expr.Unary() if node.op.name in ("LOGIC_NOT", "BIT_NOT"):
            result = not inner(node.operand) if _is_bool(node) else ~inner(node.operand)
        case expr.Binary() if node.op.name in _BINARY:
            result = _BINARY[node.op.name](inner(node.left), inner(node.right))
        case _:
            raise InputError(f"The condition {node} cannot be carried. Compare bits with numbers.")
    if node.type.kind is types.Uint:
        return int(result) % (1 << node.type.width)
    return bool(result) if _is_bool(node) else result
