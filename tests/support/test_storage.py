"""Seeded damage to all that we store: it opens and can be used, or it raises a `QsumError`.

QSUM_FUZZ_SEED chooses other mutants, and QSUM_FUZZ_SCALE multiplies their number.
"""

import json
import os
import random
from pathlib import Path

import pytest

import qsum_ir as qs
from qsum_ir import instructions as ins
from tests.cloud_cases import integral

pytestmark = pytest.mark.filterwarnings("ignore::qsum_ir.QsumWarning")

SAMPLES = Path(__file__).parents[1] / "samples"
SEED, SCALE = int(os.environ.get("QSUM_FUZZ_SEED", 0)), int(os.environ.get("QSUM_FUZZ_SCALE", 1))
ODD = [None, True, 0, -1, 1, 5, 70, 0.5, -0.5, 1e308, 5e-324, 10**30, 10**400, float("nan")]
ODD += ["", "x", "0", "\ud800", "\0", [], [0], [[]], [None], ["x"], [0.5], {}, {"x": 1}, {"+": []}]


def places(node):
    """Each list or object in a document, with each of its keys."""
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from places(node[key])


def mutants(text, count):
    """Pairs of a description and a text. A long list is hit no more often than a single field."""
    rng = random.Random(SEED)
    for _ in range(count * SCALE):
        document, alike = json.loads(text), {}
        for node, key in places(document):
            label = (key, *node) if isinstance(node, dict) else type(node[key])
            alike.setdefault(label, []).append((node, key))
        node, key = rng.choice(rng.choice(list(alike.values())))
        old, (other, other_key) = node[key], rng.choice(rng.choice(list(alike.values())))
        kin = [x for x in ODD if isinstance(x, int | float) == isinstance(old, int | float)]
        new = rng.choice([rng.choice(ODD), rng.choice(kin), rng.choice(kin), other[other_key], ...])
        if new is ...:
            del node[key]
        else:
            node[key] = json.loads(json.dumps(new))
        yield f"{key!r}: {old!r:.40} became {new!r:.40}", json.dumps(document)


def assert_only_our_errors(damaged, opened, uses):
    crashes, outcomes = {}, set()

    def attempt(action, argument, change):
        try:
            return action(argument)
        except qs.QsumError:
            return None
        except Exception as error:
            crashes.setdefault(repr(error)[:150], change)
            return None

    for change, text in damaged:
        outcomes.add((thing := attempt(opened, text, change)) is None)
        for use in uses if thing is not None else ():
            attempt(use, thing, change)
    assert not crashes
    assert outcomes == {True, False}


def bound(source):
    return source.bind(dict.fromkeys(source.parameters, 0.5))


USES = [
    str,
    hash,
    lambda source: type(source).from_json(source.to_json()),
    lambda source: source.dag,
    lambda source: qs.export(source, "qasm3"),
    lambda source: qs.export(bound(source), "qasm2"),
    lambda source: qs.lower(bound(source)),
    lambda source: qs.execute(bound(source), shots=2, seed=0),
]


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("circuit-*")), ids=lambda path: path.stem)
def test_circuits(path):
    assert_only_our_errors(mutants(path.read_text(), 150), qs.Circuit.from_json, USES)


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("program-*")), ids=lambda path: path.stem)
def test_programs(path):
    text = path.read_text().replace('"!="', '"=="')  # So that the loop soon ends.
    assert_only_our_errors(mutants(text, 300), qs.Program.from_json, USES)


@pytest.mark.parametrize(
    "field", ["inputs", "qubit_names", "qubit_registers", "instructions", "physical"]
)
def test_a_field_of_the_wrong_type(field):
    document = json.loads(qs.Program(1).to_json())
    for wrong in (5, None, "no", [None, 1]):
        with pytest.raises(qs.InputError):
            qs.Program.from_json(json.dumps(document | {field: wrong}))


@pytest.mark.parametrize(
    "item",
    [
        ins.Barrier([0, 5]),
        ins.Delay([0, 5], 1),
        ins.Reset(5),
        ins.Measure(5, 0),
        ins.PauliMeasure("XZ", [0, 5], 0),
        ins.Composite("none", [5], qs.Circuit(1)),
        qs.Operation(qs.Gate("x"), [0], open_controls=[5]),
    ],
    ids=lambda item: type(item).__name__,
)
def test_a_qubit_outside_the_program(item):
    never = ins.Condition.compare([0], ">", 1)
    blocks = ins.If(never, [], [item]), ins.While(never, [item]), ins.Repeat(0, [item])
    for instruction in (item, *blocks, ins.Verbatim([item])):
        with pytest.raises(qs.InputError, match="uses qubit 5"):
            qs.Program(1, [instruction])


def test_a_loop_too_long_to_count():
    text = qs.Program(1, [ins.Repeat(12345, [ins.Reset(0)])]).to_json()
    with pytest.raises(qs.LimitError, match="turns"):
        qs.Program.from_json(text.replace("12345", "9" * 400))


TURN = "input float t; qubit[2] q; bit[2] c; rx(t) q[0]; cx q[0], q[1]; c = measure q;"
CLOUD = {"backend": "aws:garnet", "max_cost": 100, "shots": 500}
RUNS = {
    "sweep": lambda: qs.execute(TURN, parameters=[{"t": 1}] * 2, correct_readout=True, **CLOUD),
    "mitigated": lambda: qs.estimate(qs.partial_sum([1, -2, 3, 1], 3), seed=1, **CLOUD),
    "sample": lambda: qs.sample(integral(), **CLOUD),
}


def shown_in_every_way(answer):
    for each in answer if isinstance(answer, list) else [answer]:
        str(each), getattr(each, "to_dict", dict)()


@pytest.mark.parametrize("name", ["run-v1", "run-v1-waiting", "run-v2", *RUNS])
def test_journals(name, qsum_home, braket_service):
    folder = qsum_home / "runs"
    if name in RUNS:
        RUNS[name]()
        (path,) = folder.glob("*.json")
    else:
        folder.mkdir()
        path = SAMPLES / f"{name}.json"
    text = path.read_text()
    run_id = json.loads(text)["id"]

    def opened(damaged):
        for copy in (f"{run_id}.json", f"{run_id}.json.copy"):
            (folder / copy).write_text(damaged)
        return qs.runs.show(run_id, refresh=False)

    uses = [shown_in_every_way, lambda run: shown_in_every_way(run.result())]
    uses.append(lambda _: qs.runs.list())
    if SCALE > 1:  # These reach the service, which takes far longer.
        uses += [qs.runs.advance, qs.runs.cancel]
    assert_only_our_errors(mutants(text, 40), opened, uses)


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("comparison-*")), ids=lambda path: path.stem)
def test_comparisons(path, tmp_path):
    is_log = path.suffix == ".jsonl"
    first, *later = path.read_text().splitlines() if is_log else [path.read_text()]

    def opened(damaged):
        copy = tmp_path / ("comparison.partial.jsonl" if is_log else "comparison.json")
        copy.write_text("\n".join([damaged, *later]))
        return qs.Comparison.load(tmp_path)

    uses = [str, qs.Comparison.to_json, qs.Comparison.to_csv, lambda table: table.forecast(0.05)]
    uses += [lambda table: table.merge(table), lambda table: table.judged(threshold=0.1).standings]
    assert_only_our_errors(mutants(first, 80), opened, uses)
