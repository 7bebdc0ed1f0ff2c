import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("resource", reason="the caps need a Unix system")

from tests.excesses import CASES


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("excesses")
    settings = {"PYTHONPATH": str(Path(__file__).parent.parent), "QSUM_HOME": str(folder)}
    command = [sys.executable, "-m", "tests.excesses"]
    return json.loads(subprocess.check_output(command, cwd=folder, env=os.environ | settings))


@pytest.mark.parametrize("name", CASES)
def test_each_stated_limit_is_refused_within_the_caps(outcomes, name):
    is_refused, message = outcomes[name]
    assert is_refused, message
    assert CASES[name][0] in message
