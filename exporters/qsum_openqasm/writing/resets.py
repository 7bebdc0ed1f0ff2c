"""Finds the resets that Braket's simulator gets wrong.

It adds a qubit's two branches, where a reset mixes them. That is right only for a qubit that is
entangled with no other, and whose two amplitudes do not cancel.
"""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from qsum_ir import Circuit, Operation, Program, QsumWarning
from qsum_ir import instructions as ins

_States = dict[int, np.ndarray]
"""For each qubit that is surely not entangled, the states that it may be in, as columns."""

_ZERO, _EITHER = np.eye(2, 1), np.eye(2)
_TINY = 1e-6


def warn_if_wrong_on_braket(program: Program) -> None:
    wrong: set[int] = set()
    _after(program.instructions, dict.fromkeys(program.used_qubits, _ZERO), wrong)
    if wrong:
        warnings.warn(
            f"Qubit {min(wrong)} is reset while it may be entangled or in superposition. Braket's "
            "simulator gets such a reset wrong: it adds the two branches. Measure the qubit just "
            "before the reset, or run the program with qs.execute, which works around it.",
            QsumWarning,
            stacklevel=2,
        )


def _after(body: Iterable[Any], before: _States, wrong: set[int]) -> _States:
    states = dict(before)
    for item in body:
        match item:
            case ins.Measure(qubit):
                states[qubit] = _EITHER
            case ins.Reset(qubit):
                if qubit not in states or abs(states[qubit].sum(axis=0)).min() < _TINY:
                    wrong.add(qubit)
                states[qubit] = _ZERO
            case ins.If(_, then, otherwise):
                states = _joined(_after(then, states, wrong), _after(otherwise, states, wrong))
            case ins.While(_, inner):
                while not _same(states, wider := _joined(states, _after(inner, states, wrong))):
                    states = wider
            case ins.Verbatim(inner):
                states = _after(inner, states, wrong)
            case ins.Composite(_, qubits, definition):
                states = _after([op.mapped(qubits) for op in definition.operations], states, wrong)
            case Operation():
                _apply(item, states)
    return states


def _apply(gate: Operation, states: _States) -> None:
    before = [states.pop(qubit) for qubit in gate.qubits if qubit in states]
    width = len(gate.qubits)
    alone = Circuit(width, [gate.mapped({qubit: i for i, qubit in enumerate(gate.qubits)})])
    if len(before) < width or alone.parameters:
        return
    matrix = alone.to_matrix()
    if width == 1:
        states[gate.qubits[0]] = matrix @ before[0]
    elif all(map(_are_bits, [*before, matrix])):
        states.update(dict.fromkeys(gate.qubits, _EITHER))


def _joined(one: _States, other: _States) -> _States:
    """What is known after either of two ways."""
    states = {}
    for qubit in one.keys() & other.keys():
        if np.array_equal(one[qubit], other[qubit]):
            states[qubit] = one[qubit]
        elif _are_bits(one[qubit]) and _are_bits(other[qubit]):
            states[qubit] = _EITHER
    return states


def _same(one: _States, other: _States) -> bool:
    return one.keys() == other.keys() and all(np.array_equal(one[q], other[q]) for q in one)


def _are_bits(columns: np.ndarray) -> bool:
    """Whether each column is a basis state."""
    return bool((np.count_nonzero(abs(columns) > _TINY, axis=0) == 1).all())
