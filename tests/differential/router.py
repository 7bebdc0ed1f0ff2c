"""The router at 100 qubits: random Clifford circuits, with Stim as the oracle."""

import collections
import random

import numpy as np
import stim
from qiskit import QuantumCircuit

import qsum_ir as qs
from tests.devices.samples import NATIVE
from tests.differential import oracle as o
from tests.differential.cases import LEVELS, Finding

DEVICES = ["qiskit:fake_fez", "qiskit:fake_sherbrooke", "cirq:willow_pink", "braket:cepheus"]
WIDTH = 100

_AXES = ["I", "C_XYZ", "C_ZYX"]
_SINGLES = [f"{a} {{0}}\n{b} {{0}}\n{c} {{0}}" for a in _AXES for b in "IH" for c in "IXYZ"]
_PAIRS = [
    f"{a} {{0}}\n{b} {{1}}\n{coupler} {{0}} {{1}}"
    for a in _AXES
    for b in _AXES
    for coupler in ("II", "CZ", "CZSWAP", "SWAP")
]
"""Every Clifford gate on two qubits is one of these, and then a Clifford gate on each."""
_SINGLE_INVERSES, _PAIR_INVERSES = (
    np.array(
        [
            stim.Circuit(x.format(0, 1)).to_tableau().inverse().to_unitary_matrix(endian="little")
            for x in texts
        ],
        complex,
    )
    for texts in (_SINGLES, _PAIRS)
)


class _NotClifford(Exception):
    """Now and then the compiler leaves out a turn that `_as_clifford` cannot put back."""


def run_case(backend, seed):
    try:
        return _routed(backend, random.Random(f"{backend} {seed}"))
    except _NotClifford:
        return "not followed"
    except Exception as error:
        raise Finding(f"router.run_case({backend!r}, {seed}): {error!r}") from error


def _routed(backend, rng):
    """The compiled circuit must have exactly the source's outcomes, which form an affine space."""
    source, oracle = QuantumCircuit(WIDTH, WIDTH), stim.Circuit()
    # Few qubits are put in superposition, so that most parities are certain.
    gates = [(name, [rng.randrange(WIDTH)]) for name in ["h"] * 25 + ["x"] * 40]
    for name in rng.choices(["cx", "cz", "swap", "s", "h", "x"], [12, 3, 2, 2, 1, 2], k=160):
        gates.append((name, rng.sample(range(WIDTH), 2 if name in ("cx", "cz", "swap") else 1)))
    for name, qubits in gates:
        getattr(source, name)(*qubits)
        oracle.append(name.upper(), qubits)
    order = rng.sample(range(WIDTH), WIDTH)
    source.measure(order, range(WIDTH))
    oracle.append("M", order)

    compiled = qs.compile(qs.import_program(source), backend=backend, optimize=rng.choice(LEVELS))
    assert _outcomes(_as_clifford(compiled)) == _outcomes(oracle), "The outcomes differ."
    return "exact"


def _as_clifford(compiled):
    """Native pulses are no Clifford gates one by one, so Stim is given each pair's whole block.

    A block is a Clifford gate and then a turn of each qubit, which waits for the next block.
    """
    circuit, simulator = stim.Circuit(), stim.TableauSimulator()
    waiting, blocks = collections.defaultdict(lambda: np.eye(2)), {}

    def add(text, qubits):
        simulator.do(step := stim.Circuit(text.format(*qubits)))
        circuit.append_from_stim_program_text(str(step))

    def harmless(qubit):
        """The compiler may leave out a turn about the axis that a qubit lies on."""
        axis = simulator.peek_bloch(qubit)
        return [np.eye(2), o.turn(axis.to_unitary_matrix(endian="little"), np.pi / 4)][
            : 1 + axis.weight
        ]

    def close(qubit):
        if qubit not in blocks:
            return
        pair, block = blocks[qubit]
        del blocks[pair[0]], blocks[pair[1]]
        forms = [block @ np.kron(b, a) for a in harmless(pair[0]) for b in harmless(pair[1])]
        rests = np.concatenate([form @ _PAIR_INVERSES for form in forms])
        high, sizes, low = np.linalg.svd(
            rests.reshape(-1, 2, 2, 2, 2).swapaxes(2, 3).reshape(-1, 4, 4)
        )
        best = _best(sizes[:, 1])
        add(_PAIRS[best % len(_PAIRS)], pair)
        for wire, rest in zip(pair, (low[best, 0], high[best, :, 0]), strict=True):
            waiting[wire] = waiting[wire] @ rest.reshape(2, 2) * 2**0.5

    for name, qubits, angles in compiled.instructions:
        matrix = NATIVE[name](*angles)
        if len(qubits) == 1:
            waiting[qubits[0]] = matrix @ waiting[qubits[0]]
            continue
        pair, block = blocks.get(qubits[0], ((), None))
        if set(pair) != set(qubits):
            close(qubits[0])
            close(qubits[1])
            pair, block = qubits, np.eye(4)
        if pair != qubits:
            matrix = matrix[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])]
        turns = np.kron(waiting.pop(pair[1], np.eye(2)), waiting.pop(pair[0], np.eye(2)))
        blocks.update(dict.fromkeys(pair, (pair, matrix @ turns @ block)))
    for qubit in compiled.qubits:  # What is left must be a phase, which no measurement sees.
        close(qubit)
        rests = np.concatenate([waiting[qubit] @ x @ _SINGLE_INVERSES for x in harmless(qubit)])
        add(_SINGLES[_best(abs(rests[:, 1, 0])) % len(_SINGLES)], [qubit])
    circuit.append("M", [compiled.qubits[column] for column in compiled.bits])
    return circuit


def _best(misfits):
    if misfits.min() > 1e-5:
        raise _NotClifford
    return np.argmax(misfits < 1e-5)


def _outcomes(circuit):
    """The space's reduced basis. A 1 above each outcome's bits makes the affine space linear.

    300 shots fail to span it with a chance below 2**-199.
    """
    basis = []
    for row in circuit.compile_sampler(seed=0).sample(300, bit_packed=True):
        vector = int.from_bytes(row.tobytes(), "little") | 1 << WIDTH
        for other in basis:
            vector = min(vector, vector ^ other)
        if vector:
            basis = [min(other, other ^ vector) for other in basis] + [vector]
    return sorted(basis)
