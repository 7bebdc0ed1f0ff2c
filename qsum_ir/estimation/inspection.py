"""`qs.device` and `qs.compile`: a backend's device, and a circuit as it would run there."""

from typing import Any

from qsum_ir.backends.device_model import capabilities_of
from qsum_ir.backends.lookup import open_backend
from qsum_ir.devices.compiled import CompiledCircuit
from qsum_ir.devices.device import Device
from qsum_ir.devices.layouts import Layout
from qsum_ir.devices.pipeline import compile_job, compile_programs
from qsum_ir.devices.preparation import fenced, with_barriers
from qsum_ir.devices.shortening import Level, switches_of
from qsum_ir.errors import InputError
from qsum_ir.execution.counts import circuit_of
from qsum_ir.interop.importing import import_program, import_with_barriers
from qsum_ir.ir.instructions import Measure
from qsum_ir.ir.program import Program
from qsum_ir.problems.problem import Problem
from qsum_ir.support.checks import require_switch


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
        A `Program` keeps its own measurements, as in `execute`. Of any other circuit every qubit
        is measured, as `import_circuit` numbers them, unless there is a `layout` or `verbatim`.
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
    switches, verbatim = switches_of(optimize), require_switch(verbatim, "verbatim")
    target = device(backend)
    is_whole = isinstance(source, Program) or verbatim or layout is not None
    if isinstance(source, Problem) or not (is_whole or optimize):
        source = circuit_of(source, target.name, capabilities_of(target))
        if not (is_whole or optimize):
            return compile_job([source], target)[0]
    program = import_program(fenced(source)) if is_whole else _with_every_qubit_measured(source)
    (compiled,) = compile_programs([program], target, layout=layout, verbatim=verbatim, **switches)
    return compiled


def _with_every_qubit_measured(source: Any) -> Program:
    program = import_with_barriers(source)
    body = with_barriers(program.instructions)
    ends = (Measure(qubit, qubit) for qubit in range(program.num_qubits))
    return Program(program.num_qubits, [*body, *ends])
