"""What each SDK itself says of a circuit in its own terms."""

import numpy as np


def _qiskit(circuit):
    from qiskit.quantum_info import Operator

    return Operator(circuit).data


def _qasm2(text):
    from qiskit import qasm2

    return _qiskit(qasm2.loads(text, strict=True))


def _qasm3(text):
    from qiskit import qasm3

    return _qiskit(qasm3.loads(text))


UNITARY = {
    "qiskit": _qiskit,
    "cirq": lambda circuit: circuit.unitary(dtype=np.complex128),
    "braket": lambda circuit: circuit.to_unitary(),
    "qasm2": _qasm2,
    "qasm3": _qasm3,
}
