import math

import pytest

import qsum_ir as qs
from qsum_ir.devices import validation
from qsum_ir.devices.device import Qubit
from qsum_ir.devices.native_gates import Instruction
from qsum_ir.ir.operation import cx
from tests.devices.samples import chain, compile_circuits, make_device


def test_every_fault_of_a_native_circuit_is_listed_once():
    device = make_device(
        gates=("rx", "rz", "ecr"),
        angles={"rx": (math.pi / 2, math.pi)},
        errors={(1, 2): 1.0},
        qubits={7: Qubit(pulse_error=1.0)},
        max_gates=5,
    )
    gates = (
        Instruction("h", (0,)),
        Instruction("h", (1,)),
        Instruction("rx", (0,), (0.3,)),
        Instruction("rz", (7,), (math.nan,)),
        Instruction("ecr", (0, 1)),
        Instruction("ecr", (1, 0)),
        Instruction("ecr", (0, 3)),
        Instruction("ecr", (1, 2)),
    )
    with pytest.raises(qs.LimitError) as refusal:
        validation.require_none(
            validation.circuit_faults(qs.CompiledCircuit(device, (gates,), (0, 99))), device
        )
    expected = [
        "8 gates, past the limit of 5",
        "Qubit 7 is out of service",
        "Qubit 99 does not exist",
        "h is not native. The device has rx, rz, ecr. (2 times)",
        "angle 0.3, and takes only 0.5 pi, 1 pi",
        "not finite",
        "no ecr from qubit 1 to qubit 0",
        "no ecr from qubit 0 to qubit 3",
        "edge from qubit 1 to qubit 2 is out of service",
    ]
    lines = str(refusal.value).splitlines()[1:]
    assert len(lines) == len(expected)
    assert all(any(part in line for line in lines) for part in expected)


def test_width_shots_and_size_come_in_one_error():
    device = make_device(min_shots=100, max_shots=500, max_gates=5)
    with pytest.raises(qs.LimitError, match=r"(?s)minimum of 100.*9 qubits.*limit of 5"):
        compile_circuits([chain(9), chain(3)], device, shots=[99, 100])


def test_shots_above_the_maximum_are_left_to_be_split():
    assert compile_circuits([chain(3)], make_device(max_shots=500), shots=[10**6])


def test_a_job_with_too_many_two_qubit_gates_is_refused_in_one_line_before_it_is_compiled():
    device = make_device([(0, 1)], ("rz", "sx", "cz"), max_gates=5)
    jobs = [qs.Circuit(2, [cx(0, 1)] * count) for count in (6, 9)]
    with pytest.raises(qs.LimitError, match=r"this:\n- A circuit has 9 two-qubit gates, past.*$"):
        compile_circuits(jobs, device)
