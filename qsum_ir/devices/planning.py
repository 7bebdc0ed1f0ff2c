"""Where on a device the two-qubit gates of a job's circuits run."""

import collections
import functools
import itertools
from collections.abc import Sequence

from qsum_ir.devices import placement, routing
from qsum_ir.devices.device import Device, dialect_of, is_fully_connected, working_graph
from qsum_ir.devices.routing import NATIVE_GATES, Pair, Route, Step
from qsum_ir.errors import LimitError


def plan(skeletons: Sequence[tuple[Pair, ...]], width: int, device: Device) -> list[Route]:
    """Routes for circuits of one width, given the pairs of their gates, on one set of qubits.

    The shortest circuit with any gates leads. One that repeats it forwards and backwards repeats
    its route too, and one with no gates is read where the leader is, so that both calibrate it.
    """
    leader = min(filter(None, skeletons), key=len, default=())
    lead = _placed(leader, width, device)

    @functools.cache
    def follow(pairs: tuple[Pair, ...]) -> Route:
        if not pairs:
            return Route(lead.end, ())
        passes = range(len(pairs) // len(leader))
        if pairs == tuple(pair for i in passes for pair in leader[:: (-1) ** i]):
            return Route(lead.start, [step for i in passes for step in lead.steps[:: (-1) ** i]])
        return _routed(pairs, lead.start, device) or _placed(pairs, width, device)

    return [follow(pairs) for pairs in skeletons]


@functools.lru_cache(maxsize=32)
def _placed(pairs: tuple[Pair, ...], width: int, device: Device) -> Route:
    load = 1 + len(pairs) / width
    uniform = is_fully_connected(device) and len(set(device.couplers.values())) == 1
    if uniform or not pairs:
        return _direct(pairs, placement.best_qubits(device, width, 2 * load))
    if order := placement.as_line(width, pairs):
        gates = collections.Counter(map(frozenset, pairs))
        line = placement.best_line(device, [gates[frozenset(e)] for e in itertools.pairwise(order)])
        if line:
            return _direct(pairs, [place for _, place in sorted(zip(order, line, strict=True))])
    regions = (
        placement.best_line(device, [round(2 * load)] * (width - 1)),
        placement.best_patch(device, width, 2 * load),
    )
    routes = [route for region in regions if region and (route := _routed(pairs, region, device))]
    if not routes:
        raise LimitError(
            f"The circuit has {width} qubits, but {device.name} has no {width} that working "
            "edges connect. Use fewer qubits, or another device."
        )
    return min(routes, key=lambda route: _error(route, device))


def _direct(pairs: Sequence[Pair], places: Sequence[int]) -> Route:
    return Route(places, [Step("gate", places[a], places[b]) for a, b in pairs])


def _routed(pairs: Sequence[Pair], region: Sequence[int], device: Device) -> Route | None:
    """The better of the SDK's route and ours, within `region`; None if that is not connected."""
    graph = working_graph(device)
    if all(region[b] in graph[region[a]] for a, b in pairs):
        return _direct(pairs, region)
    edges = placement.good_edges(device, region)
    if edges is None:
        return None
    routers = filter(None, (dialect_of(device).router, routing.route))
    routes = (routing.fused(router(pairs, edges, len(region))).on(region) for router in routers)
    return min(routes, key=lambda route: (_error(route, device), len(route.steps)))


def _error(route: Route, device: Device) -> float:
    graph, qubits = working_graph(device), device.qubits
    return sum(qubits[place].readout_error for place in route.start) + sum(
        NATIVE_GATES[kind] * (graph[a][b] + qubits[a].pulse_error + qubits[b].pulse_error)
        for kind, a, b in route.steps
    )
