"""A program as a device takes it: written out, shortened, and its last measurements set apart."""

import functools
import itertools
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence

import attrs

from qsum_ir.devices.device import Device, dialect_of
from qsum_ir.devices.feed_forward import FeedForward
from qsum_ir.devices.native_gates import NATIVE_NAMES
from qsum_ir.devices.options import Compilation
from qsum_ir.errors import QsumWarning
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gates import Gate
from qsum_ir.ir.instructions import (
    KINDS,
    Barrier,
    Block,
    Composite,
    Delay,
    If,
    Instruction,
    Measure,
    Reset,
    Verbatim,
    While,
    walk,
    with_bodies,
)
from qsum_ir.ir.operation import Operation
from qsum_ir.ir.parameters import call
from qsum_ir.ir.program import Program, measures
from qsum_ir.passes.optimize import Preserved, compiler_passes, optimize
from qsum_ir.passes.programs import (
    expand,
    keep_light_cone,
    optimize_program,
    split_final_measurements,
    without_fresh_resets,
)
from qsum_ir.passes.rewrite import lowered_count

BARRIER_GATE = Gate("p", (0.0,))
"""How a `Circuit`, which holds only gates, spells a barrier."""

_FEATURES: Mapping[str, str] = {
    "measure": "a measurement in mid-circuit",
    "reset": "a reset",
    "if": "an if",
    "while": "a while loop",
    "nested": "a measurement, a reset or a condition inside a condition",
}


@attrs.frozen
class Prepared:
    program: Program
    """With no last measurements. A `Verbatim` holds only gates, and a `Delay` is in seconds."""
    finals: Mapping[int, int]
    """The qubit that gives each bit at the end."""
    faults: Sequence[str]

    @functools.cached_property
    def qubits(self) -> list[int]:
        """Those that are needed: first the ones that give a bit, in the order of their bits."""
        return list(dict.fromkeys([*self.finals.values(), *self.program.used_qubits])) or [0]

    @functools.cached_property
    def wires(self) -> dict[int, int]:
        """The router's number for each. Their order stays, so that a simulator keeps it."""
        return {qubit: wire for wire, qubit in enumerate(sorted(self.qubits))}


def prepared(program: Program, device: Device, how: Compilation | None) -> Prepared:
    """Without `how`, the program is one of an estimate's: only gates, on qubits that all count."""
    if how is None:
        every_qubit = {qubit: qubit for qubit in range(program.num_qubits)}
        return Prepared(expand(program, keep=lambda _: False), every_qubit, ())
    features, faults, verbatim = dialect_of(device).features, list[str](), how.verbatim
    program = expand(program, keep=lambda item: isinstance(item, Composite | Verbatim))
    if is_boxed := verbatim or any(type(item) is Verbatim for item in program.walk()):
        program = attrs.evolve(program, instructions=_boxed(program.instructions, verbatim))
    if how.literal:
        program = _gate_by_gate(program, device)

    def stays_whole(item: Instruction) -> bool:
        return type(item) is Verbatim or (how.literal and _is_native_wait(item, device))

    program = expand(program, keep=stays_whole, enter_verbatim=False)
    read_once = "measure" not in features
    body, finals = split_final_measurements(program.instructions, read_once=read_once)
    if not measures(program):
        finals = {qubit: qubit for qubit in program.used_qubits}
    elif how.rewrites and not set(program.used_qubits) <= set(finals.values()):
        needed = keep_light_cone(program).instructions
        body, finals = split_final_measurements(needed, read_once=read_once)
    if not verbatim:
        body = list(without_fresh_resets(body))
    body = list(_timed(body, device, faults, rounds=not verbatim))
    if "feed_forward" in features:
        features |= {"measure", "reset", "if", "nested"}
    faults += [
        f"The program has {_FEATURES[feature]}, and the device has none. Remove it, or use a "
        "simulator or a device that runs dynamic circuits."
        for feature in dict.fromkeys(_needs(body))
        if feature not in features
    ]
    if "feed_forward" in features:
        feed = FeedForward(is_boxed, faults)
        body = [*feed.rewritten(body), *feed.readings(finals, program.num_qubits)]
        if lost := feed.unreported(finals):
            message = f"{device.name} does not report measure_ff, so bit(s) {lost} will read 0."
            warnings.warn(message, QsumWarning, stacklevel=2)
    width = max([program.num_qubits, *(qubit + 1 for qubit in finals.values())])
    return Prepared(Program(width, body), dict(sorted(finals.items())), faults)


def _with_barriers(body: Iterable[Instruction]) -> Iterator[Instruction]:
    """With a barrier in place of each `p(0)`. Those that come in a row make one."""
    qubits: list[int] = []
    for item in body:
        is_barrier = type(item) is Operation and item.gate == BARRIER_GATE and not item.qubits[1:]
        if qubits and (not is_barrier or item.qubits[0] in qubits):
            yield Barrier(qubits)
            qubits = []
        if is_barrier:
            qubits += item.qubits
        else:
            yield item
    if qubits:
        yield Barrier(qubits)


def fenced(source: Circuit | Program) -> Program:
    """A `Circuit` as a program with the barriers that it spells. A program has its own."""
    if isinstance(source, Program):
        return source
    body = _with_barriers(source.operations)
    return Program(source.num_qubits, body, global_phase=source.global_phase)


def spelled_out(source: Circuit | Program) -> Circuit:
    """The reverse of `fenced`, for a backend that takes only gates."""
    if isinstance(source, Circuit):
        return source
    flat, gates = expand(source, keep=lambda _: False), list[Operation]()
    for item in flat.instructions:
        if isinstance(item, Operation):
            gates.append(item)
        elif isinstance(item, Barrier):
            gates += (Operation(BARRIER_GATE, (qubit,)) for qubit in item.qubits)
    return Circuit(flat.num_qubits, gates, global_phase=flat.global_phase)


def _is_native_wait(item: Instruction, device: Device) -> bool:
    """Whether it is an identity gate, on a device where that takes the time of a pulse."""
    is_identity = isinstance(item, Composite) and item.name.lower() in ("i", "id")
    return is_identity and "i" in dialect_of(device).spellings


def _gate_by_gate(program: Program, device: Device) -> Program:
    """With `p(0)` after each gate, where a literal translation plays the pulses that wait."""
    dialect = dialect_of(device)

    def stays_whole(item: Instruction) -> bool:
        if not isinstance(item, Composite):
            return isinstance(item, Verbatim)
        name = item.name.lower()
        return NATIVE_NAMES.get(name, name) in device.gates or name in dialect.spellings

    def parted(body: Iterable[Instruction]) -> Iterator[Instruction]:
        for item in body:
            # The gates under a condition that is fed forward can only be one pulse.
            if isinstance(item, If | While) and "feed_forward" not in dialect.features:
                yield with_bodies(item, parted)
                continue
            yield item
            if isinstance(item, Operation | Composite):
                yield from (Operation(BARRIER_GATE, (qubit,)) for qubit in item.qubits)

    opened = expand(program, keep=stays_whole, enter_verbatim=False)
    return attrs.evolve(opened, instructions=parted(opened.instructions))


def _boxed(body: Iterable[Instruction], verbatim: bool) -> Iterator[Instruction]:
    """With a `Verbatim` around each run of gates that is sent as written, and around no more."""
    for are_gates, each in itertools.groupby(body, lambda x: isinstance(x, Operation | Composite)):
        run = list(each)
        if are_gates:
            yield from [Verbatim(run)] if verbatim else run
            continue
        for item in run:
            if isinstance(item, Verbatim):
                yield from _boxed(item.body, True)
            elif isinstance(item, Block):
                yield with_bodies(item, lambda inner: _boxed(inner, verbatim))
            else:
                yield item


def _timed(
    body: Iterable[Instruction], device: Device, faults: list[str], *, rounds: bool
) -> Iterator[Instruction]:
    """With delays in seconds, on the device's grid. An ideal simulator loses nothing to them."""
    step, tick = device.delay_step, dialect_of(device).tick
    for item in body:
        if isinstance(item, If | While):
            yield with_bodies(item, lambda inner: _timed(inner, device, faults, rounds=rounds))
        elif type(item) is not Delay:
            yield item
        elif step is None and not device.is_simulator:
            faults.append("The program has a delay, and the device takes none. Remove it.")
        elif item.seconds is None and tick is None and not device.is_simulator:
            faults.append("A delay is in dt, which the device does not define. Give it in ns.")
        elif step is None or (item.seconds is None and tick is None):
            yield Barrier(item.qubits)
        else:
            seconds = item.duration * (tick or 0) if item.seconds is None else item.seconds
            if rounds:  # Unlike `round`, this takes a length that holds parameters.
                seconds = call("floor", seconds / step + 0.5) * step
            yield Delay(item.qubits, seconds)


def _needs(body: Sequence[Instruction]) -> Iterator[str]:
    for item in walk(body):
        if isinstance(item, Measure | Reset | If | While):
            yield KINDS[type(item)]
        if isinstance(item, If):
            inner = itertools.islice(walk([item]), 1, None)
            yield from ("nested" for x in inner if isinstance(x, Measure | Reset | If | While))


def rewritten(program: Program, *, constants: bool) -> Program:
    """The same distribution in fewer gates, for a program that is about to be routed.

    Only with `constants` does a rewrite use the fact that the qubits start at 0.
    """
    # Gates that a barrier holds apart are there to be run, even if they meet only zeros.
    later = itertools.dropwhile(lambda x: not isinstance(x, Barrier | Delay), program.instructions)
    is_fenced = not all(isinstance(item, Barrier | Measure) for item in later)
    preserve: Preserved = "first_column" if constants and not is_fenced else "unitary"
    passes = compiler_passes(preserve, before_routing=True)
    return optimize_program(program, preserve=preserve, passes=passes)


@functools.lru_cache(maxsize=8)
def shortened(state: Circuit) -> Circuit:
    """The same state, phase included, if that takes fewer two-qubit gates and has no barrier."""
    if any(operation.gate == BARRIER_GATE for operation in state.operations):
        return state
    passes = compiler_passes("first_column", before_routing=False)
    found = optimize(state, preserve="first_column", passes=passes)
    return min(state, found, key=lambda each: lowered_count(each.operations, each.num_qubits))
