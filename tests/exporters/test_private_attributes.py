"""Where an SDK has no public way to a fact, its loss is an error: noise must not pass for none."""

import cirq
import cirq_google
import pytest
from braket.devices import LocalSimulator
from qiskit_aer.primitives import SamplerV2

import qsum_ir as qs


def virtual_processor():
    engine = cirq_google.engine.create_noiseless_virtual_engine_from_latest_templates()
    return engine.list_processors()[0]


def googles_noise():
    properties = cirq_google.engine.load_device_noise_properties("rainbow")
    return cirq.Simulator(noise=cirq_google.NoiseModelFromGoogleNoiseProperties(properties))


@pytest.mark.parametrize(
    ("make", "owner", "attribute"),
    [
        (LocalSimulator, None, "_noise_model"),
        (SamplerV2, None, "_backend"),
        (cirq.Simulator, None, "_prng"),
        (virtual_processor, None, "_sampler"),
        (googles_noise, "noise", "_noise_properties"),
    ],
)
def test_a_renamed_attribute_is_refused(make, owner, attribute):
    backend = make()
    delattr(getattr(backend, owner) if owner else backend, attribute)
    with pytest.raises(qs.InputError, match="this version of"):
        qs.sample(qs.Circuit(1), backend=backend, shots=10)
