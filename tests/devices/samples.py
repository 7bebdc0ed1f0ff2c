"""Small devices and circuits, and what a compiled circuit means in plain NumPy."""

import itertools

import numpy as np

import qsum_ir as qs
from qsum_ir.backends.simulators import density
from qsum_ir.devices.device import Coupler, Dialect, Qubit
from qsum_ir.devices.options import checked_compilation, with_layout
from qsum_ir.devices.pipeline import Sweep, compile_job
from tests import oracles
from tests.sampling import assert_sampled

X, Y, Z = (oracles.PAULI[axis] for axis in "xyz")
LADDER = [(0, 1), (1, 2), (2, 3), (4, 5), (5, 6), (6, 7), (0, 4), (1, 5), (2, 6), (3, 7)]


def _pulse(angle, axis):
    return oracles.rotation(np.cos(axis) * X + np.sin(axis) * Y, angle)


# The first qubit is the lowest bit.
NATIVE = {
    **{name: oracles.NAMED[name][2] for name in ("rx", "rz", "sx", "x")},
    "u1": oracles.phase,
    "u3": oracles.NAMED["u"][2],
    "prx": _pulse,
    "gpi": lambda axis: _pulse(np.pi, axis),
    "gpi2": lambda axis: _pulse(np.pi / 2, axis),
    "cz": lambda: np.diag([1, 1, 1, -1]),
    "cx": lambda: np.kron(np.eye(2), np.diag([1, 0])) + np.kron(X, np.diag([0, 1])),
    "ecr": lambda: (np.kron(np.eye(2), X) - np.kron(X, Y)) / np.sqrt(2),
    "xx": oracles.NAMED["rxx"][2],
    "zz": oracles.NAMED["rzz"][2],
}


def make_device(edges=LADDER, gates=("prx", "cz"), *, errors=None, qubits=None, **fields):
    """The last gate is on every edge. `errors` and `qubits` override the defaults."""
    labels = sorted(set(itertools.chain(*edges)))
    typical = Qubit(pulse_error=5e-4, readout_error=0.01)
    return qs.Device(
        name="sample",
        gates=gates,
        qubits=dict.fromkeys(labels, typical) | (qubits or {}),
        couplers={edge: Coupler(gates[-1], (errors or {}).get(edge, 0.004)) for edge in edges},
        **{"dialect": Dialect(write=repr)} | fields,
    )


def chain(width, seed=0):
    """An entangling circuit between neighbours."""
    return on_pairs(width, list(itertools.pairwise(range(width))) * 2, seed)


def tangle(width, seed=0, length=12):
    """An entangling circuit that fits no line."""
    rng = np.random.default_rng(seed)
    return on_pairs(width, [rng.choice(width, 2, replace=False) for _ in range(length)], seed)


def on_pairs(width, pairs, seed=0):
    rng = np.random.default_rng(seed)

    def turns(qubits):
        return [qs.Operation(qs.Gate("u", rng.uniform(-3, 3, 3)), [qubit]) for qubit in qubits]

    operations = turns(range(width))
    for a, b in pairs:
        operations += [qs.Operation(qs.Gate(str(rng.choice(["x", "z"]))), [b], controls=[a])]
        operations += turns([a, b])
    return qs.Circuit(width, operations)


def chances(circuit):
    return abs(oracles.state(circuit)) ** 2


def native_chances(compiled):
    position = {qubit: index for index, qubit in enumerate(compiled.qubits)}
    operations = [
        qs.Operation(qs.MatrixGate(NATIVE[name](*angles)), [position[qubit] for qubit in qubits])
        for name, qubits, angles in compiled.instructions
    ]
    return chances(qs.Circuit(len(position), operations))


def modelled(channels, compiled):
    return density.fused(channels(compiled), compiled.qubits).probabilities()


def frequencies(counts, width):
    return np.bincount(list(counts), list(counts.values()), 2**width) / sum(counts.values())


def assert_drawn_from(counts, expected):
    """Also within five standard errors at every outcome, which sees far smaller errors."""
    assert_sampled(counts, expected)
    shots = sum(counts.values())
    found = frequencies(counts, len(expected).bit_length() - 1)
    assert (abs(found - expected) <= 5 * np.sqrt(expected * (1 - expected) / shots) + 1e-9).all()


def compile_circuits(circuits, device, **options):
    """As the circuits of one estimate are."""
    return compile_job(list(map(Sweep, circuits)), device, **options)


def compile_programs(programs, device, *, points=({},), shots=(), layout=None, **options):
    """As `execute` does."""
    how = with_layout(checked_compilation(**{"optimize": True} | options), layout, device)
    return compile_job([Sweep(program, points) for program in programs], device, how, shots=shots)
