"""The native gates that circuits are compiled to, and what they mean."""

import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.fragment import definition_of
from qsum_ir.ir.gate_table import COMPOSITES, Array
from qsum_ir.ir.gates import Gate
from qsum_ir.ir.operation import cx, cz


class Instruction(NamedTuple):
    """A native gate on the device's own qubits. Angles are in radians."""

    name: str
    qubits: tuple[int, ...]
    angles: tuple[float, ...] = ()


VIRTUAL = frozenset({"rz", "u1"})
"""Changes of frame, which take no pulse."""

MARKERS = frozenset({"barrier", "if", "else", "while", "end"})
"""They order the instructions on their qubits. An "if" or a "while" has a condition's number."""

READINGS = frozenset({"measure", "measure_ff", "reset"})
"""In mid-circuit. A measurement has the number of its bit or key in place of an angle."""

NOT_GATES = MARKERS | READINGS | {"delay"}

NATIVE_NAMES = {"p": "u1", "u": "u3", "rxx": "xx", "rzz": "zz", "r": "prx", "cnot": "cx"}
"""What devices call the gates that a program calls otherwise."""


def _matrix(name: str, *angles: float) -> Array:
    if name in COMPOSITES:
        return definition_of(name, *angles).to_matrix()
    return Gate(name, angles).to_matrix()


# The first qubit is the lowest bit of the index. A device's gates equal these up to a phase.
MATRICES: Mapping[str, Callable[..., Array]] = {
    **{
        NATIVE_NAMES.get(name, name): functools.partial(_matrix, name)
        for name in ("rz", "rx", "sx", "x", "p", "u", "prx", "gpi", "gpi2", "ecr", "rxx", "rzz")
    },
    "id": functools.partial(_matrix, "i"),
    "cx": Circuit(2, [cx(0, 1)]).to_matrix,
    "cz": Circuit(2, [cz(0, 1)]).to_matrix,
}
