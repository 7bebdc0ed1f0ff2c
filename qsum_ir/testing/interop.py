"""The conformance tests of exporters and importers."""

import functools
from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from qsum_ir.errors import InputError
from qsum_ir.interop.bit_order import BitOrder, reordered
from qsum_ir.interop.exporting import Exporter, export_with, exporter_for
from qsum_ir.interop.importing import import_circuit
from qsum_ir.ir.circuit import Circuit
from qsum_ir.passes.lower import lower, translate
from qsum_ir.support.checks import shown
from qsum_ir.testing.cases import LOPSIDED, circuits, difference, require_all


def check_exporter(
    exporter: Exporter | str, unitary_of: Callable[[Any], Any], *, tolerance: float = 1e-9
) -> None:
    """Raise `AssertionError` unless the exporter keeps every circuit's whole unitary.

    The cases cover each kind of gate and control, the phase, idle qubits and both bit orders.

    Parameters
    ----------
    exporter
        An instance, or the name of an installed target.
    unitary_of
        From what it writes to the matrix, as the target computes it and in its own bit order.
    tolerance
        The largest error allowed in an entry.

    Examples
    --------
    >>> qs.testing.check_exporter("cirq", lambda written: written.unitary())
    """
    instance = exporter_for(exporter) if isinstance(exporter, str) else exporter
    if not (hasattr(instance, "write") and callable(unitary_of)):
        raise InputError(
            f"Cannot check {shown(exporter)} with {shown(unitary_of)}. "
            "Give an exporter or its name, and then a function that returns a matrix."
        )

    def fault(circuit: Circuit, order: BitOrder | None = None) -> str | None:
        actual = np.asarray(unitary_of(export_with(instance, circuit, bit_order=order)))
        is_kept = order in (None, instance.bit_order)
        expected = circuit if is_kept else reordered(circuit, "big", "big")
        return difference(actual, expected.to_matrix(), tolerance)

    trials = [(label, functools.partial(fault, circuit)) for label, circuit in circuits()]
    orders: tuple[BitOrder, ...] = ("little", "big")
    trials += [(f"bit_order={o!r}", functools.partial(fault, LOPSIDED, o)) for o in orders]
    require_all("exporter", trials)


def check_importer(
    source_of: Callable[[Circuit], Any],
    *,
    gates: Collection[str] | None = None,
    tolerance: float = 1e-9,
) -> None:
    """Raise `AssertionError` unless an installed importer reads every circuit's whole unitary.

    Text is also read as a file saved on Windows would hold it.

    Parameters
    ----------
    source_of
        From a circuit to the object or text to import, which must have the same matrix.
    gates
        The names of the only gates to give `source_of`. By default it gets every kind.
    tolerance
        The largest error allowed in an entry.

    Examples
    --------
    >>> qs.testing.check_importer(lambda circuit: qs.export(circuit, "qiskit"))
    """
    if not callable(source_of):
        raise InputError(f"Cannot check {shown(source_of)}. Give a function of a circuit.")

    def fault(circuit: Circuit) -> str | None:
        source = source_of(circuit if gates is None else translate(lower(circuit), gates))
        forms = [source]
        if isinstance(source, str):
            forms.append(source.replace("\n", "\r\n").encode("utf-8-sig"))
        matrices = (import_circuit(form).to_matrix() for form in forms)
        faults = (difference(matrix, circuit.to_matrix(), tolerance) for matrix in matrices)
        return next(filter(None, faults), None)

    require_all("importer", [(label, functools.partial(fault, c)) for label, c in circuits()])
