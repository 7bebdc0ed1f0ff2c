import math
import pickle

import numpy as np
import pytest

import qsum_ir as qs
from tests import oracles

a, b = qs.Parameter("a"), qs.Parameter("b")
FORMULAS = [
    lambda a, b: 2 * a + 1 - b / 3,
    lambda a, b: a / b - (1 - a) * (b + 2),
    lambda a, b: 2**a * b**2 % 1.5,
    lambda a, b: np.sin(a) + np.arctan(b) * np.exp(-a) - np.sqrt(abs(b)),
    lambda a, b: np.float64(3) * -(a - 2 * (a + b)) / np.log(a + 2),
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_an_expression_binds_to_what_python_computes_at_once_or_in_steps(formula):
    circuit = qs.Circuit(1, [qs.Operation(qs.Gate("rx", [formula(a, b)]), [0])])
    for stored in (
        circuit,
        qs.Circuit.from_json(circuit.to_json()),
        pickle.loads(pickle.dumps(circuit)),
    ):
        assert stored == circuit
        for bound in (stored.bind({"a": 0.3, b: -1.7}), stored.bind({a: 0.3}).bind({"b": -1.7})):
            assert bound.operations[0].angles == pytest.approx([formula(0.3, -1.7)])


@pytest.mark.parametrize("name", [name for name, row in oracles.NAMED.items() if row[1]])
@pytest.mark.parametrize("controls", range(4))
def test_lowering_and_modifiers_are_exact_for_every_value(name, controls):
    width, count, _ = oracles.NAMED[name]
    others = range(width, width + controls)
    gate = qs.Gate(name, [a, b / 2, a * b][:count])
    operation = qs.Operation(gate, range(width), controls=others[:2], open_controls=others[2:])
    circuit = qs.Circuit(width + controls, [operation], global_phase=a - b)
    lowered = qs.optimize(qs.lower(circuit))
    assert max(len(each.qubits) for each in lowered.operations) <= 2
    for values in ({"a": 0.0, "b": 0.0}, {"a": 2 * math.pi, "b": -7.3}, {"a": 1.1, "b": math.pi}):
        expected = oracles.unitary(circuit.bind(values))
        assert np.allclose(oracles.unitary(lowered.bind(values)), expected)
        assert np.allclose(oracles.unitary(circuit.inverse().bind(values)), expected.conj().T)
        assert np.allclose(oracles.unitary(circuit.transpose().bind(values)), expected.T)


def test_parameters_are_sorted_as_people_count():
    angle = sum(qs.Parameter(name) for name in ["t10", "t2", "θ[11]", "θ[9]", "t1"])
    assert qs.Circuit(1, global_phase=angle).parameters == ("t1", "t2", "t10", "θ[9]", "θ[11]")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"aa": 1}, "no parameter 'aa'. Did you mean 'a'"),
        ([0.1], "Give each value its name"),
        ({"a": math.nan}, "The value of a must be a finite real"),
        ({"a": 0}, "1/0 is no finite real number"),
    ],
)
def test_bad_values_are_named(values, message):
    with pytest.raises(qs.InputError, match=message):
        qs.Circuit(1, global_phase=1 / a).bind(values)


@pytest.mark.parametrize("name", ["rx", "rz", "p"])
@pytest.mark.parametrize(
    "use",
    [
        qs.Circuit.to_matrix,
        qs.import_circuit,
        lambda c: qs.partial_sum(c, 1),
        lambda c: qs.sample(c, shots=1),
    ],
)
def test_what_needs_numbers_names_the_unbound_parameter(use, name):
    with pytest.raises(qs.InputError, match="unbound parameter: a"):
        use(qs.Circuit(1, [qs.Operation(qs.Gate(name, [a]), [0])]))


def test_an_expression_that_doubles_at_each_step_is_refused():
    with pytest.raises(qs.LimitError, match="10,000 parts"):
        square = a
        for _ in range(60):
            square = square * square
