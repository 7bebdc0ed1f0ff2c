"""Shots drawn from exact probabilities: from a list of them all, or bit by bit along a chain."""

from collections.abc import Callable, Sequence

import numpy as np

from qsum_ir.backends.backend import Counts
from qsum_ir.errors import LimitError
from qsum_ir.ir.gate_table import Array
from qsum_ir.support.checks import MAX_DENSE_VALUES

MAX_OUTCOMES = MAX_DENSE_VALUES


def draw(probabilities: Array, shots: int, rng: np.random.Generator) -> Counts:
    hits = rng.multinomial(shots, probabilities / probabilities.sum())
    return {int(outcome): int(hits[outcome]) for outcome in np.flatnonzero(hits)}


def draw_along_chain(
    branch: Callable[[int, Array], tuple[Array, Array]],
    bits: Sequence[int],
    shots: int,
    rng: np.random.Generator,
    at_once: int,
) -> Counts:
    """Splits the shots at each site, so that the time goes with the outcomes that occur.

    Site i gives the outcome's bit `bits[i]`. `branch` takes a site and a bond's vector for each of
    up to `at_once` outcomes so far. It gives the next vectors and their weights, for 0 and for 1.
    """
    counts: dict[int, int] = {}
    stack = [(0, np.ones((1, 1)), np.array([shots]), np.array([0], dtype=object))]
    while stack:
        site, vectors, hits, outcomes = stack.pop()
        if len(counts) + len(hits) > MAX_OUTCOMES:
            raise too_many_outcomes(shots, MAX_OUTCOMES)
        if site == len(bits):
            counts.update(zip(outcomes.tolist(), hits.tolist(), strict=True))
            continue
        branches, weights = branch(site, vectors)
        ones = rng.binomial(hits, weights[1] / weights.sum(axis=0))
        hits = np.concatenate([hits - ones, ones])
        outcomes = np.concatenate([outcomes, outcomes + (1 << bits[site])])
        vectors, seen = np.concatenate(branches), np.flatnonzero(hits)
        for start in range(0, len(seen), at_once):
            part = seen[start : start + at_once]
            stack.append((site + 1, vectors[part], hits[part], outcomes[part]))
    return counts


def too_many_outcomes(shots: int, limit: int) -> LimitError:
    return LimitError(
        f"{shots:,} shots give more than the limit of {limit:,} different outcomes, past what "
        "memory holds. Use fewer shots."
    )
