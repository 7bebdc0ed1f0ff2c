"""Loading at the least two-qubit depth, where that takes more gates.

Two neighbouring qubits that share only one qubit's worth of information with the rest are merged
into one, by an isometry of 2 CX. Sines, straight lines and the low bits of any smooth function
merge again and again, which gives a tree of logarithmic depth. What will not merge is a staircase.
"""

import math

import attrs
import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.synthesis.states.compression import find_trains, loss_within, plan
from qsum_ir.synthesis.states.prepare import (
    ARRAY_PRECISION,
    TRAIN_PRECISION,
    Preparation,
    prepare,
)
from qsum_ir.synthesis.states.staircase import build_staircase
from qsum_ir.synthesis.unitaries.one_qubit import Turn, assemble, to_zero, undone
from qsum_ir.synthesis.unitaries.two_qubit import staircase, two_qubit_isometry
from qsum_ir.vectors.trains.train import (
    TensorTrain,
    distance_after_losing,
    move_centre,
    svd,
    unit_array,
)

# Above this rank the blocks set the depth, whatever their order, and are slow to fit again.
_MAX_RANK = 16


def depth_and_count(circuit: Circuit) -> tuple[int, int]:
    return circuit.two_qubit_depth, circuit.two_qubit_count


def prepare_shallow(vector: TensorTrain | Array, *, line: bool, tolerance: float) -> Preparation:
    """As `prepare`, and never deeper than its circuit."""
    cheapest = prepare(vector, connectivity="line" if line else "all", tolerance=tolerance)
    if isinstance(vector, TensorTrain):
        found, precision = [(vector, 0.0)], TRAIN_PRECISION
    else:
        found, precision = (
            find_trains(unit_array(vector), tolerance + ARRAY_PRECISION),
            ARRAY_PRECISION,
        )
    # Operations that are not yet lowered have no depth to compare.
    if not found or any(len(op.qubits) > 2 for op in cheapest.circuit.operations):
        return cheapest
    candidates, (train, moved) = [cheapest], found[-1]
    left = max(0.0, tolerance - moved)
    if max(plan(train, left, precision, line=line).ranks, default=1) <= _MAX_RANK:
        for build in (_balanced,) if line else (_balanced, _tree):
            circuit, error = build(train, left, precision, line)
            candidates.append(Preparation(circuit, min(tolerance, moved + error)))
    return min(candidates, key=lambda each: depth_and_count(each.circuit))


def _balanced(
    train: TensorTrain, tolerance: float, precision: float, line: bool
) -> tuple[Circuit, float]:
    budget = plan(train, tolerance, precision, line=line)
    circuit, lost = build_staircase(train, budget, line=line, balanced=True)
    return circuit, distance_after_losing(lost)


def _tree(
    train: TensorTrain, tolerance: float, precision: float, line: bool
) -> tuple[Circuit, float]:
    width = train.num_qubits
    allowance = (loss_within(tolerance / 2) + precision**2 / 4) / (2 * width)
    chain = _Trunk(list(train.cores), list(range(width)), allowance)
    while chain.merge_pairs():
        pass
    spent = distance_after_losing(chain.lost)
    rest = TensorTrain.from_cores(chain.cores)
    root, error = _balanced(rest, max(0.0, tolerance - spent), precision / 2, line)
    parts = [root.on(chain.qubits, num_qubits=width), *chain.branches[::-1]]
    operations = [operation for part in parts for operation in part.operations]
    phase = math.fsum(part.global_phase for part in parts)
    return Circuit(width, operations, global_phase=phase), spent + error


@attrs.define
class _Trunk:
    """What is left of a train, and the circuits that spread it over all the qubits, last first."""

    cores: list[Array]
    qubits: list[int]
    allowance: float
    """The squared norm that one step may lose."""
    branches: list[Circuit] = attrs.Factory(list)
    lost: float = 0.0

    def merge_pairs(self) -> bool:
        """One layer of the tree, from the lowest qubit up. Says whether the chain got shorter."""
        length, site = len(self.cores), 0
        self.cores = list(TensorTrain(self.cores).canonical(0).cores)
        while site + 1 < len(self.cores) and len(self.cores) > 2:
            if self._release(site):
                continue
            self._merge(site)
            move_centre(self.cores, site, min(site + 1, len(self.cores) - 1))
            site += 1
        return len(self.cores) < length

    def _release(self, site: int) -> bool:
        """Take a qubit out of the chain, if it is not entangled."""
        core = self.cores[site]
        if (basis := self._basis(core, 1)) is None:
            return False
        qubit = self.qubits.pop(site)
        self.branches.append(assemble(qubit + 1, undone([Turn(qubit, to_zero(basis[:, 0]))])))
        bond = np.einsum("asb,s->ab", core, basis[:, 0].conj())
        self.cores[site : site + 2] = [np.tensordot(bond, self.cores[site + 1], 1)]
        return True

    def _merge(self, site: int) -> None:
        """Join a qubit and the next into one, if two states span what they hold."""
        low, high = self.cores[site : site + 2]
        pair = np.einsum("asb,btc->atsc", low, high).reshape(len(low), 4, -1)
        if (basis := self._basis(pair, 2)) is None:
            return
        if np.iscomplexobj(basis):
            spread = two_qubit_isometry(basis)
        else:
            spread = Circuit(2, staircase(basis[None], range(2)))
        self.branches.append(spread.on([self.qubits[site], self.qubits.pop(site + 1)]))
        self.cores[site : site + 2] = [np.einsum("asc,st->atc", pair, basis.conj())]

    def _basis(self, centre: Array, rank: int) -> Array | None:
        """So many states that span the middle index of the train's centre, if they suffice."""
        rows = centre.swapaxes(0, 1).reshape(centre.shape[1], -1)
        basis, values, _ = svd(np.hstack([rows, np.zeros((len(rows), rank))]))
        if (lost := float(values[rank:] @ values[rank:])) > self.allowance:
            return None
        self.lost += lost
        return basis[:, :rank]
