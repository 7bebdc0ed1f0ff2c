"""Optional packages: a missing one becomes the command that installs it."""

import collections
import contextlib
import re
from collections.abc import Iterator, Sequence
from importlib import metadata

from qsum_ir.errors import MissingDependencyError


@contextlib.contextmanager
def optional_imports(purpose: str, *, packages: Sequence[str] = ()) -> Iterator[None]:
    """Explain an optional package that the block fails to import.

    `packages` are all that `purpose` needs, where the first missing one is only part of that.
    """
    try:
        yield
    except ModuleNotFoundError as error:
        module = (error.name or "").partition(".")[0]
        # The command names the packages, and not our extra, since qsum-ir is on no index.
        if not (wanted := _extra_with(packages or [module]) or packages):
            raise
        quoted = " ".join(f'"{requirement}"' for requirement in wanted)
        raise MissingDependencyError(
            f"{purpose} needs the package {module}, which is not installed. "
            f"Install it with: python -m pip install {quoted}"
        ) from error


def _extra_with(names: Sequence[str]) -> list[str]:
    """The requirements of the smallest extra that mentions the most of these names, if any does."""
    extras = collections.defaultdict(list)
    for line in metadata.requires("qsum-ir") or ():
        if match := re.fullmatch(r"(.+?)\s*; extra == .(.+).", line):
            extras[match[2]].append(match[1])

    def mentions(extra: str) -> int:
        text = " ".join([extra, *extras[extra]])
        return sum(bool(re.search(rf"\b{re.escape(n.replace('_', '-'))}\b", text)) for n in names)

    best = max(extras, key=lambda extra: (mentions(extra), -len(extras[extra])))
    return extras[best] if mentions(best) else []
