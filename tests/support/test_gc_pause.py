import gc

import pytest

import qsum_ir as qs


def test_the_collector_is_left_as_it_was_found():
    with pytest.raises(qs.InputError):
        qs.import_circuit("not a program")
    assert gc.isenabled()
    gc.disable()
    try:
        qs.optimize(qs.Circuit(1))
        assert not gc.isenabled()
    finally:
        gc.enable()
