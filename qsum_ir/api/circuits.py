"""`qs.export`, `qs.convert`, `qs.lower` and `qs.optimize`, for whatever a user holds."""

import functools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from qsum_ir.interop.bit_order import BitOrder
from qsum_ir.interop.exporting import export_to
from qsum_ir.interop.importing import import_program
from qsum_ir.ir import drawing
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.instructions import Composite
from qsum_ir.ir.program import Program, as_program, labels_of, wire_names
from qsum_ir.passes import lower as lowering
from qsum_ir.passes import optimize as optimizing
from qsum_ir.passes import programs
from qsum_ir.passes.optimize import Pass, Preserved
from qsum_ir.support.checks import require_int

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def export(circuit: Any, target: str, *, bit_order: BitOrder | None = None) -> Any:
    """A circuit or a program, written for another SDK or language.

    Parameters
    ----------
    circuit
        A `Circuit`, a `Program`, a problem, or anything that `import_program` reads.
    target
        "qiskit", "cirq", "braket", "qasm2", "qasm3", "qasm3-braket", "qpy", "cirq-json",
        "program-json", or the name of a plug-in.
    bit_order
        By default a program keeps its wire numbers. A `Circuit` keeps its matrix, so its wires are
        mirrored for Cirq and Braket. "little" puts qubit i on wire i, and "big" mirrors.

    Examples
    --------
    >>> print(qs.export(qs.Circuit(1, [qs.Operation(qs.Gate("h"), [0])]), "qasm3").split("\\n")[-2])
    h q[0];
    """
    return export_to(circuit_or_program(circuit), target, bit_order=bit_order)


def convert(source: Any, target: str, *, bit_order: BitOrder | None = None) -> Any:
    """Anyone's circuit for another SDK or language, with its measurements and parameters.

    Parameters
    ----------
    source
        Anything that `import_program` reads.
    target
        As for `export`.
    bit_order
        By default qubit 0 stays qubit 0. "big" mirrors the qubits.

    Examples
    --------
    >>> qs.convert("OPENQASM 2.0; qreg r[2]; CX r[0], r[1];", "qasm3").split("\\n")[-2]
    'cx ...[0], ...[1];'
    """
    return export_to(as_program(circuit_or_program(source)), target, bit_order=bit_order)


def lower(circuit: Any, *, ancillas: int = 0) -> Any:
    """The same circuit or program, global phase included, in named one-qubit gates, CX and CZ.

    Operations on two neighbouring qubits stay on those two. Verbatim blocks stay as they are.

    Parameters
    ----------
    circuit
        As for `export`. A `Circuit` or a problem gives a `Circuit`, and all else a `Program`.
    ancillas
        Clean qubits to add above the top one. They must start at 0, and they end at 0. One is
        enough to make gates with many controls much cheaper.

    Examples
    --------
    >>> toffoli = qs.Circuit(3, [qs.Operation(qs.Gate("x"), [2], controls=[0, 1])])
    >>> qs.lower(toffoli).two_qubit_count
    6
    """
    lowered = functools.partial(
        lowering.lower, ancillas=require_int(ancillas, "ancillas", minimum=0)
    )
    if isinstance(source := circuit_or_program(circuit), Circuit):
        return lowered(source)
    opened = programs.expand(
        source, keep=lambda x: not isinstance(x, Composite), enter_verbatim=False
    )
    return programs.widened(programs.map_segments(opened, lowered), source.num_qubits + ancillas)


def optimize(
    circuit: Any, *, preserve: Preserved = "unitary", passes: Iterable[Pass] | None = None
) -> Any:
    """A circuit or program that lowers to as few two-qubit gates as can be found, never more.

    A circuit between neighbours only stays so. No gate moves across a barrier, a measurement or an
    unbound gate, and verbatim blocks stay as they are. A program also loses what cannot reach a
    measured bit, unless `passes` is given.

    Parameters
    ----------
    circuit
        As for `export`. A `Circuit` or a problem gives a `Circuit`, and all else a `Program`.
    preserve
        What must stay the same, global phase included: the "unitary", the "first_column" (the
        state made from zeros) or the "first_row" (the weights of a sum).
    passes
        These run in place of `standard_passes(preserve)`.

    Examples
    --------
    >>> cx = qs.Operation(qs.Gate("x"), [1], controls=[0])
    >>> qs.optimize(qs.Circuit(2, [cx, cx, cx])).two_qubit_count
    1
    """
    source = circuit_or_program(circuit)
    if isinstance(source, Circuit) and not source.parameters:
        return optimizing.optimize(source, preserve=preserve, passes=passes)
    program = as_program(source)
    needed = programs.keep_light_cone(program) if passes is None else program
    optimized = programs.optimize_program(needed, preserve=preserve, passes=passes)
    return optimized if isinstance(source, Program) else programs.unitary_of(optimized)


def draw(circuit: Any) -> "Figure":
    """A circuit's diagram, as a Matplotlib figure. It needs the `plot` extra.

    A notebook shows the figure, and its `savefig` writes a file. For text, print the circuit.

    Parameters
    ----------
    circuit
        As for `export`: a circuit, a program or a problem, ours or an SDK's.

    Examples
    --------
    >>> figure = qs.draw("qubit q; bit c; U(pi, 0, 0) q; c = measure q;")
    >>> [text.get_text() for text in figure.axes[0].texts]
    ['q0', 'U(3.1416,0,0)', 'M→c[0]']
    """
    source = getattr(circuit, "native", circuit)  # That of a compiled circuit.
    program = as_program(circuit_or_program(source))
    return drawing.picture(wire_names(program), labels_of(program), program.global_phase)


def circuit_or_program(source: Any) -> Circuit | Program:
    if isinstance(source, Circuit | Program):
        return source
    # Problems and states hold their circuit. Testing their types would import all of synthesis.
    if isinstance(own := getattr(source, "circuit", None), Circuit):
        return own
    return import_program(source)
