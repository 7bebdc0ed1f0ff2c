"""Keeps a process away from every cloud service and from the user's own credentials."""

import ipaddress
import os
import socket
import sys

_CLEARED = ("AWS_", "AMZN_", "BRAKET_", "QISKIT_IBM_", "GOOGLE_")
# Bound but never listening: until a test starts a service, AWS calls are refused here.
_dead_end = socket.socket()


def is_loopback(host):
    if isinstance(host, bytes):
        host = host.decode()
    try:
        return host in (None, "", "localhost") or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def refuse_other_hosts(event, arguments):
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    if not is_loopback(host):
        raise PermissionError(f"Tests reach loopback only, not {host!r}.")


def isolate():
    """Call this before any SDK is imported."""
    for name in list(os.environ):
        if name.startswith(_CLEARED) or name.lower().endswith("_proxy"):
            del os.environ[name]
    _dead_end.bind(("127.0.0.1", 0))
    os.environ.update(
        AWS_ENDPOINT_URL=f"http://127.0.0.1:{_dead_end.getsockname()[1]}",
        AWS_EC2_METADATA_DISABLED="true",
        AWS_ACCESS_KEY_ID="testing",
        AWS_SECRET_ACCESS_KEY="testing",
        AWS_DEFAULT_REGION="us-east-1",
        AWS_CONFIG_FILE=os.devnull,
        AWS_SHARED_CREDENTIALS_FILE=os.devnull,
        NO_GCE_CHECK="true",
    )
    sys.addaudithook(refuse_other_hosts)
