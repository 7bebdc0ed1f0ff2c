"""The wall time of `qsum compare`, and its speed-up on a Dask cluster. It needs a quiet machine.

Each command runs once, in a new process, from start to written report, with one thread for
arithmetic. The cluster is a scheduler and two workers of one thread on loopback, started beforehand
with no SDK loaded, and it is used twice. Its values must equal the serial run's. With `--picture`,
and Chromium, the top of the default comparison's page is saved as
docs/images/comparison.png.
"""

import io
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

from PIL import Image

import qsum_ir as qs
from tests.benchmarks.measure import table
from tests.comparison.browser import chromium
from tests.comparison.cases import untimed
from tests.comparison.cluster import cluster

PICTURE = Path(__file__).parents[2] / "docs" / "images" / "comparison.png"
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")


def run(options, out):
    """The seconds that the command takes, and its results."""
    command = [sys.executable, "-m", "qsum_ir", "compare", *options.split(), "--out", out]
    started = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started, qs.Comparison.load(out)


def draw(page):
    with chromium() as tab:
        tab.open(page, width=1120)
        shot = Image.open(io.BytesIO(tab.screenshot(down_to="#width", scale=1.4)))
    shot.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(PICTURE, optimize=True)


def report(*, picture=False) -> str:
    with tempfile.TemporaryDirectory() as scratch, mock.patch.dict(os.environ, ONE_THREAD):
        folder = Path(scratch)
        ideal = "--backends qiskit cirq braket"
        runs = {ideal: run(ideal, folder / "ideal"), "": run("", folder / "serial")}
        with cluster(workers=2) as (address, _):
            runs["--scheduler ADDRESS"] = run(f"--scheduler {address}", folder / "dask")
            warm, again = run(f"--scheduler {address}", folder / "warm")
        if picture:
            draw(folder / "serial" / "comparison.html")
    _, (alone, serial), (shared, parallel) = runs.values()
    assert untimed(parallel) == untimed(again) == untimed(serial), "Dask changed the values"
    rows = [
        [
            f"`{' '.join(['qsum compare', *options.split(), '--out report'])}`",
            f"{sum(cell.finished for cell in result.cells)} of {len(result.cells)}",
            f"{seconds:.1f} s",
        ]
        for options, (seconds, result) in runs.items()
    ]
    return (
        f"{table(['Command', 'Cells finished', 'Wall time'], rows)}\n\n"
        f"Two Dask workers on {os.cpu_count()} cores run {alone / shared:.2f} times as fast as one "
        f"process, or {alone / warm:.2f} times once they have loaded the SDKs, and give the same "
        "values. Start-up, synthesis and the plots stay in the main process."
    )


if __name__ == "__main__":
    print(report(picture="--picture" in sys.argv))
