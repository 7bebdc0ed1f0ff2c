"""Which bases to measure Pauli sums in, and how to share shots and coefficients among them.

A *setting* gives each qubit a letter, X, Y or Z, and *reads* every term that agrees with it. A
term that several settings read has its coefficient split among them. Each setting then has one
score, a weighted sum of parities, and an observable is the sum of the scores' means.

Sorted insertion is from Crawford et al., Quantum 5, 385 (2021), and the splitting of coefficients
from Yen, Ganeshram and Izmaylov, npj Quantum Information 9, 14 (2023).
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from qsum_ir.backends.backend import Capabilities
from qsum_ir.errors import LimitError
from qsum_ir.ir.gate_table import Array
from qsum_ir.problems.observables import PauliSum

Spread: TypeAlias = Callable[[Array], Array]
"""From each setting's shots, to the variance of one shot's score: settings by observables."""

_LETTERS = "IXYZ"
_MAX_COEFFICIENTS = 25_000_000
_MAX_OVERLAP_WORK = 2e8
"""Past so many qubits times terms times settings, only the settings that are needed are sought."""
_EXTRA_ROUNDS = 8
"""Each adds up to a tenth more settings."""
_ROUNDS = 12
_BISECTIONS = 30
_MORE_TASKS = np.geomspace(1, 100, 48)
"""The multiples of the fewest tasks that are tried."""


@attrs.frozen(eq=False)
class Terms:
    """The distinct terms of some observables."""

    register: list[int]
    """The qubits that they act on, rising."""
    letters: Array
    """Those qubits by the terms: 0 for none, and 1 to 3 for X to Z."""
    coefficients: Array
    """Terms by observables. Each is in units of its observable's `reach`, so nothing overflows."""

    @staticmethod
    def of(observables: Sequence[PauliSum]) -> "Terms":
        factors = {t: f for one in observables for t, f in zip(one.terms, one.factors, strict=True)}
        if len(factors) * len(observables) > _MAX_COEFFICIENTS:
            raise LimitError(
                f"{len(observables):,} observables times their {len(factors):,} terms are past "
                f"the limit of {_MAX_COEFFICIENTS:,}. Split the list."
            )
        register = sorted({qubit for letters in factors.values() for qubit in letters})
        rows = {qubit: row for row, qubit in enumerate(register)}
        letters = np.zeros((len(register), len(factors)), np.int8)
        for column, own in enumerate(factors.values()):
            for qubit, letter in own.items():
                letters[rows[qubit], column] = _LETTERS.index(letter)
        places = {term: place for place, term in enumerate(factors)}
        coefficients = np.zeros((len(factors), len(observables)))
        for column, one in enumerate(observables):
            shares = [coefficient / one.reach for coefficient in one.coefficients]
            coefficients[[places[term] for term in one.terms], column] = shares
        return Terms(register, letters, coefficients)


class _Queue:
    """Terms in order of priority. A set of them is a number, whose lowest bit is the first term."""

    def __init__(self, terms: Terms, priorities: Array) -> None:
        self._order = np.argsort(-priorities, kind="stable")
        self._letters = terms.letters[:, self._order]
        self.every = (1 << len(self._order)) - 1
        self._fitting = {
            letter: [
                int.from_bytes(row.tobytes(), "little")
                for row in np.packbits(np.isin(self._letters, (0, letter)), 1, "little")
            ]
            for letter in (1, 2, 3)
        }

    def grown(self, start: Sequence[int], wanted: int) -> tuple[list[int], int]:
        """A setting with its blanks filled by the first `wanted` terms that fit, and those."""
        setting = list(start)
        for qubit, letter in enumerate(setting):
            if letter:
                wanted &= self._fitting[letter][qubit]
        waiting = wanted
        while waiting and 0 in setting:
            first = waiting & -waiting
            term = self._letters[:, first.bit_length() - 1]
            for qubit in term.nonzero()[0].tolist():
                if not setting[qubit]:
                    setting[qubit] = int(term[qubit])
                    wanted &= self._fitting[setting[qubit]][qubit]
            waiting = (waiting ^ first) & wanted
        return setting, wanted

    def listed(self, members: int) -> Array:
        packed = np.frombuffer(members.to_bytes(len(self._order) // 8 + 1, "little"), np.uint8)
        return np.asarray(
            self._order[np.unpackbits(packed, bitorder="little").view(bool).nonzero()]
        )


def choose_settings(terms: Terms) -> tuple[tuple[str, ...], int]:
    """The settings, and how many of the first are needed to read every term. The rest only help."""
    if not terms.register:
        return (), 0
    squares = terms.coefficients**2
    weights = (squares / np.maximum(squares.sum(axis=0), 1e-300)).sum(axis=1)
    queue, blank = _Queue(terms, weights), [0] * len(terms.register)
    left, settings, shares, reads = queue.every, [], [], []
    while left:
        setting, group = queue.grown(blank, left)
        left ^= group
        setting, read = queue.grown(setting, queue.every)
        settings.append(setting)
        shares.append(math.sqrt(weights[queue.listed(group)].sum()))
        reads.append(queue.listed(read))
    needed = len(settings)
    if needed * terms.letters.size <= _MAX_OVERLAP_WORK:
        settings += _extra_settings(terms, weights, reads, np.array(shares))
    texts = ("".join(_LETTERS[letter or 3] for letter in setting) for setting in settings)
    return tuple(dict.fromkeys(texts)), needed


def _extra_settings(
    terms: Terms, weights: Array, reads: list[Array], shots: Array
) -> list[list[int]]:
    """Those in which a shot does more for the sum of weight / shots than in the settings so far."""
    extra, blank = [], [0] * len(terms.register)
    in_a_round = math.ceil(len(reads) / 10)
    for _ in range(_EXTRA_ROUNDS):
        incidence = _incidence(reads, len(weights))
        for _ in range(_ROUNDS):
            shots = np.maximum(shots / shots.sum(), 1e-12)
            shots = shots * np.sqrt(incidence @ (weights / (incidence.T @ shots) ** 2))
        shots = np.maximum(shots / shots.sum(), 1e-12)
        seen, trial = incidence.T @ shots, 0.5 / len(shots)
        usual, before = (weights / seen).sum(), len(reads)
        for _ in range(in_a_round):
            gains = weights / (seen * (seen + trial))
            queue = _Queue(terms, gains)
            setting, members = queue.grown(blank, queue.every)
            read = queue.listed(members)
            if gains[read].sum() > 1.05 * usual:
                extra.append(setting)
                reads, shots = [*reads, read], np.append(shots, trial)
            seen[read] += trial
        if len(reads) == before:
            break
    return extra


def _incidence(reads: Sequence[Array], terms: int) -> Any:
    from scipy.sparse import csr_array

    starts = np.cumsum([0, *map(len, reads)])
    return csr_array((np.ones(starts[-1]), np.concatenate(reads), starts), (len(reads), terms))


@attrs.frozen(eq=False)
class Design:
    """Terms and their settings. An array of `shots` has an entry for each setting."""

    terms: Terms
    settings: Sequence[str]
    needed: int

    @functools.cached_property
    def reads(self) -> list[Array]:
        """For each setting, the terms that it reads."""
        queue = _Queue(self.terms, np.zeros(len(self.terms.coefficients)))
        codes = ([*map(_LETTERS.index, text)] for text in self.settings)
        return [queue.listed(queue.grown(setting, queue.every)[1]) for setting in codes]

    @functools.cached_property
    def incidence(self) -> Any:
        """Settings by terms, as a sparse matrix."""
        return _incidence(self.reads, len(self.terms.coefficients))

    def supports(self, setting: int) -> Array:
        """The register by the setting's terms: whether the qubit is in the term's parity."""
        return np.asarray(self.terms.letters[:, self.reads[setting]] > 0)

    def is_covered(self, shots: Array) -> bool:
        return bool((self.incidence.T @ shots).all())

    def split(self, shots: Array) -> Iterator[Array]:
        """For each setting, its terms by the observables: coefficients in proportion to shots."""
        seen = self.incidence.T @ shots
        for count, read in zip(shots, self.reads, strict=True):
            yield self.terms.coefficients[read] * (count / seen[read])[:, None]

    def best_split(self, shots: Array, inverses: Sequence[Array]) -> list[Array]:
        """The split of least variance, from the inverse of each setting's covariance matrix."""
        from scipy.linalg import solve

        information = np.zeros((len(self.terms.coefficients),) * 2)
        for count, read, inverse in zip(shots, self.reads, inverses, strict=True):
            information[np.ix_(read, read)] += count * inverse
        scale = information.diagonal()[:, None] ** -0.5
        scaled = scale * information * scale.T
        prices = scale * solve(scaled, scale * self.terms.coefficients, assume_a="pos")
        parts = zip(shots, self.reads, inverses, strict=True)
        return [count * inverse @ prices[read] for count, read, inverse in parts]

    def by_weight(self, shots: Array) -> Array:
        """The `Spread` of terms that are as uncertain as can be, and independent."""
        each = self.terms.coefficients / (self.incidence.T @ shots)[:, None]
        return np.asarray(shots[:, None] ** 2 * (self.incidence @ each**2))

    def alone(self, shots: int) -> Array:
        """The variance, by weight, that each observable would have with these shots to itself."""
        variances = []
        for coefficients in self.terms.coefficients.T:
            squares = coefficients[own := np.flatnonzero(coefficients)] ** 2
            if len(own) < 2:
                variances.append(1 / shots)
                continue
            incidence, shares = self.incidence[:, own], np.ones(len(self.settings))
            for _ in range(3 * _ROUNDS):
                shares *= np.sqrt(incidence @ (squares / (incidence.T @ shares) ** 2))
                shares = np.maximum(shares / shares.sum(), 1e-12)
            variances.append((squares / (incidence.T @ shares)).sum() / shots)
        return np.array(variances)


def allocate(spread: Spread, variances: Array, taken: Array, rounds: int = 3 * _ROUNDS) -> Array:
    """About the fewest shots, with those `taken`, at which no observable passes its variance."""
    shots, urgency = np.maximum(taken, 1.0), np.ones(len(variances))
    for _ in range(rounds):
        loads = spread(shots) / variances
        if not loads.any():
            return np.maximum(taken, 1.0)
        urgency *= (1 / shots) @ loads
        urgency = np.maximum(urgency / urgency.max(), 1e-12)
        shares = np.sqrt(loads @ urgency)
        shares = np.maximum(shares, 1e-9 * shares.max())
        enough = ((1 / shares) @ loads).max()
        if taken.any():  # What is already spent lowers what the others need.
            low = 0.0
            for _ in range(_BISECTIONS):
                middle = (low + enough) / 2
                if ((1 / np.maximum(middle * shares, taken)) @ loads).max() <= 1:
                    enough = middle
                else:
                    low = middle
        shots = np.maximum(enough * shares, taken)
    return shots


def in_whole_shots(
    wanted: Array, total: int, needed: Array, least: int, traits: Capabilities, points: int = 1
) -> Array:
    """`total` shots, shared as `wanted`. Each gets none or `least`, and the `needed` get some.

    Where a task gives its circuits equal shots, all get multiples of one number. A smaller number
    follows `wanted` more closely, and pays for more tasks, which so many `points` share.
    """
    if traits.task_circuits == 1:
        # A setting that only helps must be worth several times its own fee.
        is_worthy = needed | (wanted * total >= 5 * traits.circuit_fee * wanted.sum())
        if not is_worthy.any():
            is_worthy = wanted == wanted.max()
        return _apportioned(np.where(is_worthy, wanted, 0.0), total, needed, least)
    fewest = points * max(total / traits.task_shots, needed.sum() / traits.task_circuits)
    options = []
    for tasks in sorted({math.ceil(max(fewest, 1) * growth) for growth in _MORE_TASKS}):
        unit = max(least, math.ceil(points * total / (tasks * traits.task_circuits)))
        unit = next((size for size in range(unit, unit + unit // 4) if total % size == 0), unit)
        if total // unit >= max(needed.sum(), 1):
            shots = unit * _apportioned(wanted, total // unit, needed, 1)
            shots[shots.argmax()] += (rest := total % unit)
            fees = traits.task_fee * (tasks + 1 if rest else tasks) / points
            # Shots that a dropped setting wanted are taken to be wasted.
            variance = np.where(shots > 0, wanted**2 / np.maximum(shots, 1), 0.0).sum()
            variance += 2 * wanted[shots == 0].sum() * wanted.sum() / total
            options.append((variance * (total + fees), shots))
    if not options:
        return _apportioned(wanted, total, needed, least)
    return min(options, key=lambda option: option[0])[1]


def _apportioned(wanted: Array, total: int, needed: Array, least: int) -> Array:
    """Whole numbers that add up to `total`, by largest remainders."""

    def scaled(factor: float) -> Array:
        shots = factor * wanted
        return np.where(needed | (shots >= least), np.maximum(shots, least), 0.0)

    low, high = 0.0, total / wanted.sum()
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if scaled(middle).sum() <= total else (low, middle)
    shares = scaled(low)
    if not shares.any():
        shares[wanted.argmax()] = least
    shares *= total / shares.sum()
    shots = np.floor(shares + 1e-9).astype(np.int64)
    remainders = np.where(shots > 0, shares - shots, -1.0)
    shots[np.argsort(-remainders, kind="stable")[: total - shots.sum()]] += 1
    return shots
