"""`qs.device` and `qs.compile`: a backend's device, and a circuit as it would run there."""

from typing import Any

import attrs

from qsum_ir.api.arguments import circuit_of
from qsum_ir.backends.device_model import capabilities_of
from qsum_ir.backends.lookup import open_backend
from qsum_ir.devices.compiled import CompiledCircuit
from qsum_ir.devices.device import Device
from qsum_ir.devices.options import Compilation, Layout, Level, checked_compilation, with_layout
from qsum_ir.devices.pipeline import Sweep, compile_job
from qsum_ir.devices.preparation import fenced
from qsum_ir.errors import InputError
from qsum_ir.interop.importing import import_with_order
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.instructions import Measure, bits_of
from qsum_ir.ir.program import Program, measures
from qsum_ir.problems.distributions.quantity import Quantity
from qsum_ir.problems.problem import Problem


def device(backend: object) -> Device:
    """The native gates, edges, error rates and limits of a backend's device.

    A cloud backend is asked for its description, which is free.

    Parameters
    ----------
    backend
        Anything that `backend=` takes.

    Examples
    --------
    >>> qs.device("braket:garnet").num_qubits
    20
    """
    if isinstance(backend, Device):
        return backend
    runner = open_backend(backend)
    found = getattr(runner, "device", None)
    if not isinstance(found, Device):
        raise InputError(
            f"{runner.name!r} is an ideal simulator: it takes any gate on any qubits, and has no "
            "errors. Name a device, such as 'qiskit:fake_fez'. `qsum devices` lists them."
        )
    return found


def compile(
    source: Any,
    *,
    backend: object,
    optimize: Level = False,
    layout: Layout | None = None,
    verbatim: bool = False,
) -> CompiledCircuit:
    """A problem, circuit or program in a device's native gates, placed and checked, but not run.

    The result gives the SDK's own circuit, the gate counts and the expected fidelity.

    Parameters
    ----------
    source
        A problem, or anything that `import_program` reads. Its own measurements are kept, and
        if it has none, its qubits are measured. For an SDK's circuit, `native` gives the source's
        counts. `read` numbers outcomes as `execute` does; or as `sample` does, if there is no
        layout and the circuit measures none of its qubits or all in order.
    backend
        As for `estimate`, or a `Device`.
    optimize
        As for `execute`. By default no two-qubit gate is cancelled.
    layout
        The device's qubit on which each of the source's qubits starts.
    verbatim
        Check a circuit that is already native, and leave it as it is.

    Examples
    --------
    >>> echo = qs.Circuit(2, [qs.Operation(qs.Gate("x"), [1], controls=[0])] * 2)
    >>> qs.compile(echo, backend="braket:garnet", layout=[3, 4])
    <CompiledCircuit for braket:garnet: 2 qubit(s), 2 two-qubit gate(s) in 2 layer(s), ...>
    >>> qs.compile(echo, backend="braket:garnet", optimize=True).two_qubit_count
    0
    """
    how, target = checked_compilation(optimize, verbatim), device(backend)
    how = with_layout(how, layout, target)
    if isinstance(source, Problem | Quantity):
        source = circuit_of(source, target.name, capabilities_of(target))
    if isinstance(source, Circuit) and how == Compilation(optimize=False):
        return compile_job([Sweep(source)], target)[0]
    if isinstance(source, Circuit) and not (verbatim or how.layout):
        source = _with_every_qubit_measured(fenced(source))
    if isinstance(source, Circuit | Program):
        return compile_job([Sweep(source)], target, how)[0]
    program, bit_order = import_with_order(source)
    has_bits, is_placed = measures(program), verbatim or how.layout is not None
    if not (has_bits or program.physical or is_placed):
        program = _with_every_qubit_measured(program)
    (compiled,) = compile_job([Sweep(program)], target, how, own_bits=has_bits)
    if bit_order == "big" and not is_placed and _reads_all_in_order(program):
        return _mirrored(compiled)
    return compiled


def _reads_all_in_order(program: Program) -> bool:
    """Whether an outcome is just the index of an amplitude."""
    read = sorted((x.bit, x.qubit) for x in program.instructions if isinstance(x, Measure))
    is_in_order = read == list(enumerate(program.used_qubits)) or not measures(program)
    return is_in_order and not program.is_dynamic


def _mirrored(compiled: CompiledCircuit) -> CompiledCircuit:
    """With the first wire as the top bit, as in `sample`. Its native circuit stays as it is."""
    bits = [bit for bit in compiled.bits if bit is not None]
    own, others = compiled.qubits[: len(bits)], compiled.qubits[len(bits) :]
    qubits = (*own[::-1], *others)
    return attrs.evolve(compiled, qubits=qubits, bits=tuple(bits[::-1]), as_native=compiled)


def _with_every_qubit_measured(program: Program) -> Program:
    ends = [Measure(qubit, qubit) for qubit in range(program.num_qubits)]
    needed = max((bit + 1 for item in program.instructions for bit in bits_of(item)), default=0)
    bits = {"c": max(program.num_qubits, needed)}
    return attrs.evolve(program, instructions=[*program.instructions, *ends], bit_registers=bits)
