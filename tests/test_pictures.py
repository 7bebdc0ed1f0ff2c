import base64
import re
from xml.etree import ElementTree

import pytest

import qsum_ir as qs
from qsum_ir.ir.operation import cx, single
from qsum_ir.support import views

pytest.importorskip("matplotlib")

CORRECTION = """include "stdgates.inc"; input float t; qubit[2] q; bit c;
rx(2 * t) q[0]; h q[0]; c = measure q[0]; if (c) z q[1];"""


def places(figure):
    return {text.get_text(): text.get_position() for text in figure.axes[0].texts}


def test_each_gate_is_on_its_wire_and_a_condition_follows_its_measurement():
    at = places(qs.draw(CORRECTION))
    order = ["RX(2*t)", "H", "M→c[0]", "if c[0]==1", "Z"]
    assert sorted(order, key=lambda label: at[label][0]) == order
    assert [at[label][1] for label in order] == [at["q0"][1]] * 3 + [at["q1"][1]] * 2
    first, second = str(qs.import_program(CORRECTION)).splitlines()
    assert first.index("M→") < second.index("if")


def test_a_control_and_its_target_are_told_apart():
    lines = qs.draw(qs.Circuit(3, [cx(2, 0)])).axes[0].lines
    wires = {(line.get_marker(), line.get_markersize() > 9): line.get_ydata()[0] for line in lines}
    assert wires == {("o", False): 2, ("o", True): 0, ("+", True): 0}


def test_a_long_circuit_is_wrapped_as_a_picture_and_as_text(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    circuit = qs.sum_circuit(qs.weights.interval(1234, 3579, num_qubits=12))
    assert max(map(len, str(circuit).splitlines())) <= 80 < len(str(circuit))
    figure = qs.draw(circuit)
    assert figure.get_figwidth() < 11
    assert [text.get_text() for text in figure.axes[0].texts].count("q0") > 1


def test_the_idle_qubits_of_a_device_are_left_out():
    assert {r"\$3", r"\$40", "39 idle qubits are not drawn"} <= set(
        places(qs.draw('include "stdgates.inc"; cx $3, $40;'))
    )


def test_a_picture_has_a_limit_and_a_notebook_shows_the_start():
    long = qs.Circuit(1, [single("h", 0)] * 2001)
    with pytest.raises(qs.LimitError, match="2,000 operations"):
        qs.draw(long)
    view = long._repr_html_()
    assert "2,001 operation(s)" in view
    svg = base64.b64decode(re.search(r'base64,([^"]+)', view)[1])
    assert ElementTree.fromstring(svg).tag.endswith("svg")
    assert svg.count(b"<!-- H -->") == 150


@pytest.mark.parametrize("can_draw", [True, False])
def test_a_users_names_stay_text(monkeypatch, can_draw):
    monkeypatch.setattr(views, "can_draw", lambda: can_draw)
    program = qs.Program(1, [single("h", 0)], qubit_names=[r"<script>$\bad{$"])
    view = program._repr_html_()
    assert "<script" not in view
    assert ("<img" if can_draw else "&lt;script") in view
