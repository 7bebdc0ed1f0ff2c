import itertools

import networkx as nx
import numpy as np
import pytest

from qsum_ir.ir.dag import Dag

SEEDS = range(8)


def random_dag(seed, commuting=False):
    """Forty nodes on five wires, whose items are their own numbers."""
    rng = np.random.default_rng(seed)
    wires = [tuple(rng.permutation(5)[: rng.integers(1, 4)].tolist()) for _ in range(40)]
    commutes = [
        [w for w in own if commuting and rng.random() < 0.5 and any(w in x for x in wires[:node])]
        for node, own in enumerate(wires)
    ]
    return Dag(range(40), wires, commutes)


def must_follow(dag):
    """By brute force: an edge wherever a new group opens between two nodes on a wire."""
    graph = nx.empty_graph(len(dag.items), nx.DiGraph)
    for a, b in itertools.combinations(graph, 2):
        for wire in set(dag.wires[a]) & set(dag.wires[b]):
            later = (node for node in range(a + 1, b + 1) if wire in dag.wires[node])
            if any(wire not in dag.commutes[node] for node in later):
                graph.add_edge(a, b)
    return graph


def generations(graph):
    found = enumerate(nx.topological_generations(graph))
    return {node: layer for layer, nodes in found for node in nodes}


def assert_runs_in_order(nodes, dag):
    assert sorted(nodes) == list(dag.items)
    assert all(nodes.index(a) < nodes.index(b) for a, b in must_follow(dag).edges)


@pytest.mark.parametrize("seed", SEEDS)
def test_edges_and_layers_are_those_of_the_graph(seed):
    graph = must_follow(dag := random_dag(seed))
    assert set(nx.transitive_closure(nx.DiGraph(list(dag.edges()))).edges) == set(
        nx.transitive_closure(graph).edges
    )
    assert dict(enumerate(dag.layers())) == generations(graph)
    assert dag.depth == nx.dag_longest_path_length(graph) + 1


@pytest.mark.parametrize("seed", SEEDS)
def test_the_nodes_of_a_commuting_group_do_not_wait_for_each_other(seed):
    graph = must_follow(dag := random_dag(seed, commuting=True))
    assert dag.group_layers(dag.items) == generations(graph)
    assert dag.group_layers(dag.items[::-1]) == generations(graph.reverse())
    masks = [sum(1 << earlier for earlier in nx.ancestors(graph, node)) for node in graph]
    assert list(dag.ancestors(dag.items)) == masks


@pytest.mark.parametrize("seed", SEEDS)
def test_blocks_stages_and_runs_keep_the_order(seed):
    dag = random_dag(seed)
    blocks = list(dag.blocks(2))
    assert_runs_in_order([node for block in blocks for node in block.operations], dag)
    assert all(len(block.qubits) <= 2 or len(block.operations) == 1 for block in blocks)

    stages = dag.stages(node % 3 == 0 for node in dag.items)
    assert_runs_in_order([node for stage in stages for node in stage], dag)
    assert {node for stage in stages[1::2] for node in stage} == set(dag.items[::3])

    leads, tails = dag.runs()
    assert list(leads) == [node for node in dag.items if len(dag.wires[node]) > 1]
    led = [each for node, runs in leads.items() for each in itertools.chain(*runs.values(), [node])]
    assert_runs_in_order([*led, *itertools.chain(*tails.values())], dag)
