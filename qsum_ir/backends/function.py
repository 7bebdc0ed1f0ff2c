"""A plain function `(circuit, shots) -> counts` as a backend."""

import numbers
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import attrs

from qsum_ir.backends.backend import Capabilities, Counts, Experiment
from qsum_ir.errors import RunError
from qsum_ir.support.checks import MAX_QUBITS, shown


@attrs.frozen
class FunctionBackend:
    """Nothing is known of it: it has no price, and is taken to have no noise."""

    function: Callable[[Any, int], Any]
    capabilities = Capabilities(max_qubits=2 * MAX_QUBITS)

    @property
    def name(self) -> str:
        return str(getattr(self.function, "__name__", "function")).replace("<lambda>", "function")

    def sample(self, experiments: Sequence[Experiment], *, seed: int | None) -> list[Counts]:
        return [checked(self.function(e.circuit, e.shots), e, self.name) for e in experiments]


def checked(counts: object, experiment: Experiment, backend: str) -> Counts:
    """Counts from code that is not ours, as plain integers, if the experiment could give them."""

    def refuse(fault: str) -> RunError:
        return RunError(
            f"The backend {backend} returned {fault}. It must return a mapping from outcome to "
            "count, both whole numbers, where qubit i is bit i of the outcome."
        )

    if not isinstance(counts, Mapping):
        raise refuse(shown(counts))
    width = getattr(experiment.circuit, "num_bits", 0) or experiment.circuit.num_qubits
    for outcome, count in counts.items():
        if not isinstance(outcome, numbers.Integral) or not 0 <= int(outcome) < 1 << width:
            raise refuse(f"the outcome {shown(outcome)} for {width} bit(s)")
        if not isinstance(count, numbers.Integral) or int(count) < 0:
            raise refuse(f"the count {shown(count)}")
    plain = {int(outcome): int(count) for outcome, count in counts.items() if count}
    if (total := sum(plain.values())) > experiment.shots:
        raise refuse(f"{total:,} shots where {experiment.shots:,} were asked for")
    return plain
