"""Prices, loaders and a linear solver, with their answers from plain NumPy."""

import math

import numpy as np
from scipy import stats

import qsum_ir as qs

STRIKE, BASKET_STRIKE = 1.896, 3.5
SPOT, VOLATILITY, RATE, YEARS = 2.0, 0.4, 0.05, 40 / 365
MU = (RATE - VOLATILITY**2 / 2) * YEARS + math.log(SPOT)
SIGMA = VOLATILITY * math.sqrt(YEARS)


def lognormal(num_qubits):
    """Prices from 3 deviations below the mean to 3 above, and their probabilities."""
    law = stats.lognorm(SIGMA, scale=math.exp(MU))
    prices = np.linspace(law.mean() - 3 * law.std(), law.mean() + 3 * law.std(), 1 << num_qubits)
    return prices, law.pdf(prices) / law.pdf(prices).sum()


def price(num_qubits):
    prices, chances = lognormal(num_qubits)
    loader = qs.State.from_values(np.sqrt(chances)).circuit
    return qs.Distribution.from_circuit(loader, values=prices)


def call(num_qubits):
    prices, chances = lognormal(num_qubits)
    quantity = qs.expectation(price(num_qubits), lambda x: np.maximum(x - STRIKE, 0))
    return quantity, chances @ np.maximum(prices - STRIKE, 0)


def basket():
    (prices, chances), one = lognormal(2), price(2).circuit
    both = qs.Distribution.from_circuit(one.then(one.on([2, 3])), prices, [[0, 1], [2, 3]])
    quantity = qs.expectation(both, lambda x, y: np.maximum(x + y - BASKET_STRIKE, 0))
    return quantity, chances @ np.maximum(np.add.outer(prices, prices) - BASKET_STRIKE, 0) @ chances


def quantile_of(values, chances, level):
    order = np.argsort(values)
    return np.asarray(values)[order][
        np.argmax(np.cumsum(np.asarray(chances)[order]) >= level - 1e-13)
    ]


def cvar_of(values, chances, level):
    """The mean of the top slice, cut from the sorted values."""
    order = np.argsort(values)
    above = np.diff(np.maximum(np.cumsum(np.asarray(chances)[order]) - level, 0), prepend=0)
    return above @ np.asarray(values)[order] / (1 - level)


def grover_step(quantity):
    """The qubits and two-qubit gates of one step, from the circuits that a backend is sent."""
    sent = []

    def backend(circuit, shots):
        sent.append(circuit)
        return qs.sample(circuit, shots=shots, seed=len(sent))

    options = {"precision": 0.003, "max_depth": 11, "max_jobs": 4, "seed": 1}
    records = qs.estimate(quantity, backend=backend, **options).records
    amplified = {r.probe.depth: c for r, c in zip(records[1:], sent[1:], strict=True)}
    first, last = sorted(depth for depth in amplified if depth % 2)[:2]
    short, long = (qs.lower(amplified[depth], ancillas=1) for depth in (first, last))
    return long.num_qubits, 2 * (long.two_qubit_count - short.two_qubit_count) / (last - first)


MATRIX = np.array([[2, 0.5, 0.5, 0], [0.5, 2, 0, 0.5], [0.5, 0, 2, 0.5], [0, 0.5, 0.5, 2]])
"""Its eigenvalues are 1, 2, 2 and 3, which a clock of three qubits holds exactly."""
RIGHT_SIDE = np.array([1.0, -2.0, 3.0, 0.5])
SOLVED = {"register": [3, 4], "given": {0: 0, 1: 0, 2: 0, 5: 1}}


def hhl():
    """A Qiskit circuit: the clock on 0 to 2, the vector on 3 and 4, and the flag on 5."""
    from qiskit import QuantumCircuit
    from qiskit.circuit.library import QFTGate, StatePreparation, UCRYGate, UnitaryGate
    from scipy.linalg import expm

    phases = QuantumCircuit(6)
    phases.h(range(3))
    for bit in range(3):
        power = UnitaryGate(expm(2j * np.pi * MATRIX * 2**bit / 8))
        phases.append(power.control(annotated=True), [bit, 3, 4])
    phases.append(QFTGate(3).inverse(), range(3))
    circuit = QuantumCircuit(6)
    circuit.append(StatePreparation(RIGHT_SIDE, normalize=True), [3, 4])
    circuit.compose(phases, inplace=True)
    circuit.append(UCRYGate([0.0, *(2 * math.asin(1 / k) for k in range(1, 8))]), [5, 0, 1, 2])
    return circuit.compose(phases.inverse())
