"""A third party's package, built from tests/plugin and installed for processes of its own."""

import ast
import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import textwrap
import zipfile
from pathlib import Path

import pytest
from hatchling.build import build_wheel

SOURCE = Path(__file__).parent / "plugin"
PROBLEM = "qs.partial_sum([1, 2, 3, 4], 3)"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("acme")
    with contextlib.chdir(shutil.copytree(SOURCE, folder / "source")):
        wheel = folder / build_wheel(str(folder))
    with zipfile.ZipFile(wheel) as files:
        files.extractall(folder / "site")
    return folder / "site"


@pytest.fixture
def python(site, tmp_path):
    """Runs a script beside the package. `tmp_path` is Acme's cloud."""
    path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    settings = os.environ | {"PYTHONPATH": path, "ACME_CLOUD": str(tmp_path)}

    def run(script, code=0):
        command = [sys.executable, "-c", "import qsum_ir as qs\n" + textwrap.dedent(script)]
        done = subprocess.run(command, env=settings, cwd=site, capture_output=True, text=True)
        assert done.returncode == code, done.stderr
        return done.stdout

    return run


def test_it_uses_public_names_only():
    trees = [ast.parse(file.read_text()) for file in SOURCE.rglob("*.py")]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {name.name for node in nodes if isinstance(node, ast.Import) for name in node.names}
    assert {name for name in modules if "qsum" in name} == {"qsum_ir", "qsum_ir.plugins"}


def test_each_part_conforms_and_reaches_the_command(python):
    printed = python("""
        import numpy as np
        from acme.simulator import simulate
        from qsum_ir.cli.main import main

        def unitary_of(text):
            assert {line.split()[0] for line in text.splitlines()} <= {"acme", "rz", "sx", "cz"}
            return np.transpose([simulate(text, row) for row in np.eye(len(simulate(text)))])

        qs.testing.check_exporter("acme", unitary_of)
        qs.testing.check_importer(lambda circuit: qs.export(circuit, "acme"))
        qs.testing.check_backend("acme-sim")
        qs.testing.check_service("acme:ring", max_cost=1)
        open("flip.acme", "w").write("acme 1 0\\nsx 0\\nsx 0\\n")
        assert main(["convert", "flip.acme", "--to", "qasm3"]) == 0
        assert main(["integrate", "x", "0", "1", "--qubits", "3", "--backend", "acme-sim"]) == 0
    """)
    assert printed.count("sx q[0];") == 2
    assert "acme-sim" in printed


def test_the_provider_gets_the_quote_the_cap_and_the_resume(python, tmp_path):
    options = 'backend="acme:ring", shots=2500, mitigate=False, confidence=0.99999'
    printed = python(
        f"""
        import os, signal
        from acme.cloud import AcmeService

        quote = qs.quote({PROBLEM}, {options})
        print(quote.tasks, quote.cost)
        try:
            qs.estimate({PROBLEM}, {options}, max_cost=3.99)
        except qs.LimitError:
            print("refused", os.listdir(os.environ["ACME_CLOUD"]), flush=True)

        def submit_and_die(*arguments, submit=AcmeService.submit, **options):
            task_id = submit(*arguments, **options)
            if len(os.listdir(os.environ["ACME_CLOUD"])) == 2:
                os.kill(os.getpid(), signal.SIGTERM)
            return task_id

        AcmeService.submit = submit_and_die
        qs.estimate({PROBLEM}, {options}, max_cost=4)
        """,
        code=-signal.SIGTERM if os.name == "posix" else signal.SIGTERM,
    )
    assert printed.splitlines() == ["3 4.0", "refused []"]
    resume = "import json; print(json.dumps(qs.runs.resume(qs.runs.list()[0].id).to_dict()))"
    answer = json.loads(python(resume))
    assert answer["low"] < 6 < answer["high"] < answer["low"] + 1.5
    assert (answer["shots"], answer["cost"], len(list(tmp_path.iterdir()))) == (2500, 4, 3)
