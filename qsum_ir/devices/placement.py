"""Choosing the qubits of a device on which a circuit meets the least error."""

import heapq
import operator
import statistics
from collections.abc import Iterator, Mapping, Sequence

from qsum_ir.devices.device import Device, working_graph

# Paths kept at each step of the search. This holds every short path of a heavy-hex lattice.
_BEAM = 2000
_BEAM_STEPS = 40_000
# An edge this many times worse than its neighbours costs more than the swap that avoids it.
_SWAP_GATES = 3

_Path = tuple[float, tuple[int, ...], int]


def best_line(device: Device, loads: Sequence[int]) -> tuple[int, ...] | None:
    """A path of working qubits, for `loads[i]` gates on its edge i; None if none was found."""
    graph = working_graph(device)
    bits = {qubit: 1 << index for index, qubit in enumerate(graph)}
    pulses = [1 + before + after for before, after in zip([0, *loads], [*loads, 0], strict=True)]
    costs = _qubit_costs(device, pulses[0])
    paths: list[_Path] = [(costs[qubit], (qubit,), bits[qubit]) for qubit in graph]
    beam = min(_BEAM, _BEAM_STEPS // len(pulses))
    for load, turns in zip(loads, pulses[1:], strict=True):
        costs = _qubit_costs(device, turns)
        # Paths over the same qubits to the same end have the same future.
        longer: dict[tuple[int, int], _Path] = {}
        for cost, path, used in paths:
            for qubit, error in graph[path[-1]].items():
                if not used & bits[qubit]:
                    total, key = cost + load * error + costs[qubit], (used | bits[qubit], qubit)
                    if key not in longer or total < longer[key][0]:
                        longer[key] = total, (*path, qubit), key[0]
        paths = heapq.nsmallest(beam, longer.values(), key=operator.itemgetter(0))
    return min(paths)[1] if paths else None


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
