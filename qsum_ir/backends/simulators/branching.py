"""Dynamic programs on a state vector. Shots travel together until a measurement parts them."""

import collections
import itertools
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from qsum_ir.backends.backend import Counts
from qsum_ir.errors import LimitError
from qsum_ir.ir.circuit import MAX_STATE_QUBITS
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.instructions import (
    If,
    Instruction,
    Measure,
    PauliMeasure,
    Repeat,
    Reset,
    While,
    walk,
)
from qsum_ir.ir.operation import Operation, evolve
from qsum_ir.ir.program import Program, mid_circuit_measurements
from qsum_ir.passes.programs import expand
from qsum_ir.vectors.trains.evolution import MAX_SECONDS

MAX_TURNS = 20_000
"""Of `while` loops in one shot. A loop that gets this far most likely never ends."""
_PATIENCE_SECONDS = 10.0
"""After this long, the pace so far says whether the rest would pass the limit."""

_Todo: TypeAlias = "tuple[Sequence[Instruction], int, _Todo] | None"
"""A body, the position reached in it, and what follows that body."""


class _Branch(NamedTuple):
    """Shots that have had the same results so far."""

    state: Array
    bits: int
    shots: int
    todo: _Todo
    turns: int = 0


def require_narrow(program: Program, backend: str, limit: int = MAX_STATE_QUBITS) -> None:
    if program.num_qubits > limit:
        raise LimitError(
            f"The dynamic program uses {program.num_qubits} qubits, past the limit of {limit} on "
            f"{backend}. Use fewer qubits, or measure only at the end."
        )


def require_ending(program: Program, shots: int, *, noisy: bool = False) -> None:
    """Refuse an endless loop before it reaches an SDK's simulator, which cannot be interrupted."""
    loops = [item for item in program.walk() if isinstance(item, While)]
    if noisy:  # A misread bit can end any loop that measures what it tests.
        loops = [loop for loop in loops if _written(loop).isdisjoint(loop.condition.bits)]
    if loops and program.num_qubits <= MAX_STATE_QUBITS:
        sample(program, shots, np.random.default_rng(0))


def _written(loop: While) -> set[int]:
    return {item.bit for item in walk(loop.body) if isinstance(item, Measure | PauliMeasure)}


def sample(program: Program, shots: int, rng: np.random.Generator) -> Counts:
    """Counts over the bits of a bound program that has no barriers or delays."""
    items = expand(program, keep=lambda item: isinstance(item, Repeat)).instructions
    reused = set(mid_circuit_measurements(items))
    final = {i: x for i, x in enumerate(items) if isinstance(x, Measure) and i not in reused}
    body = [item for position, item in enumerate(items) if position not in final]
    # The smaller part of each split goes on first, so that at most log2(shots) states wait.
    waiting = [_Branch(np.eye(1, 1 << program.num_qubits)[0], 0, shots, (body, 0, None))]
    counts, done, started = collections.Counter[int](), 0, time.process_time()
    while waiting:
        if (branch := waiting.pop()).todo is not None:
            waiting += sorted(_step(branch, rng), key=lambda part: -part.shots)
        else:
            counts.update(_measured(branch, list(final.values()), rng))
            done += branch.shots
        _require_pace(time.process_time() - started, done, shots)
    return counts


def _step(branch: _Branch, rng: np.random.Generator) -> Iterator[_Branch]:
    assert branch.todo is not None
    body, position, rest = branch.todo
    if position == len(body):
        yield branch._replace(todo=rest)
        return
    after: _Todo = (body, position + 1, rest)
    match item := body[position]:
        case Measure() | Reset():
            yield from _split(branch._replace(todo=after), item, rng)
        case If():
            chosen = item.then if item.condition.holds(branch.bits) else item.otherwise
            yield branch._replace(todo=(chosen, 0, after))
        case While() if item.condition.holds(branch.bits):
            if branch.turns == MAX_TURNS:
                raise LimitError(
                    f"A while loop had not ended after the limit of {MAX_TURNS:,} turns. "
                    "Check that its body can change the bits that its condition reads."
                )
            yield branch._replace(todo=(item.body, 0, branch.todo), turns=branch.turns + 1)
        case Repeat() if item.count:
            again = ([Repeat(item.count - 1, item.body)], 0, after)
            yield branch._replace(todo=(item.body, 0, again))
        case Operation():
            later = (body[place] for place in range(position, len(body)))
            gates = list(itertools.takewhile(lambda x: isinstance(x, Operation), later))
            state = evolve(branch.state, gates)  # type: ignore[arg-type]
            yield branch._replace(state=state, todo=(body, position + len(gates), rest))
        case _:  # A loop that is over.
            yield branch._replace(todo=after)


def _split(branch: _Branch, item: Measure | Reset, rng: np.random.Generator) -> Iterator[_Branch]:
    halves = branch.state.reshape(-1, 2, 1 << item.qubit)
    weights = (abs(halves) ** 2).sum(axis=(0, 2))
    ones = int(rng.binomial(branch.shots, weights[1] / weights.sum()))
    for result, shots in enumerate((branch.shots - ones, ones)):
        if not shots:
            continue
        state, bits = np.zeros_like(halves), branch.bits
        state[:, result * isinstance(item, Measure)] = halves[:, result] / weights[result] ** 0.5
        if isinstance(item, Measure):
            bits = bits & ~(1 << item.bit) | result << item.bit
        yield branch._replace(state=state.ravel(), bits=bits, shots=shots)


def _measured(branch: _Branch, final: Sequence[Measure], rng: np.random.Generator) -> Counts:
    chances = abs(branch.state) ** 2
    hits = rng.multinomial(branch.shots, chances / chances.sum())
    kept = branch.bits & ~sum(1 << item.bit for item in final)
    counts = collections.Counter[int]()
    for index in np.flatnonzero(hits).tolist():
        counts[kept | sum((index >> x.qubit & 1) << x.bit for x in final)] += int(hits[index])
    return counts


def _require_pace(seconds: float, done: int, shots: int) -> None:
    if seconds > MAX_SECONDS or (
        seconds > _PATIENCE_SECONDS and seconds * shots > MAX_SECONDS * done > 0
    ):
        raise LimitError(
            f"Simulating {shots:,} shots of this dynamic program would take more than the limit "
            f"of {MAX_SECONDS // 60} minutes. Use fewer shots, or fewer qubits."
        )
