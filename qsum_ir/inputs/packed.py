"""Compressed files and zip archives, unpacked no further than the limit on a file's size."""

import bz2
import contextlib
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from qsum_ir.errors import InputError, LimitError, QsumError

MAX_FILE_BYTES = 1 << 29
ZIP = b"PK\x03\x04"

_STREAMS: Mapping[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](?:1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_CHUNK = 1 << 20
_CLUTTER = re.compile(r"__MACOSX/.*|(?:.*/)?\.DS_Store|.*/")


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
