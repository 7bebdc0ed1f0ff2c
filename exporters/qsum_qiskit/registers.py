"""What a Qiskit circuit says of its wires: their registers, and the layout after transpiling."""

import warnings
from collections.abc import Sequence
from typing import Any

from qsum_ir import QsumWarning
from qsum_ir.plugins import Builder, Spelling, shown


def registers_of(bits: Sequence[Any], registers: Sequence[Any], default: str) -> dict[str, int]:
    """Qiskit's registers may overlap, or leave bits out. Those bits get registers of their own."""
    starting = {register[0]: register for register in reversed(registers) if len(register)}
    found: list[list[Any]] = []
    place = 0
    while place < len(bits):
        register = starting.get(bits[place])
        if register is not None and list(register) == bits[place : place + len(register)]:
            found.append([register.name, len(register)])
            place += len(register)
            continue
        if not found or found[-1][0] is not None:
            found.append([None, 0])
        found[-1][1] += 1
        place += 1
    spare = iter(Spelling({each.name for each in registers}).legal([default] * len(found)))
    return {next(spare) if name is None else name: size for name, size in found}


def warn_of_layout(source: Any, builder: Builder) -> None:
    """A measured program needs no layout: its measurements were moved with the qubits."""
    if source.layout is None or (source.num_clbits and not builder.unitary):
        return
    if (places := source.layout.final_index_layout()) != list(range(len(places))):
        warnings.warn(
            "The circuit was transpiled, and its layout is left out: the original qubits 0, 1, ... "
            f"end on wires {shown(places)}. Use the circuit from before transpile, or undo the "
            "layout with the swaps that circuit.layout.final_index_layout() calls for.",
            QsumWarning,
            stacklevel=2,
        )
