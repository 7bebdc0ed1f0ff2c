"""A circuit as text, and the file that it came from."""

from pathlib import Path
from typing import Self

import attrs

from qsum_ir.inputs.text import decode, read_bytes


def _plain(content: str) -> str:
    return content.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


@attrs.frozen
class Text:
    """`content` has no byte-order mark, and each of its lines ends in a line feed alone."""

    content: str = attrs.field(converter=_plain, repr=False)
    path: Path | None = None

    @classmethod
    def from_bytes(cls, data: bytes, path: Path | None = None) -> Self:
        return cls(decode(data, source=str(path or "The data")), path)

    @classmethod
    def from_file(cls, path: Path) -> Self:
        return cls.from_bytes(read_bytes(path), path)
