import numpy as np
import pytest
from braket.circuits.serialization import IRType

import qsum_ir as qs
from qsum_braket import models
from qsum_braket.cloud import BraketService
from qsum_ir import instructions as ins
from tests.devices.test_programs import EITHER, REUSE, TELEPORT
from tests.exporters.qsum_openqasm.programs import distance, distribution, gate

ECHO = [gate("x", 0), gate("h", 1), ins.Barrier([0, 1]), gate("x", 0), ins.Barrier([0])]


@pytest.mark.parametrize("body", [TELEPORT, REUSE, EITHER])
def test_the_model_of_garnet_follows_feed_forward(body):
    model, program = models.open_model("garnet"), qs.Program(3, body)
    compiled = qs.compile(program, backend=model.device, optimize=True)
    (counts,) = model.run([compiled], 10**5, np.random.default_rng(0))
    found = {key: hits / 10**5 for key, hits in compiled.read(counts).items()}
    assert 0.002 < distance(found, distribution(program)) < 0.06


@pytest.mark.filterwarnings("ignore:You are enabling experimental")
@pytest.mark.parametrize(("body", "word"), [(TELEPORT, "cc_prx("), (ECHO, "barrier $")])
def test_the_payload_is_the_sdks_own_text(body, word):
    compiled = qs.compile(qs.Program(3, body), backend="braket:garnet")
    text = compiled.native.to_ir(IRType.OPENQASM).source
    assert BraketService.payload(None, compiled).text == text
    assert word in text


def test_a_device_with_no_barrier_still_gets_both_pulses():
    compiled = qs.compile(qs.Program(2, ECHO), backend="braket:emerald", optimize=True)
    assert compiled.pulse_count == 3
    assert "barrier" not in compiled.native.to_ir(IRType.OPENQASM).source
