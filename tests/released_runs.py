"""A cloud run of every kind, to be stored by a release and finished by all later ones.

At a release, `python -m tests.released_runs tests/samples/runs-VERSION.json.gz` saves each run's
journal twice, half finished and finished, with the tasks that were waiting and the answer.
"""

import gzip
import json
import math
import os
import sys
import tempfile
from pathlib import Path

from tests.isolation import isolate

TURN = "input float t; qubit[2] q; bit[2] c; U(t, 0, 0) q[1]; c = measure q;"
SURE = {"confidence": 0.9999, "seed": 1}
UNMITIGATED = {"mitigate": False, "noise_aware": False}


def cases():
    """By name: what is asked, its options, and the right answer."""
    import qsum_ir as qs

    plain = qs.partial_sum([1, 2, 3, 4], 3)
    signed = qs.partial_sum(qs.Circuit(2, [qs.Operation(qs.Gate("ry", [4.0]), [1])]), 2)
    turned = qs.partial_sum([1, 2j, -1, 1], 2)
    law = qs.Distribution.from_probabilities([0.1, 0.2, 0.3, 0.4])
    mean = qs.expectation(law, [0, 1, 4, 9])
    evenly = qs.Circuit(2, [qs.Operation(qs.Gate("h"), [qubit]) for qubit in (0, 1)])
    branch = qs.State.from_circuit(evenly, register=[0], given={1: 0}, normalize=True)
    estimates = {
        "exact": (plain, {"backend": "aws:sv1"}, 6),
        "sampled": (signed, {"shots": 4000, "mitigate": False}, math.cos(2)),
        "mitigated": (plain, {"shots": 20_000}, 6),
        "mitigated, of unknown sign": (signed, {"shots": 20_000}, math.cos(2)),
        "mitigated, complex": (turned, {"shots": 20_000}, 1 + 2j),
        "amplified": (plain, {"precision": 0.05, **UNMITIGATED}, 6),
        "amplified under noise": (plain, {"precision": 0.2}, 6),
        "mitigated to a precision": (plain, {"precision": 0.1, "max_depth": 1}, 6),
        "mean": (mean, {"shots": 4000, "mitigate": False}, 5),
        "mitigated mean": (mean, {"shots": 20_000}, 5),
        "mitigated mean to a precision": (mean, {"precision": 0.15}, 5),
        "amplified mean": (mean, {"precision": 0.03, **UNMITIGATED}, 5),
        "quantile": (qs.quantile(law, 0.33), {"precision": 0.1}, 2),
        "cvar": (qs.cvar(law, 0.45), {"precision": 0.05, **UNMITIGATED}, 1.5 / 0.55),
        "ratio": (qs.partial_sum(branch, 2), {"shots": 40_000}, math.sqrt(2)),
    }
    found = {
        name: (asked, {"backend": "aws:garnet", **SURE, **options}, truth)
        for name, (asked, options, truth) in estimates.items()
    }
    sweep = {"parameters": [{"t": 0}, {"t": math.pi}], "correct_readout": True}
    flip = qs.Circuit(2, [qs.Operation(qs.Gate("x"), [1])])
    return found | {
        "sweep": (TURN, {"backend": "aws:garnet", "shots": 50, **sweep}, [{0: 50}, {2: 50}]),
        "counts": (flip, {"backend": "aws:garnet", "shots": 50}, {2: 50}),
    }


def summary(answer):
    if isinstance(answer, list):
        return [summary(result.counts) for result in answer]
    if isinstance(answer, dict):
        return {str(outcome): count for outcome, count in answer.items()}
    numbers = map(complex, (answer.value, answer.low, answer.high))
    return [[number.real, number.imag] for number in numbers]


def _stored(name, asked, options, service):
    import qsum_ir as qs

    def journal():
        return json.loads((Path(os.environ["QSUM_HOME"]) / "runs" / f"{run.id}.json").read_text())

    if name == "counts":  # `sample` has no form that does not wait, so it is interrupted.
        service.fail("get_task", "AccessDeniedException")
        try:
            qs.sample(asked, max_cost=math.inf, **options)
        except qs.RunError:
            run = qs.runs.list()[0]
    else:
        run = qs.submit(asked, max_cost=math.inf, **options)
    waiting = journal()
    if qs.runs.advance(run).state == "waiting":  # A run of several jobs is kept at its second.
        waiting = journal()
    ids = {task["id"] for task in waiting["tasks"] if task["state"] == "queued"}
    requests = {task.arn: task.request for task in service.tasks if task.arn in ids}
    answer = summary(qs.runs.resume(run))
    return {"waiting": waiting, "requests": requests, "finished": journal(), "answer": answer}


if __name__ == "__main__":
    isolate()
    from tests.braket_service import serving

    with tempfile.TemporaryDirectory() as home, serving() as loopback:
        os.environ["QSUM_HOME"] = home
        runs = {name: _stored(name, *case[:2], loopback) for name, case in cases().items()}
    Path(sys.argv[1]).write_bytes(gzip.compress(json.dumps(runs).encode(), mtime=0))
