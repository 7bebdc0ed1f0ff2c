"""Passes on programs. The circuit passes run on a program's unitary stretches, unchanged."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

import attrs

from qsum_ir.errors import LimitError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.dag import Dag, dag_of
from qsum_ir.ir.fragment import Fragment, placed
from qsum_ir.ir.gate_table import TO_Z
from qsum_ir.ir.instructions import (
    Barrier,
    Block,
    Composite,
    Delay,
    Instruction,
    Measure,
    PauliMeasure,
    Repeat,
    Reset,
    Verbatim,
    bits_of,
    unrolled_size,
    walk,
    wires_of,
    with_bodies,
)
from qsum_ir.ir.operation import Operation, cx, is_bound, single
from qsum_ir.ir.parameters import total
from qsum_ir.ir.program import Program, measures, mid_circuit_measurements
from qsum_ir.passes.lower import lower
from qsum_ir.passes.optimize import Pass, Preserved, optimize, standard_passes
from qsum_ir.support.checks import MAX_OPERATIONS
from qsum_ir.support.gc_pause import collector_paused


@collector_paused()
def map_segments(
    program: Program,
    function: Callable[[Circuit], Circuit],
    *,
    opening: Callable[[Circuit], Circuit] | None = None,
    gather: bool = False,
    enter_verbatim: bool = False,
) -> Program:
    """`function` applied to each stretch of gates, which it sees on that stretch's qubits only.

    Qubits that `function` adds go above the program's. With `gather`, a stretch reaches past
    instructions on other qubits, and unbound gates end it too. `opening` then takes the place of
    `function` on the stretch that starts from zeros.
    """
    width = program.num_qubits

    def on_own_qubits(run: Sequence[Operation], change: Callable[[Circuit], Circuit]) -> Fragment:
        nonlocal width
        used = sorted({qubit for operation in run for qubit in operation.qubits})
        places = {qubit: place for place, qubit in enumerate(used)}
        is_compact = used[-1] < len(used)
        before = Circuit(len(used), run if is_compact else [op.mapped(places) for op in run])
        if (after := change(before)) is before:
            return Fragment(run)
        added = range(program.num_qubits, program.num_qubits + after.num_qubits - len(used))
        width = max(width, added.stop)
        if added or not is_compact:
            after = after.on([*used, *added])
        return Fragment(after.operations, after.global_phase)

    def mapped(body: Sequence[Instruction], first: Callable[[Circuit], Circuit]) -> Fragment:
        parts = []
        for index, (is_unitary, run) in enumerate(_gathered(body) if gather else _runs(body)):
            if is_unitary:
                parts.append(on_own_qubits(run, function if index else first))  # type: ignore[arg-type]
            else:
                parts.append(_inside(run, lambda inner: mapped(inner, function), enter_verbatim))
        done = (item for part in parts for item in part.operations)
        return Fragment(done, total([part.phase for part in parts]))

    whole = mapped(program.instructions, opening or function)
    return _with_body(widened(program, width), whole)


def widened(program: Program, num_qubits: int) -> Program:
    """The program with a register of ancillas above its qubits, if it has fewer than these."""
    if not (count := num_qubits - program.num_qubits):
        return program
    taken = {name for name, _ in program.qubit_registers + program.bit_registers}
    name = next(name for i in itertools.count() if (name := f"ancilla{i or ''}") not in taken)
    registers = (*program.qubit_registers, (name, count))
    return attrs.evolve(program, num_qubits=num_qubits, qubit_registers=registers, qubit_names=())


@collector_paused()
def expand(
    program: Program, *, keep: Callable[[Instruction], bool], enter_verbatim: bool = True
) -> Program:
    """Write out each `Composite`, `PauliMeasure`, `Repeat` and `Verbatim` that `keep` declines."""

    def is_open(item: Instruction) -> bool:
        return isinstance(item, Composite | PauliMeasure | Repeat | Verbatim) and not keep(item)

    def expanded(body: Sequence[Instruction], is_whole: bool = False) -> Fragment:
        done: list[Instruction] = []
        phases = []
        reused = set(mid_circuit_measurements(body)) if is_whole else range(len(body))
        for position, item in enumerate(body):
            if type(item) is Operation:
                done.append(item)
                continue
            if not is_open(item):
                part = _inside([item], expanded, enter_verbatim)
            elif isinstance(item, Composite):
                part = placed(item.definition, item.qubits)
            elif isinstance(item, PauliMeasure):
                part = Fragment(_as_plain_measurement(item, restore=position in reused))
            elif isinstance(item, Repeat | Verbatim):
                count = item.count if isinstance(item, Repeat) else 1
                once = expanded(item.body)
                _require_few(len(done) + count * unrolled_size(once.operations))
                part = Fragment(
                    once.operations * count if once.operations else (), once.phase * count
                )
            done += part.operations
            phases.append(part.phase)
        return Fragment(done, total(phases))

    if not any(map(is_open, program.walk())):
        return program
    return _with_body(program, expanded(program.instructions, True))


def unitary_of(program: Program | Circuit) -> Circuit:
    """The gates of a program that is not dynamic, as one circuit with its loops written out."""
    if isinstance(program, Circuit):
        return program
    flat = expand(program, keep=lambda item: False)
    gates = [item for item in flat.instructions if isinstance(item, Operation)]
    return Circuit(flat.num_qubits, gates, global_phase=flat.global_phase)


def keep_light_cone(program: Program) -> Program:
    """Drop what cannot reach a measured bit. Preserves the distribution of the bits.

    A program that measures nothing is kept whole, and so is every verbatim block.
    """
    if not measures(program):
        return program
    dag, kept = dag_of(program), []
    # The qubits on which each node's result is needed. A barrier passes on only those.
    needed: defaultdict[int, set[int]] = defaultdict(set)
    for node, item in reversed(list(enumerate(dag.items))):
        if node in needed or _is_observed(item):
            kept.append(item)
            for qubit in needed[node] if isinstance(item, Barrier) else item.qubits:
                needed[dag.predecessors[node][qubit]].add(qubit)
    return program if len(kept) == len(dag.items) else _with_body(program, Fragment(kept[::-1]))


def drop_fresh_resets(program: Program) -> Program:
    """Drop each reset of a qubit that is still 0. Preserves what the program makes from zeros."""
    kept = list(without_fresh_resets(program.instructions))
    return (
        program if len(kept) == len(program.instructions) else _with_body(program, Fragment(kept))
    )


def without_fresh_resets(body: Iterable[Instruction]) -> Iterator[Instruction]:
    """`drop_fresh_resets`, for instructions that are not yet a program."""
    used: set[int] = set()
    for item in body:
        if type(item) is Reset and item.qubit not in used:
            continue
        if type(item) is not Barrier:
            used.update(item.qubits)
        yield item


def split_final_measurements(
    body: Sequence[Instruction], *, read_once: bool = False
) -> tuple[list[Instruction], dict[int, int]]:
    """All but the measurements that can wait until the end, and the qubit of each of their bits.

    With `read_once`, a qubit that is measured twice in a row gives both bits from one reading.
    """
    finals: dict[int, int] = {}
    measured_at: dict[int, int] = {}
    kept, used_qubits, used_bits = list[int](), set[int](), set[int]()
    for position in reversed(range(len(body))):
        item = body[position]
        if type(item) is Measure and item.qubit not in used_qubits and item.bit not in used_bits:
            finals.setdefault(item.bit, item.qubit)
            measured_at[item.qubit] = position
            if not read_once:
                used_qubits.add(item.qubit)
            continue
        kept.append(position)
        if not isinstance(item, Barrier | Delay):
            used_qubits.update(item.qubits)
            used_bits.update(() if type(item) is Operation else bits_of(item))
    rest: list[Instruction] = []
    for position in reversed(kept):
        if type(item := body[position]) is not Delay:
            rest.append(item)
        # A delay that follows a measurement must not come to precede it.
        elif waiting := [q for q in item.qubits if measured_at.get(q, len(body)) > position]:
            rest.append(attrs.evolve(item, qubits=waiting))
    return rest, finals


def optimize_program(
    program: Program, *, preserve: Preserved = "unitary", passes: Iterable[Pass] | None = None
) -> Program:
    """`optimize` on each stretch of bound gates. Only the first starts from zeros.

    A composite gate is opened only where that saves two-qubit gates.
    """
    chosen = standard_passes(preserve) if passes is None else passes
    chosen = list(chosen) if isinstance(chosen, Iterable) else chosen
    optimize(Circuit(1), preserve=preserve, passes=chosen)  # It checks the options.
    anywhere = [each for each in chosen if each.preserves == "unitary"]
    if preserve == "first_row":  # That is a property of the whole, which a stretch does not have.
        chosen, preserve = anywhere, "unitary"

    @functools.cache  # The layers of an ansatz repeat.
    def later(circuit: Circuit) -> Circuit:
        return optimize(circuit, passes=anywhere)

    def optimized(whole: Program) -> Program:
        first = functools.partial(optimize, preserve=preserve, passes=chosen)
        return map_segments(whole, later, opening=first, gather=True)

    opened = expand(program, keep=lambda x: not isinstance(x, Composite), enter_verbatim=False)
    if opened is program:
        return optimized(program)
    return min(optimized(program), optimized(opened), key=_two_qubit_gates)


def _two_qubit_gates(program: Program) -> int:
    gates = (
        operation
        for item in program.walk()
        for operation in (item.definition.operations if isinstance(item, Composite) else [item])
        if isinstance(operation, Operation)
    )
    return lower(Circuit(program.num_qubits, gates)).two_qubit_count


def _is_observed(item: Instruction) -> bool:
    if type(item) is Operation:
        return False
    return any(isinstance(inner, Measure | PauliMeasure | Verbatim) for inner in walk([item]))


def _runs(body: Sequence[Instruction]) -> Iterator[tuple[bool, Sequence[Instruction]]]:
    """Neighbouring instructions that all are gates, or all are not."""
    for is_gate, run in itertools.groupby(body, key=lambda item: type(item) is Operation):
        yield is_gate, list(run)


def _gathered(body: Sequence[Instruction]) -> Iterator[tuple[bool, Sequence[Instruction]]]:
    """Stages of bound gates and of all else in turn, each instruction in the earliest it can be."""
    walls = (not (isinstance(item, Operation) and is_bound(item)) for item in body)
    found = Dag(body, list(map(wires_of, body))).stages(walls)
    return ((stage % 2 == 0, run) for stage, run in enumerate(found) if run)


def _inside(
    items: Iterable[Instruction],
    rewrite: Callable[[Sequence[Instruction]], Fragment],
    enter_verbatim: bool,
) -> Fragment:
    """Rewrite the bodies of blocks. A phase under a classical condition cannot be observed."""
    phases = []

    def body(block: Instruction, inner: Sequence[Instruction]) -> Sequence[Instruction]:
        made = rewrite(inner)
        if isinstance(block, Repeat | Verbatim):
            phases.append(made.phase * getattr(block, "count", 1))
        return made.operations

    done = [
        with_bodies(item, functools.partial(body, item))
        if isinstance(item, Block) and (enter_verbatim or not isinstance(item, Verbatim))
        else item
        for item in items
    ]
    return Fragment(done, total(phases))


def _as_plain_measurement(item: PauliMeasure, *, restore: bool) -> list[Instruction]:
    """Gather the parity on the last qubit, and with `restore`, undo that afterwards."""
    *others, last = item.qubits
    axes = zip(item.paulis, item.qubits, strict=True)
    change = [single(name, qubit) for pauli, qubit in axes for name in TO_Z[pauli.lower()]]
    change += [cx(qubit, last) for qubit in others]
    if item.inverted:
        change.append(single("x", last))
    undo = [operation.inverse() for operation in reversed(change)] if restore else []
    return [*change, Measure(last, item.bit), *undo]


def _with_body(program: Program, body: Fragment) -> Program:
    """A parameter that no gate uses any more can still be bound."""
    changed = attrs.evolve(
        program, instructions=body.operations, global_phase=program.global_phase + body.phase
    )
    if lost := set(program.parameters).difference(changed.parameters if program.parameters else ()):
        return attrs.evolve(changed, inputs=[*program.inputs, *lost])
    return changed


def _require_few(count: int) -> None:
    if count > MAX_OPERATIONS:
        raise LimitError(
            f"The program's loops expand past the limit of {MAX_OPERATIONS:,} operations. "
            "Use fewer repetitions, or a target that has loops."
        )
