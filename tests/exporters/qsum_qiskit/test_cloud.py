"""The runtime's real sampler in local mode. No real IBM service is ever made."""

import pytest
import qiskit_ibm_runtime as runtime
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime.accounts import AccountNotFoundError
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.exceptions import IBMRuntimeError, RuntimeInvalidStateError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from qiskit_ibm_runtime.fake_provider.local_service import QiskitRuntimeLocalService
from qiskit_ibm_runtime.utils import validate_isa_circuits

import qsum_ir as qs
from qsum_ir.backends.lookup import open_backend
from qsum_ir.backends.service import Service
from qsum_ir.ir.operation import cx, single
from tests.cloud_cases import SURE, TRUTH, integral, only_run

MANILA = FakeManilaV2()
FLIPS = qs.Circuit(3, [single("x", 2), cx(2, 1)])


class Account(QiskitRuntimeLocalService):
    """The local service forgets its jobs, so this stands in for the calls that look them up."""

    is_local = False

    def __init__(self):
        self.tagged_jobs = []
        self.faults = []
        """For the next submissions: an HTTP status or None, and how many jobs it leaves."""

    def backends(self, name=None):
        if name not in (None, MANILA.name):
            raise QiskitBackendNotFoundError("No backend matches the criteria.")
        return [MANILA]

    def job(self, job_id):
        return next(job for _, job in self.tagged_jobs if job.job_id() == job_id)

    def jobs(self, job_tags, descending):
        return [job for tags, job in self.tagged_jobs if set(job_tags) <= set(tags)]

    def active_instance(self):
        return "crn:of:a:test"


@pytest.fixture
def account(monkeypatch):
    account = Account()

    class Sampler(runtime.Sampler):
        def run(self, pubs, *, shots):
            validate_isa_circuits(pubs, MANILA.target)
            self.options.simulator.seed_simulator = 1
            status, jobs = account.faults.pop(0) if account.faults else (None, 1)
            for _ in range(jobs):
                job = super().run(pubs, shots=shots)
                job.wait_for_final_state()
                account.tagged_jobs.append((self.options.environment.job_tags, job))
            if status is None:
                return job
            try:
                raise RequestsApiError(f"HTTP {status}", status)
            except RequestsApiError as error:
                raise IBMRuntimeError(f"Failed to run program: {error}") from None

    monkeypatch.setattr(runtime, "QiskitRuntimeService", lambda: account)
    monkeypatch.setattr(runtime, "Sampler", Sampler)
    return account


def most_common(counts):
    return max(counts, key=counts.get)


def test_submit_and_reattach(account):
    problem, options = integral(), {"backend": "ibm:fake_manila", "shots": 4000, **SURE}
    quote = qs.quote(problem, mitigate=False, **options)
    assert (quote.cost, "no known price for 1 circuit, 1 task, 4,000 shots" in str(quote)) == (
        None,
        True,
    )
    with pytest.raises(qs.InputError, match="max_cost cannot be held"):
        qs.submit(problem, max_cost=10, **options)
    assert not account.tagged_jobs
    run = qs.submit(problem, **options)
    result = qs.runs.resume(run.id)
    assert result.low <= TRUTH <= result.high
    assert (result.usable, result.shots, result.cost, len(account.tagged_jobs)) == (
        True,
        4000,
        None,
        1,
    )


@pytest.mark.parametrize("jobs_left", [0, 1])
def test_a_job_in_doubt_is_looked_for_by_its_tag(account, jobs_left):
    account.faults.append((504, jobs_left))
    assert most_common(qs.sample(FLIPS, backend="ibm:fake_manila", shots=100)) == 0b110
    assert len(account.tagged_jobs) == 1


@pytest.mark.parametrize(("status", "twin"), [(504, 1), (None, 0)])
def test_a_twin_from_the_sdks_own_retry_is_cancelled(account, monkeypatch, status, twin):
    account.faults.append((status, 2))
    cancelled = []

    def cancel(job):
        cancelled.append(job)
        raise RuntimeInvalidStateError("Job cannot be cancelled")

    monkeypatch.setattr(runtime.fake_provider.local_runtime_job.LocalRuntimeJob, "cancel", cancel)
    assert sum(qs.sample(FLIPS, backend="ibm:fake_manila", shots=100).values()) == 100
    assert cancelled == [account.tagged_jobs[twin][1]]


def test_a_refusal_is_not_tried_again(account):
    account.faults.append((403, 0))
    with pytest.raises(qs.RunError, match="Access was denied"):
        qs.sample(FLIPS, backend="ibm:fake_manila", shots=100)
    assert not account.tagged_jobs
    assert most_common(qs.runs.resume(only_run().id)) == 0b110


def test_a_failed_job_is_reported(account, monkeypatch):
    def fail(**_):
        raise RuntimeError("The fridge warmed")

    monkeypatch.setattr(runtime.fake_provider.local_service, "run_quantum_program", fail)
    with pytest.raises(qs.RunError, match=r"failed.*--retry"):
        qs.sample(FLIPS, backend="ibm:fake_manila", shots=100)
    assert len(account.tagged_jobs) == 1


def test_an_unknown_device_and_a_missing_account(account, monkeypatch):
    with pytest.raises(qs.InputError, match="Did you mean 'fake_manila'"):
        open_backend("ibm:fake_manilla")

    def no_account():
        raise AccountNotFoundError("Unable to find account.")

    monkeypatch.setattr(runtime, "QiskitRuntimeService", no_account)
    with pytest.raises(qs.RunError, match="save_account"):
        open_backend("ibm:fez")


def test_only_cloud_objects_become_services():
    remote = runtime.IBMBackend(MANILA.configuration(), service=Account(), api_client=None)
    for owner in (remote, runtime.Sampler(mode=remote)):
        service = open_backend(owner)
        assert (service.name, service.account()) == (f"ibm:{remote.name}", "crn:of:a:test")
    assert not isinstance(open_backend(runtime.Sampler(mode=MANILA)), Service)
