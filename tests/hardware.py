"""A line of qubits with the noise that hardware has and vendors' models lack, in plain NumPy.

It is given native gates, and schedules and simulates them by itself. The sizes are our choice.
"""

import functools
import itertools
import math

import attrs
import numpy as np

import qsum_ir as qs
from qsum_ir.devices.compiled import sections
from qsum_ir.devices.device import Coupler, Qubit
from qsum_ir.problems.problem import sum_on_grid
from tests import oracles
from tests.devices.samples import NATIVE, X, Y, Z, make_device

PULSE_SECONDS, CZ_SECONDS = 35e-9, 300e-9
IBM_LIKE, IQM_LIKE = ("rz", "sx", "x", "cz"), ("prx", "cz")


@attrs.frozen(kw_only=True)
class Hardware:
    """Errors are chances, and a drift is the share by which one has grown at the job's end."""

    gates: tuple = IBM_LIKE
    timed: bool = True
    cz_error: float = 0.004
    pulse_error: float = 0.0003
    misreads: tuple = (0.01, 0.01)
    zz_degrees: float = 0.0
    t1: float = math.inf
    t2: float = math.inf
    detuning: float = 0.0
    together: float = 0.0
    """Of each two neighbours being misread together."""
    bursts: float = 0.0
    """And of each three."""
    crosstalk: float = 0.0
    """Added to a misread for each neighbour in 1."""
    overturn: float = 0.0
    preparation: float = 0.0
    readout_drift: float = 0.0
    cz_drift: float = 0.0
    sudden: float | None = None
    """The place in the job, from 0 to 1, at which all of the drift comes at once."""

    @property
    def backend(self):
        edges = list(itertools.pairwise(range(9)))
        qubit = Qubit(
            pulse_error=self.pulse_error, readout_error=0.01, pulse_duration=PULSE_SECONDS
        )
        device = make_device(
            edges,
            self.gates,
            qubits=dict.fromkeys(range(9), qubit),
            delay_step=1e-9 if self.timed else None,
        )
        couplers = dict.fromkeys(edges, Coupler("cz", self.cz_error, duration=CZ_SECONDS))
        return qs.plugins.DeviceBackend(
            device=attrs.evolve(device, couplers=couplers), run=self._run
        )

    def _run(self, circuits, shots, rng):
        return [drawn(chances, shots, rng) for chances in self.job(circuits)]

    def job(self, circuits):
        places = np.linspace(0, 1, len(circuits))
        if self.sudden is not None:
            places = 1.0 * (places > self.sudden)
        return [self.chances(c, place) for c, place in zip(circuits, places, strict=True)]

    def chances(self, compiled, place):
        """Each gate runs as early as it can, but a qubit's first pulses wait for its first CZ."""
        line = sorted(compiled.qubits)
        width = len(line)
        state = functools.reduce(np.multiply.outer, [np.array([1.0, 0, 0, 0])] * width) + 0j
        start = _mixed(X, self.preparation)
        pending, clock, fresh = dict.fromkeys(line, start), dict.fromkeys(line, 0.0), set(line)
        cz = self._cz(self.cz_error * (1 + self.cz_drift * place))

        def meet(qubits):
            now = max(clock[qubit] for qubit in qubits)
            for qubit in qubits:
                if qubit not in fresh:
                    pending[qubit] = self._idle(now - clock[qubit]) @ pending[qubit]
                clock[qubit] = now
            fresh.difference_update(qubits)

        def apply(matrix, qubits):
            axes = [line.index(qubit) for qubit in qubits]
            moved = np.moveaxis(state, axes, range(len(axes)))
            done = (matrix @ moved.reshape(len(matrix), -1)).reshape(moved.shape)
            pending.update(dict.fromkeys(qubits, np.eye(4)))
            return np.moveaxis(done, range(len(axes)), axes)

        for section in sections(compiled):
            for name, qubits, angles in section:
                if name == "barrier":
                    meet(qubits)
                elif name == "cz":
                    meet(qubits)
                    state = apply(cz @ np.kron(*(pending[q] for q in qubits)), qubits)
                    clock.update(dict.fromkeys(qubits, clock[qubits[0]] + CZ_SECONDS))
                else:
                    matrix, seconds = self._single(name, angles)
                    pending[qubits[0]] = matrix @ pending[qubits[0]]
                    clock[qubits[0]] += seconds
            meet(line)
        for qubit in line:
            state = apply(pending[qubit], [qubit])
        diagonal = state[np.ix_(*[[0, 3]] * width)].real.ravel()
        read = (self._confusion(width, place) @ diagonal).reshape([2] * width)
        return read.transpose([line.index(qubit) for qubit in compiled.qubits[::-1]]).ravel()

    @functools.lru_cache(maxsize=4096)  # noqa: B019
    def _single(self, name, angles):
        if name == "delay":
            return self._idle(*angles), angles[0]
        if name == "rz":
            return _unitary(NATIVE[name](*angles)), 0.0
        angle, axis = {"sx": (math.pi / 2, 0), "x": (math.pi, 0)}.get(name, angles)
        turn = _unitary(NATIVE["prx"](angle * (1 + self.overturn), axis))
        scramble = sum(_unitary(pauli) for pauli in (np.eye(2), X, Y, Z)) / 4
        noise = (1 - 2 * self.pulse_error) * np.eye(4) + 2 * self.pulse_error * scramble
        return noise @ turn, PULSE_SECONDS

    def _idle(self, seconds):
        kept = math.exp(-seconds / self.t1)
        phase = np.exp(-seconds / self.t2 + 2j * math.pi * self.detuning * seconds)
        matrix = np.diag([1, phase, phase.conjugate(), kept])
        matrix[0, 3] = 1 - kept
        return matrix

    def _cz(self, error):
        twist = oracles.rotation(np.kron(Z, Z), math.radians(self.zz_degrees))
        turn = _unitary(twist @ NATIVE["cz"]()).reshape([2] * 8).transpose(0, 2, 1, 3, 4, 6, 5, 7)
        identity, share = np.kron([1, 0, 0, 1], [1, 0, 0, 1]), 4 * error / 3
        return (1 - share) * turn.reshape(16, 16) + share * np.outer(identity, identity) / 4

    def _confusion(self, width, place):
        index = np.arange(2**width)
        bits = index[:, None] >> np.arange(width) & 1
        padded = np.pad(bits, [(0, 0), (1, 1)])
        wrong = np.array(self.misreads)[bits] * (1 + self.readout_drift * place)
        wrong += self.crosstalk * (padded[:, :-2] + padded[:, 2:])
        matrix = np.where(bits[:, None] == bits, 1 - wrong, wrong).prod(axis=2)
        for size, chance in (2, self.together), (3, self.bursts):
            for first in range(width - size + 1):
                matrix = (1 - chance) * matrix + chance * matrix[index ^ (2**size - 1) << first]
        return matrix


def _unitary(matrix):
    return np.kron(matrix, matrix.conj())


def _mixed(pauli, chance):
    return (1 - chance) * np.eye(4) + chance * _unitary(pauli)


def drawn(chances, shots, rng):
    hits = rng.multinomial(shots, chances.clip(0) / chances.clip(0).sum())
    return {int(outcome): int(hits[outcome]) for outcome in np.flatnonzero(hits)}


_DECAY = {"t1": 100e-6, "t2": 60e-6}
NOISES = {
    "None": Hardware(),
    "3° of ZZ on each CZ": Hardware(zz_degrees=3),
    "Readout 0.5% from 0 and 8% from 1": Hardware(misreads=(0.005, 0.08)),
    "Idle decay, T1 100 µs and T2 60 µs": Hardware(**_DECAY),
    "Idle detuning, 50 kHz": Hardware(detuning=50e3),
    "Neighbours misread together, 1%": Hardware(together=0.01),
    "Misreads 2% higher for each neighbour in 1": Hardware(crosstalk=0.02),
    "Readout error drifts up by half": Hardware(readout_drift=0.5),
    "CZ error drifts up by half": Hardware(cz_drift=0.5),
    "The mix": Hardware(
        **_DECAY,
        zz_degrees=2,
        detuning=20e3,
        misreads=(0.005, 0.03),
        together=0.003,
        overturn=0.01,
        preparation=0.005,
        readout_drift=0.3,
        cz_drift=0.3,
    ),
}


def integral(function, upper, width):
    """A problem on the domain (0, 1), and its sum on the grid."""
    x = (np.arange(2**width) + 0.5) / 2**width
    problem = qs.integral(function, 0, upper, domain=(0, 1), num_qubits=width)
    return sum_on_grid(problem), function(x[x < upper]).sum() / 2**width


PROBLEMS = {
    "A": integral(lambda x: np.sin(np.pi * x), 0.75, 4),
    "B": integral(lambda x: np.exp(-((x - 0.5) ** 2) / 0.02), 19 / 32, 5),
    "C": integral(lambda x: x, 11 / 32, 5),
    "D": integral(lambda x: x - 0.7, 29 / 32, 5),
}


def repeated(problem, hardware, *, twirls, draws, shots=200_000, first_seed=0):
    """Estimates for some seeds of the twirls. Each job is simulated once, and drawn many times."""
    from qsum_ir.estimation.planning import make_request
    from qsum_ir.estimation.quantities.sampled_sum import MitigatedSum
    from qsum_ir.execution.runner import drive

    results, chances = [], []

    def run(circuits, each, rng):
        chances[:] = hardware.job(circuits)
        return [drawn(one, each, rng) for one in chances]

    backend = attrs.evolve(hardware.backend, run=run)
    for seed in range(first_seed, first_seed + twirls):
        request = make_request(problem, "sample", backend.capabilities, shots=shots, seed=seed)
        strategy, rng = MitigatedSum(request), np.random.default_rng(seed)
        records = drive(strategy, backend, seed=seed).records
        for _ in range(draws):
            fresh = zip(records, chances, strict=True)
            results.append(
                strategy.conclude(
                    [attrs.evolve(r, counts=drawn(c, r.shots, rng)) for r, c in fresh]
                )
            )
    return results
