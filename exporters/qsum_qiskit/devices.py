"""Qiskit's backends, by their targets, as devices; and the circuits compiled for them."""

import collections
import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import attrs
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import CircuitInstruction, Gate, library
from qiskit.providers import BackendV2
from qiskit.transpiler import Target

from qsum_ir import CompiledCircuit, Device
from qsum_ir.plugins import Coupler, Dialect, Qubit, Spelling
from qsum_qiskit.provider import SHOT_OVERHEAD, USUAL_REP_DELAY
from qsum_qiskit.registers import bit_registers, written_condition

_FEATURES = {"reset": "reset", "if_else": "if", "while_loop": "while"}

GATES: Mapping[str, Callable[..., Gate]] = {
    "rz": library.RZGate,
    "rx": library.RXGate,
    "sx": library.SXGate,
    "x": library.XGate,
    "u1": library.U1Gate,
    "u3": library.U3Gate,
    "cz": library.CZGate,
    "ecr": library.ECRGate,
    "cx": library.CXGate,
}
_STEPS = {**GATES, "id": library.IGate}


def describe(backend: BackendV2, name: str) -> Device:
    target = backend.target
    gates = tuple(gate for gate in GATES if gate in target)
    pulse = next((gate for gate in ("sx", "rx", "u3") if gate in gates), "")
    times = dict(enumerate(target.qubit_properties or ()))
    qubits = {
        qubit: Qubit(
            pulse_error=_error(target, pulse, (qubit,)),
            readout_error=_error(target, "measure", (qubit,)),
            t1=getattr(times.get(qubit), "t1", None),
            t2=getattr(times.get(qubit), "t2", None),
            pulse_duration=_duration(target, pulse, (qubit,)),
        )
        for qubit in range(backend.num_qubits)
    }
    properties = backend.properties() if hasattr(backend, "properties") else None
    updated = getattr(properties, "last_update_date", None)
    return Device(
        name=name,
        gates=gates,
        qubits=qubits,
        couplers=_couplers(target, [gate for gate in ("cz", "ecr", "cx") if gate in gates], qubits),
        seconds_per_shot=seconds_per_shot(backend),
        calibrated=str(updated)[:10] if updated else None,
        delay_step=_delay_step(target),
        dialect=_dialect(backend),
    )


def seconds_per_shot(backend: BackendV2, rep_delay: float | None = None) -> float:
    """Beside the circuit's own. Without a sampler's `rep_delay`, the backend's default holds."""
    if rep_delay is None:
        configuration = backend.configuration() if hasattr(backend, "configuration") else None
        rep_delay = getattr(configuration, "default_rep_delay", USUAL_REP_DELAY)
    return rep_delay + SHOT_OVERHEAD


def shot_duration(compiled: CompiledCircuit, target: Target) -> float:
    """With both branches of an `if`, and one pass of a loop. Qiskit's estimate takes neither."""
    busy_until: dict[int, float] = collections.defaultdict(float)
    for name, qubits, angles in compiled.steps:
        # A condition waits for its measurement, which may be of any qubit.
        awaited = list(busy_until) if name in ("if", "while") else qubits
        start = max((busy_until[qubit] for qubit in awaited), default=0.0)
        seconds = angles[0] if name == "delay" else _duration(target, name, qubits) or 0.0
        busy_until.update(dict.fromkeys(qubits, start + seconds))
    for qubit in compiled.qubits:
        busy_until[qubit] += _duration(target, "measure", (qubit,)) or 0.0
    return max(busy_until.values(), default=0.0)


def write(compiled: CompiledCircuit, tick: float | None = None) -> QuantumCircuit:
    """An ISA circuit. A delay is in dt, if `tick` gives its seconds."""
    device = compiled.device
    # Aer would allocate every idle qubit that it is given.
    width = max(compiled.qubits) + 1 if device.is_simulator else device.num_qubits
    registers = _registers(compiled)
    (name,) = Spelling({register.name for register in registers}).legal(["q"])
    circuit = QuantumCircuit(QuantumRegister(width, name), *registers)
    wires, blocks = list(circuit.qubits), list[tuple[contextlib.ExitStack, Any]]()
    for name, qubits, angles in compiled.steps:
        if name in _STEPS and not blocks:
            # The documented fast path, which checks nothing and knows of no block.
            circuit._append(CircuitInstruction(_STEPS[name](*angles), [wires[q] for q in qubits]))
        elif name in _STEPS:
            circuit.append(_STEPS[name](*angles), qubits, copy=False)
        elif name in ("if", "while"):
            opening = circuit.if_test if name == "if" else circuit.while_loop
            # The one register may hold more than any of the program's own.
            test = written_condition(
                compiled.conditions[int(angles[0])], circuit, whole_registers=False
            )
            blocks.append((stack := contextlib.ExitStack(), stack.enter_context(opening(test))))
        elif name == "else":
            blocks[-1][0].close()
            blocks[-1][0].enter_context(blocks[-1][1])
        elif name == "end":
            blocks.pop()[0].close()
        elif name == "measure":
            circuit.measure(qubits[0], int(angles[0]))
        elif name == "delay" and tick:
            circuit.delay(round(angles[0] / tick), qubits[0], "dt")
        elif name == "delay":
            circuit.delay(angles[0], qubits[0], "s")
        else:
            {"barrier": circuit.barrier, "reset": circuit.reset}[name](list(qubits))
    for qubit, bit in compiled.measurements:
        circuit.measure(qubit, bit)
    return circuit


def read_counts(counts: Mapping[str, int]) -> dict[int, int]:
    """From `get_counts()` of a result or of a sampler's register."""
    return {int(bits, 2): int(hits) for bits, hits in counts.items()}


def _dialect(backend: BackendV2) -> Dialect:
    target = backend.target
    features = {
        "barrier",
        "registers",
        *(feature for name, feature in _FEATURES.items() if name in target),
    }
    if "if" in features:
        features.add("measure")
    # IBM's guide to dynamic circuits rules these out on its processors. No target says so.
    if type(backend).__name__ != "IBMBackend":
        features |= {"measure", "nested"}
    idle = dict.fromkeys(("i", "id"), lambda: [("id", ())]) if "id" in target else {}
    return Dialect(
        write=functools.partial(write, tick=target.dt),
        features=frozenset(features),
        tick=target.dt,
        spellings=idle,
        duration=functools.partial(shot_duration, target=target),
    )


def _couplers(
    target: Target, gates: Iterable[str], qubits: Iterable[int]
) -> dict[tuple[int, int], Coupler]:
    """Each edge's best gate, in its best direction."""
    options = [
        (edge, Coupler(gate, _error(target, gate, edge), duration=_duration(target, gate, edge)))
        for gate in gates
        for edge in sorted(
            target.qargs_for_operation_name(gate) or itertools.combinations(qubits, 2)
        )
    ]
    couplers: dict[tuple[int, int], Coupler] = {}
    for (a, b), coupler in sorted(options, key=lambda option: option[1].error):
        if (b, a) not in couplers:
            couplers.setdefault((a, b), coupler)
        elif coupler.gate == couplers[b, a].gate and coupler.error < 1:
            couplers[b, a] = attrs.evolve(couplers[b, a], both_ways=True)
    return couplers


def _delay_step(target: Target) -> float | None:
    """A pulse must start on a multiple of the alignment, so delays are kept to those."""
    if "delay" not in target or not target.dt:
        return None
    return float(target.dt * math.lcm(target.pulse_alignment, target.acquire_alignment))


def _duration(target: Target, gate: str, qubits: tuple[int, ...]) -> float | None:
    return getattr(target[gate].get(qubits), "duration", None) if gate in target else None


def _error(target: Target, gate: str, qubits: tuple[int, ...]) -> float:
    """1 where the gate is missing, which is how IBM marks a faulty qubit."""
    if gate not in target:
        return 0.0
    if not target.instruction_supported(gate, qubits):
        return 1.0
    return float(getattr(target[gate].get(qubits), "error", None) or 0.0)


def _registers(compiled: CompiledCircuit) -> list[ClassicalRegister]:
    """The source's own, or else one named "c"."""
    if compiled.registers:
        return bit_registers(compiled.registers)
    bits = [bit for _, bit in compiled.measurements]
    bits += [int(angles[0]) for name, _, angles in compiled.instructions if name == "measure"]
    bits += [bit for condition in compiled.conditions for bit in condition.bits]
    return [ClassicalRegister(max(bits) + 1, "c")]


DIALECT = Dialect(
    write=write,
    features=frozenset({"barrier", "registers", "measure", "reset", "if", "while", "nested"}),
)
