"""Passes, and running them until none of them helps."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal, NamedTuple, TypeAlias

import attrs

from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.operation import Operation
from qsum_ir.passes.cancel import cancel_gates
from qsum_ir.passes.decompositions import is_elementary
from qsum_ir.passes.lower import decompose, require_circuit
from qsum_ir.passes.parities import fold_phases, pair_toffolis, resynthesize_parities
from qsum_ir.passes.pauli_evolutions import resynthesize_paulis
from qsum_ir.passes.resynthesis import (
    drop_swaps,
    fuse_runs,
    gather_swaps,
    resynthesize_groups,
    resynthesize_pairs,
)
from qsum_ir.passes.rewrite import (
    changed_spans,
    is_too_large,
    lowered_count,
    rewrite_spans,
)
from qsum_ir.passes.zero_input import prepare_openings, use_fresh_pairs, use_known_qubits
from qsum_ir.support.checks import require_choice, shown
from qsum_ir.support.gc_pause import collector_paused

Preserved: TypeAlias = Literal["unitary", "first_column", "first_row"]

_PRESERVED: tuple[Preserved, ...] = ("unitary", "first_column", "first_row")
# Circuits settle in a few rounds. The limit keeps the time linear whatever the passes do.
_MAX_ROUNDS = 50
# From this many operations, it pays to find what changed.
_LONG = 2000
# The fewest gates that are looked at again, on either side of a change.
_LEAST_REACH = 6


def _preserved(value: str) -> Preserved:
    return require_choice(value, "thing to preserve", _PRESERVED)


@attrs.frozen(repr=False)
class Pass:
    """A pure function from a circuit to a circuit of the same width, and what it `preserves`.

    That is the "unitary", only the "first_column" (the state made from zeros) or only the
    "first_row" (the weights of a sum). The global phase is part of all three.

    Parameters
    ----------
    function
        It is given a circuit, and must not depend on anything else.
    name
        For messages. The default is the function's.

    Examples
    --------
    >>> qs.Pass(qs.lower, preserves="unitary")
    <Pass lower, which preserves the unitary>
    """

    function: Callable[[Circuit], Circuit]
    preserves: Preserved = attrs.field(converter=_preserved, kw_only=True)
    name: str = attrs.field(kw_only=True)

    @name.default
    def _function_name(self) -> str:
        return str(getattr(self.function, "__name__", type(self.function).__name__))

    def __attrs_post_init__(self) -> None:
        if not callable(self.function):
            raise InputError(f"A pass needs a function of a circuit, not {shown(self.function)}.")

    def __call__(self, circuit: Circuit) -> Circuit:
        require_circuit(circuit, f"run the pass {self.name} on")
        result = self.function(circuit)
        if not isinstance(result, Circuit) or result.num_qubits != circuit.num_qubits:
            raise InputError(
                f"The pass {self.name} returned {shown(result)}. "
                f"It must return a Circuit of {circuit.num_qubits} qubit(s), as it was given."
            )
        return result

    def __repr__(self) -> str:
        return f"<Pass {self.name}, which preserves the {self.preserves}>"


def standard_passes(preserve: Preserved = "unitary") -> tuple[Pass, ...]:
    """The passes that `optimize` runs by default, in their order.

    Parameters
    ----------
    preserve
        As for `optimize`. Keeping less than the unitary allows more passes.

    Examples
    --------
    >>> len(qs.standard_passes("first_column")) > len(qs.standard_passes())
    True
    """
    return tuple(_passes(_STANDARD, _preserved(preserve)))


def compiler_passes(preserve: Preserved, *, before_routing: bool) -> list[Pass]:
    """The standard passes that never simulate a circuit, less any whose work routing will do."""
    rows = [row for row in _STANDARD if not row.simulates]
    if before_routing:
        rows = [row for row in rows if not row.routing_does_it]
    return list(_passes(rows, preserve))


@collector_paused()
def optimize(
    circuit: Circuit, *, preserve: Preserved = "unitary", passes: Iterable[Pass] | None = None
) -> Circuit:
    """A circuit that lowers to as few two-qubit gates as the passes can find, and never to more.

    `preserve` is what must stay the same, global phase included: the "unitary", the "first_column"
    (the state made from zeros) or the "first_row" (the weights of a sum). `passes` replaces
    `standard_passes(preserve)`. A circuit between neighbours only stays so.
    """
    require_circuit(circuit, "optimize")
    chosen = standard_passes(preserve) if passes is None else _checked(passes, preserve)
    whole = _fixed_point(_costed(circuit), chosen)
    if len(circuit.operations) >= _LONG and all(map(is_elementary, circuit.operations)):
        return whole.circuit
    # Gates can cancel between the insides of operations, but these stay whole unless that pays.
    try:
        opened = decompose(whole.circuit, keep=_stays_whole)
    except LimitError:
        return whole.circuit
    if opened is whole.circuit:
        return opened
    other = _fixed_point(_costed(opened), chosen)
    return other.circuit if other.cost < whole.cost else whole.circuit


class _Costed(NamedTuple):
    circuit: Circuit
    cost: tuple[int, int]
    """The two-qubit gates after lowering, and the operations."""


def _costed(circuit: Circuit) -> _Costed:
    operations = circuit.operations
    return _Costed(circuit, (lowered_count(operations, circuit.num_qubits), len(operations)))


def _fixed_point(now: _Costed, passes: Sequence[Pass]) -> _Costed:
    """Run the passes until none helps. On a long circuit, look again only near what changed."""
    if now.cost[1] < _LONG:
        return _rounds(now, passes, _MAX_ROUNDS)
    # Only our own passes that keep the unitary are known to make sense of a part of a circuit.
    local = [each for each in passes if each.function in _LOCAL]
    others = [each for each in passes if each not in local]

    def once(part: Circuit) -> Circuit:
        return _rounds(_costed(part), local, 1).circuit

    before, now = now, _rounds(now, passes, 1)
    for count in range(1, _MAX_ROUNDS):
        if now.cost >= before.cost:
            break
        # A round that took out a tenth of the operations has left no place unchanged.
        if now.cost[1] < 0.9 * before.cost[1]:
            again = [each for each in passes if each.function not in _DONE_AT_ONCE]
            before, now = now, _rounds(now, again, 1)
            continue
        # One change may set off a long chain of them, so each round looks twice as far.
        spans = changed_spans(before.circuit, now.circuit, max(_LEAST_REACH, 1 << count))
        revisited = rewrite_spans(now.circuit, spans, once)
        before, now = now, now if revisited is now.circuit else _costed(revisited)
        now = _rounds(now, others, 1)
    return now


def _rounds(now: _Costed, passes: Sequence[Pass], most: int) -> _Costed:
    """Run the passes in turn, keeping what is no worse, until each has failed to do better."""
    idle = 0
    for each in (*passes,) * most:
        result = each(now.circuit)
        new = now if result is now.circuit else _costed(result)
        idle = 0 if new.cost < now.cost else idle + 1
        now = new if new.cost <= now.cost else now
        if idle == len(passes):
            break
    return now


def _stays_whole(operation: Operation) -> bool:
    """Gates with many controls wait for `lower`, which may have ancillas for them."""
    return len(operation.controls) + len(operation.open_controls) > 2 or is_too_large(operation)


def _checked(passes: Iterable[Pass], preserve: str) -> tuple[Pass, ...]:
    wanted = _preserved(preserve)
    if not isinstance(passes, Iterable):
        raise InputError(f"passes must be a sequence of passes, not {shown(passes)}. Use a list.")
    chosen = tuple(passes)
    for each in chosen:
        if not isinstance(each, Pass):
            raise InputError(
                f"{shown(each)} is not a Pass, so nothing says what it preserves. "
                "Wrap a function as in qs.Pass(function, preserves='unitary')."
            )
        if each.preserves not in ("unitary", wanted):
            raise InputError(
                f"The pass {each.name} preserves only the {each.preserves}, but the {wanted} "
                f"must be kept. Leave it out, or use preserve={each.preserves!r}."
            )
    return chosen


def _transposed(function: Callable[[Circuit], Circuit]) -> Callable[[Circuit], Circuit]:
    def on_row(circuit: Circuit) -> Circuit:
        result = function(flipped := circuit.transpose())
        return circuit if result is flipped else result.transpose()

    return on_row


class _Row(NamedTuple):
    """A standard pass, and what those who choose among the passes need to know of it."""

    function: Callable[[Circuit], Circuit]
    preserves: Preserved = "unitary"
    done_at_once: bool = False
    """It gains so little from the others' work that it is not run over a long circuit twice."""
    routing_does_it: bool = False
    """The compiler does its work while routing, where it sees the device's edges."""
    simulates: bool = False
    """It computes a state that the circuit was written to compute."""


def _passes(rows: Iterable[_Row], wanted: Preserved) -> Iterator[Pass]:
    for row in rows:
        if row.preserves in ("unitary", wanted):
            yield Pass(row.function, preserves=row.preserves)
        elif wanted == "first_row":
            yield Pass(_transposed(row.function), preserves=wanted, name=row.function.__name__)


_STANDARD = (
    _Row(resynthesize_paulis, done_at_once=True),
    _Row(cancel_gates),
    _Row(resynthesize_parities, done_at_once=True),
    _Row(pair_toffolis),
    _Row(use_known_qubits, "first_column"),
    _Row(drop_swaps, "first_column", routing_does_it=True),
    _Row(fold_phases),
    _Row(resynthesize_pairs, routing_does_it=True),
    _Row(gather_swaps, done_at_once=True, routing_does_it=True),
    _Row(use_fresh_pairs, "first_column"),
    _Row(prepare_openings, "first_column", simulates=True),
    _Row(resynthesize_groups, done_at_once=True),
    _Row(fuse_runs, routing_does_it=True),
)
_LOCAL = [row.function for row in _STANDARD if row.preserves == "unitary"]
_DONE_AT_ONCE = [row.function for row in _STANDARD if row.done_at_once]
