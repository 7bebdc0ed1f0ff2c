"""Shortening a user's circuit before it runs: by rewriting its gates, never by simulating it."""

import functools
import itertools

from qsum_ir.devices.preparation import BARRIER_GATE
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.instructions import Barrier, Delay, Measure
from qsum_ir.ir.program import Program
from qsum_ir.passes.optimize import Preserved, compiler_passes, optimize
from qsum_ir.passes.programs import optimize_program
from qsum_ir.passes.rewrite import lowered_count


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
