"""`qsum sum` on long files, beside a process that only calls `numpy.loadtxt` on the same file.

Both are whole processes, start-up included. `qsum sum` reads the file, builds the circuits for
the data and for the first two thirds of it, and simulates them on the reference backend; its
answer is checked against `math.fsum`. Times are the least processor time of three runs, and
memory is the peak resident size. The files hold full doubles, three decimals, periodic integers, or
a header, semicolons and decimal commas. NumPy is told the format, which `qsum` works out itself.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.measure import span

ROWS = (250_000, 1_000_000)
# For each kind of file: its header, how it spells a row, and what loadtxt needs to read it.
FILES = {
    "one column": ("", lambda _, value: f"{value!r}\n", ""),
    "one column, 3 decimals": ("", lambda _, value: f"{value:.3f}\n", ""),
    "one column, integers of period 13": ("", lambda _, value: f"{value:.0f}\n", ""),
    "header, index, semicolons, decimal commas": (
        "Index;Wert\r\n",
        lambda index, value: f"{index};{value!r}\r\n".replace(".", ","),
        "delimiter=';', skiprows=1, usecols=1, converters=lambda s: float(s.replace(',', '.'))",
    ),
}


def process(*arguments, repeats=3):
    """The least processor seconds of a Python process, its peak megabytes, and its output."""
    runs = []
    for _ in range(repeats):
        with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.PIPE) as child:
            output = child.stdout.read()
            _, status, usage = os.wait4(child.pid, 0)
        assert status == 0
        megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
        runs.append((usage.ru_utime + usage.ru_stime, megabytes, output))
    return min(runs)


def measure(kind, rows, path):
    header, spell, options = FILES[kind]
    values = np.random.default_rng(0).normal(size=rows)
    if "3 decimals" in kind:
        values = values.round(3)
    if "period 13" in kind:
        values = np.arange(rows) % 13
    with path.open("w", newline="") as file:
        file.write(header)
        file.writelines(spell(index, float(value)) for index, value in enumerate(values))
    first = 2 * rows // 3
    ours, memory, output = process("-m", "qsum_ir", "sum", path, "--first", str(first), "--json")
    peer, _, _ = process("-c", f"import numpy; numpy.loadtxt({str(path)!r}, {options})")
    assert math.isclose(json.loads(output)["value"], math.fsum(values[:first]), abs_tol=1e-6)
    return ours, ours / peer, memory


def report() -> str:
    first, *others = FILES
    cases = [(first, rows) for rows in ROWS] + [(kind, ROWS[-1]) for kind in others]
    with tempfile.TemporaryDirectory() as folder:
        rows = [measure(kind, count, Path(folder, "data.csv")) for kind, count in cases]
    seconds, ratios, memory = zip(*rows[len(ROWS) - 1 :], strict=True)
    helping, _, _ = process("-m", "qsum_ir", "--help")
    return (
        f"On {len(FILES)} kinds of file with {ROWS[-1]:,} rows, `qsum sum` takes "
        f"{span(seconds, '.2f')} s and {span(memory, '.0f')} MB. That is {span(ratios, '.1f')} "
        f"times as long as `loadtxt`. {ROWS[-1] // ROWS[0]} times the rows take "
        f"{seconds[0] / rows[0][0]:.1f} times as long. `qsum --help` takes {helping:.2f} s."
    )


if __name__ == "__main__":
    print(report())
