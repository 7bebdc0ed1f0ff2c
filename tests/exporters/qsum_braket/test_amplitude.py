import numpy as np
import pytest
from braket.aws import AwsQuantumTask
from braket.devices import LocalSimulator
from braket.ir.openqasm import Program

import qsum_ir as qs
from qsum_braket.aws.amplitude import amplitude_program
from qsum_ir.ir.operation import cx, single
from tests.braket_service import DM1, SV1, aws_device
from tests.cloud_cases import TRUTH, integral, only_run


def test_brakets_own_simulator_gives_the_amplitude_with_its_phase():
    plain = [single(name, 0) for name in ("h", "x", "y", "z", "s", "sdg", "t", "tdg", "sx", "sxdg")]
    turns = [single(name, 2, 0.3) for name in ("rx", "ry", "rz", "p")]
    gates = [*plain, cx(0, 2), *turns, single("u", 0, 0.4, 0.5, 0.6), *plain[:5]]
    circuit = qs.Circuit(4, gates, global_phase=2.5)
    result = LocalSimulator().run(Program(source=amplitude_program(circuit, 1e6)), shots=0).result()
    assert result.values[0]["0000"] == pytest.approx(circuit.to_matrix()[0, 0], abs=1e-12)


@pytest.mark.parametrize("options", [{}, {"precision": 1e-4}])
def test_sv1_gives_a_complex_sum_in_one_task(braket_service, options):
    values = np.random.default_rng(0).normal(size=(256, 2)) @ [1, 1j]
    problem, options = qs.partial_sum(values, 201), {"backend": aws_device(SV1), **options}
    quote = qs.quote(problem, **options)
    assert (quote.tasks, quote.shots, quote.cost) == (1, 0, 0.00375)
    result = qs.estimate(problem, max_cost=0.01, **options)
    assert result.value == pytest.approx(values[:201].sum(), abs=1e-9)
    assert (result.cost, result.reached) == (
        braket_service.bill,
        True if "precision" in options else None,
    )
    (task,) = braket_service.tasks
    (read,) = AwsQuantumTask(task.arn, aws_device(SV1).aws_session).result().values
    assert read["0" * 8] * problem.scale == pytest.approx(result.value)
    assert only_run().result() == result


def test_a_failed_amplitude_is_tried_again_only_when_asked(braket_service):
    braket_service.fates.append("failed")
    with pytest.raises(qs.RunError, match="--retry to run it anew"):
        qs.estimate(integral(), backend=aws_device(SV1), max_cost=1)
    assert qs.runs.resume(only_run().id, retry=True).value == pytest.approx(TRUTH, abs=1e-12)


def test_twenty_qubits_are_quoted_or_refused_without_being_lowered(braket_service):
    options = {"backend": aws_device(SV1), "precision": 1e-4}
    assert qs.quote(qs.integral("sin(pi*x)", 0, 1, num_qubits=20), **options).tasks == 1
    with pytest.raises(qs.LimitError, match="past the service's limit"):
        qs.quote(qs.partial_sum(np.random.default_rng(0).random(2**20), 999), **options)


def test_a_simulator_without_amplitudes_asks_for_shots(braket_service):
    with pytest.raises(qs.InputError, match="Give shots or a precision"):
        qs.quote(integral(), backend=aws_device(DM1))
