import cirq
import cirq_google

import qsum_ir as qs
from tests.sampling import assert_sampled


def test_a_verbatim_circuit_keeps_its_qubits_pulses_and_waits():
    a, b = cirq.GridQubit(5, 7), cirq.GridQubit(5, 8)
    turn = cirq.PhasedXZGate(x_exponent=0.3, z_exponent=0.1, axis_phase_exponent=0.2)
    pulse = cirq.PhasedXPowGate(exponent=0.4, phase_exponent=0.7)
    gates = [turn(a), cirq.X(b) ** 0.5, cirq.Y(b) ** 0.3, cirq.Z(a) ** 0.3, cirq.CZ(b, a)]
    gates += [cirq.wait(a, nanos=100), cirq.Y(a), cirq.Y(a), pulse(b), cirq.T(b), cirq.X(a) ** 0.2]
    source = cirq.Circuit(gates, cirq.measure(a, b, key="k"))
    compiled = qs.compile(source, backend="cirq:willow_pink", verbatim=True)
    native = compiled.native
    cirq_google.engine.create_device_from_processor_id("willow_pink").validate_circuit(native)
    assert (compiled.qubits, compiled.pulse_count) == ((507, 508), 7)
    assert cirq.wait(a, nanos=100) in native.all_operations()
    assert cirq.allclose_up_to_global_phase(native.unitary(), source.unitary())
    counts = qs.execute(
        source, backend="cirq:willow_pink", verbatim=True, shots=10**5, seed=0
    ).counts
    chances = abs(source.unitary()[:, 0]) ** 2
    assert_sampled(counts, chances[[0, 2, 1, 3]], within=0.04)
