"""Pauli strings under Clifford gates: following them, and finding few gates that simplify them.

A `Frame` follows a Clifford circuit, and `local_factors` recovers its global phase exactly.

`find_links` looks for few entangling gates that bring each of a run of strings to one qubit, and
undo themselves. There a string on n qubits is a code of 2n bits: X on qubit q is bit q, Z is bit
n + q, and Y is both. A link is two one-qubit Paulis on different qubits. It stands for the gate
that is -1 where both are -1, which is a CX in some basis. Signs play no part in the search.
"""

import cmath
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import LARGEST_TAME_ANGLE, NEGLIGIBLE, AnyGate, Gate
from qsum_ir.ir.operation import Operation
from qsum_ir.synthesis.unitaries.one_qubit import euler_angles

Rotations: TypeAlias = tuple[tuple[tuple[str, float], ...], float]
"""Axes and angles in time order, and the global phase that goes with them."""

_QUARTER = math.pi / 2

Link: TypeAlias = tuple[int, int]

_MAX_SEARCHED_QUBITS = 10
_MAX_TERMS = 48
# The rows that one step of the search scores, over all its beam and all links.
_WORK = 25_000
_LEAST_BEAM = 3
_MOST_BEAM = 32
# What finishing a string is worth, in links.
_BONUS = 2.5
# How much less a string counts for each that it awaits.
_DISCOUNT = 0.45
# How much the links that undo the others count while strings are still to do.
_WAY_BACK = 0.6

# The eight strings of a double excitation, and what a beam of 1,024 finds, on a line and off it.
_EXCITATION = tuple(sorted(15 ^ z | z << 4 for z in range(16) if z.bit_count() % 2 == 0))
_EXCITATION_ON_LINE = "X0Y1 Y2X3 X1Z2 Y0X1 Z2Y3 X1Z2 Y0Y1 Y2Y3 X1Z2 Y0X1 Z2Y3 X1Z2 Z0Y1 Y2Z3"
_EXCITATION_OFF_LINE = "X0Y1 Y1X2 X1Z3 Y0Y1 Y0Z3 Y1Y2 Y2Z3 Y0Y1 Y0Z3 X1Z3 X0Y1 Y1Z2"


class Pauli(NamedTuple):
    """i^power X^x Z^z, where x and z are masks of qubits."""

    power: int
    x: int
    z: int

    def times(self, other: "Pauli", power: int = 0) -> "Pauli":
        power += self.power + other.power + 2 * (self.z & other.x).bit_count()
        return Pauli(power % 4, self.x ^ other.x, self.z ^ other.z)


class QuarterTurn(NamedTuple):
    """A rotation of one qubit by a number of quarter turns."""

    qubit: int
    axis: str
    quarters: int


Move: TypeAlias = QuarterTurn | Operation
"""An operation here is a CX or a CZ."""


def rotations(gate: AnyGate) -> Rotations:
    """A one-qubit gate as at most three rotations."""
    if not isinstance(gate, Gate):
        return _euler_rotations(gate)
    name, angles = gate.name, gate.angles
    if not angles:
        return _fixed_rotations(name)
    if name[0] == "r":
        return ((name[1], angles[0]),), 0.0
    theta, phi, lam = angles if name == "u" else (0.0, 0.0, angles[0])
    # With no tilt, only the sum of the other two says whether the gate is a Clifford.
    if abs(math.sin(theta)) < NEGLIGIBLE or max(abs(phi), abs(lam)) > LARGEST_TAME_ANGLE:
        return _euler_rotations(gate)
    return (("z", lam), ("y", theta), ("z", phi)), (phi + lam) / 2


def odd_quarter_turns(gate: AnyGate) -> str:
    """The axes of those of its `rotations` that exchange the other two axes."""
    if isinstance(gate, Gate):
        if not gate.angles:
            return _fixed_turns(gate.name)
        if gate.name != "u" and abs(gate.angles[0] % math.pi - _QUARTER) > 1e-9:
            return ""
    return _odd_turns(gate)


def quarters(angle: float) -> int | None:
    """The angle in quarter turns, if it is a few whole ones."""
    count = round(angle / _QUARTER)
    return count if abs(angle - count * _QUARTER) < NEGLIGIBLE and abs(count) < 99 else None


class Frame:
    """For a Clifford circuit C so far, the Paulis C† X C and C† Z C of each qubit."""

    def __init__(self, width: int) -> None:
        self.xs = [Pauli(0, 1 << qubit, 0) for qubit in range(width)]
        self.zs = [Pauli(0, 0, 1 << qubit) for qubit in range(width)]

    def pauli(self, qubit: int, axis: str) -> Pauli:
        x, z = self.xs[qubit], self.zs[qubit]
        if axis == "y":
            return x.times(z, 1)
        return x if axis == "x" else z

    def apply(self, move: Move) -> None:
        xs, zs = self.xs, self.zs
        if isinstance(move, QuarterTurn):
            qubit, axis, count = move
            about = self.pauli(qubit, axis)
            for _ in range(count % 4):
                for rows, own in (xs, "x"), (zs, "z"):
                    rows[qubit] = rows[qubit] if axis == own else about.times(rows[qubit], 1)
        elif move.name == "cx":
            a, b = move.qubits
            xs[a], zs[b] = xs[a].times(xs[b]), zs[a].times(zs[b])
        else:
            a, b = move.qubits
            xs[a], xs[b] = xs[a].times(zs[b]), xs[b].times(zs[a])

    @property
    def is_local(self) -> bool:
        """Whether C is a product of one-qubit gates."""
        rows = enumerate(zip(self.xs, self.zs, strict=True))
        return all(x.x | x.z | z.x | z.z == 1 << qubit for qubit, (x, z) in rows)


def local_factors(width: int, moves: Iterable[Move]) -> tuple[list[Array], float]:
    """The one-qubit matrices and the phase of a Clifford circuit that entangles nothing in the end.

    A frame has no phase, so one amplitude of the state made from zeros is followed beside it.
    """
    frame, index, amplitude = Frame(width), 0, 1 + 0j
    for move in moves:
        if isinstance(move, QuarterTurn):
            qubit, bit = move.qubit, index >> move.qubit & 1
            other = 0 if move.axis == "z" else _ratio(frame, index, qubit)
            after = [row[bit] + row[1 - bit] * other for row in _rows(move.axis, move.quarters % 8)]
            chosen = int(abs(after[1]) > abs(after[0]))
            amplitude *= after[chosen] / abs(after[chosen])
            index ^= (bit ^ chosen) << qubit
        elif index >> move.controls[0] & 1:
            if move.name == "cx":
                index ^= 1 << move.targets[0]
            elif index >> move.targets[0] & 1:
                amplitude = -amplitude
        frame.apply(move)
    factors = [
        _factor(*((p.power, p.x >> q, p.z >> q) for p in (frame.xs[q], frame.zs[q])))
        for q in range(width)
    ]
    own = sum(cmath.phase(factor[index >> q & 1, 0]) for q, factor in enumerate(factors))
    return factors, cmath.phase(amplitude) - own


def _ratio(frame: Frame, index: int, qubit: int) -> complex:
    """The amplitude at `index` with one qubit flipped, over that at `index`."""
    pivots: dict[int, Pauli] = {}
    for row in _signed_rows(frame, index, qubit):
        while row.x and (pivot := pivots.get(row.x.bit_length())):
            row = pivot.times(row)
        pivots[row.x.bit_length()] = row
    return 0 if row.x else 1j**row.power


def _signed_rows(frame: Frame, index: int, qubit: int) -> Iterator[Pauli]:
    for other, row in enumerate(frame.zs):
        if row.x:
            yield Pauli(row.power + 2 * (index >> other & 1), row.x, row.z)
    yield frame.xs[qubit]


@functools.cache
def _rows(axis: str, count: int) -> list[list[complex]]:
    return list(Gate(f"r{axis}", (count * _QUARTER,)).to_matrix().tolist())


@functools.cache
def _factor(*images: tuple[int, int, int]) -> Array:
    """A matrix M for which M† X M and M† Z M are these Paulis."""
    x_image, z_image = (1j**power * np.diag([1, 1 - 2 * z])[:: 1 - 2 * x] for power, x, z in images)
    zero = max((np.eye(2) + z_image).T, key=np.linalg.norm)
    return np.asarray(np.conj([zero, x_image @ zero]) / np.linalg.norm(zero))


@functools.cache
def _fixed_turns(name: str) -> str:
    return _odd_turns(Gate(name))


def _odd_turns(gate: AnyGate) -> str:
    return "".join([axis for axis, angle in rotations(gate)[0] if (quarters(angle) or 0) % 2])


@functools.cache
def _fixed_rotations(name: str) -> Rotations:
    return _euler_rotations(Gate(name))


def _euler_rotations(gate: AnyGate) -> Rotations:
    theta, phi, lam, phase = euler_angles(gate.to_matrix())
    turns = (("z", lam), ("y", theta), ("z", phi))
    return tuple(turn for turn in turns if turn[1]), phase + (phi + lam) / 2


def anticommute(first: int, second: int, width: int) -> bool:
    return ((first >> width & second) ^ (second >> width & first)).bit_count() % 2 == 1


def letters(qubit: int, width: int) -> tuple[int, int, int]:
    """X, Y and Z on one qubit."""
    return 1 << qubit, (1 | 1 << width) << qubit, 1 << width + qubit


def find_links(terms: Sequence[int], width: int, *, line: bool) -> list[Link] | None:
    """The fewest links that turn up, if any do. Strings that anticommute keep their order."""
    groups: list[list[int]] = []
    for term in terms:
        if (qubits := support(term, width)).bit_count() > 1:
            is_alike = groups and qubits == support(groups[-1][0], width)
            if not is_alike or any(anticommute(term, other, width) for other in groups[-1]):
                groups.append([])
            groups[-1].append(term)
        elif groups and any(anticommute(term, other, width) for other in groups[-1]):
            groups.append([term])
    found = [_as_a_whole(terms, width, line)]
    if len(groups) > 1:
        chained: list[Link] = []
        for group in groups:
            links = _as_a_whole([_image(term, chained, width) for term in group], width, line)
            if links is None:
                break
            chained += links
        else:
            found.append(chained)
    return min((links for links in found if links is not None), key=len, default=None)


def support(code: Any, width: int) -> Any:
    """The mask of the qubits on which a string acts, or the same for an array of strings."""
    return (code | code >> width) & (1 << width) - 1


def _image(code: int, links: Iterable[Link], width: int) -> int:
    for a, b in links:
        # The two are on different qubits, so the first change does not affect the second test.
        if anticommute(code, b, width):
            code ^= a
        if anticommute(code, a, width):
            code ^= b
    return code


def _as_a_whole(terms: Sequence[int], width: int, line: bool) -> list[Link] | None:
    if len(terms) > _MAX_TERMS:
        return None
    core, peeled = _peeled(terms, width, line)
    if len(core) > _MAX_SEARCHED_QUBITS:
        return None
    terms = [_image(term, peeled, width) for term in terms]
    # Renaming each qubit's letters in order of appearance lets like problems share one search.
    size, names = len(core), {}
    plain = [0] * len(terms)
    for place, qubit in enumerate(core):
        own = letters(qubit, width)
        seen = [term & own[1] for term in terms]
        first, second, third = dict.fromkeys([*filter(None, seen), *own])
        new = dict(zip((first, third, second), letters(place, size), strict=True))
        plain = [code | new.get(letter, 0) for code, letter in zip(plain, seen, strict=True)]
        names.update({code: letter for letter, code in new.items()})
    if not any(anticommute(a, b, size) for a, b in itertools.combinations(plain, 2)):
        plain = sorted(set(plain))
    if (found := _shortest(tuple(plain), size, line)) is None:
        return None
    links = [(names[a], names[b]) for a, b in found]
    # The core comes back with its letters renamed.
    undo = [(_image(a, links, width), _image(b, links, width)) for a, b in reversed(peeled)]
    return peeled + links + undo


def _peeled(terms: Sequence[int], width: int, line: bool) -> tuple[list[int], list[Link]]:
    """The qubits left once links have cleared those, as in a string of Z, that follow another."""
    core, links = list(range(width)), list[Link]()
    for qubit in [*range(width), *reversed(range(width))]:
        if qubit in core and len(core) > 1 and not (line and core[0] < qubit < core[-1]):
            others = sorted(set(core) - {qubit}, key=lambda other: (abs(other - qubit), -other))
            if (clearing := _clearing(terms, width, qubit, others, line)) is not None:
                core.remove(qubit)
                links += clearing
                terms = [_image(term, clearing, width) for term in terms]
    return core, links


def _clearing(
    terms: Sequence[int], width: int, qubit: int, others: Sequence[int], line: bool
) -> Sequence[Link] | None:
    """Links after which no string acts on a qubit. On a line, it may move onto its neighbour."""
    own = letters(qubit, width)
    if not (used := {term & own[1] for term in terms} - {0}):
        return []
    tries: Iterable[Sequence[Link]] = ()
    if len(used) == 1:
        leaders = (x for other in others[: 1 if line else None] for x in letters(other, width))
        tries = ([(min(used), leader)] for leader in leaders)
    elif line and len({term & letters(others[0], width)[1] for term in terms} - {0}) <= 1:
        tries = itertools.permutations(itertools.product(own, letters(others[0], width)), 2)
    cleared = (x for x in tries if not any(_image(term, x, width) & own[1] for term in terms))
    return next(cleared, None)


@functools.lru_cache(maxsize=4096)
def _shortest(terms: tuple[int, ...], width: int, line: bool) -> list[Link] | None:
    if (terms, width) == (_EXCITATION, 4):
        code = {f"{n}{q}": x for q in range(4) for n, x in zip("XYZ", letters(q, 4), strict=True)}
        known = _EXCITATION_ON_LINE if line else _EXCITATION_OFF_LINE
        return [(code[link[:2]], code[link[2:]]) for link in known.split()]
    return _LinkSearch(terms, width, line).run() if width > 1 else []


class _LinkSearch:
    """A beam search. A state is the strings still to do, then the images of each X and each Z."""

    def __init__(self, terms: tuple[int, ...], width: int, line: bool) -> None:
        self.terms, self.width, self.count = terms, width, len(terms)
        qubits = range(width)
        pairs = itertools.pairwise(qubits) if line else itertools.combinations(qubits, 2)
        self.links = [
            link
            for a, b in pairs
            for link in itertools.product(letters(a, width), letters(b, width))
        ]
        # For each set of qubits, the links that would gather a string on them to one.
        sets = np.arange(1 << width)
        weight, span = np.bitwise_count(sets), np.frexp(sets)[1] - np.frexp(sets & -sets)[1] + 1
        gather = np.where(sets > 0, (2 * span - weight if line else weight) - 1, 0)
        self.ahead = np.where(gather > 0, gather + _BONUS, 0).astype(np.float32)
        self.gather = gather.astype(np.float32)
        self.limit = 1 + 2 * int(gather[support(np.array(terms), width)].sum())
        self.awaits = np.array(
            [[anticommute(a, b, width) and i < j for j, b in enumerate(terms)]
             for i, a in enumerate(terms)], dtype=np.float32,
        )  # fmt: skip

    def run(self) -> list[Link] | None:
        width, size = self.width, self.count + 2 * self.width
        first, second = np.array(self.links, dtype=np.uint32).T[:, :, None]
        against_first, against_second = (
            (x >> width | x << width) & (1 << 2 * width) - 1 for x in (first, second)
        )
        beam = min(max(_WORK // (len(self.links) * size), _LEAST_BEAM), _MOST_BEAM)
        salt = np.random.default_rng(0).integers(1 << 50, size=size)
        rows = np.array([[*self.terms, *(1 << bit for bit in range(2 * width))]], dtype=np.uint32)
        paths: list[list[Link]] = [[]]
        seen: set[int] = set()
        mirrored = None
        for length in range(self.limit):
            waiting = self._finish_terms(rows)
            # The way there, backwards, is one way back. The search goes on for a shorter one.
            if mirrored is None and not (busy := rows[:, : self.count].any(axis=1)).all():
                mirrored = paths[busy.argmin()] + paths[busy.argmin()][::-1]
            if mirrored is not None and length + 1 >= len(mirrored):
                break
            old = rows[:, None]
            new = old ^ (np.bitwise_count(old & against_second) & 1) * first
            new ^= (np.bitwise_count(old & against_first) & 1) * second
            supports = support(new, width)
            scores = self._scores(new, supports, waiting).ravel()
            best = np.argsort(scores, kind="stable")[: 8 * beam]
            # States with the same supports nearly always differ by one-qubit gates only.
            keys = supports.reshape(-1, size)[best] @ salt
            kept: list[int] = []
            for choice, key in zip(best.tolist(), keys.tolist(), strict=True):
                if key not in seen and len(kept) < beam:
                    seen.add(key)
                    kept.append(choice)
            if not kept:
                break
            moves = (divmod(choice, len(self.links)) for choice in kept)
            paths = [[*paths[parent], self.links[link]] for parent, link in moves]
            if not scores[kept[0]]:
                return paths[0]
            rows = new.reshape(-1, size)[kept]
        return mirrored

    def _finish_terms(self, rows: Array) -> Array:
        """Clear each string that is on one qubit and awaits none, and count what the rest await."""
        terms = rows[:, : self.count]
        single = np.bitwise_count(support(terms, self.width)) == 1
        while True:
            waiting = np.where(terms != 0, (terms != 0) @ self.awaits, 0)
            if not (ready := single & (waiting == 0) & (terms != 0)).any():
                return np.asarray(waiting)
            terms[ready] = 0

    def _scores(self, rows: Array, supports: Array, waiting: Array) -> Array:
        """About how many links are still needed. It is 0 only at the end."""
        count, width = self.count, self.width
        xs, zs = slice(count, count + width), slice(count + width, None)
        own = (1 << np.arange(width)).astype(np.uint32)
        either = supports[..., xs] | supports[..., zs] | own
        both = supports[..., xs] & supports[..., zs] & support(rows[..., xs] ^ rows[..., zs], width)
        # Freeing a qubit takes a link for each other that it reaches, more where X and Z both do.
        costs = self.gather.take(either) + np.bitwise_count(both ^ own) * np.float32(0.5)
        shares = _DISCOUNT**waiting
        ahead = self.ahead.take(supports[..., :count]) @ shares[:, :, None]
        unseen = (1 - shares).sum(axis=1, keepdims=True) * (_BONUS + width / 2)
        back = np.sqrt(costs) @ np.full(width, _WAY_BACK, np.float32)
        return np.asarray(ahead[..., 0] + unseen + back)
