"""Where on a device the two-qubit gates of a circuit run: the choice among starts and routes."""

import collections
import contextlib
import functools
import itertools
import statistics
import warnings
from collections.abc import Collection, Sequence
from typing import TypeAlias

import attrs
import numpy as np

from qsum_ir.devices.device import (
    Device,
    dialect_of,
    is_fully_connected,
    share_group,
    working_graph,
)
from qsum_ir.devices.mapping import placement
from qsum_ir.devices.mapping.placement import Chip, chip_of, first_places
from qsum_ir.devices.mapping.routes import (
    SWAP_GATES,
    Node,
    Route,
    Step,
    dag_of_nodes,
    direct,
    loads,
)
from qsum_ir.devices.mapping.search import NodeTable, Regions, route_of, search
from qsum_ir.errors import LimitError, QsumWarning
from qsum_ir.ir.dag import NO_NODE

Nodes: TypeAlias = tuple[Node, ...]

_PATCHES = 5
_OPENING = 150
"""The nodes by which the start of a longer circuit is chosen."""
_WIDEST_BEAM = 48
_BEAM_OPERATIONS = 40_000
"""A route's step takes the square of the qubits in operations. This many hide in NumPy's calls."""
_LONGEST_LINE = 32
_WORST = 200
"""No edge counts as more times the typical error, so that distances keep their precision."""
_HUB_SHARE = 0.3
"""Among more than a few qubits, one that has this share of the gates is a hub."""
_ERROR_SHARE = 0.18
"""How far an edge's own error, and not the typical one, is the price of a gate on it."""


def plan(circuits: Sequence[Nodes], width: int, device: Device) -> list[Route]:
    """Routes for circuits of one width, on one set of qubits.

    The shortest circuit with any pairs leads. One that repeats it forwards and backwards repeats
    its route too, and one with no pairs is read where the leader is, so that both calibrate it.
    """
    leader = min(filter(None, map(_core, circuits)), key=len, default=())
    lead = placed(leader, width, device)

    @functools.cache
    def follow(nodes: Nodes) -> Route:
        if not _core(nodes):
            return direct(nodes, lead.end)
        found = _repeated(nodes, leader, lead) or _within(nodes, lead.start, device)
        return found or placed(nodes, width, device)

    return list(map(follow, circuits))


def embedded(nodes: Nodes, width: int, device: Device) -> Route | None:
    """A route with no swap, if the device has room for one."""
    chip = chip_of(device)
    if is_fully_connected(device) and len({c.error for c in device.couplers.values()}) <= 1:
        places = sorted(chip.readout.argsort(kind="stable")[:width].tolist())
    elif (found := placement.embed(chip, _pairs(nodes), width)) is None:
        return None
    else:
        places = found
    return direct(nodes, [chip.labels[place] for place in places])


@functools.lru_cache(maxsize=32)
def has_room_for(pairs: frozenset[tuple[int, int]], width: int, device: Device) -> bool:
    """Whether gates on these pairs need no swap."""
    return placement.embed(chip_of(device), dict.fromkeys(pairs, 1.0), width) is not None


@functools.lru_cache(maxsize=32)
def placed(nodes: Nodes, width: int, device: Device, *, moves_zeros: bool = False) -> Route:
    """The best route that we find, on `width` qubits of the device."""
    if route := embedded(nodes, width, device):
        return route
    chip = chip_of(device)
    load = 1 + 2 * sum(node.gates for node in nodes if node.is_pair) / width
    candidates = placement.best_patches(chip, width, load, _PATCHES)
    if not candidates:
        raise LimitError(
            f"The circuit has {width} qubits, but {device.name} has no {width} that working "
            "edges connect. Use fewer qubits, or another device."
        )
    busiest = collections.Counter(wire for node in nodes if node.is_pair for wire in node.wires)
    has_hub = width > 8 and max(busiest.values()) > _HUB_SHARE * sum(busiest.values()) / 2
    line = placement.best_line(chip, width, load) if has_hub or width <= _LONGEST_LINE else None
    candidates += [line] if line else []
    route, region = _searched(nodes, _regions(chip, candidates), moves_zeros)
    if line and has_hub:
        walk = _along(nodes, _regions(chip, [line]))
        if sum(loads(walk, nodes).values()) < sum(loads(route, nodes).values()):
            route, region = walk, -1
    # The same route may fit better qubits elsewhere.
    used = loads(route, nodes)
    options = filter(None, [candidates[region], placement.embed(chip, used, width, thorough=False)])
    places = min(options, key=functools.partial(placement.error_of, chip, used))
    return route.on([chip.labels[place] for place in places])


def region_around(nodes: Nodes, start: Sequence[int], width: int, device: Device) -> list[int]:
    """`start`, the nearest qubits up to `width`, and those that paths between the pairs need."""
    chip = chip_of(device)
    places = [chip.labels.index(label) for label in start]
    nearest = chip.hops[places].sum(axis=0).argsort(kind="stable").tolist()
    places += [place for place in nearest if place not in places][: width - len(places)]
    region = placement.connected(chip, places, list(_pairs(nodes)))
    if region is None:
        raise LimitError(
            f"Qubits of the layout share a gate, but no working edges of {device.name} connect "
            "them. Choose other qubits."
        )
    return [chip.labels[place] for place in region]


def from_start(nodes: Nodes, region: Sequence[int], device: Device) -> Route:
    """The best route that we find on which each wire w starts at `region[w]`."""
    if fits(nodes, region, device):
        return direct(nodes, region)
    chip = chip_of(device)
    regions, table = _regions(chip, [list(map(chip.labels.index, region))]), NodeTable.of(nodes)
    starts = np.zeros(1, int), np.arange(len(region))[None]
    found = search(table, regions, starts, width=_width(regions), fresh=None)
    return route_of(found, table, regions, relabel=False).on(region)


def error_of(route: Route, nodes: Nodes, device: Device) -> tuple[float, int]:
    """The expected error of the two-qubit gates and the readout, and then the number of gates."""
    chip, used = chip_of(device), loads(route, nodes)
    position = {label: chip.labels.index(label) for label in route.start}
    gates = sum(load * chip.errors[position[a], position[b]] for (a, b), load in used.items())
    return gates + chip.readout[list(position.values())].sum(), sum(used.values())


def _searched(nodes: Nodes, regions: Regions, moves_zeros: bool) -> tuple[Route, int]:
    """Search there and back, each time from where the last search ended, as SABRE does.

    Only the last search need cover a long circuit, since a start matters to its opening alone.
    For a wide circuit the way back would spoil a good start.
    """
    whole = NodeTable.of(nodes)
    is_long = len(nodes) > 1.5 * _OPENING
    opening = [nodes[index] for index in sorted(whole.order[:_OPENING])] if is_long else nodes
    forth, back = NodeTable.of(opening) if is_long else whole, NodeTable.of(opening, backwards=True)
    starts, tried = first_places(whole, regions, _width(regions)), []
    for table in [whole] if whole.is_wide else [forth, back, whole]:
        fresh = 2 if moves_zeros and table is not back else SWAP_GATES
        found = search(table, regions, starts, width=_width(regions), fresh=fresh)
        starts = found.ends
        tried.append((found, table))
    found, table = tried[-1] if is_long else min(tried, key=lambda each: each[0].cost)
    route = route_of(found, table, regions, relabel=True)
    return Route(route.end, route.steps[::-1]) if table is back else route, found.region


def _along(nodes: Nodes, line: Regions) -> Route:
    """With the qubits in the order of their first gates, so that a hub can walk past the rest.

    They start far apart, so among other starts this one would be dropped at once.
    """
    firsts = (wire for node in nodes if node.is_pair for wire in node.wires)
    order = list(dict.fromkeys([*firsts, *range(line.size)]))
    table, starts = NodeTable.of(nodes), (np.zeros(1, int), np.argsort(order)[None])
    found = search(table, line, starts, width=_width(line), fresh=None)
    return route_of(found, table, line, relabel=False)


def _width(regions: Regions) -> int:
    return max(5, min(_WIDEST_BEAM, _BEAM_OPERATIONS // regions.size**2))


def _within(nodes: Nodes, region: Sequence[int], device: Device) -> Route | None:
    """A route on the qubits of `region`, in any order; None if they are not connected."""
    if fits(nodes, region, device):
        return direct(nodes, region)
    chip = chip_of(device)
    places = list(map(chip.labels.index, region))
    if placement.connected(chip, places, [(0, other) for other in range(len(places))]) != places:
        return None
    return _searched(nodes, _regions(chip, [places]), False)[0].on(region)


def fits(nodes: Nodes, places: Sequence[int], device: Device) -> bool:
    graph = working_graph(device)
    return all(places[b] in graph.get(places[a], ()) for a, b in _pairs(nodes))


def _core(nodes: Nodes) -> Nodes:
    """From the first pair to the last, each with its wires in order."""
    pairs = [index for index, node in enumerate(nodes) if node.is_pair]
    return tuple(map(_plain, nodes[pairs[0] : pairs[-1] + 1])) if pairs else ()


def _plain(node: Node) -> Node:
    return Node(tuple(sorted(node.wires)), *node[1:])


def _repeated(nodes: Nodes, leader: Nodes, lead: Route) -> Route | None:
    """The leader's route forwards and backwards in turn, if that is all that the pairs do."""
    plain, size = tuple(map(_plain, nodes)), len(leader)
    steps: list[Step] = []
    done, way = 0, 1
    while done < len(nodes):
        if not nodes[done].is_pair:
            steps.append(Step(done))
            done += 1
            continue
        if plain[done : done + size] != leader[::way]:
            return None
        numbers = [*range(done, done + size)[::way], NO_NODE]
        steps += [Step(numbers[node], a, b, swaps) for node, a, b, swaps in lead.steps[::way]]
        done, way = done + size, -way
    return Route(lead.start, steps)


def _pairs(nodes: Nodes) -> dict[tuple[int, int], float]:
    pairs: dict[tuple[int, int], float] = collections.defaultdict(float)
    for node in nodes:
        if node.is_pair:
            pairs[min(node.wires), max(node.wires)] += node.gates
    return pairs


def _regions(chip: Chip, candidates: Sequence[Sequence[int]]) -> Regions:
    graphs = []
    for region in candidates:
        errors = np.triu(chip.errors[np.ix_(region, region)] + 1e-9, 1)
        edges = np.argwhere((errors > 0) & np.isfinite(errors)).tolist()
        graphs.append({(a, b): errors[a, b] for a, b in edges})
    typical = statistics.median(itertools.chain(*(graph.values() for graph in graphs)))
    weights = [
        {
            edge: 1 + _ERROR_SHARE * (min(error / typical, _WORST) - 1)
            for edge, error in graph.items()
        }
        for graph in graphs
    ]
    return Regions.of(len(candidates[0]), weights)


def within_groups(route: Route, nodes: Nodes, device: Device, *, fixed: int) -> Route:
    """A route with no swap on which feed-forward stays in its groups, if we find one.

    A qubit must be in the same group as the one whose measurement it follows.
    The first `fixed` wires keep their places. What still crosses is left to the final check.
    """
    teams, groups = _teams(nodes), dialect_of(device).feed_groups
    if teams and not groups:
        warnings.warn(
            f"{device.name} feeds a measurement forward only within groups of qubits, and its "
            "groups are not known here. If it refuses the task, give a layout inside one of the "
            "groups in the vendor's guide.",
            QsumWarning,
            stacklevel=2,
        )
        return route
    if all(share_group(device, {route.start[wire] for wire in team}) for team in teams):
        return route
    if not fixed and (inside := _in_one_group(nodes, len(route.start), device)):
        return direct(nodes, inside.start)
    places = _gathered(route.start, teams, device, fixed)
    return direct(nodes, region_around(nodes, places, len(places), device))


def _teams(nodes: Nodes) -> list[set[int]]:
    """The sets of wires that feed-forward joins, largest first."""
    # A key is written once, so its first node is the measurement, and the rest follow it.
    keys = (chain for wire, chain in dag_of_nodes(nodes).chains.items() if wire < 0)
    ends = [(nodes[chain[0]].wires[0], nodes[node].wires[0]) for chain in keys for node in chain]
    if not (pairs := [(source, wire) for source, wire in ends if source != wire]):
        return []
    import networkx as nx

    return sorted(nx.connected_components(nx.Graph(pairs)), key=len, reverse=True)


def _in_one_group(nodes: Nodes, width: int, device: Device) -> Route | None:
    routes = []
    for part in _parts(device):
        if width <= len(working_graph(part)):
            with contextlib.suppress(LimitError):  # Its working edges may not connect so many.
                routes.append(placed(nodes, width, part))
    return min(routes, key=lambda route: error_of(route, nodes, device), default=None)


@functools.lru_cache(maxsize=8)
def _parts(device: Device) -> list[Device]:
    """Each group as a device of its own."""
    return [
        attrs.evolve(
            device,
            qubits={label: qubit for label, qubit in device.qubits.items() if label in group},
            couplers={edge: c for edge, c in device.couplers.items() if group.issuperset(edge)},
        )
        for group in dialect_of(device).feed_groups
    ]


def _gathered(
    start: Sequence[int], teams: Sequence[Collection[int]], device: Device, fixed: int
) -> list[int]:
    """Move each team's strays to the nearest room in the group that holds most of the team."""
    places, settled, chip = list(start), set(range(fixed)), chip_of(device)
    for team in teams:
        taken = {places[wire] for wire in settled.difference(team)}
        pinned = {places[wire] for wire in team if wire < fixed}
        rooms = [
            group.intersection(chip.labels) - taken for group in dialect_of(device).feed_groups
        ]
        if not (rooms := [room for room in rooms if len(room) >= len(team) and pinned <= room]):
            continue
        room = max(rooms, key=lambda room: sum(places[wire] in room for wire in team))
        for wire in sorted(team):
            if places[wire] in room:
                continue
            hops = chip.hops[chip.labels.index(places[wire])]
            free = room.difference(places[member] for member in team)
            _, target = min((hops[chip.labels.index(label)], label) for label in free)
            if target in places:
                places[places.index(target)] = places[wire]
            places[wire] = target
        settled.update(team)
    return places
