"""Draws a noisy model's shots with the simulator that suits each circuit."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from qsum_ir.backends.backend import Counts
from qsum_ir.backends.simulators import density
from qsum_ir.backends.simulators.shots import draw
from qsum_ir.devices.compiled import CompiledCircuit, read_bits
from qsum_ir.errors import LimitError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.support import checks
from qsum_ir.support.progress import progress

_ALWAYS_DENSE = 10
"""Up to this many qubits, the density matrix is about as quick as a shallow chain."""
_TIGHTEST = 1e-5  # The least error that is allowed in a probability. Rounding sets it.
_LOOSEST = 1e-3
_SECONDS_PER_GATE = 2e-4  # For a two-qubit gate, measured on a server's core.
_SECONDS_PER_ENTRY = 3e-9  # For each entry of the density matrix, besides.


def note(width: int, shots: int) -> str:
    """Which simulator runs circuits of this width and of at least these shots."""
    if width <= _ALWAYS_DENSE:
        return "qsum-ir's own density-matrix simulator ran the model's noise."
    return (
        "qsum-ir's own simulator ran the model's noise, with no outcome's probability off by "
        f"more than {_tolerance(shots):.0e}."
    )


def require_quick(backend: str, circuits: Sequence[Circuit]) -> None:
    """Refuse a job of elementary circuits that would take too long, before it is compiled."""
    checks.require_quick(
        sum(_seconds(circuit.two_qubit_count, circuit.num_qubits) for circuit in circuits),
        f"Simulating the noise of {backend} for these circuits",
        "Use fewer qubits, or shorten the circuit with a tolerance.",
    )


def sample(
    channels: Callable[[CompiledCircuit], Iterable[density.Channel]],
    circuits: Sequence[CompiledCircuit],
    shots: int,
    rng: np.random.Generator,
) -> list[Counts]:
    """Simulates each circuit once, and draws its shots from the probabilities."""
    counts, tolerance = [], _tolerance(shots * len(circuits))
    gates = sum(compiled.two_qubit_count + 1 for compiled in circuits)
    with progress(f"Simulating {circuits[0].device.name}", len(circuits)) as advance:
        for compiled in circuits:
            noise, width = list(channels(compiled)), len(compiled.qubits)
            keys = {q for c in noise for q in c.qubits if q < 0} if compiled.is_dynamic else ()
            fused = density.fused(noise, [*compiled.qubits, *sorted(keys)])
            seconds = checks.MAX_SECONDS * (compiled.two_qubit_count + 1) / gates
            chain = _as_chain(fused, tolerance, seconds, compiled.device.name)
            drawn = chain.draw(shots, rng) if chain else draw(fused.probabilities(), shots, rng)
            counts.append(read_bits(drawn, range(width)) if keys else drawn)
            advance()
    return counts


def _as_chain(
    circuit: density.Fused, tolerance: float, seconds: float, backend: str
) -> density.Outcomes | None:
    """None where the density matrix is the better way."""
    width = len(circuit.measured)
    if width <= _ALWAYS_DENSE:
        return None
    if fits := width <= density.MAX_DENSE_QUBITS:
        seconds = _seconds(len(circuit.blocks), width)
    try:
        return density.outcomes(circuit, tolerance=tolerance, seconds=seconds)
    except density.TooEntangled as error:
        if fits:
            return None
        raise LimitError(
            f"A circuit of {width} qubits is too entangled to simulate with the noise of "
            f"{backend}: {error}. Any circuit fits on {density.MAX_DENSE_QUBITS} qubits. Use no "
            "more, or a shallower circuit. qs.compile gives the expected fidelity at any width."
        ) from None


def _tolerance(shots: int) -> float:
    """The largest standard error that a frequency can have in this many shots."""
    return min(max(0.5 / math.sqrt(max(shots, 1)), _TIGHTEST), _LOOSEST)


def _seconds(gates: int, width: int) -> float:
    """A wide circuit's time depends on its bonds, which only its simulation shows."""
    entries = 4.0**width if width <= density.MAX_DENSE_QUBITS else 0.0
    return gates * (_SECONDS_PER_GATE + _SECONDS_PER_ENTRY * entries)
