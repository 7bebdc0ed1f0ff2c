"""Files as people save them give the clean file's values, or a message that names the cause."""

import codecs
import io
import json
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qsum_ir.errors import InputError, LimitError, QsumError, QsumWarning
from qsum_ir.inputs.files import read_bytes
from qsum_ir.inputs.tables.columns import Hints
from qsum_ir.inputs.tables.read import parse_values
from qsum_ir.support.checks import MAX_DENSE_VALUES

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = [1.5, -2.25, 1000.0]


def read(content, **hints):
    data = content.encode() if isinstance(content, str) else content
    return parse_values(data, Hints(**hints), "data.csv").tolist()


def npy(array, **options):
    file = io.BytesIO()
    np.save(file, array, **options)
    return file.getvalue()


SAME_AS_CLEAN = {
    "plain": "1.5\n-2.25\n1000\n",
    "no last line end": "1.5\n-2.25\n1000",
    "windows line ends": "value\r\n1.5\r\n-2.25\r\n1000\r\n\r\n",
    "old mac line ends": "value\r1.5\r-2.25\r1000\r",
    "python's csv on windows": "value\r\r\n1.5\r\r\n-2.25\r\r\n1000\r\r\n",
    "double spaced": "1.5\n\n-2.25\n\n1000\n\n",
    "padded": "  1.5 \n\t-2.25\t\n\xa01000\xa0\n",
    "utf-8 mark": codecs.BOM_UTF8 + b"1.5\n-2.25\n1000\n",
    "utf-16": "name\tvalue\r\nä\t1.5\r\nb\t-2.25\r\nc\t1000\r\n".encode("utf-16"),
    "utf-16 unmarked": "1.5\n-2.25\n1000\n".encode("utf-16-be"),
    "utf-32": "1.5\n-2.25\n1000\n".encode("utf-32"),
    "code page": "Größe (µm)\n1.5\n–2.25\n1000\n".encode("cp1252"),
    "unicode minus": "1.5\n−2.25\n1000\n",
    "fortran": " 1.5D+00\n-2.25d0\n 0.1D+04\n",
    "semicolons": "Name;Wert\na;1,5\nb;-2,25\nc;1.000\n",
    "semicolons, no header": "0;1,5\n1;-2,25\n2;1000\n",
    "decimal commas under a header": "Wert\n1,5\n-2,25\n1000,0\n",
    "decimal commas and a whole number": "1,5\n-2,25\n1000\n",
    "decimal commas, aligned": "0  1,5\n1  -2,25\n2  1000,0\n",
    "quoted decimal commas": 'name,value\na,"1,5"\nb,"-2,25"\nc,1000\n',
    "quoted thousands": 'name,value\na,1.5\nb,-2.25\nc,"1,000"\n',
    "quoted thousands alone": '1.5\n-2.25\n"1,000.00"\n',
    "unquoted thousands": "amount\n1.5\n-2.25\n1,000.00\n",
    "swiss thousands": "1.5\n-2.25\n1'000\n",
    "french thousands": "1,5\n-2,25\n1\u202f000\n",
    "spaced thousands": "montant\n1,5\n-2,25\n1 000,0\n",
    "money": '$1.50\n($2.25)\n"$1,000.00"\n',
    "per cent": "150%\n-225 %\n100000%\n",
    "all quoted": '"name","value"\n"a","1.5"\n"b","-2.25"\n"c","1000"\n',
    "sep line": "sep=;\nname;value\na;1,5\nb;-2,25\nc;1000\n",
    "titles": "Results for 2024\nSource: the lab\n\nindex,value\n0,1.5\n1,-2.25\n2,1000\n",
    "padded title": "Results,\n,\nname,value\na,1.5\nb,-2.25\nc,1000\n,\n,\n",
    "title over one column": "Results\nvalue\n1.5\n-2.25\n1000\n",
    "title with no header": "Run 7 of the scan\n1.5\n-2.25\n1000\n",
    "settings above the header": "Rate,50\nk,volts\n0,1.5\n1,-2.25\n2,1000\n",
    "units": "k,length\n,(mm)\n0,1.5\n1,-2.25\n2,1000\n",
    "comments": "# made, today; 1 2\n% too\n1.5 # first\n// more\n-2.25\n\n# last\n1000\n",
    "empty rows": "name,value\n\na,1.5\n\nb,-2.25\nc,1000\n\n",
    "empty columns": ",,value,\n,,1.5,\n,,-2.25,\n,,1000,\n",
    "commas in a name": 'name,value\n"a, b",1.5\nc,-2.25\n"d ""e""",1000\n',
    "line end in a name": 'name,value\n"a\n7",1.5\nb,-2.25\nc,1000\n',
    "numbered names": "name,value\nItem 1,1.5\nItem 2,-2.25\nItem 3,1000\n",
    "dates": "2024-01-01 12:00,1.5\n2024-01-02 12:00,-2.25\n2024-01-03 12:00,1000\n",
    "notes on some rows": "value,note\n1.5\n-2.25,checked\n1000\n",
    "spaces after commas": "index, value\n1, 1.5\n2, -2.25\n3, 1000\n",
    "tabs": "0\t1.5\n1\t-2.25\n2\t1000\n",
    "tabs typed to line up": "0\t\t1.5\n1\t\t-2.25\n2\t1000\n",
    "aligned": "  k    value\n---  -------\n  0      1.5\n  1    -2.25\n  2     1000\n",
    "aligned names": "City      Net change\nNew York  1.5\nOslo      -2.25\nLa Paz    1000\n",
    "markdown": "| k | value |\n|---|---|\n| 0 | 1.5 |\n| 1 | -2.25 |\n| 2 | 1000 |\n",
    "pandas": ",value\n0,1.5\n1,-2.25\n2,1000.0\n",
    "pandas series": ",0\n0,1.5\n1,-2.25\n2,1000.0\n",
    "pandas printed": "     value\n0     1.50\n1    -2.25\n2  1000.00\n",
    "r": '"","x"\n"1",1.5\n"2",-2.25\n"3",1000\n',
    "r table": '"x"\n"1" 1.5\n"2" -2.25\n"3" 1000\n',
    "one row": "1.5,-2.25,1000\n",
    "one row of spaces": "1.5 -2.25 1000",
    "one row with a label": "Title\nvalues;1,5;-2,25;1000;\n",
    "numpy printed": "[   1.5    -2.25\n 1000.  ]\n",
    "numpy's repr": "array([ 1.5 , -2.25, 1000.  ],\n      dtype=float32)",
    "a printed list of numpy numbers": str(list(np.array(CLEAN))),
    "the repr of each number": "\n".join(map(repr, np.array(CLEAN))),
    "assigned": "x = [1.5, -2.25, 1000];\n",
    "remarks": "! Fortran's\n1.5 % first\n-2.25 ! second\n1000 // third\n",
    "remarks on every row": "1.5 % first\n-2.25 % second\n1000 % third\n",
    "comments in a frame": "#####\n# mine\n#####\n1.5\n-2.25\n1000\n",
    "matlab": "[1.5; -2.25; 1000];\n",
    "title in brackets": "[Data]\n1.5\n-2.25\n1000\n",
    "json": "[1.5, -2.25, 1e3]",
    "json with a mark": '{"unit": "m", "values": [1.5, "-2.25", 1000]}'.encode("utf-16"),
    "json with comments": '// mine\n{"v": [1.5, -2.25, 1000]}\n',
    "pasted from markdown": "```csv\nvalue\n1.5\n-2.25\n1000\n```\n",
    "json records": json.dumps([{"id": k, "v": v} for k, v in enumerate(CLEAN)]),
    "json lines": "\n".join(json.dumps({"v": v}) for v in CLEAN),
    "json column": json.dumps([[v] for v in CLEAN]),
    "json from pandas": '{"v": {"0": 1.5, "2": 1000.0, "1": -2.25}}',
    "json split": '{"columns": ["v"], "index": [5, 7, 9], "data": [[1.5], [-2.25], [1000]]}',
    "npy": npy(CLEAN),
    "npy column": npy(np.array([CLEAN], dtype=">f4").T),
    "npy with an index": npy(np.asfortranarray(np.transpose([range(3), CLEAN]))),
    "npy records": npy(np.array([("a", v) for v in CLEAN], dtype=[("name", "U1"), ("v", "f8")])),
}


@pytest.mark.parametrize("content", SAME_AS_CLEAN.values(), ids=SAME_AS_CLEAN)
def test_a_file_gives_the_clean_values(content):
    assert read(content) == CLEAN


@pytest.mark.parametrize(
    "content",
    [
        "(1+2j)\n(-3-0.5j)\n4\n",
        " (1.0e+00+2.0e+00j)\n (-3.0e+00+-5.0e-01j)\n (4.0e+00+0.0e+00j)\n",
        "1+2i,-3-0.5i,4+0i\n",
        "   1.0000 + 2.0000i\n  -3.0000 - 0.5000i\n   4.0000 + 0.0000i\n",
        "   1.0000 + 2.0000i  -3.0000 - 0.5000i   4.0000 + 0.0000i\n",
        "i;z\n0;1+2i\n1;−3−0,5i\n2;4\n",
        " (1.0D0,2.0D0)\n (-3.0,-0.5)\n ( 4.0 , 0.0 )\n",
        "# name: z\n# type: complex matrix\n (1,2)\n (-3,-0.5)\n (4,0)\n",
        "1.0 + 2.0im\n-3.0 - 0.5im\n4.0 + 0.0im\n",
        str(np.array([1 + 2j, -3 - 0.5j, 4])),
        repr(np.array([1 + 2j, -3 - 0.5j, 4])),
        '["1+2j", "-3-0.5j", 4]',
        npy([1 + 2j, -3 - 0.5j, 4]),
    ],
)
def test_complex_numbers(content):
    assert read(content) == [1 + 2j, -3 - 0.5j, 4]


@pytest.mark.parametrize(
    ("content", "option", "hints", "expected"),
    [
        ("1,5\n2,5\n", "--decimal comma", {"decimal": "comma"}, [1.5, 2.5]),
        ("1,5\n2,5\n", "--delimiter comma", {"delimiter": "comma"}, [5, 5]),
        ("Item 1,5\nItem 2,6\n", "--delimiter comma", {"delimiter": "comma"}, [5, 6]),
        ("value\n1,234\n2,500\n", "--decimal point", {"decimal": "point"}, [1234, 2500]),
        ("a\t1,234\nb\t7\n", "--decimal comma", {"decimal": "comma"}, [1.234, 7]),
        ("a;1.234\nb;750\n", "--decimal comma", {"decimal": "comma"}, [1234, 750]),
        ("a,b\n1,10\n2,20\n", "--column", {"column": "B"}, [10, 20]),
        ("5 1.5\n7 2.5\n", "--column", {"column": "1"}, [5, 7]),
        ("0,5\n1,6\n3,7\n4,8.5\n", "--column", {"column": "2"}, [5, 6, 7, 8.5]),
        ("v,v\n5,6\n7,8\n", "--column", {"column": "2"}, [6, 8]),
        ("[[5, 6], [7, 8]]", "--column", {"column": "2"}, [6, 8]),
        (npy([[5, 6], [7, 8]]), "--column", {"column": "2"}, [6, 8]),
        ("0\n1.0\n2.5\n", "--header", {"header": True}, [1, 2.5]),
        ("0\n1.0\n2.5\n", "--no-header", {"header": False}, [0, 1, 2.5]),
        ("city,2023,2024\na,1,2\nb,3,4\n", "--header", {"column": "2024"}, [2, 4]),
        ("x,2024\n5,2\n7,4\n", "--header", {"header": True, "column": "2"}, [2, 4]),
        ("2024 sales\n2\n4\n", "--header", {"header": True}, [2, 4]),
        ("Results\nvolts\n2\n4\n", "--skip-rows 1", {"skip_rows": 1}, [2, 4]),
        ("Results\nvolts\n2\n4\n", "--skip-rows 1", {"column": "Volts"}, [2, 4]),
        ("My results\n\n1,5\n2,5\n", "--decimal comma", {"decimal": "comma"}, [1.5, 2.5]),
        ("v\n1 200\n2 300\n", "--delimiter none", {"delimiter": "none"}, [1200, 2300]),
        ("v\n1 200\n2 300\n", "--delimiter space", {"delimiter": "space"}, [200, 300]),
        ("value\n1,234\n", "--decimal", {"decimal": "point"}, [1234]),
        (
            "1,234\n2,500\n",
            "--delimiter none",
            {"delimiter": "none", "decimal": "point"},
            [1234, 2500],
        ),
        ("v:\n  - 1.5\n  - 2\n", "--delimiter space", {"delimiter": "space"}, [1.5, 2]),
        ("- 1.5\n- 2\n", "--delimiter none", {"delimiter": "none"}, [-1.5, -2]),
        ("2\n4\nfin\n", "--skip-footer", {"skip_footer": 1}, [2, 4]),
        ("1 200\n30\n4 500\n", "--delimiter", {"delimiter": "none"}, [1200, 30, 4500]),
    ],
)
def test_a_doubt_names_the_option_that_settles_it(content, option, hints, expected):
    with pytest.raises(InputError, match=option):
        read(content)
    assert read(content, **hints) == expected


@pytest.mark.parametrize(
    ("content", "hints", "expected"),
    [
        ("1,5\n2,7\n", {"column": "2"}, [5, 7]),
        ("0,5\n0,05\n", {}, [0.5, 0.05]),
        ("Survey, part two\n0 30,5\n1 41,25\n", {}, [30.5, 41.25]),
        ("a;1,234\nb;2,500\n", {}, [1.234, 2.5]),
        ("1.234\n2.500\n", {}, [1.234, 2.5]),
        ("a\tb\n1,5\t1.234\n2,5\t7\n", {"column": "b"}, [1234, 7]),
        ("v\n" + "1,000\n" * 500 + "0,5\n", {}, [1] * 500 + [0.5]),
        ("v\n" + "1,000\n" * 500 + "0.5\n", {}, [1000] * 500 + [0.5]),
        ('"12,34,567"\n1\n', {}, [1234567, 1]),
        ("# t y\n0.5 1\n0.7 2\n", {"column": "y"}, [1, 2]),
        ("t,y\ns,V\n0.5,1\n0.7,2\n", {"column": "y"}, [1, 2]),
        ("a,b\n,1\n5,2\n6,3\n", {"column": "b"}, [1, 2, 3]),
        ("Y,y\n5,1\n6,2\n", {"column": "y"}, [1, 2]),
        ("Цена,Вес\n5,1\n6,2\n".encode("cp1251"), {"column": "вес", "encoding": "cp1251"}, [1, 2]),
        ("index,value\n0,5\n", {}, [5]),
        ("index,value\n\n0,5\n\n1,7\n", {}, [5, 7]),
        ("0\n1\n2\n", {}, [0, 1, 2]),
        ("1\n\n2\n3\n", {"skip_blank": True}, [1, 2, 3]),
        ("#,value\n1,5\n2,6\n", {}, [5, 6]),
        ("7", {}, [7]),
        ("0.5000D+00\n-0.1234-100\n", {}, [0.5, -0.1234e-100]),
        ("(1,234)\n(0.5,0)\n", {}, [1 + 234j, 0.5]),
        ("(1,234)\n0.5\n", {}, [-1234, 0.5]),
        ("v\n(1,25)\n0,5\n", {}, [-1.25, 0.5]),
        ("[1,2, 3]", {}, [1, 2, 3]),
    ],
)
def test_the_rest_of_the_file_tells_how_to_read_it(content, hints, expected):
    assert read(content, **hints) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no values"),
        ("value\n", "holds no values"),
        ("a,b\n", "holds no values"),
        ("# nothing\n\n", "holds no values"),
        ("[]", "holds no values"),
        (npy([]), "holds no values"),
        ("name,value\na,1\nb,\nc,3\n", "line 3, column 'value': the value is missing"),
        ("name,value\na,\nb,2\nc,3\n", "line 2, column 'value': the value is missing"),
        ("name,value\na,1\nb,2\nc\n", "line 4: 'c' has 1 cell"),
        ("a,\nb,2\nc,3\n", "line 1, column 2: the value is missing"),
        ("index,value\n0,\n1,\n2,\n", "line 2, column 'value': the value is missing"),
        ("0\t1.5\n1\t\n2\t3.5\n", "line 2, column 2: the value is missing"),
        ('value\n1\n""\n3\n', "line 3, column 'value': the value is missing"),
        ("1,,3\n", "line 1, column 2: the value is missing"),
        ("value\n1\nNaN\n3\n", "line 3, column 'value': 'NaN' is not a finite"),
        ("1.5\nnan\n2.5\n", "line 2, column 1: 'nan'"),
        ("1.5x,2,3y\n", "line 1, column 1: '1.5x'"),
        ("1\n2\nn/a\n", "line 3, column 1: 'n/a'"),
        ("1\n2\nabc\n4\n", "line 3, column 1: 'abc'"),
        ("value\noops\n2\n3\n", "line 2: 'oops'"),
        ("name,value\na,oops\nb,2\n", "line 2: 'a,oops'"),
        ("index,value\n0,oops\n1,2\n2,3\n", "line 2, column 'value': 'oops'"),
        *[
            (f"{header}{first}\n2\n3\n", f"line {2 if header else 1}, column .*{first[-1:]}")
            for header in ("", "value\n")
            for first in ("nan", "inf", "N/A", "#N/A", "#DIV/0!", "-", "1.2.3", "1O", "O.5", "1_0")
        ],
        ("1\n#WERT!\n3\n", "line 2, column 1: '#WERT!'"),
        ("1\n1e999\n", "line 2.*past the largest number"),
        ("a;1.5\nb;2,5\nc;3.5\n", "line 2.*decimal mark of '2,5'"),
        ("0 1.5 7\n1 8\n2 3.5 9\n", "line 2: '1 8' has 2 cell"),
        ("k v\n0 1.5\n1\n2 3.5\n", "line 3: '1' has 1 cell"),
        ("name,value\na,1\nb,1,234\nc,3\n", "line 3: 'b,1,234' has 3 cell"),
        ("   1.0e+03 *\n\n   1.5\n   2.5\n", "line 1"),
        ("k,v\n0,1\n1,2\nk,v\n0,3\n1,4\n", "--column"),
        ('name,value\n"a\nb",1\nc,x\nd,2\n', "line 4, column 'value'"),
        ("[1, null, 3]", "index 1: 'null'"),
        ("[1, NaN, 3]", "index 1: 'NaN'"),
        ("[1, true]", "index 1: 'true'"),
        ("[1,2,3]\n[4,5,6]\n", "3 columns"),
        ("[1 2; 3 4]", "matrix"),
        ("[1,5 2,5]", "may part two values"),
        ("[1,000, 2,000]", "may part two values"),
        ("[1, 2", "line 1, column 6: not valid JSON"),
        ("[1 2 ... 9]", "item 3"),
        ('[{"v": 1}, {}]', "index 1 of 'v'"),
        ('{"tea": 5, "oil": 3}', "no list of values"),
        ("[" * 100_000, "nests too deeply"),
        (npy([1, np.nan]), "index 1: nan"),
        (npy(np.ones((2, 2, 2))), "shape"),
        (npy(["a"]), "type <U1"),
        (npy(np.array([1, None]), allow_pickle=True), "unpickling"),
        (npy([1.0, 2.0])[:-4], "damaged"),
        (b"PK\x03\x04rest", "workbook"),
        ("1\n2\n".encode("utf-16")[:-1], "not valid utf-16"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_a_bad_file_is_refused_with_the_place(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("name,value\na,1.5\nb,2.5\nTotal,4\n", "line 4.*footer"),
        ("k\tvalue\n0\t1.5\n1\t2.5\n\nSource: survey of 2024\n", "line 5.*footer"),
        ("0    1.5\n1    2.5\ndtype: float64\n", "line 3.*footer"),
        ("1.5\n2.5\nTotal: 4.0\n", "line 3.*footer"),
        ("name,value\na,1.5\n,\nb,2.5\n", "line 3 is empty"),
        ("value\n\n1.5\n2.5\n", "line 2 is empty"),
        ("1.5\n\n2.5\n", "line 2 is empty.*--skip-blank"),
        ("value\n1.5\n########\n2.5\n", "line 3 is empty.*value is missing"),
        ("name,value\n#1,7\nb,1.5\nc,2.5\n", "line 2 looks like a row"),
        ("name,value\nTotal,1.5\nc,2.5\n", "line 2.*read as a value"),
        ("My results\nvolts\n1.5\n2.5\n", "line 2.*taken for the header"),
    ],
)
def test_a_line_that_might_be_data_is_not_left_out_in_silence(content, doubt):
    with pytest.warns(QsumWarning, match=doubt):
        assert read(content) == [1.5, 2.5]


@pytest.mark.parametrize("content", ['"1,234"\n7\n', 'a,"1,234"\nb,7\n', '"1,234",7\n'])
def test_a_quoted_comma_is_presumed_to_mark_thousands(content):
    with pytest.warns(QsumWarning, match="--decimal comma if it is 1.234"):
        assert read(content) == [1234, 7]
    assert read(content, decimal="point") == [1234, 7]
    assert read(content, decimal="comma") == [1.234, 7]


def test_a_label_skipped_far_down_is_pointed_out_to_one_who_names_indices():
    rows = [f"{k},0.5\n" for k in range(300)]
    assert len(read("".join(rows), by_index=True)) == 300
    del rows[200]
    with pytest.warns(QsumWarning, match="labelled 299 has the index 298"):
        read("".join(rows), by_index=True)


@pytest.mark.parametrize("content", [npy(CLEAN), "[1, 2]", "[1 2]"])
def test_an_option_to_skip_is_never_ignored(content):
    with pytest.raises(InputError, match="Leave out --skip-rows"):
        read(content, skip_rows=1)


def test_an_unknown_column_suggests_the_nearest():
    with pytest.raises(InputError, match=r"no column 'valeu'\. Did you mean 'value'"):
        read("name,value\na,1\n", column="valeu")


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "data.csv").write_text("1\n2\n")
    assert read(read_bytes(tmp_path / "data.csv")) == [1, 2]
    with pytest.raises(InputError, match=r"Did you mean 'data\.csv'"):
        read_bytes(tmp_path / "date.csv")
    with pytest.raises(InputError, match="Cannot read"):
        read_bytes(tmp_path)


@pytest.mark.parametrize(
    "make",
    [
        lambda count: b"1\n" * (2 * count),
        lambda count: b"1," * count,
        lambda count: b"[" + b"1," * (2 * count) + b"1]",
        lambda count: npy(np.zeros(count, dtype=np.int8)),
    ],
)
def test_too_many_values_are_refused(make):
    with pytest.raises(LimitError, match="4,194,304"):
        read(make(MAX_DENSE_VALUES + 1))


FLOATS = st.floats(allow_nan=False, allow_infinity=False)


@given(
    st.lists(FLOATS | st.complex_numbers(max_magnitude=1e300), min_size=2, max_size=12),
    st.sampled_from([",", ";", "\t", " "]),
    st.booleans(),
)
def test_what_numpy_saves_comes_back_bit_for_bit(values, delimiter, as_row):
    file = io.StringIO()
    np.savetxt(file, [values] if as_row else values, delimiter=delimiter, header="my values")
    with warnings.catch_warnings():  # A last value may happen to be the total of the others.
        warnings.filterwarnings("ignore", ".*equals the sum of those above")
        assert read(file.getvalue()) == values


@given(
    st.lists(st.sampled_from([*'0159,.;\t\n\n "-#e[]{}j', "value", "nan", "\n1.5"]), max_size=30)
)
def test_any_text_gives_finite_values_or_our_own_error(pieces):
    with warnings.catch_warnings(action="ignore", category=QsumWarning):
        try:
            values = read("".join(pieces))
        except QsumError:
            return
    assert values
    assert np.isfinite(values).all()


def test_a_path_with_a_null_character_is_refused():
    with pytest.raises(InputError, match="null character"):
        read_bytes("a\0b.csv")
