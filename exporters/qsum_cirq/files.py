"""Cirq's JSON. Telling such a file from others needs no Cirq."""

import re
from typing import Any

from qsum_ir import InputError
from qsum_ir.plugins import Text, shown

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
