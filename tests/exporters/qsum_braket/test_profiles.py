import math

import pytest
from braket.emulation.local_emulator import LocalEmulator

import qsum_ir as qs
from tests.devices.samples import chain

DOCUMENTS = {
    "garnet": "iqm_garnet",
    "emerald": "iqm_emerald",
    "cepheus": "rigetti_cepheus_1_108q",
    "forte": "ionq_forte_enterprise_1",
    "ibex": "aqt_ibex_q1",
}
INTEGRAL = qs.integral("sin(pi*x)", 0, 0.75, domain=(0, 1), num_qubits=4)
ON_THE_GRID = sum(math.sin(math.pi * (k + 0.5) / 16) for k in range(12)) / 16


@pytest.mark.parametrize("name", DOCUMENTS)
def test_the_papers_integral_runs(name):
    result = qs.estimate(INTEGRAL, backend=f"braket:{name}", shots=10_000, seed=1)
    assert result.low < ON_THE_GRID < result.high and result.half_width < 0.06 * ON_THE_GRID


@pytest.mark.parametrize("name", DOCUMENTS)
def test_a_profile_agrees_with_the_document_of_its_day(name, shared_data):
    path = shared_data / "braket_devices" / f"{DOCUMENTS[name]}.json"
    backends = f"braket:{name}", f"braket:{path}"
    ours, theirs = (qs.compile(chain(8), backend=backend) for backend in backends)
    assert ours.device.couplers.keys() == theirs.device.couplers.keys()
    assert ours.fidelity == pytest.approx(theirs.fidelity, rel=0.01)
    facts, wanted = ours.device.to_dict(), theirs.device.to_dict()
    for key in wanted.keys() - {"name", "gates", "model_maker"}:
        is_error = key.endswith("error")
        assert facts[key] == (pytest.approx(wanted[key], rel=0.05) if is_error else wanted[key])
    raws = [qs.estimate(INTEGRAL, backend=b, shots=10**7, seed=0, mitigate=False) for b in backends]
    assert raws[0].value == pytest.approx(raws[1].value, rel=0.003)
    LocalEmulator.from_json(path.read_text()).validate(ours.native)


def test_a_model_says_its_maker_date_and_noise():
    garnet, ibex = (qs.device(f"braket:{name}") for name in ("garnet", "ibex"))
    assert garnet.model_maker.startswith("qsum-ir") and ibex.calibrated == "2026-09-15"
    assert garnet.model_noise == ("depolarising", "readout")
    assert "depolarising, readout, idle decay" in str(ibex)


def test_a_waiting_ion_dephases_by_its_t2():
    h, cz = qs.Operation(qs.Gate("h"), [0]), qs.Operation(qs.Gate("z"), [1], controls=[2])
    fences = [qs.Operation(qs.Gate("p", [0]), [qubit]) for qubit in range(3)]
    circuit = qs.Circuit(3, [h, *fences, *[cz] * 500, *fences, h])
    counts = qs.sample(circuit, backend="braket:forte", shots=10**6, seed=0)
    ones = sum(hits for outcome, hits in counts.items() if outcome & 1) / 10**6
    contrast = math.exp(-500 * 650e-6 / 0.95) * (1 - 2 * 0.0045)
    assert ones == pytest.approx((1 - contrast) / 2, abs=0.002)
