import io
import json
import sys
from typing import NamedTuple

import pytest

from qsum_ir.cli.main import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def qsum(capsys, monkeypatch, tmp_path):
    """Run a command line in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, stdin=""):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        code = main(line.split())
        return Outcome(code, *capsys.readouterr())

    return run


@pytest.fixture
def answer(qsum):
    """The object that a command prints under --json."""

    def run(line, stdin=""):
        code, out, err = qsum(f"{line} --json", stdin)
        assert code == 0, err
        return json.loads(out)

    return run
