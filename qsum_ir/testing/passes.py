"""The conformance test of passes."""

import functools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from qsum_ir.errors import InputError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.operation import cx, single
from qsum_ir.passes.optimize import Pass
from qsum_ir.support.checks import shown
from qsum_ir.testing.cases import circuits, difference, require_all

_PARTS: Mapping[str, Any] = {"unitary": ..., "first_column": np.s_[:, 0], "first_row": 0}
_RANDOM_CIRCUITS, _RANDOM_GATES = 40, 25


def check_pass(rewrite: Pass, *, tolerance: float = 1e-9) -> None:
    """Raise `AssertionError` unless a pass preserves what it says, global phase included.

    Parameters
    ----------
    rewrite
        A `qs.Pass`. It gets each kind of gate, and random circuits in which gates often repeat.
    tolerance
        The largest error allowed in an entry.

    Examples
    --------
    >>> qs.testing.check_pass(qs.Pass(qs.lower, preserves="unitary"))
    """
    if not isinstance(rewrite, Pass):
        raise InputError(f"Cannot check {shown(rewrite)}. Give qs.Pass(function, preserves=...).")

    def fault(circuit: Circuit) -> str | None:
        part = _PARTS[rewrite.preserves]
        return difference(rewrite(circuit).to_matrix()[part], circuit.to_matrix()[part], tolerance)

    cases = [*circuits(), *_random_circuits()]
    require_all("pass", [(label, functools.partial(fault, circuit)) for label, circuit in cases])


def _random_circuits() -> Iterator[tuple[str, Circuit]]:
    """From few gates on few qubits, so that a pass finds something to rewrite."""
    gates = [single(name, qubit) for name in ("h", "x", "z", "s", "t") for qubit in range(3)]
    gates += [single(name, qubit, 0.7) for name in ("rz", "ry") for qubit in range(3)]
    gates += [cx(a, b) for a in range(3) for b in range(3) if a != b] * 2
    for seed in range(_RANDOM_CIRCUITS):
        picks = np.random.default_rng(seed).integers(len(gates), size=_RANDOM_GATES)
        yield f"random circuit {seed}", Circuit(3, [gates[pick] for pick in picks])
