import cmath
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qsum_ir.errors import InputError, LimitError
from qsum_ir.inputs.formulas import FUNCTIONS, parse_formula, parse_number

pytestmark = pytest.mark.filterwarnings("error")

POINTS = [-1.5, -0.25, 0.5, 2.0]


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("x^2 + 1", lambda x: x * x + 1),
        ("-x^2", lambda x: -x * x),
        ("2^3^2 * x", lambda x: 512 * x),
        ("2**-x / 4", lambda x: 2 ** (-x - 2)),
        (" exp(−x² / 2)\n × π", lambda x: math.exp(-x * x / 2) * math.pi),
        ("np.sin(math.pi*x)", lambda x: math.sin(math.pi * x)),
        ("3", lambda x: 3),
        ("exp(i*x) + 2j", lambda x: cmath.exp(1j * x) + 2j),
        ("x % 1 + x // 1", lambda x: x),
        ("-(x > 0) - (x > 1)", lambda x: -(x > 0) - (x > 1)),
        ("-1 < x <= 0.5", lambda x: -1 < x <= 0.5),
        ("x < -1 or x > 0 and not x == 2", lambda x: x in (-1.5, 0.5)),
        ("where(x > 0, log(x), 7)", lambda x: math.log(x) if x > 0 else 7),
        ("sqrt(x) if x > 0 else -x", lambda x: math.sqrt(x) if x > 0 else -x),
        ("max(x, 0, -x - 1) + min(x, 1)", lambda x: max(x, 0, -x - 1) + min(x, 1)),
        ("sec(x) + cot(x) + ln(e)", lambda x: 1 / math.cos(x) + 1 / math.tan(x) + 1),
    ],
)
def test_a_formula_means_what_it_does_on_paper(text, function):
    values = parse_formula(text)(np.array(POINTS))
    assert values.tolist() == pytest.approx([1 * function(x) for x in POINTS], rel=1e-14)


@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) & set(dir(math))))
def test_functions_agree_with_the_standard_library(name):
    arguments = [1.25 if name == "acosh" else 0.75, 2.0][: FUNCTIONS[name].arity]
    text = f"{name}({', '.join(map(str, arguments))})"
    assert parse_number(text) == pytest.approx(getattr(math, name)(*arguments), rel=1e-14)


def test_undefined_points_are_left_for_the_caller_to_report():
    assert np.isfinite(parse_formula("sqrt(x) / x")(np.array([-1, 0, 1]))).tolist() == [0, 0, 1]


def test_a_formula_can_be_sent_to_another_process():
    formula = pickle.loads(pickle.dumps(parse_formula("max(x, erf(0))")))
    assert formula(np.array([-1.0, 3.0])).tolist() == [0, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a formula"),
        ("sine(x)", "Did you mean 'sin'"),
        ("Pi*x", "Did you mean 'pi'"),
        ("y + 1", "The variable is x"),
        ("sin", r"sin\(x\)"),
        ("2x", r"with \*"),
        ("x(1 - x)", r"with \*"),
        ("(x + 1)(x - 1)", r"with \*"),
        ("0,5*x", "with a point"),
        ("sin(x", "never closed"),
        ("log(x, 2)", "takes 1 argument"),
        ("x # + 1", "no meaning"),
        ("(x > 0) & (x < 1)", "`and`"),
        ("9**9**9**9", "past the largest number"),
        ("x + 1" + "0" * 400, "past the largest number"),
        ("x + sqrt(-1)", "undefined"),
        ("max(i, 1)", "complex"),
        ("__import__('os')", "Unknown function"),
        ("x.__class__", "cannot hold"),
        ("sin(x, out=x)", "named arguments"),
        ("sin(*x)", "cannot hold"),
        ("'a' * 9", "cannot hold"),
        ("[x for x in x]", "cannot hold"),
        ("(lambda: 1)()", "cannot hold"),
    ],
)
def test_a_bad_formula_is_refused_with_a_remedy(text, message):
    with pytest.raises(InputError, match=message):
        parse_formula(text)


@pytest.mark.parametrize(
    "text", ["x+" * 2000 + "x", "-" * 1000 + "x", "(" * 300 + "x" + ")" * 300, "x" + ".a" * 900]
)
def test_length_and_depth_are_limited(text):
    with pytest.raises(LimitError):
        parse_formula(text)


def test_numbers():
    assert [parse_number(text) for text in ("-1", "-pi/2", "1e-3")] == [-1, -math.pi / 2, 0.001]
    for text, message in [("x", "depends on x"), ("2*i", "complex"), ("-inf", "Only a limit")]:
        with pytest.raises(InputError, match=message):
            parse_number(text)


@given(st.lists(st.sampled_from([*"x19.+-*/^(),<i \0", "sin(", "max(", "pi"]), max_size=12))
def test_any_text_gives_a_function_or_our_own_error(pieces):
    try:
        values = parse_formula("".join(pieces))(np.array(POINTS))
    except InputError:
        return
    assert values.shape == (len(POINTS),)
