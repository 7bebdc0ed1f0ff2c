"""Google's virtual engines. No real Engine client is ever made."""

import itertools
from http import HTTPStatus
from types import SimpleNamespace

import cirq
import cirq_google
import pytest
from cirq_google import engine
from google.auth.exceptions import DefaultCredentialsError

import qsum_ir as qs
from qsum_cirq.cloud import EngineService
from qsum_ir.backends.lookup import open_backend
from qsum_ir.backends.service import Service
from qsum_ir.ir.operation import cx, single
from tests.cloud_cases import SURE, assert_right, integral, only_run
from tests.sampling import assert_sampled

WILLOW = "google:fake_project/willow_pink"
FLIPS = qs.Circuit(3, [single("x", 2), cx(2, 1)])

needs_1_7 = pytest.mark.skipif(not hasattr(engine, "Snapshot"), reason="It needs cirq-google 1.7")


@pytest.fixture(scope="module")
def noiseless():
    """It has the validators, which the noisy one lacks."""
    return engine.create_noiseless_virtual_engine_from_latest_templates()


@pytest.fixture
def processor(noiseless, monkeypatch):
    monkeypatch.setattr(cirq_google, "get_engine", lambda project: noiseless)
    processor = noiseless.get_processor("willow_pink")
    yield processor
    for program in processor.list_programs():
        program.delete()


def test_submit_and_reattach(processor):
    options = {"backend": WILLOW, "shots": 8000, **SURE}
    quote = qs.quote(integral(), **options)
    assert (quote.cost, processor.list_programs()) == (None, [])
    run = qs.submit(integral(), **options)
    assert (run.state, run.shots) == ("waiting", 0)
    assert_right(qs.runs.resume(run.id), within=0.15)
    assert len(processor.list_programs()) == quote.tasks


def test_the_noisy_engine(monkeypatch):
    noisy = engine.create_default_noisy_quantum_virtual_machine(
        "willow_pink", simulator_class=cirq.DensityMatrixSimulator, seed=1
    )
    monkeypatch.setattr(cirq_google, "get_engine", lambda project: noisy)
    counts = qs.sample(FLIPS, backend=WILLOW, shots=10_000)
    assert_sampled(counts, {0b110: 1}, within=0.04)
    assert len(counts) > 1


@pytest.mark.parametrize("arrived", [False, True])
def test_a_job_in_doubt_is_looked_for_by_its_id(processor, monkeypatch, arrived):
    real, attempts, created = processor.run_sweep, [], []

    def run_sweep(*arguments, **options):
        attempts.append(options["job_id"])
        if arrived or len(attempts) > 1:
            created.append(real(*arguments, **options))
        if len(attempts) == 1:
            raise TimeoutError("Reached max retry attempts")

    monkeypatch.setattr(processor, "run_sweep", run_sweep)
    assert qs.sample(FLIPS, backend=WILLOW, shots=10) == {0b110: 10}
    assert (len(created), len(set(attempts))) == (1, 1)


def test_cancel(processor):
    run = qs.submit(integral(), backend=WILLOW, shots=100, mitigate=False)
    assert [task["state"] for task in qs.runs.cancel(run.id).to_dict()["tasks"]] == ["cancelled"]


def test_a_failed_job_is_reported(processor, monkeypatch):
    def fail(*_, **__):
        raise ValueError("The fridge warmed")

    with monkeypatch.context() as patch:
        patch.setattr(cirq.Simulator, "run_sweep", fail)
        with pytest.raises(qs.RunError, match=r"failed \(500: The fridge warmed"):
            qs.sample(FLIPS, backend=WILLOW, shots=10)
    assert qs.runs.resume(only_run().id, retry=True) == {0b110: 10}


@needs_1_7
def test_a_refusal_is_not_tried_again(processor, monkeypatch):
    def refuse(*_, **__):
        raise engine.EngineException("No reservation", HTTPStatus.FORBIDDEN)

    with monkeypatch.context() as patch:
        patch.setattr(processor, "run_sweep", refuse)
        with pytest.raises(qs.RunError, match=r"No reservation\. Access was denied"):
            qs.sample(FLIPS, backend=WILLOW, shots=10)
    assert qs.runs.resume(only_run().id) == {0b110: 10}


def test_a_bad_name_and_missing_credentials(monkeypatch):
    def no_credentials(project):
        raise DefaultCredentialsError("Your default credentials were not found.")

    monkeypatch.setattr(cirq_google, "get_engine", no_credentials)
    with pytest.raises(qs.InputError, match="google:PROJECT/PROCESSOR"):
        open_backend("google:willow")
    with pytest.raises(qs.RunError, match="gcloud auth"):
        open_backend(WILLOW)


@needs_1_7
def test_only_cloud_objects_become_services(processor):
    remote = engine.EngineProcessor("lab", "willow", SimpleNamespace(enable_streaming=True))
    for owner in (remote, engine.ProcessorSampler(processor=remote)):
        assert open_backend(owner).name == "google:lab/willow"
    assert remote.context.enable_streaming
    assert not isinstance(open_backend(processor), Service)


def add_corner_configuration(processor, monkeypatch, revision):
    """The virtual processor has no configurations. Give it one, and return its three qubits."""
    corner = [cirq.GridQubit(6, 4), cirq.GridQubit(6, 5), cirq.GridQubit(6, 6)]
    gates = processor.get_device().metadata.gateset
    small = SimpleNamespace(metadata=cirq.GridDeviceMetadata(itertools.pairwise(corner), gates))
    configs = {(revision, "corner"): SimpleNamespace(effective_device=small, calibration=None)}
    monkeypatch.setattr(
        processor, "get_config", lambda asked, name: configs.get((asked.id, name)), raising=False
    )
    return corner


@needs_1_7
def test_a_samplers_configuration_places_the_circuit_and_outlasts_the_process(
    processor, monkeypatch
):
    corner = add_corner_configuration(processor, monkeypatch, "s1")
    real, sent = processor.run_sweep, []

    def run_sweep(circuit, **options):
        sent.append((circuit.all_qubits(), options["device_config_name"], options["snapshot_id"]))
        if len(sent) == 1:
            raise engine.EngineException("No reservation", HTTPStatus.FORBIDDEN)
        return real(circuit, **options)

    monkeypatch.setattr(processor, "run_sweep", run_sweep)
    sampler = engine.ProcessorSampler(
        processor=processor, snapshot_id="s1", device_config_name="corner"
    )
    with pytest.raises(qs.RunError):
        qs.sample(FLIPS, backend=EngineService(processor, sampler), shots=10)
    assert qs.runs.resume(only_run().id) == {0b110: 10}
    assert sent == [(set(corner), "corner", "s1")] * 2


@needs_1_7
def test_with_no_sampler_a_circuit_is_compiled_for_the_default_configuration(
    processor, monkeypatch
):
    corner = add_corner_configuration(processor, monkeypatch, "today")
    default = processor.get_sampler(run_name="today", device_config_name="corner")
    monkeypatch.setattr(processor, "get_sampler", lambda: default)
    real, sent = processor.run_sweep, []

    def run_sweep(circuit, **options):
        sent.append((circuit.all_qubits(), options["device_config_name"], options["run_name"]))
        return real(circuit, **options)

    monkeypatch.setattr(processor, "run_sweep", run_sweep)
    assert qs.sample(FLIPS, backend=WILLOW, shots=10) == {0b110: 10}
    assert sent == [(set(corner), "corner", "today")]


def test_an_older_cirq_google_is_named(monkeypatch):
    monkeypatch.delattr(engine, "Snapshot", raising=False)
    remote = engine.EngineProcessor("lab", "willow", SimpleNamespace(enable_streaming=True))
    with pytest.raises(qs.MissingDependencyError, match=r"need cirq-google 1\.7"):
        open_backend(remote)
