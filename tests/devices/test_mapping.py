import itertools

import networkx as nx
import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.devices.mapping import planning
from qsum_ir.devices.mapping.routes import Node, stages
from qsum_ir.ir.dag import NO_NODE
from qsum_ir.ir.operation import cx, single
from tests.devices.samples import chances, make_device, native_chances, on_pairs

GARNET = "braket:garnet"
SWAP = qs.Gate("swap")


def grid(rows, columns):
    return list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns)).edges)


def gates(circuit, backend, **options):
    compiled = qs.compile(circuit, backend=backend, **options)
    assert native_chances(compiled) == pytest.approx(chances(circuit), abs=1e-9)
    return compiled.two_qubit_count


def qaoa_layer(width):
    pairs = itertools.combinations(range(width), 2)
    body = [single("h", qubit) for qubit in range(width)]
    body += [
        qs.Operation(qs.Gate("rzz", [0.2 * (a - b) + 1.3 * a + 0.1]), [a, b]) for a, b in pairs
    ]
    return qs.Circuit(width, body + [single("rx", qubit, 0.7) for qubit in range(width)])


@pytest.mark.parametrize(("width", "edges"), [(4, grid(2, 2)), (9, grid(3, 3))])
def test_a_circuit_that_fits_the_lattice_takes_no_swap(width, edges):
    order = np.random.default_rng(0).permutation(width)
    assert gates(on_pairs(width, order[np.array(edges)]), GARNET) == len(edges)


def test_a_swap_is_run_unless_the_compiler_may_optimise():
    circuit = qs.Circuit(2, [single("h", 0), qs.Operation(SWAP, [0, 1])])
    assert (gates(circuit, GARNET), gates(circuit, GARNET, optimize=True)) == (3, 0)


def test_a_circuit_that_is_already_routed_gets_no_longer():
    line = make_device(list(itertools.pairwise(range(7))))
    routed = qs.compile(qaoa_layer(7), backend=line, optimize=True)
    again = on_pairs(7, [step.qubits for step in routed.instructions if step.qubits[1:]])
    assert gates(again, line, optimize=True) <= routed.two_qubit_count


def test_commuting_gates_on_a_line_take_no_more_than_a_swap_network():
    line = make_device(list(itertools.pairwise(range(6))))
    assert gates(qaoa_layer(6), line, optimize=True) <= 3 * 15


@pytest.mark.parametrize("backend", ["braket:forte", "braket:ibex"])
@pytest.mark.parametrize("optimize", [False, True])
def test_an_ion_trap_takes_one_gate_for_a_rotation_of_any_angle(backend, optimize):
    assert gates(qaoa_layer(6), backend, optimize=optimize) == 15
    compiled = qs.compile(qaoa_layer(6), backend=backend, optimize=optimize)
    assert all(0 < s.angles[0] <= np.pi / 2 for s in compiled.instructions if s.qubits[1:])


def test_a_hub_walks_past_its_partners():
    star = on_pairs(20, [(19, other) for other in range(19)])
    line = make_device(list(itertools.pairwise(range(20))))
    assert qs.compile(star, backend=line).two_qubit_count <= 2 * 19


def test_a_layout_with_a_gap_borrows_the_qubits_between():
    circuit = qs.Circuit(2, [single("h", 0), cx(0, 1)])
    compiled = qs.compile(circuit, backend=make_device([(0, 1), (1, 2), (2, 3)]), layout=[0, 3])
    assert compiled.read(dict(enumerate(native_chances(compiled)))) == pytest.approx(
        {0: 0.5, 1: 0, 2: 0, 3: 0.5}
    )


@pytest.mark.parametrize(("width", "count"), [(7, 260), (45, 120)])
def test_a_route_runs_every_node_once_in_order_and_on_an_edge(width, count):
    rng, edges = np.random.default_rng(width), grid(7, 7)
    device, nodes, seen = make_device(edges), [], set()
    for _ in range(count):
        wires = tuple(rng.choice(width, 2, replace=False).tolist())
        commutes = tuple(wire for wire in wires if wire in seen and rng.random() < 0.3)
        nodes.append(Node(wires, commutes=commutes, is_pair=bool(commutes) or rng.random() < 0.9))
        seen.update(wires)
    route = planning.placed(tuple(nodes), width, device)
    occupant, reached = dict(zip(route.start, itertools.count())), dict.fromkeys(range(width), 0)
    groups = stages(nodes)
    for node, a, b, swaps in route.steps:
        assert a < 0 or (min(a, b), max(a, b)) in edges
        for wire, group in groups[node] if node != NO_NODE else ():
            assert group >= reached[wire]
            assert not nodes[node].is_pair or wire in (occupant[a], occupant[b])
            reached[wire] = group
        if swaps:
            occupant[a], occupant[b] = occupant[b], occupant[a]
    assert sorted(step.node for step in route.steps if step.node != NO_NODE) == list(range(count))
