import io

import cirq
import numpy as np
import pytest
import sympy
from qiskit import QuantumCircuit, qpy
from qiskit.circuit import Parameter, ParameterVector
from qiskit.quantum_info import Statevector

import qsum_ir as qs


def turns(parameters):
    circuit = QuantumCircuit(len(parameters))
    for qubit, parameter in enumerate(parameters):
        circuit.rx(parameter, qubit)
    return circuit


def as_qpy(circuit):
    qpy.dump(circuit, file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("form", [lambda circuit: circuit, as_qpy])
@pytest.mark.parametrize(
    "parameters", [list(map(Parameter, ["t2", "t10", "B", "a"])), ParameterVector("v", 11)]
)
def test_columns_follow_qiskits_own_order(parameters, form):
    circuit, rows = turns(parameters), np.pi * np.eye(len(parameters))
    results = qs.execute(form(circuit), parameters=rows, shots=5)
    states = [Statevector(circuit.assign_parameters(row)) for row in rows]
    assert [r.counts for r in results] == [{s.probabilities().argmax(): 5} for s in states]


@pytest.mark.parametrize("form", [list, tuple, np.array, iter])
def test_one_dimension_is_one_point_and_other_sources_sort_by_name(form):
    qubits = cirq.LineQubit.range(3)
    circuit = cirq.Circuit(
        cirq.rx(sympy.Symbol(name))(q) for name, q in zip(["t10", "a", "t2"], qubits, strict=True)
    )
    assert qs.execute(circuit, parameters=form([0, np.pi, 0]), shots=5).counts == {4: 5}
    (row,) = qs.execute(circuit, parameters=form([[0, 0, np.pi]]), shots=5)
    assert row.counts == {1: 5}


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([1, 2, 3], r"3 value.*2 parameter"),
        (np.zeros((2, 3)), r"Row 0 .* 3 value"),
        (np.zeros((1, 1, 2)), r"shape \(1, 1, 2\)"),
        (np.array(1.0), r"shape \(\)"),
        ([[1, 2], [1]], "Row 1"),
        ([[1, 2], 3], "Row 1 .* no row"),
        (np.zeros((0, 2)), "empty"),
        ([1, np.nan], "value of b"),
        ([1, 1j], "value of b"),
    ],
)
def test_a_wrong_array_is_refused(values, message):
    with pytest.raises(qs.InputError, match=message):
        qs.execute(turns([Parameter("a"), Parameter("b")]), parameters=values, shots=1)


def test_an_array_needs_programs_that_agree_on_its_columns():
    a, b = turns([Parameter("a")]), turns([Parameter("b")])
    results = qs.execute(iter([a, a]), parameters=[np.pi], shots=1)
    assert [result.counts for result in results] == [{1: 1}, {1: 1}]
    with pytest.raises(qs.InputError, match="in doubt"):
        qs.execute([a, b], parameters=[0.0], shots=1)


def test_an_empty_array_suits_a_circuit_with_no_parameters():
    assert qs.execute(turns([np.pi]), parameters=np.zeros(0), shots=2).counts == {1: 2}


def test_an_observables_circuit_keeps_its_columns():
    asked = qs.expectation(turns([Parameter("t2"), Parameter("t10")]), {"Z0": 1})
    assert qs.execute(asked, parameters=[np.pi, 0], shots=2).counts == {2: 2}
