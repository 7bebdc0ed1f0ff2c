import numpy as np
import pytest
from braket.circuits.serialization import IRType

import qsum_ir as qs
from qsum_braket import models
from qsum_braket.cloud import BraketService
from qsum_ir import instructions as ins
from tests.devices.test_programs import EITHER, REUSE, TELEPORT
from tests.exporters.qsum_openqasm.programs import distance, distribution, gate
from tests.sampling import assert_sampled

ECHO = [gate("x", 0), gate("h", 1), ins.Barrier([0, 1]), gate("x", 0), ins.Barrier([0])]


@pytest.mark.parametrize("body", [TELEPORT, REUSE, EITHER])
def test_the_model_of_garnet_follows_feed_forward(body):
    model, program = models.open_model("garnet"), qs.Program(3, body)
    compiled = qs.compile(program, backend=model.device, optimize=True)
    (counts,) = model.run([compiled], 10**5, np.random.default_rng(0))
    found = {key: hits / 10**5 for key, hits in compiled.read(counts).items()}
    assert_sampled(compiled.read(counts), distribution(program), within=0.05)
    assert distance(found, distribution(program)) > 0.002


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


@pytest.mark.parametrize(
    "call", ["prx(-1, 2) $0", "prx(1, -2) $0", "prx(4, 0) $0", "xx(3) $0, $1", "xx(-0.1) $0, $1"]
)
def test_ibex_refuses_an_angle_outside_its_range(call):
    source = f"OPENQASM 3.0; bit b; {call}; b = measure $0;"
    with pytest.raises(qs.LimitError, match="takes that angle only from 0 to"):
        qs.execute(source, backend="braket:ibex", shots=10, verbatim=True)


def test_ibex_takes_the_ends_of_its_ranges_and_all_that_we_compile():
    source = "OPENQASM 3.0; bit b; prx(pi, 2*pi) $0; rz(-9) $0; xx(pi/2) $0, $1; b = measure $0;"
    assert qs.execute(source, backend="braket:ibex", shots=10, verbatim=True).shots == 10
    rng = np.random.default_rng(0)
    for _ in range(20):
        names = rng.choice(["rx", "ry", "rz"], 12)
        body = [
            gate(str(name), *map(int, rng.permutation(3)[: rng.integers(1, 3)]), angles=[angle])
            for name, angle in zip(names, rng.uniform(-9, 9, 12), strict=True)
        ]
        for step in qs.compile(qs.Program(3, body), backend="braket:ibex").instructions:
            tops = {"prx": [np.pi, 2 * np.pi], "xx": [np.pi / 2], "rz": []}[step.name]
            assert all(0 <= x <= top for x, top in zip(step.angles, tops, strict=False))
