"""A job's programs made ready for a device, an ideal simulator, or a backend of plain circuits."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import attrs

from qsum_ir.backends.backend import Counts, Experiment
from qsum_ir.devices.compiled import CompiledCircuit, read_bits
from qsum_ir.devices.device import Device
from qsum_ir.devices.footprint import Footprint, Written, as_written, footprint_of
from qsum_ir.devices.options import Compilation
from qsum_ir.devices.pipeline import Sweep, compile_job
from qsum_ir.ir.instructions import (
    Barrier,
    Composite,
    Delay,
    Instruction,
    Measure,
    PauliMeasure,
    Repeat,
    bits_of,
    without,
)
from qsum_ir.ir.operation import single
from qsum_ir.ir.program import Program, compacted, measures
from qsum_ir.passes.programs import drop_fresh_resets, expand, keep_light_cone, optimize_program


class Unmeasured(NamedTuple):
    """A program that is not dynamic, as its gates and the place of each bit."""

    gates: Program
    bits: tuple[int | None, ...]
    """For each classical bit, the qubit that is measured into it, if any."""


def compile_experiments(experiments: Sequence[Experiment], device: Device) -> list[CompiledCircuit]:
    """One job on a device. Neighbours with the same program are a sweep, and are routed once."""
    own = [experiment for experiment in experiments if experiment.calibration is None]
    how = own[0].compilation if own else None
    compiled = compile_job(_sweeps(own), device, how, shots=[e.shots for e in experiments])
    if not (calibrations := experiments[len(own) :]):
        return compiled
    of_program = {e.program: each for e, each in zip(own, compiled, strict=True)}
    return compiled + [_calibration(of_program[e.program], e.calibration) for e in calibrations]


def _sweeps(experiments: Sequence[Experiment]) -> list[Sweep]:
    alike = itertools.groupby(experiments, lambda experiment: experiment.program)
    return [Sweep(program, [e.point for e in group]) for program, group in alike]


class DeviceCounts(dict[int, int]):
    """A program's counts, with the footprint of the circuit that gave them."""

    def __init__(self, counts: Counts, footprint: Footprint) -> None:
        super().__init__(counts)
        self.footprint = footprint


def footprints(
    experiments: Sequence[Experiment], compiled: Sequence[CompiledCircuit], *, noisy: bool
) -> list[Footprint]:
    """Of each circuit of a job. A user's program is set beside what was written, if `noisy`.

    Without noise, it cannot matter which gates the compiler has dropped.
    """
    sizes = [Written()] * len(experiments)
    how = experiments[0].compilation if experiments else None
    if noisy and how and not (how.literal or how.verbatim):
        own, place = [e for e in experiments if e.calibration is None], 0
        for sweep in _sweeps(own):
            size = as_written(sweep.bound_if_fixed(), cancels_pairs=how.optimize)
            sizes[place : place + len(sweep.points)] = [size] * len(sweep.points)
            place += len(sweep.points)
    return list(map(footprint_of, compiled, sizes))


def _calibration(compiled: CompiledCircuit, value: int | None) -> CompiledCircuit:
    """On the same qubits, and read into the same bits."""
    columns = sorted({column for column in compiled.bits if column is not None})
    flips = [single("x", qubit) for qubit in range(len(columns)) if value]
    reads = [Measure(qubit, qubit) for qubit in range(len(columns))]
    program = Program(len(columns), [*flips, *reads], bit_registers=[("c", len(columns))])
    how = Compilation(optimize=False, layout=tuple(compiled.qubits[column] for column in columns))
    (found,) = compile_job([Sweep(program)], compiled.device, how)
    moved = dict(zip(columns, found.bits, strict=True))
    return attrs.evolve(found, bits=tuple(None if c is None else moved[c] for c in compiled.bits))


@functools.lru_cache(maxsize=8)  # The points of a sweep share their program.
def simplified_for_simulation(program: Program) -> Program:
    """What decides an ideal run's counts: no timing, and only the qubits that reach a bit."""
    opened = expand(program, keep=lambda item: isinstance(item, Repeat | Composite | PauliMeasure))
    timeless = _with(opened, without(opened.instructions, (Barrier, Delay)))
    needed = keep_light_cone(drop_fresh_resets(timeless))
    telling = _with(needed, list(_without_fresh_measurements(needed.instructions)))
    return compacted(telling if measures(telling) else _with(needed, []))


def unmeasured(program: Program) -> Unmeasured:
    """Its loops are kept."""
    flat = compacted(expand(program, keep=lambda item: isinstance(item, Repeat)))
    qubits = {item.bit: item.qubit for item in flat.instructions if isinstance(item, Measure)}
    gates = without(flat.instructions, (Measure, Barrier))
    return Unmeasured(_with(flat, gates), tuple(map(qubits.get, range(program.num_bits))))


def through_circuits(
    experiments: Sequence[Experiment],
    sample: Callable[[Sequence[Experiment]], Sequence[Counts]],
    *,
    ideal: bool,
) -> list[Counts]:
    """The counts of programs that are not dynamic, from a `sample` that measures every qubit."""

    @functools.lru_cache(maxsize=1)
    def prepared(program: Program, optimized: bool) -> Unmeasured:
        if ideal:
            return unmeasured(simplified_for_simulation(program))
        plain = drop_fresh_resets(program)
        return unmeasured(optimize_program(keep_light_cone(plain)) if optimized else plain)

    parts = [
        prepared(e.program, bool(e.compilation and e.compilation.optimize)) for e in experiments
    ]
    results = sample(
        [
            Experiment(e.bound(part.gates), e.shots)
            for e, part in zip(experiments, parts, strict=True)
        ]
    )
    return [read_bits(counts, part.bits) for counts, part in zip(results, parts, strict=False)]


def on_ideal(
    experiments: Sequence[Experiment],
    plain: Callable[[Sequence[Experiment]], Sequence[Counts]],
    dynamic: Callable[[Program, int], Counts],
) -> list[Counts]:
    """A job on an ideal simulator, where only dynamic programs need more than their gates."""
    if not any(experiment.compilation for experiment in experiments):
        return list(plain(experiments))
    simplified = [simplified_for_simulation(experiment.program) for experiment in experiments]
    static = [
        e for e, program in zip(experiments, simplified, strict=True) if not program.is_dynamic
    ]
    counted = iter(through_circuits(static, plain, ideal=True) if static else ())
    return [
        dynamic(e.bound(program), e.shots) if program.is_dynamic else next(counted)
        for e, program in zip(experiments, simplified, strict=True)
    ]


def _with(program: Program, instructions: Sequence[Instruction]) -> Program:
    if tuple(instructions) == program.instructions:
        return program
    return attrs.evolve(program, instructions=instructions)


def _without_fresh_measurements(body: Sequence[Instruction]) -> Iterator[Instruction]:
    """Measuring an untouched qubit into an untouched bit changes nothing."""
    qubits: set[int] = set()
    bits: set[int] = set()
    for item in body:
        if not isinstance(item, Measure) or item.qubit in qubits or item.bit in bits:
            qubits.update(item.qubits)
            bits.update(bits_of(item))
            yield item
