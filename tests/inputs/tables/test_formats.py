"""Spreadsheets, Parquet, archives and counts give the clean file's values, or name the cause."""

import bz2
import gzip
import io
import json
import lzma
import pickle
import sqlite3
import sys
import tarfile
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import qsum_ir as qs

pytestmark = pytest.mark.filterwarnings("error::qsum_ir.QsumWarning")

CLEAN = [1.5, -2.125, 1000.0]
FRAME = pd.DataFrame({"item": ["tea", 'rice, "long"', "oil\nin cans"], "price": CLEAN})
TEXT = FRAME.to_csv().encode()


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def zipped(files):
    def write(file):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)

    return written(write)


def workbook(*, edits=(), hidden=(), **sheets):
    """Each sheet is a list of rows, or a dict of cells. `edits` replace text in the sheets' XML."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        if isinstance(content, dict):
            for place, value in content.items():
                sheet[place] = value
        else:
            for row in content:
                sheet.append(row)
    archive = zipfile.ZipFile(io.BytesIO(written(book.save)))
    parts = {name: archive.read(name).replace(b"<v />", b"<v></v>") for name in archive.namelist()}
    for old, new in edits:
        assert any(old in part for part in parts.values())
        parts = {name: part.replace(old, new) for name, part in parts.items()}
    return zipped(parts)


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return qs.read_values(path, **options).tolist()

    return run


COLUMN = [[value] for value in CLEAN]
SAME_AS_CLEAN = {
    "xlsx": lambda: written(FRAME.to_excel),
    "ods": lambda: written(lambda f: FRAME.to_excel(f, engine="odf", startrow=3, startcol=2)),
    "a title, and a table off the corner": lambda: workbook(
        Prices={"A1": "Week 12", "C4": "price", "C5": 1.5, "C6": -2.125, "C7": 1000}
    ),
    "a row of a sheet": lambda: workbook(Prices=[[], [None, *CLEAN]]),
    "numbers stored as text": lambda: workbook(Prices=[["1.5"], [-2.125], [" 1000"]]),
    "notes and a hidden sheet": lambda: workbook(
        Notes=[["Read me"]], Prices=COLUMN, Old=[[7]], hidden=["Old"]
    ),
    "a formula's stored value": lambda: workbook(
        Prices=[[1.5], [-2.125], ["=10^3"]], edits=[(b"</f><v></v>", b"</f><v>1000</v>")]
    ),
    "parquet": lambda: FRAME.to_parquet(),
    "parquet of text": lambda: FRAME.astype(str).to_parquet(),
    "parquet of decimals": lambda: pd.DataFrame({"p": map(Decimal, CLEAN)}).to_parquet(),
    "parquet with an index": lambda: FRAME.set_index("item").to_parquet(row_group_size=2),
    "npz": lambda: written(lambda file: np.savez_compressed(file, CLEAN)),
    "gzip": lambda: gzip.compress(TEXT),
    "gzip of utf-16": lambda: gzip.compress(TEXT.decode().encode("utf-16")),
    "bzip2": lambda: bz2.compress(TEXT),
    "xz": lambda: lzma.compress(TEXT),
    "zip from a mac": lambda: zipped({"a/": "", "a/p.csv": TEXT, "__MACOSX/._p.csv": b"\0"}),
    "zipped workbook": lambda: zipped({"p.xlsx": written(FRAME.to_excel)}),
    "a dash among the units": lambda: "t,gain\ns,-\n0,1.5\n1,-2.125\n2,1000\n",
    "a dash among bracketed units": lambda: "t;gain\n[s];-\n0;1,5\n1;-2,125\n2;1000\n",
    "a currency as the unit": lambda: "item,price\n,$\na,1.5\nb,-2.125\nc,1000\n",
    "a trailing minus": lambda: "1.5\n2.125-\n1000\n",
    "a ledger": lambda: "Konto;Betrag\na;1,50\nb;2,125-\nc;1.000,00\n",
}


@pytest.mark.parametrize("name", SAME_AS_CLEAN)
def test_each_file_gives_the_clean_values(read, name):
    assert read(SAME_AS_CLEAN[name]()) == CLEAN


def test_a_sheet_is_chosen_by_name_or_number(read):
    book = workbook(First=[[7]], Second=COLUMN)
    assert read(book, sheet="second") == read(book, sheet=2) == CLEAN
    with pytest.raises(qs.InputError, match=r"'First', 'Second'. Choose one with `sheet=...`"):
        read(book)
    with pytest.raises(qs.InputError, match="Did you mean 'Second'"):
        read(book, sheet="Secnd")
    with pytest.raises(qs.InputError, match="not a spreadsheet"):
        read(TEXT, sheet=1)


def test_a_number_in_a_sheet_has_no_decimal_mark_to_doubt(read):
    book = workbook(Prices=[["a", "b"], ["1,5", 1.234], ["2,5", 5.678]])
    assert read(book, column="b") == read(book, column=2, decimal=",") == [1.234, 5.678]


def test_a_column_of_uncalculated_formulas_is_not_passed_over_in_silence(read):
    with pytest.warns(qs.QsumWarning, match="2 formula.s. have no stored value"):
        assert read(workbook(S=[["n", "twice"], [5, "=2*A2"], [7, "=2*A3"]])) == [5, 7]


def test_an_array_of_an_archive_is_chosen_as_a_column_is(read):
    archive = written(lambda file: np.savez(file, x=[4, 5], price=CLEAN, grid=np.eye(2)))
    assert read(archive, column="price") == CLEAN
    assert read(archive, column="grid", axes=2) == [[1, 0], [0, 1]]
    with pytest.raises(qs.InputError, match="'x', 'price', 'grid'"):
        read(archive)


def test_a_whole_table_is_read_without_its_labels(read):
    table = pd.DataFrame({"a": [1.5, 2], "b": [3, 4]}, index=["p", "q"])
    sheet = written(lambda file: table.to_excel(file, startcol=1))
    assert read(sheet, axes=2) == read(table.to_parquet(), axes=2) == [[1.5, 3], [2, 4]]


@pytest.mark.parametrize(
    "text",
    [
        '{"00": 300, "11": 700}',
        '{"1 1": 700, "0 0": 300}',
        '{"0x0": 300, "0x3": 700}',
        '{"0": 300, "3": 700}',
        '{"shots": 1000, "counts": {"00": 300, "11": 700}}',
        "{'00': 300, '11': 700}",
        "Counter({3: 700, 0: 300})\n",
        "outcome,count\r\n00,300\r\n11,700\r\n",
        "11 700\n00 300\n",
        "00,300\n11,700\n",
        "count;bits;note\n3e2;00;a\n700;11;b\n",
    ],
)
def test_counts_have_a_zero_for_each_outcome_not_seen(read, text):
    assert read(text) == [300, 0, 0, 700]


def test_a_named_column_of_counts_is_placed_by_its_bits_too(read):
    assert read("bits,count,share\n00,3,0.3\n11,7,0.7\n", column="share") == [0.3, 0, 0, 0.7]


def test_our_own_counts_are_decimal_even_where_they_look_like_bits(read):
    result = qs.execute("qubit[4] q; U(pi, 0, 0) q[1]; U(pi, 0, 0) q[3];", shots=5)
    assert read(json.dumps(result.to_dict())) == [0] * 10 + [5]


def tar(file):
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))


def database():
    connection = sqlite3.connect(":memory:")
    connection.execute("create table t (x)")
    return connection.serialize()


REFUSED = {
    r"line 3, column 1: '#DIV/0!'": lambda: workbook(S=[[1.5], [2], ["#DIV/0!"]]),
    r"line 2.*no stored value": lambda: workbook(S=[[1.5], ["=A1"]]),
    r"line 3.*no stored value": lambda: workbook(
        S=[[1.5], [2], ["=A1"]], edits=[(b"</f><v></v>", b"</f><v>0</v>")]
    ),
    r"line 2, column 2: the value is missing": lambda: workbook(S=[["a", 1], ["b"], ["c", 2]]),
    r"limit of 16,777,216 cells": lambda: workbook(S={"A1": 1, "XFD1048576": 2}),
    r"damaged workbook": lambda: written(FRAME.to_excel)[:-200],
    r"cannot be read as a spreadsheet": lambda: b"\xd0\xcf\x11\xe0" + bytes(600),
    r"index 1: the value is missing": lambda: pd.DataFrame({"p": [1, None]}).to_parquet(),
    r"lists in its cells": lambda: pd.DataFrame({"p": [[1], [2]]}).to_parquet(),
    r"damaged Parquet": lambda: FRAME.to_parquet()[:-30],
    r"damaged compressed file": lambda: gzip.compress(TEXT)[:-9],
    r"zip archive of 2 files": lambda: zipped({"a.csv": TEXT, "b.csv": TEXT}),
    r"Word document": lambda: zipped({"word/document.xml": "", "_rels/.rels": ""}),
    r"sparse matrix": lambda: written(lambda f: scipy.sparse.save_npz(f, scipy.sparse.eye(2))),
    r"MATLAB": lambda: written(lambda file: scipy.io.savemat(file, {"x": CLEAN})),
    r"Feather": lambda: written(FRAME.to_feather),
    r"SQLite": database,
    r"tar archive": lambda: written(tar),
    r"outcomes of 40 bits": lambda: json.dumps({"1" * 40: 5}),
    r"an outcome twice": lambda: '{"0x3": 1, "3": 2}',
    r"line 2, column 'gain': '-'": lambda: "t,gain\n0,-\n1,2.5\n2,3.5\n",
    r"'-2-' is not a number": lambda: "1\n-2-\n3\n",
    r"Add `decimal='comma'` if it is one decimal number.*qs.read_values": lambda: "1,5\n2,5\n",
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_read_is_named(read, message):
    with pytest.raises(qs.InputError, match=message):
        read(REFUSED[message]())


class Trap:
    def __reduce__(self):
        return pytest.exit, ("A pickle was loaded.",)


@pytest.mark.parametrize("protocol", [2, 3, 5])
def test_a_pickle_is_never_loaded(read, protocol):
    plain = pickle.dumps([Trap()], protocol)
    for content in plain, gzip.compress(plain), written(lambda file: np.savez(file, [Trap()])):
        with pytest.raises(qs.InputError, match="pickl"):
            read(content)


@pytest.mark.parametrize(("module", "name"), [("python_calamine", "xlsx"), ("pyarrow", "parquet")])
def test_a_missing_package_gives_its_install_command(read, monkeypatch, module, name):
    content = SAME_AS_CLEAN[name]()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(qs.MissingDependencyError, match=f"pip install.*{module.replace('_', '-')}"):
        read(content)


def test_messages_number_a_sheets_columns_as_the_option_does(read):
    book = workbook(data=[[None, 1.5, 7.0], [None, 2.5, 9.0]])
    with pytest.raises(qs.InputError, match="the values: 2, 3"):
        read(book)
    with pytest.raises(qs.InputError, match="numbered from 2, are: 2, 3"):
        read(book, column="cost")
    assert read(book, column=3) == [7, 9]


def test_a_letter_is_a_sheets_column_unless_it_is_a_name(read):
    book = workbook(data=[[None, "cost", "B (T)", "flow"], [None, 1, 2, 3], [None, 4, 5, 6]])
    assert [read(book, column=name) for name in ("D", "C", "B")] == [[3, 6], [2, 5], [2, 5]]


def test_a_name_needs_no_unit_unless_two_share_it(read):
    table = "Flow (m³/s),T [K],T [C]\n1.5,300,27\n2.5,301,28\n"
    assert read(table, column="flow") == [1.5, 2.5]
    with pytest.raises(qs.InputError, match="no column 'T'"):
        read(table, column="T")


def test_numbers_above_a_named_header_are_titles(read):
    rows = [["Budget", 2025], ["Rate", 0.05], ["item", "cost"], *zip("abc", CLEAN, strict=True)]
    assert read(workbook(data=rows), column="cost") == CLEAN


@pytest.mark.parametrize("text", ["item,cost\na,1\nb,2\n,3\n", "12.5\n-4\n110\n118.5\n"])
def test_a_total_without_a_label_gets_a_warning(read, text):
    with pytest.warns(qs.QsumWarning, match="equals the sum of those above"):
        whole = read(text)
    assert read(text, skip_footer=1) == whole[:-1]
    assert read("0.125\n0.125\n0.25\n0.5\n") == [0.125, 0.125, 0.25, 0.5]


def test_the_index_of_a_filtered_frame_is_not_its_values(read):
    assert read(written(pd.DataFrame({"price": CLEAN}, index=[2, 3, 9]).to_parquet)) == CLEAN


@pytest.mark.parametrize(
    ("old", "new"),
    [(b"%\x02\x18\x01x", b"%\x00\x18\x01x"), (b"\x16\x06\x19\x1c", b"\x16\x08\x19\x1c")],
    ids=["a column's repetition, on which pyarrow aborts", "the number of rows"],
)
def test_damaged_parquet_metadata_is_refused(read, old, new):
    content = pd.DataFrame({"x": CLEAN}).to_parquet()
    assert old in content
    with pytest.raises(qs.InputError, match="damaged Parquet file"):
        read(content.replace(old, new))
