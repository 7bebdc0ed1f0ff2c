"""Writing a circuit or a whole program for another SDK or language."""

import functools
from typing import Any, Protocol

from qsum_ir.interop.bit_order import BitOrder, reordered
from qsum_ir.interop.features import fitted
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.operation import Operation
from qsum_ir.ir.program import Program, as_program
from qsum_ir.passes.lower import decompose, translate
from qsum_ir.passes.programs import map_segments, unitary_of
from qsum_ir.support import entry_points
from qsum_ir.support.checks import require_choice
from qsum_ir.support.gc_pause import collector_paused

_OWN_FORMAT = "program-json"


class Exporter(Protocol):
    """A target of `export`: a class registered in the entry-point group `qsum_ir.exporters`.

    These members are optional:

    gates
        The names of the gates that it writes, such as `{"rz", "sx", "cz"}`. All others are
        rewritten in these, and `supports` may then be left out.
    write_program(program)
        Writes a whole `Program`. Without it, `write` is given a program's gates.
    program_gates
        With `gates`: the names of more gates, which only `write_program` is given as they are.
    keeps(operation)
        Whether `write_program` also takes whole an operation that has no name, such as a matrix.
    features
        What `write_program` takes. A program is refused if it needs a missing "parameters",
        "mid-circuit measure", "conditional measure", "reset", "if" or "while". A missing
        "measure", "barrier", "delay" or "verbatim" is left out with a warning. A missing "repeat"
        or "pauli measure" is written out.
    missing_functions
        The functions of a parameter that it lacks, named as in `Expression.evaluate`.
    composites
        The names of the `Composite` gates that it writes whole.
    objection(instruction, program)
        Words for what it cannot express in an instruction that is no `Operation`, or None.

    Examples
    --------
    >>> class Names:
    ...     bit_order, gates = "little", {"rz", "sx", "cz"}
    ...     def write(self, circuit):
    ...         return [operation.name for operation in circuit.operations]
    """

    @property
    def bit_order(self) -> str:
        """ "little" if the target's wire 0 is the lowest bit of its index, "big" if the highest."""

    def supports(self, operation: Operation) -> bool:
        """Whether `write` takes this operation whole; the others are decomposed first.

        Named one-qubit gates, CX and CZ reach `write` whatever this says, unless there are `gates`.
        """

    def write(self, circuit: Circuit) -> Any:
        """The circuit in the target's terms: qubit i on wire i, idle wires and phase kept."""


def export_to(circuit: Circuit | Program, target: str, *, bit_order: BitOrder | None) -> Any:
    if target == _OWN_FORMAT:
        return reordered(as_program(circuit), bit_order, "little").to_json()
    return export_with(exporter_for(target), circuit, bit_order=bit_order, target=target)


def exporter_for(target: str) -> Exporter:
    name = require_choice(target, "target", entry_points.names("exporters"))
    exporter: Exporter = entry_points.load("exporters", name)()
    return exporter


@collector_paused()
def export_with(
    exporter: Any,
    circuit: Circuit | Program,
    *,
    bit_order: BitOrder | None = None,
    target: str = "",
) -> Any:
    if isinstance(circuit, Program):
        program = reordered(circuit, bit_order, "little")
    else:
        wired = reordered(circuit, bit_order, exporter.bit_order)
        if not wired.parameters:
            return exporter.write(_in_own_gates(wired, exporter))
        program = as_program(wired)
    program = fitted(program, exporter, target or type(exporter).__name__)
    if not hasattr(exporter, "write_program"):
        return exporter.write(_in_own_gates(unitary_of(program), exporter))
    rewrite = functools.partial(_in_own_gates, exporter=exporter, is_program=True)
    return exporter.write_program(map_segments(program, rewrite, enter_verbatim=True))


def _in_own_gates(circuit: Circuit, exporter: Any, *, is_program: bool = False) -> Circuit:
    gates, supports = getattr(exporter, "gates", None), getattr(exporter, "supports", None)
    more = frozenset(getattr(exporter, "program_gates", ()) if is_program else ())
    keeps = getattr(exporter, "keeps", None) if is_program else None
    named = more if supports else more.union(gates or ())

    def keep(op: Operation) -> bool:
        is_named = op.name in named and not op.open_controls
        return is_named or bool(supports and supports(op)) or bool(keeps and keeps(op))

    whole = decompose(circuit, keep=keep)
    return whole if gates is None else translate(whole, more.union(gates))
