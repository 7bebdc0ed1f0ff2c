"""A circuit as text or bytes, and the file that it came from."""

import functools
from pathlib import Path
from typing import Self

import attrs

from qsum_ir.inputs.files import decode, read_bytes


@attrs.frozen
class Text:
    """What the importer of a file format is given.

    Parameters
    ----------
    data
        The bytes of the file, or the string that was passed.
    path
        The file, if there is one.

    Examples
    --------
    >>> qs.plugins.Text("h 0\\r\\n".encode("utf-16")).content
    'h 0\\n'
    """

    data: str | bytes = attrs.field(repr=False)
    path: Path | None = None

    @functools.cached_property
    def content(self) -> str:
        """The text, with no byte-order mark, and with a line feed alone at each line's end."""
        if isinstance(self.data, bytes):
            return decode(self.data, source=str(self.path or "The data"))
        return self.data.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")

    @classmethod
    def from_file(cls, path: Path) -> Self:
        """The file at `path`, if it is within the limit on size."""
        return cls(read_bytes(path), path)
