import functools
import json
import warnings

import attrs
import numpy as np
import pytest

import qsum_ir as qs
from qsum_ir.instructions import Measure
from qsum_ir.ir.operation import cx, single
from qsum_ir.mitigation import corrected_counts
from tests.devices.samples import make_device

# The three qubits all meet, so a line must swap them. Bit 1 is never written.
TURN = qs.Operation(qs.Gate("ry", [qs.Parameter("t")]), [0])
TRIANGLE = qs.Program(
    3, [TURN, cx(0, 1), cx(1, 2), cx(2, 0), Measure(0, 3), Measure(1, 0), Measure(2, 2)]
)
FLIP = qs.Program(1, [single("x", 0), Measure(0, 0)])


def misreading(misreads=lambda qubit: (0.02 * qubit, 0.2 - 0.02 * qubit), **fields):
    """Every qubit has errors of its own, so a calibration on the wrong one shows."""
    noise = qs.plugins.Noise(
        after=lambda *_: [], readout=lambda q: [qs.plugins.Channel.misread(q, *misreads(q))]
    )
    return qs.plugins.DeviceBackend.noisy(make_device(**fields), noise.channels)


def run(source, backend=None, **options):
    options = {"shots": 10**6, "seed": 1, "correct_readout": True} | options
    return qs.execute(source, backend=backend or misreading(), **options)


@pytest.mark.parametrize("options", [{}, {"layout": [0, 1, 2]}, {"layout": [7, 5, 6]}])
@pytest.mark.parametrize("optimize", [True, False])
def test_a_routed_sweep_is_corrected_and_keeps_its_raw_counts(options, optimize):
    points = [{"t": 1.0}, {"t": 2.5}]
    options |= {"parameters": points, "optimize": optimize}
    results, plain = run(TRIANGLE, **options), run(TRIANGLE, correct_readout=False, **options)
    for result, raw, point in zip(results, plain, points, strict=True):
        wanted = {0: np.cos(point["t"] / 2) ** 2, 0b0101: np.sin(point["t"] / 2) ** 2}
        assert result.counts == raw.counts and raw.corrected is None
        assert result.counts[0b0101] / result.shots < 0.9 * wanted[0b0101]
        assert {k: result.corrected[k] for k in wanted} == pytest.approx(wanted, abs=0.003)
        assert sum(result.corrected.values()) == pytest.approx(1)


def test_each_program_of_a_list_has_its_own_calibration():
    pair = qs.Program(3, [single("x", 2), cx(2, 1), Measure(2, 0)])
    flip, other, again = run([FLIP, pair, FLIP], layout=[6, 1, 2])
    assert flip.counts[1] < 0.93e6 and other.counts[1] < 0.85e6
    assert min(result.corrected[1] for result in (flip, other, again)) > 0.997


def test_a_wide_ghz_state_is_corrected():
    width, gates = 26, [cx(i, i + 1) for i in range(25)]
    line = misreading(lambda _: (0.01, 0.03), edges=[(i, i + 1) for i in range(width)])
    result = run(qs.Program(width, [single("h", 0), *gates]), line, shots=10_000)
    ends = (0, 2**width - 1)
    assert result.counts[ends[1]] < 2500
    assert [result.corrected[end] for end in ends] == pytest.approx([0.5, 0.5], abs=0.04)


def mean_of(result, *bits):
    return sum(p * (-1) ** sum(k >> bit & 1 for bit in bits) for k, p in result.corrected.items())


@pytest.mark.parametrize("width", [12, 16, 20, 30])
def test_each_bits_mean_is_corrected_where_outcomes_outnumber_shots(width):
    turned = qs.Program(width, [single("ry", qubit, np.pi / 4) for qubit in range(width)])
    with warnings.catch_warnings(action="ignore", category=qs.QsumWarning):
        result = run(turned, "braket:emerald", shots=4000)
    mean = np.mean([mean_of(result, bit) for bit in range(width)])
    assert mean == pytest.approx(0.5**0.5, abs=0.009)
    assert min(result.corrected.values()) > 0 and sum(result.corrected.values()) == pytest.approx(1)


def test_so_is_each_pairs():
    pairs = [(low, low + 1) for low in range(0, 30, 2)]
    bells = qs.Program(30, [gate for a, b in pairs for gate in (single("h", a), cx(a, b))])
    line = misreading(lambda _: (0.01, 0.03), edges=[(i, i + 1) for i in range(30)])
    with pytest.warns(qs.QsumWarning, match="too many outcomes"):
        result = run(bells, line, shots=4000)
    assert np.mean([mean_of(result, *pair) for pair in pairs]) > 0.975  # From 0.92.


def test_too_many_outcomes_are_warned_of_before_anything_is_paid(braket_service):
    wide = qs.Program(8, [single("h", qubit) for qubit in range(8)])
    options = {"backend": "aws:garnet", "shots": 100, "correct_readout": True}
    with pytest.warns(qs.QsumWarning, match="8 measured bits may have too many outcomes"):
        assert "each pair of bits" in qs.quote(wide, **options).warnings[0]
    with pytest.raises(qs.QsumWarning, match="too many"), warnings.catch_warnings(action="error"):
        qs.execute(wide, max_cost=100, **options)
    assert not braket_service.tasks


@pytest.mark.parametrize("undo", [corrected_counts._densely, corrected_counts._pairwise])
def test_both_ways_apply_the_whole_inverse(undo):
    rng = np.random.default_rng(0)
    errors = rng.uniform(0, 0.2, (5, 2)) * [[1, 1], [0, 1], [1, 0], [1, 1], [1, 1]]
    confusions = np.array([[[1 - a, b], [a, 1 - b]] for a, b in errors])
    seen, shares = rng.choice(32, 12, replace=False), rng.dirichlet(np.ones(12))
    whole = functools.reduce(np.kron, confusions[::-1])
    wanted = np.linalg.solve(whole, np.bincount(seen, shares, 32))[seen]
    bits = seen[:, None] >> np.arange(5) & 1
    assert undo(np.linalg.inv(confusions), bits, shares) == pytest.approx(wanted)


def test_the_quote_counts_the_calibrations():
    options = {"backend": misreading(), "shots": 100, "correct_readout": True}
    assert qs.quote([FLIP, FLIP], **options).shots == 600
    assert qs.quote(TRIANGLE, parameters=[{"t": 0}] * 5, **options).shots == 700


def test_it_is_shown_beside_the_raw_share():
    result = run(FLIP, layout=[0])
    assert "raw  corrected" in str(result) and "80.0%     100.0%" in str(result)
    assert "<th>corrected</th>" in result._repr_html_()
    assert json.loads(json.dumps(result.to_dict()))["corrected"]["1"] > 0.997
    assert "corrected" not in str(attrs.evolve(result, corrected=None))


def test_an_ideal_backend_runs_no_calibration():
    assert run(FLIP, "reference").corrected == {1: 1.0}
    assert qs.quote(FLIP, shots=10, correct_readout=True).shots == 10


def test_a_bit_that_reads_at_random_gives_a_warning_and_the_raw_counts():
    with pytest.warns(qs.QsumWarning, match="was not corrected"):
        result = run(FLIP, misreading(lambda _: (0.5, 0.5)))
    assert result.corrected is None and result.shots == 10**6


@pytest.mark.parametrize(
    ("source", "backend", "reason"),
    [
        (qs.Program(1, FLIP.instructions * 2), None, "mid-circuit"),
        (qs.Program(1, [*FLIP.instructions, Measure(0, 1)]), None, "two bits|mid-circuit"),
        (
            qs.Program(30, [single("h", qubit) for qubit in range(30)]),
            "qiskit:fake_fez",
            "20,000 shots",
        ),
        (FLIP, lambda circuit, shots: {0: shots}, "which of its qubits"),
    ],
)
def test_what_cannot_be_corrected_is_refused(source, backend, reason):
    with pytest.raises(qs.InputError, match=reason):
        run(source, backend)
