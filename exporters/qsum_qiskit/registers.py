"""What a Qiskit circuit says of its wires: their registers, and the layout after transpiling."""

import warnings
from collections.abc import Sequence
from typing import Any

from qiskit import ClassicalRegister

from qsum_ir import QsumWarning
from qsum_ir.plugins import Builder, Spelling, shown

# A sampler's result has a field for each register, beside these.
_RESULT_FIELDS = frozenset(
    {"shape", "ndim", "size", "keys", "values", "items", "_data", "_shape"}
    | {"_RESTRICTED_NAMES", "_SHAPE", "_FIELDS", "_FIELD_TYPES"}
)


def bit_registers(registers: Sequence[tuple[str, int]]) -> list[ClassicalRegister]:
    """Ours as Qiskit's, under names that its samplers take."""
    names = Spelling(_RESULT_FIELDS, str.isprintable, bool).renamed(name for name, _ in registers)
    return [ClassicalRegister(size, names[name]) for name, size in registers]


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
