"""An include reads a file beside the source, and nothing else."""

from pathlib import Path, PureWindowsPath

from qsum_ir import InputError
from qsum_ir.plugins import shown
from qsum_openqasm.linking.standard import HEADERS


def included_path(name: str, source: Path | None) -> Path:
    refusal = f"Cannot include {shown(name)}"
    if source is None:
        raise InputError(
            f"{refusal}: a program given as text can include only {', '.join(HEADERS)}. "
            "Pass the program's pathlib.Path, and keep the file beside it."
        )
    bare = name.removeprefix("./")
    path = source.parent / bare
    try:
        # A Windows path splits at either slash, and at a drive.
        plain = PureWindowsPath(bare).name == bare
        if plain and path.is_file() and path.resolve().parent == source.parent.resolve():
            return path
    except (OSError, ValueError):
        pass
    raise InputError(
        f"{refusal}: only the standard headers and files beside the source are read, "
        f"and it is neither. Copy the file into the folder of {source.name}."
    )
