"""The gates of Qiskit's library that we know by class, and so need no definition for.

Names will not do: a user's own gate may be called "h".
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

from qiskit import circuit as qk
from qiskit.circuit import library

from qsum_ir import Gate, MultiplexedRotation, Multiplexor, Parameter
from qsum_ir.plugins import Fragment, from_sympy

# None stands for a form of the gate that only its definition describes.
Reader: TypeAlias = Callable[[Any, Sequence[int]], Fragment | None]

STANDARD_GATES = frozenset(
    gate.base_class for gate in library.get_standard_gate_name_mapping().values()
)
_NAMES = {
    library.XGate: "x",
    library.YGate: "y",
    library.ZGate: "z",
    library.HGate: "h",
    library.SGate: "s",
    library.SdgGate: "sdg",
    library.TGate: "t",
    library.TdgGate: "tdg",
    library.SXGate: "sx",
    library.SXdgGate: "sxdg",
    library.RXGate: "rx",
    library.RYGate: "ry",
    library.RZGate: "rz",
    library.PhaseGate: "p",
    library.U1Gate: "p",
    library.UGate: "u",
    library.U3Gate: "u",
    library.SwapGate: "swap",
    library.RXXGate: "rxx",
    library.RYYGate: "ryy",
    library.RZZGate: "rzz",
}


PLAIN_GATES: Mapping[str, str] = {
    name: _NAMES[base.base_class]
    for name, gate in library.get_standard_gate_name_mapping().items()
    if (base := getattr(gate, "base_gate", gate)).base_class in _NAMES
    and name not in ("cu", "c3sx")
}
"""The standard gates that are one of ours under any controls, by Qiskit's names."""


def angle_of(value: Any) -> Any:
    if not isinstance(value, qk.ParameterExpression) or not value.parameters:
        return float(value)
    if isinstance(value, qk.Parameter):
        return Parameter(value.name)
    return from_sympy(value.sympify())


def control_values(state: int, count: int) -> list[int]:
    return [state >> bit & 1 for bit in range(count)]


def _named(gate: Any, qubits: Sequence[int]) -> Fragment:
    return Fragment.of(Gate(_NAMES[gate.base_class], map(angle_of, gate.params)), qubits)


def _controlled_u(gate: Any, qubits: Sequence[int]) -> Fragment:
    *angles, phase = map(angle_of, gate.params)
    return Fragment.of(Gate("u", angles), qubits[1:], phase).controlled(
        qubits[:1], [gate.ctrl_state]
    )


def _multiplexor(gate: Any, qubits: Sequence[int]) -> Fragment | None:
    if gate.up_to_diagonal:
        return None
    # Qiskit drops the selectors that make no difference, and counts the rest from the top.
    simplified, kept = gate.simp_contr
    selectors = [qubits[-index] for index in sorted(kept)[::-1]] if simplified else qubits[1:]
    return Fragment.of(Multiplexor(gate.params), [qubits[0], *selectors])


def _multiplexed_rotation(gate: Any, qubits: Sequence[int]) -> Fragment:
    angles = [float(angle) for angle in gate.params]
    return Fragment.of(MultiplexedRotation(gate.rot_axes.lower(), angles), qubits)


def _pauli_string(gate: Any, qubits: Sequence[int]) -> Fragment:
    letters = zip(reversed(gate.params[0].lower()), qubits, strict=True)
    return Fragment.joined(
        Fragment.of(Gate(letter), [qubit]) for letter, qubit in letters if letter != "i"
    )


def _weighted_sum(gate: Any, qubits: Sequence[int]) -> Fragment:
    """Qiskit defines this one only with ancillas. Each set bit of a weight is an increment."""
    terms, total = qubits[: len(gate.params)], qubits[len(gate.params) :]
    return Fragment.joined(
        Fragment.of(Gate("x"), [term, *total[bit : top + 1]])
        for term, weight in zip(terms, gate.params, strict=True)
        for bit in range(len(total))
        if int(weight) >> bit & 1
        for top in reversed(range(bit, len(total)))
    )


READERS: Mapping[type, Reader] = {
    **dict.fromkeys(_NAMES, _named),
    **dict.fromkeys(
        (library.UCPauliRotGate, library.UCRXGate, library.UCRYGate, library.UCRZGate),
        _multiplexed_rotation,
    ),
    library.IGate: lambda gate, qubits: Fragment(),
    library.GlobalPhaseGate: lambda gate, qubits: Fragment((), angle_of(gate.params[0])),
    library.CUGate: _controlled_u,
    library.UCGate: _multiplexor,
    library.WeightedSumGate: _weighted_sum,
    library.PauliGate: _pauli_string,
    library.PermutationGate: lambda gate, qubits: Fragment.permutation(gate.pattern, qubits),
    library.UnitaryGate: lambda gate, qubits: Fragment.from_matrix(gate.to_matrix(), qubits),
}
