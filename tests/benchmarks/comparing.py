"""The default comparison: its time, its ranks over five seeds, and its forecasts.

It needs a quiet machine. Times are from start to written report, with one thread for arithmetic;
those on Dask include starting a cluster on loopback. The forecast is of the shots for a 2% error.
They are run with 60 seeds, and the last column gives the shots that the error then calls for, as a
multiple of those forecast.
"""

# `python -m tests.benchmarks.comparing --picture` also redraws docs/images/comparison.png.

import io
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

from PIL import Image

import qsum_ir as qs
from qsum_ir.comparison.choice import judgements
from qsum_ir.comparison.suite import grown
from tests.benchmarks.measure import table
from tests.comparison.browser import chromium
from tests.comparison.cases import untimed
from tests.comparison.cluster import cluster

PICTURE = Path(__file__).parents[2] / "docs" / "images" / "comparison.png"
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")
SEEDS, ERROR, TRIES = 5, 0.02, 60


def run(options, out):
    """The seconds that the command takes, and its results."""
    command = [sys.executable, "-m", "qsum_ir", "compare", *options.split(), "--out", out]
    started = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - started, qs.Comparison.load(out)


def draw(page):
    with chromium() as tab:
        tab.open(page, width=1200)
        shot = Image.open(io.BytesIO(tab.screenshot(down_to=".standings", scale=1.4)))
    shot = shot.crop((0, 0, shot.width, shot.height - 16))  # The notes begin there.
    shot.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(PICTURE, optimize=True)


def on_dask(workers, out):
    started = time.perf_counter()
    with cluster(workers=workers) as (address, _):
        _, result = run(f"--scheduler {address}", out)
        return time.perf_counter() - started, result


def shots_called_for(forecast):
    """As a multiple of the forecast's, by the mean squared error of runs with other seeds."""
    family, size = forecast.problem.split("-")
    case, options = grown(family, int(size)), {"backend": forecast.backend, "shots": forecast.shots}
    values = (qs.estimate(case.problem, seed=seed, **options).value for seed in range(TRIES))
    return statistics.fmean((value / case.answer - 1) ** 2 for value in values) / forecast.error**2


def certain_orders(results):
    """For each pair that one report calls certain, and each other seed: whether it went wider."""
    for one, other in itertools.permutations(results, 2):
        ranking, standings = judgements(one._contents)[0].ranking, other.standings
        for a, b in itertools.permutations(ranking.contenders, 2):
            if ranking.is_ahead(a, b):
                yield standings[a].widest > standings[b].widest


def devices(results):
    rows = [
        [
            f"`{name}`",
            ", ".join(str(result.standings[name].widest) for result in results),
            f"{forecast.shots:,}",
            f"{shots_called_for(forecast):.2f}",
        ]
        for name, forecast in results[0].forecast(ERROR).items()
        if name != "reference" and forecast.shots
    ]
    held = list(certain_orders(results))
    return (
        f"{table(['Model', 'Widest, by seed', 'Shots forecast', 'Called for'], rows)}\n\n"
        f"An order that one seed's report calls certain held under another seed {sum(held)} times "
        f"in {len(held)}."
    )


def report(*, picture=False) -> str:
    with tempfile.TemporaryDirectory() as scratch, mock.patch.dict(os.environ, ONE_THREAD):
        folder = Path(scratch)
        seconds, first = run("", folder / "0")
        (one, alone), (two, shared) = (on_dask(n, folder / f"dask{n}") for n in (1, 2))
        others = [run(f"--seed {s} --workers 2", folder / str(s))[1] for s in range(1, SEEDS)]
        if picture:
            draw(folder / "0" / "comparison.html")
    assert untimed(alone) == untimed(shared) == untimed(first), "Dask changed the values"
    return (
        f"{devices([first, *others])} `qsum compare --out report` takes {seconds:.0f} s for "
        f"{len(first.cells)} runs. Two Dask workers on {os.cpu_count()} cores run it "
        f"{one / two:.2f} times as fast as one, with the same values."
    )


if __name__ == "__main__":
    print(report(picture="--picture" in sys.argv))
