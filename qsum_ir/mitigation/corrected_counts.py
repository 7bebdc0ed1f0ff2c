"""A program's whole histogram with each bit's misreads undone, where `readout` corrects one mean.

1. The inverse of the bits' confusion matrices is applied: Bravyi et al., Phys. Rev. A 103, 042605.
2. The nearest probability distribution to the result is taken: Smolin, Gambetta and Smith, Phys.
   Rev. Lett. 108, 070502 (2012).

Only the outcomes that were seen are kept. Where those are few of all that could be, the inverse
puts its corrections on their unseen neighbours, where they are lost. But the mean of each bit and
each pair can be corrected whatever the width, so step 2 also keeps close to those.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from qsum_ir.backends.backend import Counts
from qsum_ir.backends.programs import unmeasured
from qsum_ir.ir.gate_table import DEFINITIONS, Array
from qsum_ir.ir.gates import Gate
from qsum_ir.ir.operation import Operation
from qsum_ir.ir.program import Program
from qsum_ir.mitigation.readout import LEAST_CONTRAST
from qsum_ir.passes.programs import drop_fresh_resets, expand
from qsum_ir.support.text import counted

_MOST_DENSE_BITS = 22
"""Up to here there is a number for every outcome, which takes 34 MB."""
_MOST_WIDE_SHOTS = 20_000
"""Past it, every two outcomes that were seen meet, which takes seconds for so many."""
_PAIRS_AT_ONCE = 1 << 22
_OFF = "Leave correct_readout off."
_MOMENT_WEIGHT = 0.1
"""Our choice: how much an error in a bit's or a pair's mean counts, beside one in a share.
Thousands of outcomes can then follow those means, and two are not bent to follow their noise."""
_FIT = {"maxiter": 150, "gtol": 1e-5, "ftol": 1e-14}
"""The means settle far within what shots leave uncertain. Those of single bits do so first."""
_KEEP_OUTCOMES = {"x", "y", "swap"} | {name for name, row in DEFINITIONS.items() if row.axis == "z"}
"""The gates that take each outcome to just one."""


def faults(programs: Sequence[Program], shots: int) -> Iterator[str]:
    """Why the readout of these programs cannot be corrected."""
    for position, program in enumerate(programs):
        which = f"program {position}" if len(programs) > 1 else "the program"
        cannot = f"Cannot correct the readout of {which}"
        if drop_fresh_resets(expand(program, keep=lambda _: False)).is_dynamic:
            yield f"{cannot}: it has conditions, resets or mid-circuit measurements. {_OFF}"
            continue
        qubits = [qubit for qubit in _sources(program) if qubit is not None]
        if len(set(qubits)) < len(qubits):
            yield f"{cannot}: it measures a qubit into two bits. Measure each qubit once."
        if len(qubits) > _MOST_DENSE_BITS and shots > _MOST_WIDE_SHOTS:
            yield (
                f"{cannot}: with more than {_MOST_DENSE_BITS} measured bits, the limit is "
                f"{_MOST_WIDE_SHOTS:,} shots. Use fewer, or measure fewer qubits."
            )


def doubts(program: Program, shots: int) -> tuple[str, ...]:
    """A warning, if the program may have more outcomes than the shots can show."""
    measured = sum(qubit is not None for qubit in _sources(program))
    gates = (
        item for item in expand(program, keep=lambda _: False).walk() if type(item) is Operation
    )
    branchings = sum(
        len(operation.targets)
        for operation in gates
        if not (isinstance(operation.gate, Gate) and operation.gate.name in _KEEP_OUTCOMES)
    )
    if 2 ** min(measured, branchings) <= shots:
        return ()
    return (
        f"The {counted(measured, 'measured bit')} may have too many outcomes for a corrected "
        f"histogram from {counted(shots, 'shot')}. `corrected` undoes the misreads in the mean of "
        "each bit and each pair of bits, and in outcomes that occur often, but not in rare "
        "outcomes or in the parity of many bits. For those, measure fewer qubits.",
    )


def corrected(
    program: Program, counts: Counts, zeros: Counts, ones: Counts
) -> dict[int, float] | None:
    """The probability of each outcome, given the counts of the two calibrations.

    None if a calibration has no shots, or hardly tells some bit's 0 from its 1.
    """
    if not (counts and zeros and ones):
        return None
    measured = [bit for bit, qubit in enumerate(_sources(program)) if qubit is not None]
    low, high = (_shares(run) @ _bits(run, measured) for run in (zeros, ones))
    if (high - low < LEAST_CONTRAST).any():
        return None
    # For each bit, by its true value and then by the one that was read.
    inverses = np.moveaxis(np.array([[high, high - 1], [-low, 1 - low]]) / (high - low), -1, 0)
    undo = _densely if len(measured) <= _MOST_DENSE_BITS else _pairwise
    bits, shares = _bits(counts, measured), _shares(counts)
    moments = _moments(_signs((bits - low) / (high - low)), shares)
    chances = _nearest_with(moments, _signs(bits), undo(inverses, bits, shares))
    return {outcome: p for outcome, p in sorted(zip(counts, chances.tolist(), strict=True)) if p}


def _densely(inverses: Array, bits: Array, shares: Array) -> Array:
    places = bits @ (1 << np.arange(len(inverses)))
    vector = np.bincount(places, shares, 1 << len(inverses))
    for bit, inverse in enumerate(inverses):
        vector = np.einsum("ij,ajb->aib", inverse, vector.reshape(-1, 2, 1 << bit)).ravel()
    return np.asarray(vector[places])


def _pairwise(inverses: Array, bits: Array, shares: Array) -> Array:
    """The same numbers. An entry's logarithm is a sum over bits, and each difference negates it."""
    logarithms = np.log(np.maximum(abs(inverses), 1e-300))
    by_true = np.hstack([logarithms[np.arange(len(inverses)), true, bits] for true in (0, 1)])
    signs, rows = 1 - 2 * (bits.sum(axis=1) % 2), np.hstack([1.0 - bits, bits])
    blocks = np.array_split(rows, 1 + len(rows) ** 2 // _PAIRS_AT_ONCE)
    sums = [np.exp(block @ by_true.T) @ (signs * shares) for block in blocks]
    return np.asarray(signs * np.concatenate(sums))


def _nearest_with(moments: Array, signs: Array, values: Array) -> Array:
    """The distribution that is nearest to `values`, and whose moments are nearest to `moments`.

    It is the nearest one to the values less a tilt, which has a term for each moment. Those terms
    are the Lagrange multipliers of the least squares, and maximise its dual.
    """
    from scipy.optimize import minimize

    def tilted(terms: Array) -> Array:
        tilt = ((signs @ terms.reshape(moments.shape)) * signs).sum(axis=1) / 2
        return _nearest_distribution(values - tilt)

    def negated_dual(terms: Array) -> tuple[float, Array]:
        chances = tilted(terms)
        gaps = (_moments(signs, chances) - moments).ravel()
        distance = ((chances - values) ** 2).sum()
        dual = distance + terms @ gaps - terms @ terms / (2 * _MOMENT_WEIGHT)
        return -dual / 2, (terms / _MOMENT_WEIGHT - gaps) / 2

    start = np.zeros(moments.size)
    return tilted(minimize(negated_dual, start, jac=True, method="L-BFGS-B", options=_FIT).x)


def _signs(bits: Array) -> Array:
    """Each bit's Z, after a column of ones."""
    return np.column_stack([np.ones(len(bits)), 1.0 - 2 * bits])


def _moments(signs: Array, shares: Array) -> Array:
    """The mean of each product of two columns: of each bit's Z, and each pair's ZZ."""
    moments = (signs.T * shares) @ signs
    np.fill_diagonal(moments, 0.0)
    return np.asarray(moments)


def _nearest_distribution(values: Array) -> Array:
    """Every value lowered by the same amount, but not below 0, so that they sum to 1."""
    excesses = (np.sort(values)[::-1].cumsum() - 1) / np.arange(1, len(values) + 1)
    return np.asarray(np.maximum(values - excesses.max(), 0.0))


def _sources(program: Program) -> Sequence[int | None]:
    return unmeasured(drop_fresh_resets(program)).bits


def _bits(counts: Counts, measured: Sequence[int]) -> Array:
    return np.array([[outcome >> bit & 1 for bit in measured] for outcome in counts], dtype=int)


def _shares(counts: Counts) -> Array:
    hits = np.array(list(counts.values()), dtype=float)
    return np.asarray(hits / hits.sum())
