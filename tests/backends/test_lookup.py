import pytest

import qsum_ir as qs
from qsum_ir.backends.lookup import open_backend


@pytest.mark.parametrize(
    ("backend", "message"),
    [
        ("qiskt", "Did you mean 'qiskit'"),
        ("asw:garnet", "Did you mean 'aws:garnet'"),
        ("aws", "aws:DEVICE"),
        (42, "Cannot run circuits on 42"),
    ],
)
def test_an_unknown_backend_gets_the_nearest_name(backend, message):
    with pytest.raises(qs.InputError, match=message):
        open_backend(backend)
