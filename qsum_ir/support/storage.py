"""Stored documents: JSON that carries its format and version, and atomic writes."""

import json
import os
import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from qsum_ir.errors import InputError


@attrs.frozen
class Format:
    """One kind of stored document, at the version that this release writes."""

    kind: str
    version: int

    def dumps(self, body: Mapping[str, Any], *, indent: int | None = None) -> str:
        stamped = {"format": f"qsum-ir/{self.kind}", "version": self.version, **body}
        return json.dumps(stamped, indent=indent, allow_nan=False)

    def loads(self, text: str | bytes, *, source: str = "The text") -> dict[str, Any]:
        """The whole document, once it is known to be of this kind and not from the future."""
        try:
            document = json.loads(text.lstrip("\ufeff") if isinstance(text, str) else text)
        except (ValueError, TypeError, RecursionError) as error:
            raise InputError(
                f"{source} is not valid JSON ({error}). It may be cut off or damaged: "
                "restore it, or save it again."
            ) from error
        if not isinstance(document, dict) or document.get("format") != f"qsum-ir/{self.kind}":
            raise InputError(
                f'{source} is not a stored {self.kind}: it lacks "format": "qsum-ir/{self.kind}". '
                f"Use a {self.kind} that qsum-ir wrote."
            )
        version = document.get("version")
        if type(version) is not int or version < 1:
            raise InputError(f"{source} has no valid format version. Restore it from a copy.")
        if version > self.version:
            raise InputError(
                f"{source} is a {self.kind} of format version {version}, from a newer qsum-ir; "
                f"this release reads up to version {self.version}. Upgrade qsum-ir to open it."
            )
        return document


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` so that a crash leaves the old content or the new, never a mixture."""
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
