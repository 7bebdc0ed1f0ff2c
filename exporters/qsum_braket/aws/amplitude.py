"""The program that asks a managed simulator for `<0|circuit|0>`, with no shots."""

from collections.abc import Iterator

from qsum_ir import Circuit, LimitError, Operation, lower

_NAMES = {"sdg": "si", "tdg": "ti", "sx": "v", "sxdg": "vi", "p": "phaseshift", "cx": "cnot"}
_BYTES_OF_A_GATE = 17  # The shortest that a CNOT can be written.


def amplitude_program(circuit: Circuit, max_bytes: float) -> str:
    width = circuit.num_qubits
    # A large operation needs about a CNOT for each of its values, and takes minutes to lower.
    least = _BYTES_OF_A_GATE * sum(1 << len(op.targets) - 1 for op in circuit.operations)
    if least > max_bytes:
        raise LimitError(
            f"The circuit would take over {least:,} bytes, past the service's limit of "
            f"{max_bytes:,.0f} for a task. Shorten it with a tolerance."
        )
    lowered = lower(circuit)
    # The simulators take no gphase, but on a fresh qubit RZ is just that.
    lines = ["OPENQASM 3.0;", f"qubit[{width}] q;", f"rz({-2 * lowered.global_phase!r}) q[0];"]
    lines += [f"i q[{qubit}];" for qubit in lowered.idle_qubits]
    lines += [line for operation in lowered.operations for line in _statements(operation)]
    return "\n".join([*lines, f'#pragma braket result amplitude "{"0" * width}"'])


def _statements(operation: Operation) -> Iterator[str]:
    wires = ", ".join(f"q[{qubit}]" for qubit in operation.qubits)
    gates = [(operation.name, operation.angles)]
    if operation.name == "u":
        theta, phi, lam = operation.angles
        gates = [("p", (lam,)), ("ry", (theta,)), ("p", (phi,))]
    for name, angles in gates:
        arguments = "".join(f"({float(angle)!r})" for angle in angles)
        yield f"{_NAMES.get(name, name)}{arguments} {wires};"
