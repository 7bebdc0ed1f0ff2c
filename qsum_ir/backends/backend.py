"""What a run needs from whatever runs its circuits."""

import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Protocol, TypeAlias, runtime_checkable

import attrs

from qsum_ir.devices.options import Compilation
from qsum_ir.devices.preparation import fenced, spelled_out
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.program import Program
from qsum_ir.passes.programs import unitary_of

Counts: TypeAlias = Mapping[int, int]
"""Shots by outcome. Its bit i is qubit i, or for a user's program, classical bit i."""


@attrs.frozen
class Experiment:
    """A circuit to run from zeros. Unless it has a `compilation`, every qubit is measured.

    Parameters
    ----------
    source
        The gates, perhaps with loops. `circuit` gives them written out.
    shots
        With none, it asks for the exact amplitude `<0|circuit|0>`.
    decouple
        Whether long waits should get dynamical decoupling, on a device that has timing.
    point, compilation
        Given only to a backend whose capabilities say `programs`. With a `compilation`, the source
        is a user's program with its own measurements, and the counts are over its classical bits.
        `point` has the values of its parameters.
    calibration
        0 or 1, to prepare that value on every qubit on which the device measures the program, in
        place of its gates. Such experiments come last, and only to a backend with a device.
    group
        Neighbours of one group are compiled together, as if the job held no others.

    Examples
    --------
    >>> qs.plugins.Experiment(qs.Circuit(2), shots=100).circuit.num_qubits
    2
    """

    source: Circuit | Program
    shots: int
    decouple: bool = attrs.field(default=False, kw_only=True)
    point: Mapping[str, float] = attrs.field(factory=dict, kw_only=True, hash=False)
    compilation: Compilation | None = attrs.field(default=None, kw_only=True)
    calibration: int | None = attrs.field(default=None, kw_only=True)
    group: int = attrs.field(default=0, kw_only=True)

    @functools.cached_property
    def circuit(self) -> Circuit:
        """The source's gates as one flat circuit. In an estimate, `p(0)` stands for a barrier."""
        return unitary_of(self.source) if self.compilation else spelled_out(self.source)

    @functools.cached_property
    def program(self) -> Program:
        """The source as a program, with its parameters still free."""
        return fenced(self.source)

    def bound(self, program: Program) -> Program:
        """`program`, which is made from the source, at this experiment's point."""
        names = [parameter.name for parameter in program.parameters]
        return program.bind({name: self.point[name] for name in names}) if names else program


def in_groups(experiments: Sequence[Experiment]) -> list[list[Experiment]]:
    return [list(own) for _, own in itertools.groupby(experiments, lambda e: e.group)]


@attrs.frozen
class Speed:
    """Rough seconds for one gate: exporting it, and applying it to one amplitude."""

    per_gate: float
    per_amplitude: float


@attrs.frozen(kw_only=True)
class Capabilities:
    """What a backend can do, and so which circuits are worth sending to it.

    Examples
    --------
    >>> qs.plugins.Capabilities(max_qubits=20, connectivity="line", noisy=True).free
    False
    """

    max_qubits: int
    connectivity: str = "all"
    """The form to synthesise for: "all" or "line"."""
    noisy: bool = False
    min_shots: int = 1
    """The fewest shots of one circuit."""
    circuit_fee: float = 0.0
    """What one more circuit in a job costs, in shots: 0 unless each is a task with a fee."""
    task_circuits: int = 1
    """The circuits of a task that gives them all equal shots, and may list one many times."""
    task_shots: int = 0
    """The most shots of such a task."""
    task_fee: float = 0.0
    """What such a task costs, in shots."""
    free: bool = False
    """True if it is known to cost nothing. Without a price, a finite `max_cost` is refused."""
    exact: bool = False
    """True if its method `amplitude(circuit)` gives `<0|circuit|0>`."""
    truncation: float = 0.0
    """What an exact amplitude may lose beyond rounding, past the width of a dense state."""
    multiplexors: bool = False
    """True if it applies a multiplexed gate whole, so that an exact amplitude needs no others."""
    prefers_exact: bool = False
    """True if time is billed and shots are not, so that the amplitude is the cheapest precision."""
    programs: bool = False
    """True if it takes whole programs. Any other is given their gates, and no dynamic ones."""
    seeded: bool = True
    """False if its own sampler, which draws the shots of programs, takes no seed."""
    speed: Speed | None = None
    """Lets a run that would take too long be refused before its first job."""


@runtime_checkable
class Backend(Protocol):
    """Runs circuits while the caller waits. One with a queue and a bill is a `Service`.

    Examples
    --------
    >>> class Zeros:
    ...     name, capabilities = "zeros", qs.plugins.Capabilities(max_qubits=8, free=True)
    ...     def sample(self, experiments, *, seed):
    ...         return [{0: experiment.shots} for experiment in experiments]
    >>> qs.sample(qs.Circuit(2), shots=5, backend=Zeros())
    {0: 5}
    """

    @property
    def name(self) -> str: ...

    @property
    def capabilities(self) -> Capabilities: ...

    def sample(self, experiments: Sequence[Experiment], *, seed: int | None) -> list[Counts]:
        """Run one job. Only a `compilation` lets two-qubit gates cancel; an echo stays an echo."""


class ExactBackend(Backend, Protocol):
    """A backend whose capabilities say `exact`."""

    def amplitude(self, circuit: Circuit) -> complex:
        """The exact `<0|circuit|0>`."""
