"""Dynamic programs on a state vector. Shots travel together until a measurement parts them."""

import collections
import itertools
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from qsum_ir.backends.backend import Counts
from qsum_ir.backends.simulators.shots import draw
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
from qsum_ir.ir.program import Program
from qsum_ir.passes.programs import expand, split_final_measurements
from qsum_ir.support.checks import require_quick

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
    body, final = split_final_measurements(items)
    # The smaller part of each split goes on first, so that at most log2(shots) states wait.
    waiting = [_Branch(np.eye(1, 1 << program.num_qubits)[0], 0, shots, (body, 0, None))]
    counts, done, started = collections.Counter[int](), 0, time.process_time()
    while waiting:
        if (branch := waiting.pop()).todo is not None:
            waiting += sorted(_step(branch, rng), key=lambda part: -part.shots)
        else:
            counts.update(_measured(branch, final, rng))
            done += branch.shots
        if (seconds := time.process_time() - started) > _PATIENCE_SECONDS:
            job = f"Simulating {shots:,} shots of this dynamic program"
            in_all = seconds * shots / done if done else seconds
            require_quick(in_all, job, "Use fewer shots, or fewer qubits.")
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
        collapsed = halves[:, result] / weights[result] ** 0.5
        if isinstance(item, Measure):
            state[:, result] = collapsed
            bits = bits & ~(1 << item.bit) | result << item.bit
        else:
            state[:, 0] = collapsed
        yield branch._replace(state=state.ravel(), bits=bits, shots=shots)


def _measured(branch: _Branch, final: Mapping[int, int], rng: np.random.Generator) -> Counts:
    """`final` gives the qubit that each bit is read from."""
    kept = branch.bits & ~sum(1 << bit for bit in final)
    counts = collections.Counter[int]()
    for index, hits in draw(abs(branch.state) ** 2, branch.shots, rng).items():
        counts[kept | sum((index >> qubit & 1) << bit for bit, qubit in final.items())] += hits
    return counts
