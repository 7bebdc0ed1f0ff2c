"""Choosing the qubits of a device on which a circuit meets the least error."""

import heapq
import operator
import statistics
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from qsum_ir.devices.device import Device, working_graph

# The paths kept at each step of a search: enough for every short path of a heavy-hex lattice.
_BEAM = 2000
_BEAM_STEPS = 20_000
_CAUTIOUS_BEAM = 16
# An edge this many times worse than its neighbours costs more than the swap that avoids it.
_SWAP_GATES = 3


class _Path(NamedTuple):
    cost: float
    qubits: tuple[int, ...]
    used: int
    """A bit for each of `qubits`."""


def best_line(device: Device, loads: Sequence[int]) -> tuple[int, ...] | None:
    """A path of working qubits, for `loads[i]` gates on its edge i; None if none was found.

    The cheapest paths tend to wall themselves in. Where all do, a second search keeps the paths
    that leave most qubits within reach.
    """
    graph = working_graph(device)

    def cheapest(paths: Iterable[_Path]) -> list[_Path]:
        beam = min(_BEAM, _BEAM_STEPS // (len(loads) + 1))
        return heapq.nsmallest(beam, paths, key=operator.itemgetter(0))

    def roomiest(paths: Iterable[_Path]) -> list[_Path]:
        return heapq.nsmallest(_CAUTIOUS_BEAM, paths, key=lambda p: (-_room(p, graph), p.cost))

    return _search(device, loads, cheapest) or _search(device, loads, roomiest)


def best_qubits(device: Device, width: int, load: float) -> tuple[int, ...]:
    """The qubits that are best on their own, for `load` pulses each."""
    costs = _qubit_costs(device, load)
    return tuple(sorted(sorted(costs, key=costs.__getitem__)[:width]))


def best_patch(device: Device, width: int, load: float) -> tuple[int, ...] | None:
    """Connected qubits with many good edges among them, for `load` gates a qubit."""
    costs = _qubit_costs(device, load)
    patches = (_grown(device, seed, width, load, costs) for seed in costs)
    return min((patch for patch in patches if len(patch[1]) == width), default=(0, None))[1]


def good_edges(device: Device, region: Sequence[int]) -> list[tuple[int, int]] | None:
    """The edges worth using, as positions in `region`; None if they cannot connect it."""
    graph, position = working_graph(device), {qubit: i for i, qubit in enumerate(region)}
    edges = sorted(
        (error, position[a], position[b])
        for a in region
        for b, error in graph[a].items()
        if position.get(b, -1) > position[a]
    )
    tolerable = _SWAP_GATES * statistics.median([error for error, _, _ in edges] or [0.0])
    part = list(range(len(region)))
    kept = []
    for error, a, b in edges:
        if error <= tolerable or part[a] != part[b]:
            kept.append((a, b))
            part = [part[a] if label == part[b] else label for label in part]
    return kept if len(set(part)) == 1 else None


def as_line(width: int, pairs: Sequence[tuple[int, int]]) -> list[int] | None:
    """An order of the qubits in which every pair is adjacent, if there is one."""
    neighbours: list[set[int]] = [set() for _ in range(width)]
    for a, b in pairs:
        neighbours[a].add(b)
        neighbours[b].add(a)
    if any(len(others) > 2 for others in neighbours):
        return None
    order: dict[int, None] = {}
    for end in range(width):
        if len(neighbours[end]) < 2 and end not in order:
            order |= dict.fromkeys(_walk(end, neighbours))
    return list(order) if len(order) == width else None  # The rest lie on rings.


def _search(
    device: Device, loads: Sequence[int], keep: Callable[[Iterable[_Path]], list[_Path]]
) -> tuple[int, ...] | None:
    graph = working_graph(device)
    bits = {qubit: 1 << index for index, qubit in enumerate(graph)}
    pulses = [1 + before + after for before, after in zip([0, *loads], [*loads, 0], strict=True)]
    costs = {count: _qubit_costs(device, count) for count in set(pulses)}
    paths = [_Path(costs[pulses[0]][qubit], (qubit,), bits[qubit]) for qubit in graph]
    for load, count in zip(loads, pulses[1:], strict=True):
        # Paths over the same qubits to the same end have the same future.
        longer: dict[tuple[int, int], _Path] = {}
        for cost, qubits, used in paths:
            for qubit, error in graph[qubits[-1]].items():
                key, total = (used | bits[qubit], qubit), cost + load * error + costs[count][qubit]
                if key[0] != used and (key not in longer or total < longer[key].cost):
                    longer[key] = _Path(total, (*qubits, qubit), key[0])
        paths = keep(longer.values())
    return min(paths).qubits if paths else None


def _room(path: _Path, graph: Mapping[int, Mapping[int, float]]) -> int:
    """The qubits that the path could still reach, but for dead ends."""
    used, reached = set(path.qubits), [path.qubits[-1]]
    seen, room = set(used), 0
    for qubit in reached:
        exits = 0
        for neighbour in graph[qubit]:
            exits += neighbour not in used
            if neighbour not in seen:
                seen.add(neighbour)
                reached.append(neighbour)
        room += exits > 1
    return room


def _walk(end: int, neighbours: Sequence[set[int]]) -> Iterator[int]:
    previous, ahead = end, {end}
    while ahead:
        (qubit,) = ahead
        yield qubit
        previous, ahead = qubit, neighbours[qubit] - {previous}


def _qubit_costs(device: Device, pulses: float) -> dict[int, float]:
    qubits = ((label, device.qubits[label]) for label in working_graph(device))
    return {label: qubit.readout_error + pulses * qubit.pulse_error for label, qubit in qubits}


def _grown(
    device: Device, seed: int, width: int, load: float, costs: Mapping[int, float]
) -> tuple[float, tuple[int, ...]]:
    """Add the cheapest neighbour again and again. One with more edges to the patch saves swaps."""
    graph = working_graph(device)
    patch, total = [seed], costs[seed]
    border: dict[int, list[float]] = {}
    while len(patch) < width:
        for qubit, error in graph[patch[-1]].items():
            if qubit not in patch:
                border.setdefault(qubit, []).append(error)
        if not border:
            break
        cost, qubit = min(
            (costs[qubit] + load * sum(errors) / len(errors) ** 2, qubit)
            for qubit, errors in border.items()
        )
        del border[qubit]
        patch.append(qubit)
        total += cost
    return total, tuple(patch)
