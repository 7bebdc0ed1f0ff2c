"""The one place where a user's file becomes bytes, and bytes become text.

Compressed files and zip archives are unpacked no further than the limit on a file's size.
"""

import bz2
import codecs
import contextlib
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from qsum_ir.errors import InputError, LimitError, QsumError
from qsum_ir.support.checks import did_you_mean, shown

STANDARD_INPUT = "-"

Source = str | os.PathLike[str]

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_AS_TABLE = "Save the values as CSV or .npy"
_NOT_TEXT = {
    rb"PK\x03\x04": "a workbook, or a zip archive of several files. Name a text file",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook. Name a text file",
    rb"PAR1[\0-\x08\x15]": "a Parquet table. Name a text file",
    rb"\x93NUMPY": "a NumPy array. Name a text file",
    rb"\x80[\x02-\x05][\x95\]}(c]": "a pickle, which could run code. " + _AS_TABLE,
    rb"\x89HDF": "an HDF5 file. " + _AS_TABLE,
    rb"CDF[\x01\x02\x05]": "a NetCDF file. " + _AS_TABLE,
    rb"MATLAB \d\.\d MAT": "a MATLAB workspace. Save the values with writematrix",
    rb"RD[AX]\d\n|X\n\0\0\0": "an R data file. Save the values with write.csv",
    rb"ARROW1|FEA1": "an Arrow or Feather table. Save it as Parquet",
    rb"SQLite format 3\0": "an SQLite database. " + _AS_TABLE,
    rb"<stata_dta>": "a Stata file. " + _AS_TABLE,
    rb"\$FL[23]@": "an SPSS file. " + _AS_TABLE,
    rb"SIMPLE  = +T": "a FITS file. " + _AS_TABLE,
    rb"%PDF-\d": "a PDF document. " + _AS_TABLE,
    rb"\{\\rtf": "a rich text document. Save it as plain text",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0": "a picture. Name the file of the data",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it, or use gzip, bzip2 or xz",
    rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar[\0 ]": "a 7z, RAR or tar archive. Unpack it first",
    rb"\x1f\x8b": "compressed with gzip. Unpack it first",
}

MAX_FILE_BYTES = 1 << 29
ZIP = b"PK\x03\x04"

_STREAMS: Mapping[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](?:1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_CHUNK = 1 << 20
_CLUTTER = re.compile(r"__MACOSX/.*|(?:.*/)?\.DS_Store|.*/")


def source_name(source: Source) -> str:
    """What a message calls `source`."""
    return "standard input" if source == STANDARD_INPUT else os.fspath(source)


def read_bytes(source: Source) -> bytes:
    """The content of a file, or of standard input for "-". A compressed one is unpacked."""
    name = source_name(source)
    if "\0" in str(source):
        raise InputError(f"The path {name!r} holds a null character. Check the path.")
    try:
        if source == STANDARD_INPUT:
            if sys.stdin is None:
                raise InputError("Standard input is closed. Pipe the data in, or name a file.")
            data = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
        else:
            _require_size(Path(source).stat().st_size, name)
            with Path(source).open("rb") as file:
                data = file.read(MAX_FILE_BYTES + 1)  # A pipe has no size to ask for.
    except FileNotFoundError as error:
        raise InputError(
            f"There is no file {name!r}.{_nearest_file(Path(source))} Check the path."
        ) from error
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Name a readable file.") from error
    _require_size(len(data), name)
    return unpacked(data, name)


def decode(data: bytes, *, encoding: str | None = None, source: str = "The file") -> str:
    """`data` as text with "\\n" for every line end, and no byte-order mark.

    A mark decides the encoding; then `encoding`; then UTF-16 by its zero bytes, UTF-8, and last
    Windows-1252. Digits are the same in every code page, so a wrong guess can only garble names.
    """
    for signature, verdict in _NOT_TEXT.items():
        if re.match(signature, data):
            raise InputError(f"{source} is not text: it is {verdict}.")
    marked = next((codec for mark, codec in _MARKS.items() if data.startswith(mark)), None)
    text = _decoded(data, marked or encoding or _wide_codec(data), source)
    # Joined files keep a mark in the middle; DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\x00" in text:
        raise InputError(f"{source} is not text: it holds zero bytes. Save it again, as UTF-8.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decoded(data: bytes, codec: str | None, source: str) -> str:
    try:
        return data.decode(codec or "utf-8")
    except LookupError as error:
        raise InputError(
            f"Unknown encoding {shown(codec)}. Use a name such as utf-8, cp1251 or shift_jis."
        ) from error
    except UnicodeError as error:
        if codec is None or (codec == "utf-8" and data.startswith(codecs.BOM_UTF8)):
            return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        raise InputError(
            f"{source} is not valid {codec} ({error}). It may be cut off, or in another "
            "encoding. Save it again, as UTF-8."
        ) from error


def _wide_codec(data: bytes) -> str | None:
    """UTF-16 with no mark: every other byte of digits and Latin letters is zero."""
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if 4 * max(even, odd) <= len(head):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _require_size(size: int, name: str) -> None:
    if size > MAX_FILE_BYTES:
        raise LimitError(
            f"{name} is past the limit of {MAX_FILE_BYTES >> 20} MiB for a file. "
            "Save only the column that you need, or save it as .npy."
        )


def _nearest_file(path: Path) -> str:
    try:
        return did_you_mean(path.name, (entry.name for entry in path.parent.iterdir()))
    except OSError:
        return ""


def unpacked(data: bytes, source: str) -> bytes:
    """What a compressed file, or an archive of one file, holds. Any other data is unchanged."""
    for signature, opener in _STREAMS.items():
        if re.match(signature, data):
            with damage_named(source, "compressed file"), opener(io.BytesIO(data)) as stream:
                data = _drained(stream, source)
            break
    if data.startswith(ZIP) and len(names := member_names(data, source)) == 1:
        is_npz = names[0].endswith(".npy")  # Its one array still has a name to be asked for.
        return data if is_npz else member(data, names[0], source)
    return data


def member_names(archive: bytes, source: str) -> list[str]:
    with damage_named(source, "workbook or zip archive"):
        names = zipfile.ZipFile(io.BytesIO(archive)).namelist()
    return [name for name in names if not _CLUTTER.fullmatch(name)]


def member(archive: bytes, name: str, source: str) -> bytes:
    return next(members(archive, source, lambda each: each == name))[1]


def members(
    archive: bytes, source: str, is_wanted: Callable[[str], bool]
) -> Iterator[tuple[str, bytes]]:
    """The name and content of some files in a zip archive, which together keep to the limit."""
    with damage_named(source, "workbook or zip archive"):
        opened = zipfile.ZipFile(io.BytesIO(archive))
        wanted = [entry for entry in opened.infolist() if is_wanted(entry.filename)]
        # zipfile gives no more bytes than an entry declares.
        require_unpacked_size(sum(entry.file_size for entry in wanted), source)
        for entry in wanted:
            if entry.flag_bits & 1:
                raise InputError(f"{source} is protected by a password. Save it without one.")
            with opened.open(entry) as stream:
                yield entry.filename, _drained(stream, source)


def require_unpacked_size(size: int, source: str) -> None:
    if size > MAX_FILE_BYTES:
        raise LimitError(
            f"{source} unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MiB for a file. "
            "Save only the column that you need."
        )


@contextlib.contextmanager
def damage_named(source: str, kind: str) -> Iterator[None]:
    """Each library has its own errors for a damaged file, and documents few of them."""
    try:
        yield
    except (QsumError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{source} is a damaged {kind} ({error}). It may be cut off: save or copy it again."
        ) from error


def _drained(stream: Any, source: str) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        require_unpacked_size(content.tell() + len(chunk), source)
        content.write(chunk)
    return content.getvalue()
