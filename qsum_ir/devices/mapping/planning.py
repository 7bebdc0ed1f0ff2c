"""Where on a device the two-qubit gates of a circuit run."""

import collections
import functools
import itertools
import statistics
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from qsum_ir.devices.device import Device, is_fully_connected
from qsum_ir.devices.mapping import placement
from qsum_ir.devices.mapping.placement import Chip, chip_of
from qsum_ir.devices.mapping.routes import NO_NODE, SWAP_GATES, Node, Route, Step, direct, loads
from qsum_ir.devices.mapping.search import Dag, Regions, first_places, route_of, search, P
from qsum_ir.errors import LimitError

Nodes: TypeAlias = tuple[Node, ...]


def embedded(nodes: Nodes, width: int, device: Device) -> Route | None:
    """A route with no swap, if the device has room for one."""
    chip, pairs = chip_of(device), _pairs(nodes)
    if is_fully_connected(device) and len({c.error for c in device.couplers.values()}) == 1:
        places = sorted(chip.readout.argsort(kind="stable")[:width].tolist())
    elif (found := placement.embed(chip, pairs, width)) is None:
        return None
    else:
        places = found
    return direct(nodes, [chip.labels[place] for place in places])


@functools.lru_cache(maxsize=32)
def placed(nodes: Nodes, width: int, device: Device, *, moves_zeros: bool = False) -> Route:
    """The best route that we find, on `width` qubits of the device."""
    if route := embedded(nodes, width, device):
        return route
    chip = chip_of(device)
    load = 2 * sum(node.gates for node in nodes if node.is_pair) / width
    candidates = placement.best_patches(chip, width, load, P.get("patches", 3))
    if width <= 32 and (line := placement.best_line(chip, width, load)):
        candidates.append(line)
    if not candidates:
        raise LimitError("no")
    regions = _regions(chip, candidates)
    dags = Dag.of(nodes), Dag.of(nodes, backwards=True)
    starts = first_places(dags[P.get("first", 0)], regions, P.get("tries", 8))
    best = None
    overhead = P["mu"]
    for turn, beam in enumerate(P.get("beams", [16, 16, 16]), P.get("first", 0)):
        dag = dags[turn % 2]
        found = search(dag, regions, starts, beam=beam, fresh=2 if moves_zeros and not turn % 2 else 3, overhead=overhead)
        overhead = P.get("adapt", 0) * found.cost / len(nodes) + P.get("mu2", P["mu"])
        starts = found.regions, found.ends
        if best is None or found.cost < best[0].cost:
            best = found, turn % 2
    found, way = best
    route = route_of(found, dags[way], regions, relabel=True)
    if way:
        route = Route(route.end, [Step(n, *((b, a) if s else (a, b)), s) for n, a, b, s in reversed(route.steps)])
    used = loads(route, nodes)
    options = filter(None, [candidates[found.region], placement.embed(chip, used, width, thorough=False)])
    places = min(options, key=functools.partial(placement.error_of, chip, used))
    return route.on([chip.labels[place] for place in places])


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
    share = P.get("share", 0.3)
    weights = [{e: 1 + share * (error / typical - 1) for e, error in g.items()} for g in graphs]
    return Regions.of(len(candidates[0]), weights)
