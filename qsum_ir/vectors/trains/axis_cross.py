"""Trains of functions of several variables, by cross approximation over whole axes.

Each sweep samples every axis in full, through the best points that earlier sweeps found. It is
judged on fresh points, and the worst of those join the next sweep (Oseledets and Tyrtyshnikov,
"TT-cross approximation for multidimensional arrays", 2010).
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.support.progress import progress
from qsum_ir.vectors.scalars import ONE, Scaled, normalized
from qsum_ir.vectors.trains.train import TensorTrain, kept_rank, svd

Entries: TypeAlias = Callable[[Sequence[Array]], Array]
"""From one array of indices for each axis, which broadcast together, to the values there."""

_CHECKS = 4096
_UNIFORM = 0.25
_MAX_SWEEPS = 24
_MAX_BLOCK = 1 << 23
_ROUNDING = 1e-14


@attrs.frozen(eq=False)
class Crossed:
    """`cores[k]` has the shape (bond before, length of axis k, bond after)."""

    cores: tuple[Array, ...]
    error: float
    """The 2-norm error on fresh points, as a share of the norm."""
    mass: float
    """An estimate of the sum of the entries' sizes."""

    @property
    def rank(self) -> int:
        return max(map(len, self.cores))

    def total(self, weights: Sequence[Array]) -> complex:
        row = np.ones(1)
        for core, along in zip(self.cores, weights, strict=True):
            row = row @ np.tensordot(core, along, (1, 0))
        return complex(row.item())

    def profiles(self) -> list[Array]:
        """For each axis, the norms of the slices across it, up to a factor."""
        (cores, _), found, carried = _orthogonal(self.cores), [], np.ones((1, 1))
        for core in cores:
            centre = np.tensordot(carried, core, 1)
            found.append(np.linalg.norm(centre, axis=(0, 2)))
            carried = np.asarray(np.linalg.qr(centre.reshape(-1, centre.shape[2]), mode="r"))
        return found

    def to_train(self) -> TensorTrain:
        """The same numbers by bits, with the first axis on the highest qubits."""
        cores, size = _orthogonal([core.T for core in self.cores[::-1]])
        bits, carried = [], np.ones((1, 1))
        for core in cores:
            rest = np.tensordot(carried, core, 1)
            while rest.shape[1] > 1:
                below, length, above = rest.shape
                rows = rest.reshape(below, length // 2, 2, above).swapaxes(1, 2)
                basis, singular, right = svd(rows.reshape(2 * below, -1))
                rank = kept_rank(singular)
                bits.append(basis[:, :rank].reshape(below, 2, rank))
                rest = (singular[:rank, None] * right[:rank]).reshape(rank, length // 2, above)
            carried = rest[:, 0]
        return TensorTrain.from_cores(bits, size * Scaled.of(carried.item()))


def cross(
    entries: Entries,
    shape: Sequence[int],
    start: Sequence[int],
    goal: float,
    rank: int,
    work: float,
) -> Crossed:
    """The first approximation within `goal`, or the best of at most this rank.

    `start` is a point where the entries are large. `work` is the most entries to ask for.
    """
    random, count = np.random.default_rng(0), len(shape)
    pivots = [np.array([start])] * count
    hints = np.column_stack([random.integers(length, size=4) for length in shape])
    tried: list[Crossed] = []
    with progress("Sampling the function", _MAX_SWEEPS) as advance:
        for sweep in range(_MAX_SWEEPS):
            order = range(count)[:: -1 if sweep % 2 else 1]
            cores, pivots, spread = _sweep(entries, shape, order, pivots, hints, goal, rank)
            crossed, worst = _checked(entries, cores, spread, random)
            tried.append(crossed)
            hints = worst[: max(4, crossed.rank // 2)]
            work -= 2 * sum(core.size for core in cores)
            largest = max(core.size for core in cores)
            # The first sweep's checks are drawn from a poor idea of where the entries are large.
            stalled = len(tried) > 5 and crossed.error > 0.8 * tried[-5].error
            if (sweep and crossed.error <= goal) or stalled or work < 0 or largest > _MAX_BLOCK / 2:
                break
            if len(tried) > 1 and tried[-2].rank >= rank:
                break
            advance()
    best = min(tried[1:] or tried, key=lambda each: each.error)
    return best if best.error <= goal else tried[-1]


def _sweep(
    entries: Entries,
    shape: Sequence[int],
    order: range,
    pivots: list[Array],
    hints: Array,
    goal: float,
    rank: int,
) -> tuple[list[Array], list[Array], list[Array]]:
    """Cores, the points that lead up to each axis, and how the entries' size spreads along it.

    A point is a row with an index for every axis, of which only some matter.
    """
    import scipy.linalg

    cores, spread, ahead = list(pivots), list(pivots), list(pivots)
    before = pivots[0][:1]
    for step, axis in enumerate(order):
        is_last = axis == order[-1]
        after = hints[:1] if is_last else np.concatenate([pivots[axis], hints])
        indices = [np.arange(shape[axis])[:, None]] * len(shape)
        for other in order[:step]:
            indices[other] = before[:, other, None, None]
        for other in order[step + 1 :]:
            indices[other] = after[:, other]
        block = entries(indices).reshape(len(before), shape[axis], len(after))
        spread[axis], ahead[axis] = np.abs(block).sum(axis=(0, 2)), before
        if not is_last:
            columns = block.reshape(-1, len(after))
            # A hint where the function is small has as much to tell as any other.
            sizes = np.abs(columns).max(axis=0)
            basis, singular, _ = svd(columns / np.where(sizes > 1e-250, sizes, 1.0))
            floor = max(goal / 10 / len(shape), _ROUNDING) * singular[0]
            basis = basis[:, : min(kept_rank(singular, floor), rank)]
            rows = scipy.linalg.qr(basis.T, mode="r", pivoting=True)[1][: basis.shape[1]]
            block = np.linalg.solve(basis[rows].T, basis.T).T.reshape(len(before), shape[axis], -1)
            before = before[rows // shape[axis]]
            before[:, axis] = rows % shape[axis]
        cores[axis] = block if order.step > 0 else block.T
    return cores, ahead, spread


def _checked(
    entries: Entries, cores: list[Array], spread: list[Array], random: np.random.Generator
) -> tuple[Crossed, Array]:
    """The error by importance sampling, and the points in order of what they add to it."""
    # Some points are drawn evenly, and the rest where the entries are large.
    uniform = np.arange(_CHECKS) < _UNIFORM * _CHECKS
    columns, odds, rows = [], np.ones(_CHECKS), np.ones((_CHECKS, 1))
    for core, sizes in zip(cores, spread, strict=True):
        length = len(sizes)
        chances = sizes / (sizes.sum() or 1.0) + 0.05 / length
        chances /= chances.sum()
        drawn = random.choice(length, _CHECKS, p=chances)
        columns.append(at := np.where(uniform, random.integers(length, size=_CHECKS), drawn))
        odds *= chances[at] * length
        rows = np.einsum("pa,apb->pb", rows, core[:, at])
    # Each counts for the inverse of how much likelier it was than in an even draw.
    emphasis = 1 / (_UNIFORM + (1 - _UNIFORM) * odds)
    expected = entries(columns)
    peak = max(np.abs(expected).max(), np.abs(rows).max()) or 1.0
    misses = np.abs((rows[:, 0] - expected) / peak) ** 2 * emphasis
    norm = np.abs(expected / peak) ** 2 @ emphasis
    error = math.sqrt(misses.sum() / max(norm, misses.sum(), 1e-300))
    mass = float(np.abs(expected) @ emphasis) / _CHECKS * math.prod(float(len(s)) for s in spread)
    return Crossed(tuple(cores), error, mass), np.column_stack(columns)[np.argsort(-misses)]


def _orthogonal(cores: Sequence[Array]) -> tuple[list[Array], Scaled]:
    """Cores that are isometries but for the first, whose product is a unit vector, and its norm."""
    swept, carried, norm = [], np.ones((1, 1)), ONE
    for core in cores[::-1]:
        block, size = normalized((core @ carried).reshape(len(core), -1))
        isometry, carried = (part.T for part in np.linalg.qr(block.T))
        swept.append(isometry.reshape(len(isometry), core.shape[1], -1))
        norm *= size
    swept[-1] = swept[-1] * carried.item()
    return swept[::-1], norm
