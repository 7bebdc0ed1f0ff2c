"""What a release offered, and what users stored with it, must work in every later one."""

import json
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


def test_the_reference_has_every_public_name():
    documented = re.findall(r"`qs\.(\w+)", (DOCS / "reference.md").read_text(encoding="utf-8"))
    assert set(documented) == set(qs.__all__)


def test_the_manual_has_every_flag():
    manual = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("*.md"))
    flags = {line.split()[-1] for line in surface() if " --" in line}
    # Each option for the file of weights is the twin of a documented one.
    assert {flag for flag in flags if flag.replace("weights.", "") not in manual} == set()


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
