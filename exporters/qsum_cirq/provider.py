"""What must load without Cirq: the prefixes "cirq:" and "google:", and the reader of JSON."""

import re
from typing import Any

from qsum_ir import InputError
from qsum_ir.plugins import Listing, Provider, Text, shown

_PACKAGES = ("cirq-core", "cirq-google")

_OPENING = re.compile(r"\s*[{\[]")
_TYPE = re.compile(r'"cirq_type"\s*:')


class CirqJsonImporter:
    bit_order = "big"

    def accepts(self, text: Text) -> bool:
        return bool(_OPENING.match(text.content) and _TYPE.search(text.content))

    def read(self, text: Text) -> Any:
        import cirq

        name, content = text.path or "The text", text.content
        try:
            circuit = cirq.read_json(json_text=content)
        except Exception as error:  # Any constructor of Cirq's may raise.
            raise InputError(
                f"{name} is JSON that Cirq cannot read: {shown(str(error))}. Save it again with "
                "cirq.to_json, or install the package that defines its gates."
            ) from None
        if not isinstance(circuit, cirq.AbstractCircuit):
            raise InputError(f"{name} holds a {type(circuit).__name__}. Save one cirq.Circuit.")
        return circuit


def _listing(name: str) -> Listing | None:
    processor = name.rpartition("/")[2]
    if not processor.startswith("willow"):
        return None
    title = "Google " + processor.replace("_", " ").title()
    return Listing(title=title, basis="Google publishes no price.")


MODELS = Provider(
    remote=False,
    open="qsum_cirq.models:open_model",
    devices="qsum_cirq.models:list_models",
    packages=_PACKAGES,
    compared=("cirq:willow_pink",),
    listing=_listing,
)
CLOUD = Provider(
    remote=True,
    open="qsum_cirq.cloud:open_service",
    devices=["PROJECT/PROCESSOR"],
    listing=_listing,
    packages=_PACKAGES,
)
