import pytest

from qsum_ir.runtime import dispatch
from tests.braket_service import braket_service  # noqa: F401


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    """Three tries of ours with no wait between them, and none of boto3's, which sleeps."""
    monkeypatch.setattr(dispatch, "RETRY_SECONDS", (0, 0))
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
