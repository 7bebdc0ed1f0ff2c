import sys

import pytest


@pytest.mark.parametrize(
    "event",
    [("socket.connect", None, ("other.invalid", 443)), ("socket.getaddrinfo", "other.invalid")],
)
def test_the_guard_refuses_other_hosts(event):
    # The audit event alone: no socket is opened.
    with pytest.raises(PermissionError, match="loopback only"):
        sys.audit(*event)
