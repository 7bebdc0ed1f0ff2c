"""One description of a quantum processor, whichever vendor made it."""

import functools
import itertools
import math
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from typing import Any

import attrs

from qsum_ir.errors import InputError
from qsum_ir.support import views
from qsum_ir.support.text import aligned

# Vendors report a part that is out of service with an error of 1, or a fidelity of 0.5.
_DEAD = 0.5
_SYMMETRIC = ("cz", "xx", "zz")


@attrs.frozen(kw_only=True)
class Qubit:
    """A qubit's error rates: the average infidelity of one pulse, and the chance of a misread.

    Examples
    --------
    >>> qs.plugins.Qubit(pulse_error=3e-4, readout_error=0.01, t1=1e-4).t2 is None
    True
    """

    pulse_error: float = 0.0
    readout_error: float = 0.0
    t1: float | None = None
    """The relaxation time. Times are in seconds, and None where the calibration gives none."""
    t2: float | None = None
    """The coherence time."""
    pulse_duration: float | None = None


@attrs.frozen
class Coupler:
    """The native two-qubit gate of an edge, and its average infidelity.

    Parameters
    ----------
    gate
        One of "cz", "cx", "ecr", "zz" and "xx".
    error
        From 0.5 up, the edge counts as out of service.

    Examples
    --------
    >>> qs.plugins.Coupler("cz", 0.004, duration=40e-9).both_ways
    False
    """

    gate: str
    error: float = 0.0
    duration: float | None = attrs.field(default=None, kw_only=True)
    """In seconds, if the calibration gives it."""
    both_ways: bool = attrs.field(default=False, kw_only=True)
    """Whether a directed gate, such as `cx`, also runs in the other direction."""


@attrs.frozen(kw_only=True)
class Dialect:
    """What a device's SDK adds to compiling.

    Examples
    --------
    >>> dialect = qs.plugins.Dialect(write=lambda compiled: compiled.two_qubit_count)
    >>> qs.Device.ideal("toy", 2, gates=("rx", "rz", "cz"), dialect=dialect).is_simulator
    True
    """

    write: Callable[[Any], Any]
    """From a `CompiledCircuit` to the SDK's own circuit, with measurements."""
    measures_idle: bool = True
    """False if a qubit needs a gate before it can be measured."""
    features: frozenset[str] = frozenset()
    """What `write` and the device take besides gates: "barrier"; "measure" and "reset" in
    mid-circuit; "if", "while" and "nested" ones; or IQM's "feed_forward". With "registers",
    `write` keeps a circuit's `registers`, and can measure a qubit into any of their bits."""
    feed_groups: tuple[frozenset[int], ...] = ()
    """With "feed_forward", the sets of qubits that can follow each other; none if not known."""
    tick: float | None = None
    """The seconds in the device's unit of time, dt."""
    spellings: Mapping[str, Callable[..., Sequence[tuple[str, tuple[float, ...]]]]] = attrs.field(
        factory=dict, eq=False
    )
    """Further gates that a verbatim circuit may have: from angles to what `write` is given."""
    number: Callable[[str], int | None] = lambda name: None
    """The number of the qubit that the SDK calls by this name."""
    duration: Callable[[Any], float | None] = lambda compiled: None
    """The seconds that one shot of a `CompiledCircuit` lasts, where time is billed."""


def _refuse_to_write(compiled: Any) -> Any:
    raise InputError(
        f"{compiled.device.name} belongs to no SDK, so it has no native circuit. "
        "Read `instructions`, or give the device a dialect."
    )


@attrs.frozen(kw_only=True, repr=False, eq=False)
class Device:
    """Native gates, edges, error rates and limits. Qubits have the vendor's numbers.

    `qs.device` describes a backend's. A plug-in makes its own from the fields below, as keywords,
    and from a `dialect` if the device has an SDK.

    Examples
    --------
    >>> qubits = dict.fromkeys([0, 1], qs.plugins.Qubit(readout_error=0.02))
    >>> couplers = {(0, 1): qs.plugins.Coupler("cz", 0.005)}
    >>> qs.Device(name="pair", gates=("rz", "sx", "cz"), qubits=qubits, couplers=couplers)
    <Device pair: 2 qubit(s), rz, sx, cz>
    """

    name: str
    gates: tuple[str, ...]
    """The native gates."""
    qubits: Mapping[int, Qubit]
    couplers: Mapping[tuple[int, int], Coupler]
    """One for each edge, under a direction in which its gate runs."""
    angles: Mapping[str, tuple[float, ...]] = attrs.field(factory=dict)
    """The only angles that a gate takes, for the gates that do not take all."""
    angle_ranges: Mapping[str, tuple[tuple[float, float], ...]] = attrs.field(factory=dict)
    """The least and the greatest value of each angle, for the gates that have such limits."""
    min_shots: int = 1
    max_shots: int | None = None
    """For one circuit in one task. More shots are split over several."""
    max_gates: int | None = None
    shot_price: float | None = None
    """In US dollars, without the fee for each task."""
    seconds_per_shot: float | None = None
    """The processor time of a shot beside its circuit's own, where time is billed."""
    calibrated: str | None = None
    """The date of the error rates, as YYYY-MM-DD."""
    is_simulator: bool = False
    delay_step: float | None = None
    """The seconds of which a delay must be a multiple; None if the device takes no delays."""
    model_maker: str | None = None
    """Who made the noise model; None for a real device or an ideal simulator."""
    model_noise: tuple[str, ...] = ()
    """The kinds of noise that the model has, such as "readout"."""
    _dialect: Dialect = Dialect(write=_refuse_to_write)

    @classmethod
    def ideal(
        cls, name: str, num_qubits: int, *, gates: tuple[str, ...], dialect: Dialect
    ) -> "Device":
        """A fully connected simulator with no errors. The last of `gates` is for two qubits."""
        pairs = itertools.combinations(range(num_qubits), 2)
        return cls(
            name=name,
            gates=gates,
            qubits=dict.fromkeys(range(num_qubits), Qubit()),
            couplers=dict.fromkeys(pairs, Coupler(gates[-1])),
            is_simulator=True,
            dialect=dialect,
        )

    @property
    def num_qubits(self) -> int:
        return len(self.qubits)

    def to_dict(self) -> dict[str, Any]:
        """A summary in plain JSON values. Errors are medians over the parts that work."""
        graph = working_graph(self)
        qubits = [self.qubits[qubit] for qubit in graph]
        edges = [error for a in graph for b, error in graph[a].items() if a < b]
        return {
            "name": self.name,
            "qubits": self.num_qubits,
            "dead_qubits": self.num_qubits - len(qubits),
            "edges": len(self.couplers),
            "dead_edges": len(self.couplers) - len(edges),
            "connectivity": "all" if is_fully_connected(self) else "lattice",
            "gates": list(self.gates),
            "pulse_error": _median(qubit.pulse_error for qubit in qubits),
            "two_qubit_error": _median(edges),
            "readout_error": _median(qubit.readout_error for qubit in qubits),
            "min_shots": self.min_shots,
            "max_shots": self.max_shots,
            "max_gates": self.max_gates,
            "shot_price": self.shot_price,
            "calibrated": self.calibrated,
            "model_maker": self.model_maker,
            "model_noise": list(self.model_noise),
        }

    def __repr__(self) -> str:
        return f"<Device {self.name}: {self.num_qubits} qubit(s), {', '.join(self.gates)}>"

    def __str__(self) -> str:
        return aligned(self.name, self._rows(), width=12)

    def _repr_html_(self) -> str:
        facts = views.table([("device", self.name), *self._rows()])
        if is_fully_connected(self) or not views.can_draw():
            return facts
        from qsum_ir.pictures import side_by_side

        svg = side_by_side([chart_of(self)]).encoded("svg")
        return facts + views.image(svg, f"The edges of {self.name}")

    def _rows(self) -> list[tuple[str, str]]:
        facts = self.to_dict()
        edges = _counted(facts["edges"], facts["dead_edges"])
        errors = (
            "{two_qubit_error:.2%} two-qubit, {pulse_error:.3%} pulse, "
            "{readout_error:.2%} readout (medians)"
        )
        rows = {
            "qubits": _counted(facts["qubits"], facts["dead_qubits"]),
            "edges": "all pairs" if facts["connectivity"] == "all" else edges,
            "gates": ", ".join(self.gates),
            "errors": "not calibrated: a simulator"
            if self.is_simulator
            else errors.format(**facts),
            "calibrated": self.calibrated,
            "model by": self.model_maker,
            "noise": ", ".join(self.model_noise),
            "shots": self.max_shots and f"{self.min_shots:,} to {self.max_shots:,} in a task",
            "size": self.max_gates and f"at most {self.max_gates:,} gates",
            "price": self.shot_price and f"${self.shot_price:g} a shot, plus the task fee",
        }
        return [(key, str(row)) for key, row in rows.items() if row]


def chart_of(device: Device) -> Callable[[Any], None]:
    """Draws the device's edges on Matplotlib's axes."""
    from qsum_ir.pictures import lattice

    graph = working_graph(device)
    errors = {(a, b): graph.get(a, {}).get(b, math.nan) for a, b in device.couplers}
    return functools.partial(lattice, qubits=list(device.qubits), errors=errors, title=device.name)


def dialect_of(device: Device) -> Dialect:
    return device._dialect


def share_group(device: Device, qubits: Set[int]) -> bool:
    """Whether a measurement of one of these qubits can be fed forward to the others."""
    groups = dialect_of(device).feed_groups
    return len(qubits) == 1 or not groups or any(qubits <= group for group in groups)


def coupler_of(device: Device, qubits: Sequence[int]) -> Coupler | None:
    """That whose gate runs from the first of two qubits to the second."""
    a, b = qubits
    if (coupler := device.couplers.get((a, b))) is not None:
        return coupler
    coupler = device.couplers.get((b, a))
    return coupler if coupler and (coupler.both_ways or coupler.gate in _SYMMETRIC) else None


def edge_of(device: Device, qubits: Sequence[int]) -> Coupler:
    """The coupler between two neighbours, whichever way it runs."""
    a, b = qubits
    return device.couplers.get((a, b)) or device.couplers[b, a]


@functools.lru_cache(maxsize=32)
def working_graph(device: Device) -> Mapping[int, Mapping[int, float]]:
    """Each qubit that works, with the error of every working edge at it."""
    graph: dict[int, dict[int, float]] = {
        label: {}
        for label, qubit in sorted(device.qubits.items())
        if max(qubit.pulse_error, qubit.readout_error) < _DEAD
    }
    for (a, b), coupler in sorted(device.couplers.items()):
        if coupler.error < _DEAD and a in graph and b in graph:
            graph[a][b] = graph[b][a] = coupler.error
    return graph


@functools.lru_cache(maxsize=32)
def is_fully_connected(device: Device) -> bool:
    graph = working_graph(device)
    return all(len(neighbours) == len(graph) - 1 for neighbours in graph.values())


def _median(errors: Iterable[float]) -> float:
    return float(statistics.median(list(errors) or [0.0]))


def _counted(total: int, dead: int) -> str:
    return f"{total:,}, of which {dead:,} out of service" if dead else f"{total:,}"
