"""The examples in the public docstrings run, and print what they show."""

import doctest
import inspect

import numpy as np
import pytest

import qsum_ir as qs


def public(prefix="qs", module=qs):
    for short in sorted(module.__all__):
        value = getattr(module, short)
        if inspect.ismodule(value):
            yield from public(f"{prefix}.{short}", value)
        elif inspect.isclass(value) or inspect.isroutine(inspect.unwrap(value)):
            yield f"{prefix}.{short}", value


PUBLIC = dict(public())


@pytest.mark.parametrize("name", PUBLIC)
def test_examples_print_what_they_show(name, tmp_path, monkeypatch, braket_service):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    for example in doctest.DocTestFinder().find(PUBLIC[name], name, globs={"qs": qs, "np": np}):
        runner.run(example, out=report.append)
    assert not runner.failures, "".join(report)


def test_every_public_name_has_an_example():
    assert [name for name, value in PUBLIC.items() if ">>>" not in (value.__doc__ or "")] == []
