import json

import attrs
import pytest

import qsum_ir as qs
from qsum_ir.execution.strategy import Probe, Record
from tests.estimation.examples import example

RECORDS = (Record(Probe("magnitude", 1, 12_000), {0: 7000, 3: 5000}, 0),)


def sampled(value, reach, **fields):
    corner = reach * (1 + 1j) if isinstance(value, complex) else reach
    fields = {"backend": "cirq", "confidence": 0.95, "records": RECORDS} | fields
    return qs.Estimate(value=value, low=value - corner, high=value + corner, **fields)


@pytest.mark.parametrize(
    ("value", "reach", "text"),
    [
        (0.543412, 0.00213, "0.5434 ± 0.0021"),
        (-0.00001, 0.00999, "0.000 ± 0.010"),
        (12345.6, 432.1, "12346 ± 432"),
        (3.14159e-20, 2e-23, "3.1416e-20 ± 2.0e-23"),
        (2e300, 1e299, "2.00e+300 ± 1.0e+299"),
        (1.5 - 0.25j, 0.1, "(1.50 - 0.25j) ± 0.10"),
    ],
)
def test_digits_follow_the_uncertainty(value, reach, text):
    expected = f"<Estimate {text} (95% confidence, 12,000 shots, on cirq)>"
    assert repr(sampled(value, reach)) == expected


def test_an_exact_result_shows_the_whole_double():
    result = qs.estimate(example("negative")[0])
    assert str(result).splitlines()[0] == repr(result.value)


def test_the_text_holds_every_fact():
    facts = {"raw": 0.4, "cost": 3.2, "run_id": "r1", "covers": ("shots",), "notes": ("Hm.",)}
    assert str(sampled(0.5, 0.02, excludes=("the grid",), **facts)).splitlines() == [
        "0.500 ± 0.020",
        "  interval  0.480 to 0.520 (95% confidence)",
        "  raw       0.400 before mitigation",
        "  covers    shots",
        "  excludes  the grid",
        "  backend   cirq",
        "  effort    12,000 shots",
        "  cost      $3.20",
        "  run       r1",
        "  note      Hm.",
    ]


def test_too_little_signal_shows_no_value():
    result = sampled(0.123, 1.0, usable=False)
    assert all("too little signal" in text for text in (repr(result), str(result)))
    assert "±" not in repr(result) + result._repr_html_()


def test_a_notebook_gets_text_as_text():
    page = sampled(0.5, 0.1, backend="<script>", notes=("a & <b>",))._repr_html_()
    assert "<script>" not in page and "&lt;script&gt;" in page and "a &amp; &lt;b&gt;" in page


@pytest.mark.parametrize("name", ["negative", "complex"])
def test_json_has_real_numbers_and_the_imaginary_part_apart(name):
    result = qs.estimate(example(name)[0], precision=0.1, seed=1)
    document = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    numbers = {key: getattr(result, key) for key in ("value", "low", "high")}
    assert all(document[key] == number.real for key, number in numbers.items())
    imag = {key: number.imag for key, number in numbers.items()}
    assert document["imag"] == (imag if name == "complex" else None)
    counted = sum(r["depth"] * sum(r["counts"].values()) for r in document["records"])
    assert counted == document["calls"]


def test_float_refuses_only_an_answer_that_is_plainly_complex():
    result = sampled(1.5 + 0.05j, 0.1)
    assert (float(result), complex(result)) == (1.5, 1.5 + 0.05j)
    with pytest.raises(qs.InputError, match="not real"):
        float(attrs.evolve(result, low=1.4 + 0.01j))


@pytest.mark.parametrize(
    ("value", "low", "high", "text"),
    [
        (100.0, 30.9, 100.0, "100 [31 to 100]"),
        (0.02, 0.01, 0.09, "0.020 [0.010 to 0.090]"),
        (1j, -0.1 + 0.8j, 0.1 + 1j, "(0.00 + 1.00j) [(-0.10 + 0.80j) to (0.10 + 1.00j)]"),
    ],
)
def test_a_lopsided_interval_is_printed_by_its_ends(value, low, high, text):
    result = attrs.evolve(sampled(value, 1.0), low=low, high=high)
    for shown in (repr(result), str(result), f"{result}", result._repr_html_()):
        assert text in shown
        assert "±" not in shown


def test_an_exact_amplitudes_interval_may_be_lopsided_too():
    result = qs.Estimate(value=5.0, low=5.0, high=9.0, backend="cirq", covers=("compression",))
    assert str(result).splitlines()[:2] == ["5.0 [5.0 to 9.0]", "  covers    compression"]
