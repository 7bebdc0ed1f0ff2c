import itertools
import math

import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.devices.compiled import layers
from qsum_ir.devices.device import Dialect, Qubit
from qsum_ir.ir.operation import cx, cz, single
from qsum_ir.mitigation.circuits import folded, twirlable
from tests import oracles
from tests.devices.samples import (
    LADDER,
    chain,
    chances,
    compile_circuits,
    make_device,
    native_chances,
    on_pairs,
    tangle,
)

QUARTERS = {"rx": (math.pi / 2, math.pi)}
GATE_SETS = [
    (("prx", "cz"), {}),
    (("prx", "rz", "xx"), {}),
    (("gpi", "gpi2", "zz"), {}),
    (("rx", "rz", "cz"), {}),
    (("rx", "rz", "cz"), QUARTERS),
    (("rz", "sx", "x", "cz"), {}),
    (("rz", "sx", "x", "ecr"), {}),
    (("rz", "sx", "cx"), {}),
    (("u1", "u3", "cx"), {}),
]


def compiled_alone(circuit, device):
    return compile_circuits([circuit], device)[0]


@pytest.mark.parametrize(("gates", "angles"), GATE_SETS)
@pytest.mark.parametrize("seed", range(3))
def test_any_circuit_keeps_its_probabilities_in_any_gate_set(gates, angles, seed):
    circuit = oracles.random_circuit(seed, num_qubits=4, length=7)
    compiled = compiled_alone(circuit, make_device(gates=gates, angles=angles))
    assert native_chances(compiled) == pytest.approx(chances(circuit), abs=1e-9)


@pytest.mark.parametrize(("gates", "angles"), GATE_SETS)
def test_quarter_and_half_turns_keep_their_meaning(gates, angles):
    names = np.random.default_rng(1).choice(["h", "x", "y", "s", "sx", "t"], (12, 2))
    steps = ([single(str(a), 0), single(str(b), 1), cx(0, 1)] for a, b in names)
    circuit = qs.Circuit(2, itertools.chain(*steps))
    compiled = compiled_alone(circuit, make_device(gates=gates, angles=angles))
    assert native_chances(compiled) == pytest.approx(chances(circuit), abs=1e-9)


@pytest.mark.parametrize(
    ("gates", "operation", "pulses"),
    [
        (("prx", "cz"), single("u", 0, 1, 2, 3), 1),
        (("prx", "cz"), single("t", 0), 0),
        (("rz", "sx", "x", "cz"), single("u", 0, 1, 2, 3), 2),
        (("rz", "sx", "x", "cz"), single("h", 0), 1),
        (("rz", "sx", "x", "cz"), single("y", 0), 1),
        (("gpi", "gpi2", "zz"), single("ry", 0, 0.3), 2),
        (("gpi", "gpi2", "zz"), single("rz", 0, 0.3), 0),
    ],
)
def test_rotations_about_z_take_no_pulse(gates, operation, pulses):
    circuit = qs.Circuit(2, [cz(0, 1), operation, cz(0, 1)])
    assert compiled_alone(circuit, make_device(gates=gates)).pulse_count == pulses


@pytest.mark.parametrize(("gates", "angles"), GATE_SETS)
def test_an_idle_qubit_gets_a_native_gate_and_reads_zero(gates, angles):
    dialect = Dialect(write=repr, measures_idle=False)
    device = make_device(gates=gates, angles=angles, dialect=dialect)
    compiled = compiled_alone(qs.Circuit(3, [single("x", 0), single("x", 2)]), device)
    assert {qubit for gate in compiled.instructions for qubit in gate.qubits} == {*compiled.qubits}
    assert native_chances(compiled)[5] == pytest.approx(1)


def test_a_line_in_any_order_needs_no_swap():
    circuit = on_pairs(6, [(3, 0), (5, 3), (0, 4), (1, 2), (3, 0)])
    compiled = compiled_alone(circuit, make_device())
    assert compiled.two_qubit_count == 5
    assert native_chances(compiled) == pytest.approx(chances(circuit))


@pytest.mark.parametrize("seed", range(5))
def test_the_line_is_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    errors = {edge: rng.uniform(0, 0.03) for edge in LADDER}
    readout = rng.uniform(0, 0.05, 8)
    device = make_device(
        errors=errors, qubits={q: Qubit(readout_error=readout[q]) for q in range(8)}
    )
    errors |= {edge[::-1]: error for edge, error in errors.items()}

    def cost(path):
        return readout[list(path)].sum() + sum(
            2 * errors.get(e, 9) for e in itertools.pairwise(path)
        )

    best = min(map(cost, itertools.permutations(range(8), 4)))
    assert cost(compiled_alone(chain(4), device).qubits) == pytest.approx(best)


@pytest.mark.parametrize("circuit", [chain(6), tangle(6)])
def test_dead_edges_and_qubits_are_avoided(circuit):
    device = make_device(errors={(1, 2): 0.5, (0, 1): 1.0}, qubits={3: Qubit(readout_error=1.0)})
    compiled = compiled_alone(circuit, device)
    assert 3 not in compiled.qubits
    assert not {(1, 2), (0, 1)} & {gate.qubits for gate in compiled.instructions}
    assert native_chances(compiled) == pytest.approx(chances(circuit))


def test_a_device_with_no_line_long_enough_routes_instead():
    star = make_device([(0, leaf) for leaf in range(1, 5)])
    assert native_chances(compiled_alone(chain(5), star)) == pytest.approx(chances(chain(5)))


def test_a_device_in_pieces_is_refused():
    with pytest.raises(qs.LimitError, match="no 3 that working edges connect"):
        compiled_alone(chain(3), make_device([(0, 1), (2, 3)]))


def test_all_to_all_needs_no_swap():
    device = make_device(list(itertools.combinations(range(6), 2)))
    assert compiled_alone(tangle(5), device).two_qubit_count == 12


def test_a_triangle_on_a_line_takes_one_swap_joined_to_a_gate():
    circuit = on_pairs(3, [(0, 1), (1, 2), (0, 2)])
    compiled = compiled_alone(circuit, make_device([(0, 1), (1, 2)]))
    assert compiled.two_qubit_count == 4
    assert native_chances(compiled) == pytest.approx(chances(circuit))


@pytest.mark.parametrize("circuit", [chain(5), tangle(5), tangle(6, seed=1)])
def test_folds_repeat_every_gate_and_calibrations_are_read_on_the_same_qubits(circuit):
    job = [
        qs.Circuit(circuit.num_qubits),
        *(folded(twirlable(circuit), passes) for passes in (1, 2, 3)),
    ]
    zeros, once, echo, thrice = compile_circuits(job, make_device())
    assert zeros.qubits == once.qubits == thrice.qubits
    assert echo.two_qubit_count == 2 * once.two_qubit_count
    assert thrice.two_qubit_count == 3 * once.two_qubit_count
    assert thrice.pulse_count == pytest.approx(3 * once.pulse_count, rel=0.1)
    assert native_chances(echo)[0] == pytest.approx(1)
    assert native_chances(thrice) == pytest.approx(chances(circuit))


def test_an_inverse_pass_is_scheduled_as_a_mirror_image():
    echo = compiled_alone(folded(twirlable(chain(5)), 2), make_device())
    shape = [{gate.qubits for gate in layer} for layer in layers(echo)]
    assert shape == shape[::-1]
    assert all(len({len(qubits) for qubits in layer}) == 1 for layer in shape)


def test_cost_and_fidelity():
    circuit = qs.Circuit(4, [single("x", 0), cz(0, 1), cz(2, 3), cz(1, 2)])
    compiled = compiled_alone(circuit, make_device())
    assert (compiled.two_qubit_count, compiled.two_qubit_depth, compiled.pulse_count) == (3, 2, 1)
    assert compiled.fidelity == pytest.approx(0.996**3 * 0.9995 * 0.99**4)
    assert "3 two-qubit gate(s)" in repr(compiled)


def test_unknown_native_gates_are_refused():
    with pytest.raises(qs.InputError, match="native gates are t, cz"):
        compiled_alone(chain(2), make_device(gates=("t", "cz")))
