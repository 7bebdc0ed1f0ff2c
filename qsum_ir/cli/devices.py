"""`qsum devices`: the backends that can be named, and one device in detail."""

import textwrap
from collections.abc import Iterator, Sequence
from pathlib import Path

import attrs

import qsum_ir as qs
from qsum_ir.backends.lookup import Family, families, open_backend
from qsum_ir.cli import output
from qsum_ir.errors import InputError
from qsum_ir.support.progress import say

_HEADINGS = {
    "simulator": "Ideal simulators",
    "model": "Noisy models of devices, run here for nothing",
    "cloud": "Real devices, which need an account and may cost money",
}


def devices(name: str | None = None, /, *, save: Path | None = None, json: bool = False) -> None:
    """List the backends, or describe one device. The list reaches no service.

    Parameters
    ----------
    name
        A backend, such as qiskit:fake_fez or aws:garnet.
    save
        Store an AWS device's capability document, to rehearse on with --backend braket:FILE.
    json
        Print one JSON object.
    """
    backend = None if name is None else open_backend(name)
    if save is not None:
        if not (prefix := getattr(backend, "rehearsed_by", None)):
            raise InputError(
                "--save stores the capability document of an AWS device. "
                "Name one, as in: qsum devices aws:garnet --save garnet.json"
            )
        output.save(backend.document, save)  # type: ignore[union-attr]
        say(f"Saved {save}. Rehearse on it with --backend {prefix}:{save}")
    if backend is None:
        _show_list(list(families()), as_json=json)
        return
    described = qs.device(backend)
    if (status := getattr(backend, "status", lambda: None)()) is None:
        output.show(described, as_json=json)
    elif json:
        output.show_json(described.to_dict() | {"status": status.to_dict()})
    else:
        output.show_text(f"{described}\n{status}")


def _show_list(found: Sequence[Family], *, as_json: bool) -> None:
    if as_json:
        output.show_json({"backends": [attrs.asdict(family) for family in found]})
    else:
        output.show_text("\n".join(_lines(found)))


def _lines(found: Sequence[Family]) -> Iterator[str]:
    for kind, heading in _HEADINGS.items():
        yield heading
        for family in (family for family in found if family.kind == kind):
            yield textwrap.indent(textwrap.fill("  ".join(family.names), 98), "  ")
            if family.missing:
                yield f"    {family.missing}"
        yield ""
    yield "`qsum devices NAME` describes a device."
