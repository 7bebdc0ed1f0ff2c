"""Feed-forward on IQM's devices, which works only within groups of qubits."""

import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir import instructions as ins
from tests.braket_service import GARNET
from tests.devices.test_programs import EITHER, REUSE, TELEPORT, is_one, outcomes, turned
from tests.exporters.qsum_openqasm.programs import distance, distribution, gate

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
