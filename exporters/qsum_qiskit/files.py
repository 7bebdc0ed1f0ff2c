"""QPY, Qiskit's own file format. Telling such a file from others needs no Qiskit."""

import io
from typing import Any

from qsum_ir import InputError
from qsum_ir.plugins import Text, shown


class QpyImporter:
    bit_order = "little"

    def accepts(self, text: Text) -> bool:
        return isinstance(text.data, bytes) and text.data.startswith(b"QISKIT")

    def read(self, text: Any) -> Any:
        from qiskit import qpy

        name = text.path or "The data"
        try:
            circuits = qpy.load(io.BytesIO(text.data))
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # A panic in Qiskit's Rust is no `Exception`.
            raise InputError(
                f"{name} is a QPY file that Qiskit cannot read: {shown(str(error))}. "
                "Save it again, or upgrade Qiskit if a newer one wrote it."
            ) from None
        if len(circuits) != 1:
            raise InputError(
                f"{name} holds {len(circuits)} circuits, not one. Save each in a file of its own, "
                "or pass one from the list that qiskit.qpy.load gives."
            )
        return circuits[0]
