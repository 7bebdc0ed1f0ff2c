"""What a release offered, and what users stored with it, must work in every later one."""

import inspect
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

import qsum_ir as qs
from tests import oracles
from tests.surface import surface

SAMPLES = Path(__file__).parent / "samples"
DOCS = Path(__file__).parent.parent / "docs"


def test_the_public_names_signatures_and_flags_are_the_pinned_ones():
    # After a deliberate addition: python -m tests.surface > tests/samples/surface.txt
    assert surface() == (SAMPLES / "surface.txt").read_text(encoding="utf-8").splitlines()


def parameters(line):
    function = eval(
        f"lambda {line.partition('(')[2][:-1]}: None", {"inf": math.inf, "NOTHING": ...}
    )
    return inspect.signature(function).parameters


def holds(old, lines):
    """Whether every use that the line `old` allowed is allowed by one of `lines`."""
    if old in lines:
        return True
    if any(line.startswith(f"{old}(") for line in lines):  # A class whose constructor is new.
        return True
    if "(" not in old:  # A command's last argument may be any number of words, or none.
        return any(re.fullmatch(rf"{re.escape(old)}( [A-Z_]+)?\.\.\.", line) for line in lines)
    new = next((line for line in lines if line.startswith(old.partition("(")[0] + "(")), None)
    if new is None:
        return False
    before, after = parameters(old), parameters(new)
    places = [p.name for p in before.values() if p.kind < p.VAR_POSITIONAL]
    added = [p for p in after.values() if p.name not in before]
    return (
        list(after)[: len(places)] == places
        and all(name in after and covers(after[name], p) for name, p in before.items())
        and all(
            p.default is not p.empty or p.kind in (p.VAR_POSITIONAL, p.VAR_KEYWORD) for p in added
        )
    )


def covers(new, old):
    return new.kind == old.kind and old.default in (old.empty, new.default)


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_all_that_a_release_offered_still_holds(release):
    text = (SAMPLES / f"surface-{release}.txt").read_text(encoding="utf-8")
    # One default changed on purpose: a comparison's shots, which an old folder still keeps.
    released = text.replace("*, shots=1000000, repeats=3", "*, shots=None, repeats=3").splitlines()
    assert [line for line in released if not holds(line, surface())] == []


@pytest.mark.parametrize(
    ("now", "kept"),
    [
        ("f(a, b=1, d=None, *, c=2, **more)", True),
        ("f(a=0, b=1, *, c=2)", True),
        ("f(a, b=1, *, c=3)", False),
        ("f(a, *, b=1, c=2)", False),
        ("f(a, d=None, b=1, *, c=2)", False),
        ("f(a, b=1, *, c=2, d)", False),
        ("f(a, b=1)", False),
        ("g(a, b=1, *, c=2)", False),
    ],
)
def test_a_break_is_told_from_an_addition(now, kept):
    assert holds("f(a, b=1, *, c=2)", [now]) == kept


def test_the_reference_has_every_public_name():
    documented = re.findall(r"`qs\.(\w+)", (DOCS / "reference.md").read_text(encoding="utf-8"))
    assert set(documented) == set(qs.__all__)


def test_the_manual_has_every_flag():
    manual = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))
    flags = {line.split()[-1] for line in surface() if " --" in line}
    # Each option for the file of weights is the twin of a documented one.
    assert {
        flag for flag in flags if re.sub("(weights|values)[.]", "", flag) not in manual
    } == set()


def test_a_stored_circuit_of_version_1_opens_whole():
    text = (SAMPLES / "circuit-v1.json").read_text(encoding="utf-8")
    circuit = qs.Circuit.from_json(text)
    assert circuit == qs.Circuit(
        4,
        [
            qs.Operation(qs.Gate("h"), [0]),
            qs.Operation(qs.Gate("u", [0.1, 1e-10, -3]), [2], controls=[0], open_controls=[1]),
            qs.Operation(qs.MatrixGate(np.kron(oracles.PAULI["y"], oracles.PAULI["z"])), [2, 0]),
            qs.Operation(qs.Multiplexor([oracles.PAULI["x"], oracles.PAULI["y"]]), [1, 2]),
            qs.Operation(qs.MultiplexedRotation("z", [0.5, -0.25]), [0, 1], controls=[2]),
        ],
        global_phase=-2.5,
    )
    with pytest.raises(qs.InputError, match=r"version 99, from a newer qsum-ir.*Upgrade"):
        qs.Circuit.from_json(json.dumps(json.loads(text) | {"version": 99}))


def test_a_stored_circuit_of_version_2_opens_whole():
    circuit = qs.Circuit.from_json((SAMPLES / "circuit-v2.json").read_text(encoding="utf-8"))
    turn = qs.Operation(qs.Gate("rx", [2.0]), [0])
    assert circuit.bind({"t": 0.5}) == qs.Circuit(1, [turn], global_phase=0.25)
