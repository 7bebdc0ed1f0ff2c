"""The runtime's real sampler in local mode. No real IBM service is ever made."""

import contextlib
import math
import warnings
from types import SimpleNamespace

import pytest
import qiskit_ibm_runtime as runtime
from qiskit.providers.exceptions import QiskitBackendNotFoundError
from qiskit_ibm_runtime import server_side
from qiskit_ibm_runtime.accounts import AccountNotFoundError
from qiskit_ibm_runtime.api.exceptions import RequestsApiError
from qiskit_ibm_runtime.exceptions import IBMRuntimeError, RuntimeInvalidStateError
from qiskit_ibm_runtime.fake_provider import FakeManilaV2, FakeMiami
from qiskit_ibm_runtime.fake_provider.local_service import QiskitRuntimeLocalService
from qiskit_ibm_runtime.utils import validate_isa_circuits

import qsum_ir as qs
from qsum_ir import instructions as ins
from qsum_ir.backends.lookup import open_backend
from qsum_ir.backends.service import Service
from qsum_ir.ir.operation import cx, single
from qsum_qiskit.cloud import IbmService
from tests.cloud_cases import SURE, TRUTH, integral, only_run
from tests.devices.test_programs import EITHER, REUSE, TELEPORT, is_one
from tests.execution.test_budget import Terminal
from tests.exporters.qsum_openqasm.programs import distribution
from tests.sampling import assert_sampled

MANILA = FakeManilaV2()
LocalJob = runtime.fake_provider.local_runtime_job.LocalRuntimeJob
ADAPTIVE = {"precision": 0.01, "noise_aware": False, "mitigate": False, "max_depth": 3, **SURE}
FLIPS = qs.Circuit(3, [single("x", 2), cx(2, 1)])

pytestmark = pytest.mark.filterwarnings("ignore:No max_seconds was given")


class Account(QiskitRuntimeLocalService):
    """The local service forgets its jobs, so this stands in for the calls that look them up."""

    is_local = False

    def __init__(self):
        self.tagged_jobs = []
        self.limits = []
        self.rep_delays = []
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
            account.limits.append(self.options.max_execution_time)
            account.rep_delays.append(self.options.execution.rep_delay)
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


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """It moves only while the service waits."""
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    clock.sleep = lambda seconds: setattr(clock, "now", clock.now + seconds)
    monkeypatch.setattr("qsum_qiskit.cloud.time", clock, raising=False)
    return clock


def most_common(counts):
    return max(counts, key=counts.get)


def test_submit_and_reattach(account):
    problem, options = integral(), {"backend": "ibm:fake_manila", "shots": 4000, **SURE}
    quote = qs.quote(problem, mitigate=False, **options)
    assert (quote.cost, "no known price, for 1 circuit, 1 task, 4,000 shots" in str(quote)) == (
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


def test_ten_million_shots_are_quoted_in_seconds_and_need_consent(account, monkeypatch):
    options = {"backend": "ibm:fake_manila", "shots": 10**7, "mitigate": False}
    quote = qs.quote(integral(), **options)
    assert 3502 < quote.seconds < 4000 and " s of processor time" in str(quote)
    monkeypatch.setattr("sys.stderr", screen := Terminal())
    monkeypatch.setattr("sys.stdin", Terminal("n\n"))
    with pytest.raises(qs.InputError, match="not yes"):
        qs.submit(integral(), **options)
    assert f"Use up to {math.ceil(4 * quote.seconds):,} s" in screen.getvalue()
    assert (account.tagged_jobs, qs.runs.list()) == ([], [])


def test_a_script_with_no_limit_is_warned_and_given_one(account):
    with pytest.warns(qs.QsumWarning, match="limited to 9 s"):
        qs.sample(FLIPS, backend="ibm:fake_manila", shots=100, tags={"team": "optics"})
    assert account.limits == [9] and account.tagged_jobs[0][0][0] == "team=optics"


@pytest.mark.filterwarnings("error::qsum_ir.QsumWarning")
@pytest.mark.parametrize(("given", "sent"), [(30.5, 30), (math.inf, None)])
def test_max_seconds_reaches_the_service_from_a_resumed_run(account, given, sent):
    account.faults.append((403, 0))
    with pytest.raises(qs.RunError):
        qs.sample(FLIPS, backend="ibm:fake_manila", shots=100, max_seconds=given)
    qs.runs.resume(only_run().id)
    assert account.limits == [sent, sent]


def test_the_time_limit_holds_over_the_jobs_of_a_run(account, monkeypatch):
    job = runtime.fake_provider.local_runtime_job.LocalRuntimeJob
    monkeypatch.setattr(job, "usage", lambda self: 19.0)
    options = {"precision": 0.02, "noise_aware": False, "mitigate": False, "max_depth": 3, **SURE}
    with pytest.warns(qs.QsumWarning) as caught:
        early = qs.estimate(
            qs.partial_sum([1, 2], 1), backend="ibm:fake_manila", max_seconds=20, **options
        )
    assert any("Stopped at the limit of 20 s" in str(warning.message) for warning in caught)
    assert early.jobs == 1 and sum(account.limits) <= 20
    sent = len(account.limits)
    qs.runs.advance(early.run_id, max_seconds=200)
    assert 100 < sum(account.limits[sent:]) <= 200 - 19 * sent


@pytest.mark.filterwarnings("error::qsum_ir.QsumWarning", "ignore::DeprecationWarning")
@pytest.mark.parametrize("kind", [runtime.Sampler, server_side.SamplerV2])
def test_a_samplers_own_time_limit_is_kept(account, kind):
    remote = runtime.IBMBackend(MANILA.configuration(), service=account, api_client=None)
    adopted = open_backend(kind(mode=remote, options={"max_execution_time": 30}))
    local = open_backend("ibm:fake_manila").configured(adopted.options)
    qs.sample(FLIPS, backend=local, shots=100)
    assert account.limits == [30]


def test_a_sweep_over_a_delay_resumes_from_its_journal(account):
    decay = "input duration t; qubit q; bit c; x q; delay[t] q; c = measure q;"
    points = [{"t": 0}, {"t": 2e-3}]
    options = {"shots": 9000, "max_seconds": 60, "parameters": points}
    at_once, late = qs.runs.resume(qs.submit(decay, backend="ibm:fake_manila", **options).id)
    assert [at_once.parameters, late.parameters] == points
    assert_sampled(at_once.counts, {1: 1}, within=0.04)
    assert_sampled(late.counts, {0: 1}, within=0.04)


def test_dynamic_programs_run_and_resume(account):
    programs = [qs.Program(3, body) for body in (TELEPORT, REUSE, EITHER)]
    run = qs.submit(programs, backend="ibm:fake_manila", shots=15_000, max_seconds=60)
    for program, result in zip(programs, qs.runs.resume(run.id), strict=True):
        assert_sampled(result.counts, distribution(program), within=0.05)


def test_the_time_follows_the_backends_rep_delay():
    miami = FakeMiami()
    waits = 20_000 * miami.configuration().default_rep_delay
    service = IbmService(runtime.Sampler(mode=miami), Account())
    assert waits + 2 < qs.quote(FLIPS, backend=service, shots=20_000).seconds < 1.1 * waits
    long = qs.quote(FLIPS, backend=service, shots=10**7)
    assert long.seconds / long.tasks < 3 * 3600


def test_a_samplers_rep_delay_is_quoted_and_outlasts_the_process(account):
    sampler = runtime.Sampler(mode=MANILA, options={"execution": {"rep_delay": 0.0005}})
    service = IbmService(sampler, account)
    assert 52 < qs.quote(FLIPS, backend=service, shots=100_000).seconds < 65
    account.faults.append((403, 0))
    with pytest.raises(qs.RunError):
        qs.sample(FLIPS, backend=service, shots=100)
    qs.runs.resume(only_run().id)
    assert account.rep_delays == [0.0005, 0.0005]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_an_older_samplers_rep_delay_is_kept(account):
    remote = runtime.IBMBackend(MANILA.configuration(), service=account, api_client=None)
    sampler = server_side.SamplerV2(mode=remote, options={"execution": {"rep_delay": 0.0005}})
    assert 0.0005 <= open_backend(sampler).tariff.seconds_per_shot < 0.0007


@pytest.mark.parametrize("is_dynamic", [False, True])
def test_a_delay_is_billed_with_or_without_a_condition(account, is_dynamic):
    body = [single("h", 0), ins.Delay([0], 2, "ms"), ins.Measure(0, 0)]
    if is_dynamic:
        body += [ins.If(is_one(0), [single("x", 1)]), ins.Delay([1], 1, "ms"), ins.Measure(1, 1)]
    quote = qs.quote(qs.Program(2, body), backend="ibm:fake_manila", shots=10_000)
    assert quote.seconds == pytest.approx(35.5 if is_dynamic else 25.5, abs=0.3)


def test_a_comparison_prices_the_rep_delay_and_the_circuits_duration():
    waiting = qs.Program(1, [single("x", 0), ins.Delay([0], 1, "ms"), ins.Measure(0, 0)])
    table = qs.compare(
        programs={"wait": waiting}, backends=["qiskit:fake_miami"], shots=20_000, repeats=1
    )
    assert table.cells[0].price == pytest.approx((2 + 20_000 * 0.005) * 96 / 60, rel=0.03)


def test_a_samplers_own_limit_below_the_quote_is_warned_of(account):
    service = IbmService(runtime.Sampler(mode=MANILA, options={"max_execution_time": 5}), account)
    with pytest.warns(qs.QsumWarning, match="sampler's own limit is 5 s"):
        qs.quote(FLIPS, backend=service, shots=100_000)


def test_a_job_counts_at_its_limit_until_its_usage_is_known(account, monkeypatch):
    with pytest.warns(qs.QsumWarning, match="counts at its limit"):
        early = qs.estimate(
            qs.partial_sum([1, 2], 1), backend="ibm:fake_manila", max_seconds=36, **ADAPTIVE
        )
    assert early.jobs > 1 and sum(account.limits) <= 36
    sent = len(account.limits)
    monkeypatch.setattr(LocalJob, "usage", lambda self: 1.0)
    qs.runs.advance(early.run_id)
    assert 0 < sum(account.limits[sent:]) <= 36 - sent


@pytest.mark.parametrize(("status", "limits"), [("completed", [20, 20]), ("pending", [20])])
def test_a_job_that_never_ran_gives_its_time_back(account, monkeypatch, status, limits):
    run = qs.submit(FLIPS, backend="ibm:fake_manila", shots=10, max_seconds=20)
    monkeypatch.setattr(account.tagged_jobs[0][1], "status", lambda: "CANCELLED")
    usage = {"status": status, "qpu_charge_time_seconds": 0}
    monkeypatch.setattr(LocalJob, "metrics", lambda self: {"usage": usage})
    with contextlib.suppress(qs.LimitError):
        qs.runs.advance(run.id, retry=True)
    assert account.limits == limits


@pytest.mark.parametrize("mode", [runtime.Session, runtime.Batch])
def test_a_session_is_warned_of_before_anything_runs(account, mode):
    service = IbmService(runtime.Sampler(mode=mode(MANILA)), account)
    with warnings.catch_warnings(action="error", category=qs.QsumWarning):
        if mode is runtime.Batch:
            assert qs.quote(FLIPS, backend=service, shots=10).warnings == ()
        else:
            with pytest.raises(qs.QsumWarning, match="wall clock"):
                qs.sample(FLIPS, backend=service, shots=10, max_seconds=20)
    assert not account.tagged_jobs


def rounds(count):
    """Each has four broadcasts, which two conditions read."""
    parity = is_one(0) ^ is_one(1) ^ is_one(2) ^ is_one(3)
    body = [single("h", q) for q in range(4)] + [ins.Measure(q, q) for q in range(4)]
    body += [ins.If(parity, [single("x", 4)]), ins.If(is_one(0), [single("h", 4)])]
    return qs.Program(5, [*body * count, ins.Measure(4, 4)])


def test_a_job_holds_at_most_2400_broadcasts(account):
    options = {"backend": "ibm:fake_manila", "shots": 10}
    assert [qs.quote([rounds(25)] * n, **options).tasks for n in (24, 25)] == [1, 2]


def test_at_most_five_jobs_are_created_in_a_minute(account, clock):
    service, times = open_backend("ibm:fake_manila"), []
    payload = service.payload(qs.compile(FLIPS, backend=service))
    for _ in range(7):
        service.submit([payload], shots=10, token=f"token-{len(times)}")
        times.append(clock.now)
    assert times == [0, 0, 0, 0, 0, 60, 60]
