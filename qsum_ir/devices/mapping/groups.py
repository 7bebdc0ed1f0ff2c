"""Placing a qubit in the same feed-forward group as the one whose measurement it follows."""

import contextlib
import functools
import warnings
from collections.abc import Collection, Sequence

import attrs

from qsum_ir.devices.device import Device, dialect_of, share_group, working_graph
from qsum_ir.devices.mapping import planning
from qsum_ir.devices.mapping.placement import chip_of
from qsum_ir.devices.mapping.routes import Route, dag_of_nodes, direct
from qsum_ir.errors import LimitError, QsumWarning


def within_groups(route: Route, nodes: planning.Nodes, device: Device, *, fixed: int) -> Route:
    """A route with no swap on which feed-forward stays in its groups, if we find one.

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
    return direct(nodes, planning.region_around(nodes, places, len(places), device))


def _teams(nodes: planning.Nodes) -> list[set[int]]:
    """The sets of wires that feed-forward joins, largest first."""
    # A key is written once, so its first node is the measurement, and the rest follow it.
    keys = (chain for wire, chain in dag_of_nodes(nodes).chains.items() if wire < 0)
    ends = [(nodes[chain[0]].wires[0], nodes[node].wires[0]) for chain in keys for node in chain]
    if not (pairs := [(source, wire) for source, wire in ends if source != wire]):
        return []
    import networkx as nx

    return sorted(nx.connected_components(nx.Graph(pairs)), key=len, reverse=True)


def _in_one_group(nodes: planning.Nodes, width: int, device: Device) -> Route | None:
    routes = []
    for part in _parts(device):
        if width <= len(working_graph(part)):
            with contextlib.suppress(LimitError):  # Its working edges may not connect so many.
                routes.append(planning.placed(nodes, width, part))
    return min(routes, key=lambda route: planning.error_of(route, nodes, device), default=None)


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
