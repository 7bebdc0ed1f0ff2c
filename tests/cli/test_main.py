"""The command as a process: what it imports, and how it ends."""

import os
import subprocess
import sys
from importlib import metadata

import pytest

from qsum_ir.cli import answers
from qsum_ir.errors import RunError

QSUM = [sys.executable, "-m", "qsum_ir"]
SDKS = ("qiskit", "qiskit_aer", "cirq", "braket", "boto3")


def run_python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)


def test_help_imports_no_sdk_and_no_numpy():
    done = run_python(
        "import sys; from qsum_ir.cli.main import main; main(['--help']);"
        f"sys.exit(sorted(set(sys.modules) & {{'numpy', *{SDKS}}}) or 0)"
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert "integrate" in done.stdout


def test_a_missing_sdk_gives_the_install_command():
    done = run_python(
        f"import sys; sys.modules.update(dict.fromkeys({SDKS})); from qsum_ir.cli.main import main;"
        "sys.exit(main('integrate x 0 1 --backend cirq'.split()))"
    )
    assert done.returncode == 2
    assert 'pip install "cirq-core' in done.stderr


@pytest.mark.parametrize(
    "command", ["sum", "integrate", "cdf", "circuit", "convert", "compare", "devices", "runs"]
)
def test_every_command_has_help(qsum, command):
    code, out, _ = qsum(f"{command} --help")
    assert (code, out.startswith(f"Usage: qsum {command}")) == (0, True)


def test_version(qsum):
    assert qsum("--version").out == f"qsum-ir {metadata.version('qsum-ir')}\n"


@pytest.mark.parametrize(
    ("fault", "code", "message"),
    [
        (RunError("The device is offline."), 1, "qsum: error: The device is offline.\n"),
        (KeyboardInterrupt(), 130, "qsum: interrupted\n"),
        (MemoryError(), 1, "Out of memory"),
        (KeyError("bug"), 1, "Unexpected KeyError: 'bug'"),
    ],
)
def test_a_fault_ends_in_a_message(qsum, monkeypatch, fault, code, message):
    def fail(_):
        raise fault

    monkeypatch.delenv("QSUM_DEBUG", raising=False)
    monkeypatch.setattr(answers, "parse_limit", fail)
    outcome = qsum("integrate x 0 1")
    assert (outcome.code, outcome.out, message in outcome.err) == (code, "", True)


def test_a_closed_pipe_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    line = [*QSUM, "circuit", "--first", "13", "--qubits", "4"]
    done = subprocess.run(line, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_a_terminal_without_unicode_gets_a_drawing_in_ascii():
    done = subprocess.run(
        [*QSUM, "circuit", "--first", "13", "--qubits", "4", "--method", "paper"],
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"-o-" in done.stdout and b"?" not in done.stdout
