"""Routes: where a circuit's qubits start, and the swaps that bring each pair together."""

import collections
from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple, TypeAlias

import attrs

Pair: TypeAlias = tuple[int, int]

_LOOKAHEAD = 16
_DISCOUNT = 0.8
_ROUNDS = 3
_MOST_GATES_TO_TUNE = 2000


class Step(NamedTuple):
    """The next gate of the two qubits that stand at `a` and `b`, a swap of them, or both."""

    kind: Literal["gate", "swap", "both"]
    a: int
    b: int


NATIVE_GATES = {"gate": 1, "swap": 3, "both": 2}


@attrs.frozen
class Route:
    """Played backwards from its end, a route serves the inverse circuit."""

    start: Sequence[int]
    """The place of each of the circuit's qubits."""
    steps: Sequence[Step]

    @property
    def end(self) -> tuple[int, ...]:
        occupant = {place: qubit for qubit, place in enumerate(self.start)}
        for kind, a, b in self.steps:
            if kind != "gate":
                occupant[a], occupant[b] = occupant[b], occupant[a]
        return tuple(sorted(occupant, key=occupant.__getitem__))

    def on(self, places: Sequence[int]) -> "Route":
        steps = [Step(kind, places[a], places[b]) for kind, a, b in self.steps]
        return Route([places[place] for place in self.start], steps)


Router: TypeAlias = Callable[[Sequence[Pair], Sequence[Pair], int], Route]
"""Routes gates on the given pairs over the given edges, with as many places as qubits."""


def route(pairs: Sequence[Pair], edges: Sequence[Pair], width: int) -> Route:
    """A greedy `Router`. Going there and back improves the start, as in SABRE."""
    neighbours: list[list[int]] = [[] for _ in range(width)]
    for a, b in edges:
        neighbours[a].append(b)
        neighbours[b].append(a)
    distances = [_distances(place, neighbours) for place in range(width)]
    routes = [_greedy(pairs, range(width), neighbours, distances)]
    for _ in range(_ROUNDS * (len(pairs) <= _MOST_GATES_TO_TUNE)):
        back = _greedy(pairs[::-1], routes[-1].end, neighbours, distances)
        routes += [
            Route(back.end, back.steps[::-1]),
            _greedy(pairs, back.end, neighbours, distances),
        ]
    return min(map(fused, routes), key=lambda r: sum(NATIVE_GATES[step.kind] for step in r.steps))


def fused(route: Route) -> Route:
    """Join each swap with a gate that is next to it on the same edge."""
    steps: list[Step] = []
    last: dict[int, int] = {}
    for step in route.steps:
        before = last.get(step.a, -1)
        if before == last.get(step.b) and {steps[before].kind, step.kind} == {"gate", "swap"}:
            steps[before] = step._replace(kind="both")
        else:
            last[step.a] = last[step.b] = len(steps)
            steps.append(step)
    return Route(route.start, steps)


def _greedy(
    pairs: Sequence[Pair],
    start: Iterable[int],
    neighbours: Sequence[Sequence[int]],
    distances: Sequence[Sequence[int]],
) -> Route:
    """Of the swaps that bring a pair closer, take the one that suits the next gates best."""
    first = tuple(start)
    place = list(first)
    steps: list[Step] = []
    last: dict[int, Step] = {}

    def outlook(swap: Pair, coming: Sequence[Pair]) -> float:
        moved = {swap[0]: swap[1], swap[1]: swap[0]}
        ends = ((moved.get(place[p], place[p]), moved.get(place[q], place[q])) for p, q in coming)
        before = last.get(swap[0])
        fuses = before is not None and before is last.get(swap[1]) and before.kind == "gate"
        saved = 2 / NATIVE_GATES["swap"] * fuses
        return sum(_DISCOUNT**i * distances[a][b] for i, (a, b) in enumerate(ends)) - saved

    def add(step: Step) -> None:
        steps.append(step)
        last[step.a] = last[step.b] = step

    for index, (p, q) in enumerate(pairs):
        while (gap := distances[place[p]][place[q]]) > 1:
            coming = pairs[index + 1 : index + _LOOKAHEAD]
            _, a, b = min(
                (outlook((here, near), coming), here, near)
                for here, goal in ((place[p], place[q]), (place[q], place[p]))
                for near in neighbours[here]
                if distances[near][goal] < gap
            )
            one, other = place.index(a), place.index(b)
            place[one], place[other] = b, a
            add(Step("swap", a, b))
        add(Step("gate", place[p], place[q]))
    return Route(first, steps)


def _distances(source: int, neighbours: Sequence[Sequence[int]]) -> list[int]:
    found, queue = {source: 0}, collections.deque([source])
    while queue:
        place = queue.popleft()
        for near in neighbours[place]:
            if near not in found:
                found[near] = found[place] + 1
                queue.append(near)
    return [found[place] for place in range(len(neighbours))]
