import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.isolation import isolate

isolate()
# The suite runs as parallel processes, which threads in each would only slow down.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def qsum_home(tmp_path_factory, monkeypatch):
    """No test sees the user's run journal, or another test's."""
    home = tmp_path_factory.mktemp("qsum-home")
    monkeypatch.setenv("QSUM_HOME", str(home))
    return home


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    """Three tries of ours with no wait between them, and none of boto3's, which sleeps."""
    monkeypatch.setattr("qsum_ir.execution.dispatch.RETRY_SECONDS", (0, 0))
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")


@pytest.fixture
def braket_service():
    """Offers aws:garnet (program sets), aws:forte-1 (plain tasks), aws:sv1 and aws:dm1."""
    from tests.braket_service import serving  # It loads NumPy, which must see the limit on threads.

    with serving() as service:
        yield service


@pytest.fixture(scope="session")
def shared_data():
    """The folder of other people's OpenQASM files and Braket capability documents."""
    folder = os.environ.get("QSUM_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("QSUM_TEST_DATA does not name the folder of third-party test files")
    return Path(folder)
