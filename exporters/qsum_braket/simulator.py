"""The backend "braket": Braket's local state-vector simulator."""

import cmath
import collections
import functools
import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
from braket.default_simulator import StateVectorSimulation
from braket.default_simulator.gate_operations import Unitary
from braket.devices import LocalSimulator
from braket.ir.openqasm import Program as OpenQasm
from scipy.linalg import block_diag

from qsum_ir import Circuit, LimitError, Operation, Program, export, lower
from qsum_ir.instructions import Measure, PauliMeasure, Reset
from qsum_ir.plugins import Experiment, Simulator

# LocalSimulator writes a circuit as OpenQASM and parses it again, which takes twenty times as
# long as simulating it. The gates of a longer circuit than this go straight to its engine.
_MAX_PARSED_GATES = 200
_DIRECT = (
    f"Circuits of over {_MAX_PARSED_GATES} gates went straight to Braket's state-vector engine, "
    "without LocalSimulator."
)


class BraketBackend(Simulator):
    name = "braket"
    seconds_per_gate, seconds_per_amplitude = 1e-4, 5e-9
    seeded = False

    def final_state(self, circuit: Circuit) -> np.ndarray:
        if (lowered := _too_long_to_parse(circuit)) is not None:
            return _from_engine(lowered)
        exported = export(circuit, "braket").state_vector()
        return np.asarray(LocalSimulator("braket_sv").run(exported, shots=0).result().values[0])

    def sample_circuits(
        self, circuits: Sequence[Circuit], shots: int, seed: int
    ) -> list[Mapping[int, int]]:
        # Each circuit is exported with its qubits mirrored, so a string reads as its outcome.
        counted = (_counts(export(circuit, "braket"), shots) for circuit in circuits)
        return [{int(bits, 2): n for bits, n in counts.items()} for counts in counted]

    def sample_program(self, program: Program, shots: int, seed: int) -> Mapping[int, int]:
        spare = program.num_bits
        body = list(_with_measured_resets(program.instructions, spare))
        plain = attrs.evolve(program, instructions=body, bit_registers={"b": spare + 1})
        # Braket reports a column for each bit that is measured into, the lowest first.
        bits = sorted({x.bit for x in plain.walk() if isinstance(x, Measure | PauliMeasure)})
        counts = collections.Counter[int]()
        for digits, count in _counts(OpenQasm(source=export(plain, "qasm3-braket")), shots).items():
            read = zip(digits, bits, strict=True)
            counts[sum(int(digit) << bit for digit, bit in read if bit != spare)] += count
        return counts

    def notes(self, experiments: Sequence[Experiment]) -> list[str]:
        plain = (e.circuit for e in experiments if not e.compilation)
        if any(_too_long_to_parse(circuit) is not None for circuit in plain):
            return [*super().notes(experiments), _DIRECT]
        return super().notes(experiments)


def _with_measured_resets(body: Sequence[Any], spare: int) -> Iterator[Any]:
    """Braket's reset adds a qubit's two branches, so it is first measured into the `spare` bit."""
    for item in body:
        if isinstance(item, Reset):
            yield Measure(item.qubit, spare)
        bodies = getattr(item, "bodies", {}).items()
        inner = {name: _with_measured_resets(each, spare) for name, each in bodies}
        yield attrs.evolve(item, **inner) if inner else item


def _counts(task: object, shots: int) -> Mapping[str, int]:
    def is_relevant(record: logging.LogRecord) -> bool:
        return "supported on QPUs" not in record.getMessage()  # Said of every condition.

    logger = logging.getLogger("braket.default_simulator.openqasm.interpreter")
    logger.addFilter(is_relevant)
    try:
        return dict(LocalSimulator("braket_sv").run(task, shots=shots).result().measurement_counts)
    except RecursionError:
        raise LimitError(
            "The program's blocks or conditions are nested too deeply for Braket's parser. "
            "Flatten them, or use another simulator."
        ) from None
    finally:
        logger.removeFilter(is_relevant)


@functools.lru_cache(maxsize=1)
def _too_long_to_parse(circuit: Circuit) -> Circuit | None:
    """The circuit in one-qubit gates, CX and CZ, if they are too many."""
    lowered = lower(circuit)
    return lowered if len(lowered.operations) > _MAX_PARSED_GATES else None


def _from_engine(circuit: Circuit) -> np.ndarray:
    @functools.cache  # An amplified circuit repeats a few operations many times.
    def step(operation: Operation) -> Unitary:
        wires = [circuit.num_qubits - 1 - qubit for qubit in operation.qubits]
        matrix = operation.gate.to_matrix()
        return Unitary(wires, block_diag(np.eye(2), matrix) if operation.controls else matrix)

    simulation = StateVectorSimulation(circuit.num_qubits, shots=0, batch_size=1)
    simulation.evolve([step(operation) for operation in circuit.operations])
    return np.asarray(cmath.exp(1j * circuit.global_phase) * simulation.state_vector)
