"""Conformance tests for each kind of plug-in. They need no test framework, and work in any."""

import cmath
import functools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any, TypeAlias, cast

import numpy as np

from qsum_ir.backends.backend import Backend, Counts, ExactBackend, Experiment
from qsum_ir.backends.lookup import checked, open_backend
from qsum_ir.backends.service import Service
from qsum_ir.errors import InputError
from qsum_ir.estimation.counting import CountsRequest, PlainCounts
from qsum_ir.execution import cloud_runner, journal_store
from qsum_ir.execution.runner import Runner
from qsum_ir.interop.bit_order import BitOrder, reordered
from qsum_ir.interop.exporting import Exporter, export_with, exporter_for
from qsum_ir.interop.importing import import_circuit
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import DEFINITIONS, Array
from qsum_ir.ir.gates import AnyGate, Gate, MatrixGate, MultiplexedRotation, Multiplexor
from qsum_ir.ir.operation import Operation, cx, single
from qsum_ir.passes.lower import lower, translate
from qsum_ir.passes.optimize import Pass
from qsum_ir.support.checks import shown

__all__ = ["check_backend", "check_exporter", "check_importer", "check_pass", "check_service"]

_Check: TypeAlias = tuple[str, Callable[[], str | None]]
"""A label, and a function that says what is wrong, if anything."""

_LOPSIDED = Circuit(3, [single("h", 0), cx(0, 1), single("t", 1), single("ry", 2, 0.4)])
# As (closed, open).
_CONTROLS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1))
_MOST_FAULTS_SHOWN = 10

_PARTS: Mapping[str, Any] = {"unitary": ..., "first_column": np.s_[:, 0], "first_row": 0}
_RANDOM_CIRCUITS, _RANDOM_GATES = 40, 25

# Qubits 0 and 1 end at 1, and qubit 2 is idle: a mirrored or shortened outcome shows.
_FLIPS = Circuit(3, [single("x", 0), cx(0, 1)])
_SHOTS = 4000
# The total variation distance allowed. The first is over six standard errors of the shots.
_IDEAL_DISTANCE, _NOISY_DISTANCE = 0.05, 0.35


def _require_all(subject: str, trials: Iterable[_Check]) -> None:
    faults = []
    for label, trial in trials:
        try:
            fault = trial()
        except Exception as error:  # Whatever the plug-in raises is a finding.
            fault = f"raised {error!r}"
        if fault:
            faults.append(f"{label}: {fault}")
    if faults:
        listed = "\n  ".join(faults[:_MOST_FAULTS_SHOWN])
        raise AssertionError(
            f"The {subject} fails {len(faults)} case(s), starting with:\n  {listed}"
        )


def _difference(actual: Array, expected: Array, tolerance: float) -> str | None:
    """How a matrix, or a part of one, is wrong."""
    if actual.shape != expected.shape:
        return f"the matrix has shape {actual.shape}, not {expected.shape}. Keep idle qubits."
    if (size := np.abs(actual - expected).max()) <= tolerance:
        return None
    shift = cmath.phase(np.vdot(expected, actual))
    if np.abs(actual - cmath.exp(1j * shift) * expected).max() <= tolerance:
        return f"the global phase is off by {shift:.3g}. It is the sign of the answer: keep it."
    width = expected.shape[0].bit_length() - 1
    mirror = np.arange(1 << width).reshape([2] * width).T.ravel()
    if np.abs(actual - expected[np.ix_(*[mirror] * expected.ndim)]).max() <= tolerance:
        return "the qubits are in reverse order. Check bit_order."
    return f"the matrix is off by {size:.3g}."


def _circuits() -> Iterator[tuple[str, Circuit]]:
    """Each kind of gate and control, phases, idle qubits and awkward angles, with a label."""
    rng = np.random.default_rng(0)
    yield "no gates", Circuit(2)
    yield "a global phase alone", Circuit(1, global_phase=0.7)
    yield "a global phase of pi", Circuit(1, [single("h", 0)], global_phase=math.pi)
    for busy in ((0,), (1,), (0, 2)):
        yield f"X on {busy} of 3 qubits", Circuit(3, [single("x", qubit) for qubit in busy])
    for angle in (1e-8, 1e-5, 1 / 4096, 0.0, -2 * math.pi, 3 * math.pi, 1e3):
        yield f"ry({angle})", Circuit(1, [single("ry", 0, angle)])
    yield "a lopsided circuit", _LOPSIDED
    mixture = []
    for label, gate in _gates(rng):
        for closed, opened in _CONTROLS if isinstance(gate, Gate) else _CONTROLS[:2]:
            width = gate.num_qubits + closed + opened
            qubits = rng.permutation(width).tolist()
            operation = Operation(
                gate,
                qubits[closed + opened :],
                controls=qubits[:closed],
                open_controls=qubits[closed : closed + opened],
            )
            if closed or opened:
                under = f"under {closed} closed and {opened} open control(s)"
                yield f"{label} {under}", Circuit(width, [operation])
            else:
                yield label, Circuit(width, [operation])
                mixture.append(operation)
    yield "every gate in turn", Circuit(3, mixture, global_phase=-2.0)


def _gates(rng: np.random.Generator) -> Iterator[tuple[str, AnyGate]]:
    for name, definition in DEFINITIONS.items():
        yield name, Gate(name, rng.uniform(-7, 7, definition.num_angles))
    for width in (1, 2):
        yield f"a matrix on {width} qubit(s)", MatrixGate(_unitary(rng, 1 << width))
    yield "a multiplexor", Multiplexor(np.array([_unitary(rng, 2) for _ in range(2)]))
    for axis in "xyz":
        yield f"a multiplexed r{axis}", MultiplexedRotation(axis, rng.uniform(-7, 7, 4))


def _unitary(rng: np.random.Generator, size: int) -> Array:
    return np.linalg.qr(rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))).Q


def check_exporter(
    exporter: Exporter | str, unitary_of: Callable[[Any], Any], *, tolerance: float = 1e-9
) -> None:
    """Raise `AssertionError` unless the exporter keeps every circuit's whole unitary.

    The cases cover each kind of gate and control, the phase, idle qubits and both bit orders.

    Parameters
    ----------
    exporter
        An instance, or the name of an installed target.
    unitary_of
        From what it writes to the matrix, as the target computes it and in its own bit order.
    tolerance
        The largest error allowed in an entry.

    Examples
    --------
    >>> qs.testing.check_exporter("cirq", lambda written: written.unitary())
    """
    instance = exporter_for(exporter) if isinstance(exporter, str) else exporter
    if not (hasattr(instance, "write") and callable(unitary_of)):
        raise InputError(
            f"Cannot check {shown(exporter)} with {shown(unitary_of)}. "
            "Give an exporter or its name, and then a function that returns a matrix."
        )

    def fault(circuit: Circuit, order: BitOrder | None = None) -> str | None:
        actual = np.asarray(unitary_of(export_with(instance, circuit, bit_order=order)))
        is_kept = order in (None, instance.bit_order)
        expected = circuit if is_kept else reordered(circuit, "big", "big")
        return _difference(actual, expected.to_matrix(), tolerance)

    trials = [(label, functools.partial(fault, circuit)) for label, circuit in _circuits()]
    orders: tuple[BitOrder, ...] = ("little", "big")
    trials += [(f"bit_order={o!r}", functools.partial(fault, _LOPSIDED, o)) for o in orders]
    _require_all("exporter", trials)


def check_importer(
    source_of: Callable[[Circuit], Any],
    *,
    gates: Collection[str] | None = None,
    tolerance: float = 1e-9,
) -> None:
    """Raise `AssertionError` unless an installed importer reads every circuit's whole unitary.

    Text is also read as a file saved on Windows would hold it.

    Parameters
    ----------
    source_of
        From a circuit to the object or text to import, which must have the same matrix.
    gates
        The names of the only gates to give `source_of`. By default it gets every kind.
    tolerance
        The largest error allowed in an entry.

    Examples
    --------
    >>> qs.testing.check_importer(lambda circuit: qs.export(circuit, "qiskit"))
    """
    if not callable(source_of):
        raise InputError(f"Cannot check {shown(source_of)}. Give a function of a circuit.")

    def fault(circuit: Circuit) -> str | None:
        source = source_of(circuit if gates is None else translate(lower(circuit), gates))
        forms = [source]
        if isinstance(source, str):
            forms.append(source.replace("\n", "\r\n").encode("utf-8-sig"))
        matrices = (import_circuit(form).to_matrix() for form in forms)
        faults = (_difference(matrix, circuit.to_matrix(), tolerance) for matrix in matrices)
        return next(filter(None, faults), None)

    _require_all("importer", [(label, functools.partial(fault, c)) for label, c in _circuits()])


def check_pass(rewrite: Pass, *, tolerance: float = 1e-9) -> None:
    """Raise `AssertionError` unless a pass preserves what it says, global phase included.

    Parameters
    ----------
    rewrite
        A `qs.Pass`. It gets each kind of gate, and random circuits in which gates often repeat.
    tolerance
        The largest error allowed in an entry.

    Examples
    --------
    >>> qs.testing.check_pass(qs.Pass(qs.lower, preserves="unitary"))
    """
    if not isinstance(rewrite, Pass):
        raise InputError(f"Cannot check {shown(rewrite)}. Give qs.Pass(function, preserves=...).")

    def fault(circuit: Circuit) -> str | None:
        part = _PARTS[rewrite.preserves]
        return _difference(rewrite(circuit).to_matrix()[part], circuit.to_matrix()[part], tolerance)

    cases = [*_circuits(), *_random_circuits()]
    _require_all("pass", [(label, functools.partial(fault, circuit)) for label, circuit in cases])


def _random_circuits() -> Iterator[tuple[str, Circuit]]:
    """From few gates on few qubits, so that a pass finds something to rewrite."""
    gates = [single(name, qubit) for name in ("h", "x", "z", "s", "t") for qubit in range(3)]
    gates += [single(name, qubit, 0.7) for name in ("rz", "ry") for qubit in range(3)]
    gates += [cx(a, b) for a in range(3) for b in range(3) if a != b] * 2
    for seed in range(_RANDOM_CIRCUITS):
        picks = np.random.default_rng(seed).integers(len(gates), size=_RANDOM_GATES)
        yield f"random circuit {seed}", Circuit(3, [gates[pick] for pick in picks])


def check_backend(backend: object, *, tolerance: float = 1e-9) -> None:
    """Raise `AssertionError` unless a backend's counts, and any exact amplitudes, are right.

    It takes 16,000 shots on up to three qubits. A noisy backend need only come near.

    Parameters
    ----------
    backend
        Anything that `backend=` takes, but a cloud service: that has `check_service`.
    tolerance
        The largest error allowed in an amplitude.

    Examples
    --------
    >>> qs.testing.check_backend("reference")
    """
    if isinstance(opened := open_backend(backend), Service):
        raise InputError(f"{opened.name} has a queue and a bill. Use check_service.")
    _require_all("backend", _backend_trials(opened, tolerance))


def _backend_trials(backend: Backend, tolerance: float) -> Iterator[_Check]:
    def sampled(*job: Circuit) -> str | None:
        results = backend.sample([Experiment(circuit, _SHOTS) for circuit in job], seed=1)
        if len(results) != len(job):
            return f"gave {len(results)} result(s) for {len(job)} circuit(s)."
        faults = (_count_fault(*pair, _SHOTS, backend) for pair in zip(results, job, strict=True))
        return next(filter(None, faults), None)

    def exact(circuit: Circuit) -> str | None:
        found = np.array([cast(ExactBackend, backend).amplitude(circuit)])
        return _difference(found, circuit.to_matrix()[0, :1], tolerance)

    yield "two flips and an idle qubit", functools.partial(sampled, _FLIPS)
    yield "three circuits in one job", functools.partial(sampled, _LOPSIDED, Circuit(1), _FLIPS)
    for label, circuit in _circuits() if backend.capabilities.exact else ():
        yield f"the amplitude of {label}", functools.partial(exact, circuit)


def check_service(backend: object, *, max_cost: float) -> None:
    """Raise `AssertionError` unless a cloud service keeps the promises that resuming rests on.

    It runs one real task of three qubits, at 100 shots or the fewest allowed, and waits for it.
    Then it opens the service anew by its name, and finds, reads and cancels that task.

    Parameters
    ----------
    backend
        A `Service`, or its name.
    max_cost
        The most that the task may cost, in US dollars.

    Examples
    --------
    >>> qs.testing.check_service("aws:garnet", max_cost=0.5)
    """
    runner = Runner.open(backend, max_cost=max_cost)
    shots = max(100, runner.service.limits.min_shots)
    journal = journal_store.load(runner.submit(PlainCounts(CountsRequest(_FLIPS, shots))).id)
    task, programs = journal.tasks[0], [journal.entries[0].program]
    counts = cloud_runner.finish(journal.id, runner.service)

    @functools.cache
    def anew() -> Service:
        return Runner.open(journal.backend).service

    def found(token: str, expected: str | None) -> str | None:
        actual = anew().find(token, since=journal.created)
        return None if actual == expected else f"gave {actual!r}, not {expected!r}."

    def read() -> str | None:
        report = anew().poll(str(task.id), programs)
        is_same = (report.state, [dict(c) for c in report.counts]) == ("done", [counts])
        return None if is_same else f"gave {report}, after the counts {counts}."

    def same_account() -> str | None:
        return None if anew().account() == journal.account else "changed between two openings."

    trials: dict[str, Any] = {
        "the counts": functools.partial(_count_fault, counts, _FLIPS, shots, runner.service),
        "the account": same_account,
        "find, of a task that was sent": functools.partial(found, task.token, task.id),
        "find, of one that was not": functools.partial(found, f"{task.token}0", None),
        "poll, a second time": read,
        "cancel, too late": lambda: anew().cancel(str(task.id)),
    }
    _require_all("service", trials.items())


def _count_fault(
    counts: Counts, circuit: Circuit, shots: int, backend: Backend | Service
) -> str | None:
    counts = checked(counts, Experiment(circuit, shots), backend.name)
    if (total := sum(counts.values())) != shots:
        return f"gave {total:,} of {shots:,} shots."
    chances = abs(circuit.to_matrix()[:, 0]) ** 2
    seen = np.array([counts.get(outcome, 0) / total for outcome in range(len(chances))])
    allowed = _NOISY_DISTANCE if backend.capabilities.noisy else _IDEAL_DISTANCE
    if abs(seen - chances).sum() / 2 <= allowed:
        return None
    return (
        f"the counts {counts} do not fit the chances {chances.round(2).tolist()}. "
        "Qubit i is bit i of an outcome."
    )
