import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.synthesis.states import wide_fitting
from tests.oracles import state
from tests.synthesis.vectors import is_real, noise, on_line, unit


@pytest.mark.parametrize(
    ("values", "connectivity", "most"),
    [
        (noise(0, 1024), "all", 520),
        (noise(1, 1024) > 0, "line", 520),
        (noise(2, 2048), "all", 1060),
    ],
)
def test_real_data_takes_one_gate_for_two_values(values, connectivity, most):
    circuit = qs.State.from_values(values * 1.0, connectivity=connectivity).circuit
    assert np.abs(state(circuit) - unit(values * 1.0)).max() < 1e-12
    assert circuit.two_qubit_count <= most
    assert is_real(circuit)
    assert on_line(circuit) or connectivity == "all"


def test_a_fit_that_fails_costs_gates_and_not_correctness(monkeypatch):
    monkeypatch.setattr(wide_fitting, "_MAX_ITERATIONS", 1)
    circuit = qs.State.from_values(noise(0, 1024)).circuit
    assert np.abs(state(circuit) - unit(noise(0, 1024))).max() < 1e-12


def test_wider_real_data_costs_no_more_than_complex():
    real, other = (qs.State.from_values(noise(0, 2**13, kind)).circuit for kind in (float, complex))
    assert np.abs(state(real) - unit(noise(0, 2**13))).max() < 1e-12
    assert qs.lower(real).two_qubit_count <= qs.lower(other).two_qubit_count


@pytest.mark.parametrize("connectivity", ["all", "line"])
@pytest.mark.parametrize("backend", ["reference", "qiskit"])
def test_an_exact_sum_skips_the_fit_and_says_so(backend, connectivity, monkeypatch):
    monkeypatch.setattr(wide_fitting, "_fit", lambda *_: pytest.fail("It was fitted."))
    values = noise(0, 1024)
    loaded = qs.State.from_values(values, connectivity=connectivity)
    result = qs.estimate(qs.partial_sum(loaded, 700), backend=backend)
    assert result.value == pytest.approx(values[:700].sum())
    assert "closed form" in " ".join(result.notes)


def test_an_exact_sum_of_a_sine_runs_the_problems_own_circuit():
    assert not qs.estimate(qs.partial_sum(np.sin(np.arange(1024) / 99), 700)).notes
