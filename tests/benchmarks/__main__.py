"""`python -m tests.benchmarks [TOPIC ...]` measures again and rewrites docs/benchmarks.md."""

import ast
import os
import platform
import re
import subprocess
import sys
from importlib import metadata
from pathlib import Path

FOLDER = Path(__file__).parent
PAGE = FOLDER.parent.parent / "docs" / "benchmarks.md"
TITLES = {
    "prefixes": "Prefix circuits",
    "loading": "Loading states and weights",
    "optimising": "Optimising",
    "compiling": "Compiling for devices",
    "converting": "Reading and converting",
    "integrating": "Integrals",
    "executing": "Running programs",
    "estimating": "Estimation",
    "devices": "Noisy device models",
    "noise": "Noise that the models lack",
    "quoting": "Quotes",
    "pricing": "A European call",
    "quantities": "Intervals on distributions",
    "observables": "Observables",
    "mitigating": "Observables under noise",
    "tables": "Large data files",
    "comparing": "Comparing backends",
}
PACKAGES = [
    "numpy",
    "qiskit",
    "qiskit-aer",
    "qiskit-ibm-runtime",
    "qiskit-algorithms",
    "qiskit-finance",
    "cirq-core",
    "amazon-braket-sdk",
    "mps-to-circuit",
    "qbraid",
]


def opening():
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in PACKAGES)
    return f"""# Benchmarks

`tox -e benchmarks` measures everything here again and rewrites this page; `-- TOPIC` after it does
one section. The OpenQASM corpus and the Braket capability documents are other people's files, found
through `QSUM_TEST_DATA`: the circuits are from QASMBench, MQT, Benchpress, Feynman, the OpenQASM
specification, Qiskit, Microsoft's QDK and itsubaki/qasm, and the documents from Braket's examples.
Peers run in the same run as we do, so trust ratios before seconds. Every device here is a local
model.

Measured on {os.cpu_count()} cores ({platform.system()} {platform.machine()}), one thread a process,
with Python {platform.python_version()}, {versions}.

"""


def measure(topic):
    """In a process of its own, so that no benchmark inherits another's caches or memory."""
    threads = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS")
    command = [sys.executable, "-m", f"tests.benchmarks.{topic}"]
    return subprocess.check_output(command, env=os.environ | dict.fromkeys(threads, "1"), text=True)


def publish(topic, report):
    """Replace one section of the page. Its method is the benchmark's docstring."""
    old = PAGE.read_text(encoding="utf-8") if PAGE.exists() else ""
    parts = re.split(r"^## (.*)\n", old, flags=re.MULTILINE)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    method = ast.get_docstring(ast.parse((FOLDER / f"{topic}.py").read_text(encoding="utf-8")))
    sections[TITLES[topic]] = f"Topic `{topic}`. {method}\n\n{report}"
    body = [f"## {t}\n\n{sections[t].strip()}\n" for t in TITLES.values() if t in sections]
    PAGE.write_text(opening() + "\n".join(body), encoding="utf-8")


if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(TITLES):
        sys.exit(f"Unknown topic {min(unknown)!r}. Choose from: {', '.join(TITLES)}.")
    for topic in sys.argv[1:] or TITLES:
        print(f"Measuring {topic}", flush=True)
        publish(topic, measure(topic))
