"""Installs the product as users will, away from the checkout. `tox -e install` runs this.

The wheel is built from the source distribution; the git URL gives the last commit.
"""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SDKS = ["qiskit", "cirq", "braket"]
PAPERS_INTEGRAL = ["integrate", "sin(pi*x)", "0", "0.75", "--domain", "0", "1", "--qubits", "4"]
PAPERS_INTEGRAL += ["--grid", "even"]


class Environment:
    def __init__(self, folder, source, extra):
        self.folder = folder
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        name = f"qsum-ir[{extra}]" if extra else "qsum-ir"
        self.check("python", "-m", "pip", "install", f"{name} @ {source}")

    def run(self, program, *arguments):
        scripts = self.folder / ("Scripts" if os.name == "nt" else "bin")
        settings = os.environ | {"PIP_NO_COMPILE": "0"}  # pip reads 0 as "do not compile".
        command = [scripts / program, *arguments]
        return subprocess.run(
            command, cwd=self.folder, env=settings, capture_output=True, text=True
        )

    def check(self, *command):
        done = self.run(*command)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def integral(self, backend, *options):
        printed = self.check("qsum", *PAPERS_INTEGRAL, "--backend", backend, "--json", *options)
        return json.loads(printed)["value"]

    def advice(self, backend):
        refused = self.run("qsum", *PAPERS_INTEGRAL, "--backend", backend, "--shots", "1000")
        assert refused.returncode == 2, refused.stderr
        return shlex.split(re.search(r"Install it with: (.*)", refused.stderr)[1])


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True)
    (wheel,) = folder.glob("*.whl")
    # Older versions of pip refuse a git URL that has no host.
    repository = ROOT.as_uri().replace("file://", "git+file://localhost")
    return {"wheel": wheel.as_uri(), "git": repository}


@pytest.mark.parametrize(
    ("source", "extra"), [("git", None), *(("wheel", extra) for extra in [None, *SDKS])]
)
def test_the_main_job_runs_with_one_extra_or_none(sources, source, extra, tmp_path):
    environment = Environment(tmp_path, sources[source], extra)
    backend = extra or "reference"
    assert environment.integral(backend) == pytest.approx(0.5442628374252914, abs=1e-14)
    sampled = environment.integral(backend, "--precision", "0.02", "--seed", "1")
    assert sampled == pytest.approx(0.544, abs=0.04)
    assert environment.run("python", "-c", "import exporters").returncode == 1
    for other in set(SDKS) - {extra}:
        assert environment.advice(other)[:4] == ["python", "-m", "pip", "install"]


def test_the_advice_for_a_missing_sdk_works(sources, tmp_path):
    environment = Environment(tmp_path, sources["wheel"], None)
    for backend in [*SDKS, "qiskit:fake_fez", "cirq:willow_pink"]:
        environment.check(*environment.advice(backend))
        value = environment.integral(backend, "--shots", "20000", "--seed", "1")
        assert value == pytest.approx(0.544, abs=0.03)


def test_the_readmes_first_command_works_in_a_fresh_clone(tmp_path):
    subprocess.run(["git", "clone", "--quiet", ROOT, tmp_path], check=True)
    command = re.search(r"```sh\n(.*)\n```", (tmp_path / "README.md").read_text("utf-8"))[1]
    printed = subprocess.check_output(["bash", "-c", command], cwd=tmp_path, text=True)
    values = [float(number) for number in re.findall(r"^0\.\d+", printed, flags=re.MULTILINE)]
    assert values == pytest.approx([0.5442628374252914] * 3, abs=1e-15)
    compare = ["compare", "--families", "paper", "--repeats", "1", "--out", "report"]
    subprocess.run([tmp_path / ".venv/bin/qsum", *compare], cwd=tmp_path, check=True)
    assert "image/svg+xml" in (tmp_path / "report" / "comparison.html").read_text("utf-8")
