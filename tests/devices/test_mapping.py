"""Feed-forward on IQM's devices, which works only within groups of qubits."""

import itertools

import networkx as nx
import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir import instructions as ins
from qsum_ir.devices.mapping import planning
from qsum_ir.devices.mapping.routes import Node, dag_of_nodes
from qsum_ir.ir.dag import NO_NODE
from qsum_ir.ir.operation import cx, single
from tests.braket_service import GARNET
from tests.devices.samples import chances, make_device, native_chances, on_pairs
from tests.devices.test_programs import EITHER, REUSE, TELEPORT, is_one, outcomes, turned
from tests.exporters.qsum_openqasm.programs import distance, distribution, gate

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
    assert gates(on_pairs(width, order[np.array(edges)]), "braket:garnet") == len(edges)


def test_a_swap_is_run_unless_the_compiler_may_optimise():
    circuit = qs.Circuit(2, [single("h", 0), qs.Operation(SWAP, [0, 1])])
    assert (gates(circuit, "braket:garnet"), gates(circuit, "braket:garnet", optimize=True)) == (
        3,
        0,
    )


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
    groups = dag_of_nodes(nodes).groups
    for node, a, b, swaps in route.steps:
        assert a < 0 or (min(a, b), max(a, b)) in edges
        for wire, group in groups[node] if node != NO_NODE else ():
            assert group >= reached[wire]
            assert not nodes[node].is_pair or wire in (occupant[a], occupant[b])
            reached[wire] = group
        if swaps:
            occupant[a], occupant[b] = occupant[b], occupant[a]
    assert sorted(step.node for step in route.steps if step.node != NO_NODE) == list(range(count))


pytestmark = pytest.mark.filterwarnings("error::qsum_ir.QsumWarning")

SMALL_GROUP = {8, 13, 14, 15, 18, 19}
FLIP = [gate("h", 0), ins.Measure(0, 0), ins.If(is_one(0), [gate("x", 1)]), ins.Measure(1, 1)]


def crossings(compiled):
    """For each cc_prx, whether it listens across Garnet's groups."""
    steps = compiled.instructions
    sources = {step.angles[0]: step.qubits[0] for step in steps if step.name == "measure_ff"}
    return {
        (step.qubits[0] in SMALL_GROUP) != (sources[step.angles[2]] in SMALL_GROUP)
        for step in steps
        if step.name == "cc_prx"
    }


def random_program(rng, width, pairs):
    """In each pair the second follows the first, which may then be turned and need a spare."""
    body = [turned(qubit, qubit) for qubit in range(width)]
    for _ in range(rng.integers(width + 1)):
        body.append(gate("x", *map(int, rng.permutation(width)[:2])))
    order = rng.permutation(width).tolist()
    for bit in range(pairs):
        source, target = order[2 * bit : 2 * bit + 2]
        body += [ins.Measure(source, bit), ins.If(is_one(bit), [turned(target, bit)])]
        if bit < 2 and rng.integers(2):
            body.append(gate("h", source))
    return qs.Program(width, body + [ins.Measure(q, pairs + q) for q in range(width)])


@pytest.mark.parametrize("body", [FLIP, TELEPORT, REUSE, EITHER])
@pytest.mark.parametrize("optimize", [False, True])
def test_textbook_circuits_stay_in_one_group(body, optimize):
    program = qs.Program(3, body)
    compiled = qs.compile(program, backend="braket:garnet", optimize=optimize)
    assert crossings(compiled) == {False}
    assert distance(outcomes(compiled), distribution(program)) < 1e-8


@pytest.mark.parametrize("width", [2, 3, 4, 5, 9, 15, 18])
def test_random_programs_stay_in_their_groups_even_if_wider_than_one(width):
    rng = np.random.default_rng(width)
    for _ in range(4):
        program = random_program(rng, width, int(rng.integers(1, min(width // 2, 6) + 1)))
        compiled = qs.compile(program, backend="braket:garnet")
        assert crossings(compiled) == {False}
        if width <= 5:
            assert distance(outcomes(compiled), distribution(program)) < 1e-8


@pytest.mark.parametrize("place", range(1, 21))
def test_a_spare_qubit_joins_the_group_of_the_layout(place):
    program = qs.Program(1, REUSE)
    compiled = qs.compile(program, backend="braket:garnet", layout=[place])
    assert crossings(compiled) == {False} and place in compiled.qubits
    assert distance(outcomes(compiled), distribution(program)) < 1e-8


def test_a_layout_or_a_verbatim_circuit_that_crosses_is_refused():
    options = {"backend": "braket:garnet", "shots": 10}
    text = "bit b; measure_ff(0) $8; cc_prx(pi, 0, 0) ${0}; b = measure ${0};"
    with pytest.raises(qs.LimitError, match="Qubit 9 follows a measurement of qubit 8"):
        qs.execute(qs.Program(2, FLIP), layout=[8, 9], **options)
    with pytest.raises(qs.LimitError, match="Qubit 9 follows a measurement of qubit 8"):
        qs.execute(text.format(9), verbatim=True, **options)
    assert qs.execute(qs.Program(2, FLIP), layout=[8, 19], **options).shots == 10
    assert qs.execute(text.format(13), verbatim=True, **options).shots == 10


def test_more_followers_than_a_group_holds_are_refused():
    body = [*FLIP[:2], *(ins.If(is_one(0), [gate("x", q)]) for q in range(1, 15))]
    program = qs.Program(15, body + [ins.Measure(q, q) for q in range(1, 15)])
    with pytest.raises(qs.LimitError, match="feed-forward works only within"):
        qs.compile(program, backend="braket:garnet")


def test_the_real_garnet_is_known_by_its_document(braket_service, shared_data):
    braket_service.add_device(GARNET, (shared_data / "braket_devices/iqm_garnet.json").read_text())
    assert crossings(qs.compile(qs.Program(2, FLIP), backend="aws:garnet")) == {False}
    with pytest.raises(qs.LimitError, match="feed-forward works only within"):
        qs.execute(qs.Program(2, FLIP), backend="aws:garnet", layout=[8, 2], shots=9, max_cost=1)
    assert not braket_service.tasks


def test_unknown_groups_are_warned_of_unless_each_qubit_follows_itself():
    with pytest.warns(qs.QsumWarning, match="groups are not known"):
        qs.compile(qs.Program(2, FLIP), backend="braket:emerald")
    reset = qs.Program(1, [gate("h", 0), ins.Reset(0), ins.Measure(0, 0)])
    assert qs.compile(reset, backend="braket:emerald").is_dynamic
