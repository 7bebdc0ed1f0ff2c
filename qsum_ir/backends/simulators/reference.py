"""The backend `reference`: the IR's own meaning, on a dense vector or on a tensor train."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from qsum_ir.backends.backend import Capabilities, Counts, Experiment
from qsum_ir.backends.programs import on_ideal
from qsum_ir.backends.simulators import branching, statevector
from qsum_ir.backends.simulators.simulator import draw
from qsum_ir.errors import LimitError
from qsum_ir.ir.circuit import MAX_STATE_QUBITS, Circuit
from qsum_ir.ir.program import Program
from qsum_ir.support.checks import MAX_DENSE_VALUES, MAX_QUBITS
from qsum_ir.vectors.trains import evolution
from qsum_ir.vectors.trains.train import MAX_ENTRIES, TensorTrain

_Dense = TypeVar("_Dense")
_Train = TypeVar("_Train")

_LOW_RANK = 32  # Past this, a dense vector that fits is quicker than a train.
_LARGE_GATE = 10  # A gate on this many targets all but ensures a rank past that.


class ReferenceBackend:
    """Exact to rounding: any circuit up to 26 qubits, and wider ones that are lightly entangled."""

    name = "reference"
    capabilities = Capabilities(max_qubits=2 * MAX_QUBITS, free=True, exact=True, programs=True)

    def amplitude(self, circuit: Circuit) -> complex:
        return _by_quicker_method(
            circuit.num_qubits,
            statevector.Loop(circuit.operations),
            dense=lambda: statevector.zero_amplitude(circuit),
            train=lambda rank: evolution.zero_amplitude(circuit, max_rank=rank),
        )

    def sample(self, experiments: Sequence[Experiment], *, seed: int | None) -> list[Counts]:
        rng = np.random.default_rng(seed)

        def plain(parts: Sequence[Experiment]) -> list[Counts]:
            return [_sampled(part, rng) for part in parts]

        def dynamic(program: Program, shots: int) -> Counts:
            branching.require_narrow(program, self.name)
            return branching.sample(program, shots, rng)

        return on_ideal(experiments, plain, dynamic)


def _sampled(experiment: Experiment, rng: np.random.Generator) -> Counts:
    source, shots = experiment.source, experiment.shots
    loop = statevector.loop_of(source)
    state = _by_quicker_method(
        source.num_qubits,
        loop,
        dense=lambda: statevector.final_state(source.num_qubits, loop),
        train=lambda rank: evolution.final_train(experiment.circuit, max_rank=rank),
    )
    if isinstance(state, TensorTrain):
        return _draw_from_train(state, shots, rng)
    return draw(abs(state) ** 2, shots, rng)


def _by_quicker_method(
    width: int,
    loop: statevector.Loop,
    *,
    dense: Callable[[], _Dense],
    train: Callable[[int], _Train],
) -> _Dense | _Train:
    if width > MAX_STATE_QUBITS:
        return train(evolution.MAX_RANK)
    seconds = statevector.dense_seconds(loop.steps, 1 << width)
    if seconds > evolution.MAX_SECONDS:
        return train(evolution.MAX_RANK)
    if seconds > loop.size * evolution.SECONDS_PER_CORE and all(
        len(operation.targets) < _LARGE_GATE
        for operation in (*loop.before, *loop.body, *loop.after)
    ):
        try:
            return train(_LOW_RANK)
        except LimitError:
            pass
    return dense()


def _draw_from_train(train: TensorTrain, shots: int, rng: np.random.Generator) -> Counts:
    """Split the shots between 0 and 1 at each qubit, from the top: any number costs the same."""
    outcomes, counts, bonds = np.zeros(1, object), np.array([shots]), np.ones((1, 1))
    for core in reversed(train.canonical(train.num_qubits - 1).cores):
        if len(counts) > MAX_DENSE_VALUES or len(counts) * len(core) > MAX_ENTRIES:
            raise LimitError(
                f"{shots:,} shots on {train.num_qubits} qubits give more than {len(counts):,} "
                "different outcomes, past what memory holds. Use fewer shots."
            )
        bonds = np.concatenate([bonds @ core[:, 0].T, bonds @ core[:, 1].T])
        sizes = np.linalg.norm(bonds, axis=1)
        zero, one = sizes.reshape(2, -1) ** 2
        ones = rng.binomial(counts, one / (zero + one))
        counts = np.concatenate([counts - ones, ones])
        outcomes = np.concatenate([2 * outcomes, 2 * outcomes + 1])
        seen = counts > 0
        outcomes, counts, bonds = outcomes[seen], counts[seen], bonds[seen] / sizes[seen, None]
    return dict(zip(outcomes.tolist(), counts.tolist(), strict=True))
