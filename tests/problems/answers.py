from qsum_ir.backends.simulators.reference import ReferenceBackend
from tests import oracles


def answer(problem):
    """What a problem's circuit gives, by the oracle where that fits."""
    if problem.num_qubits <= 10:
        return problem.scale * oracles.state(problem.circuit)[0]
    return problem.scale * ReferenceBackend().amplitude(problem.circuit)
