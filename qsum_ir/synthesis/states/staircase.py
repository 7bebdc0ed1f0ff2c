"""A tensor train as a staircase of small blocks, with no extra qubits.

The circuit is found backwards. From each end, a window takes in one more qubit, and a block
returns its outermost qubit to 0. Nothing else is asked of the block, so it may leave the bond in
whatever encoding is cheapest. The two windows meet, and what they hold is cleared in the same way.
"""

import cmath
from collections.abc import Callable, Sequence

import attrs
import numpy as np

from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.support.progress import progress
from qsum_ir.synthesis.states.compression import Budget
from qsum_ir.synthesis.states.ladders import (
    MAX_FITTED_WIDTH,
    LadderSearch,
    block_cost,
    generic_length,
)
from qsum_ir.synthesis.unitaries.multiplexors import clear_exactly, exact_cost
from qsum_ir.synthesis.unitaries.one_qubit import Draft, Turn, assemble, to_zero, undone
from qsum_ir.vectors.trains.train import TensorTrain

_CLEAR_LEAD = 1.3
"""How many times as many gates one direction must save to be preferred."""
_SHARE_IGNORED = 0.9
"""How much of a block's allowance may go to columns that it does not fit at all."""


def staircase_cost(ranks: Sequence[int], *, line: bool) -> int:
    """The two-qubit gates of a train with these ranks and no other structure."""
    cost = width = 0
    for rank in [*ranks, 1]:
        width += 1
        while 2 * rank <= 1 << width:
            cost += block_cost(width, rank, line=line)
            width -= 1
    return cost


def build_staircase(
    train: TensorTrain, budget: Budget, *, line: bool, balanced: bool = False
) -> tuple[Circuit, float]:
    """A circuit for the train's unit vector, and a bound on the squared norm that it misses.

    `balanced` shares the gates equally between the windows, for the least depth.
    """
    qubits, reserved = range(train.num_qubits), budget.reserved
    with progress("Fitting the staircase", len(qubits)) as advance:
        work = _Work(budget.spare, budget.rounding, len(qubits) - 1, line, advance)
        low = _Window(work, train.cores, qubits, reserved)
        high = _Window(work, [core.T for core in train.cores[::-1]], qubits[::-1], reserved[::-1])
        while low.taken + high.taken < len(qubits) - 1:
            (_behind if balanced else _leader)(low, high).take()
        amplitude = low.meet(high)
    return assemble(len(qubits), undone(work.steps), cmath.phase(amplitude)), work.lost


@attrs.define
class _Work:
    """What the two windows share: the steps so far, and the budget of squared norm to lose."""

    spare: float
    rounding: float
    bonds_left: int
    line: bool
    advance: Callable[[], None]
    steps: list[Draft] = attrs.Factory(list)
    lost: float = 0.0


class _Window:
    """The qubits that hold the bond at one end of what is left of the train, outermost first."""

    def __init__(
        self, work: _Work, cores: Sequence[Array], qubits: Sequence[int], reserved: Sequence[float]
    ) -> None:
        self._work = work
        self._sites = list(zip(qubits, cores, _environments(cores), [*reserved, 0.0], strict=True))
        self._search = LadderSearch(line=work.line)
        self._held: list[int] = []
        self._state = np.ones((1, 1))  # Rows: the held qubits, the outermost as bit 0.
        self._savings: list[int] = []
        self.taken = self.gates = 0

    @property
    def saving(self) -> float | None:
        """The gates that structure has lately spared a block, once there is enough to tell."""
        recent = self._savings[-8:]
        return max(0.0, sum(recent) / len(recent)) if len(recent) > 1 else None

    def take(self) -> None:
        """Take in the next qubit, and clear as many as the next bond can do without."""
        qubit, core, environment, reserved = self._sites[self.taken]
        work = self._work
        self.taken += 1
        self._held.append(qubit)
        self._state = (self._state @ core.swapaxes(0, 1)).reshape(-1, core.shape[2])
        allowance = reserved + work.spare / max(1, work.bonds_left)
        spent = 0.0
        if not work.line:
            spent += self._release_newest(environment, (allowance - reserved) / 4 + work.rounding)
        while self._held:
            lost = self._clear_outermost(environment, max(0.0, allowance - spent) + work.rounding)
            if lost is None:
                break
            spent += lost
        work.lost += spent
        work.spare = max(0.0, work.spare + reserved - spent)
        work.bonds_left -= 1
        work.advance()

    def meet(self, other: "_Window") -> complex:
        """Clear all that is left up to the other window, and return the amplitude of zeros."""
        qubit, core, _, _ = self._sites[self.taken]
        count = len(other._held)
        rest = np.einsum("asb,ib->asi", core, other._state)
        # The other window's innermost qubit, its top bit, comes next.
        sites = []
        for next_qubit in [qubit, *other._held[::-1]]:
            rest = rest.reshape(len(rest), 2, -1)
            sites.append((next_qubit, rest, np.eye(rest.shape[2]), 0.0))
            rest = np.eye(rest.shape[2])
        self._sites[self.taken :] = sites
        self._work.bonds_left = count
        for _ in sites:
            self.take()
        return complex(self._state.item())

    def _release_newest(self, environment: Array, allowance: float) -> float:
        """Clear the newest qubit by itself if it is not entangled, and return the loss."""
        halves = self._state.reshape(2, -1, self._state.shape[1])
        basis, values, _ = np.linalg.svd((halves @ environment).reshape(2, -1), full_matrices=False)
        if (lost := float(values[1:] @ values[1:])) > allowance:
            return 0.0
        self._work.steps.append(Turn(self._held.pop(), to_zero(basis[:, 0])))
        self._state = np.tensordot(basis[:, 0].conj(), halves, 1)
        return lost

    def _clear_outermost(self, environment: Array, allowance: float) -> float | None:
        """Clear one qubit and return the loss, or None if the bond needs them all."""
        basis, values, _ = np.linalg.svd(self._state @ environment)
        weights, half = values**2, len(basis) // 2
        tails = np.append(np.cumsum(weights[::-1])[::-1], np.zeros(len(basis)))
        if tails[half] > allowance:
            return None
        # Leave the lightest columns out of the fit, but keep some slack for the others.
        ignorable = tails[half] + _SHARE_IGNORED * (allowance - tails[half])
        rank = max(1, int(np.count_nonzero(tails[:half] > ignorable)))
        steps, after = self._block(basis, (allowance - tails[rank]) / weights[:rank])
        if (lost := _lost(after, environment)) > allowance + self._work.rounding:
            steps, after = clear_exactly(basis, self._state, self._held, line=self._work.line)
            lost = _lost(after, environment)
        gates = sum(not isinstance(step, Turn) for step in steps)
        if half > 2:
            self._savings.append(generic_length(len(self._held), rank) - gates)
        self.gates += gates
        self._work.steps += steps
        self._state = after[::2]
        del self._held[0]
        return lost

    def _block(self, basis: Array, slack: Array) -> tuple[list[Draft], Array]:
        """Steps that clear the outermost qubit, fitted if they can be, and the state after them."""
        held, line = self._held, self._work.line
        if len(held) == 1:
            turn = to_zero(basis[:, 0])
            return [Turn(held[0], turn)], turn @ self._state
        if len(held) <= MAX_FITTED_WIDTH and slack.all():
            fit = self._search.shortest(np.ascontiguousarray(basis[:, : len(slack)]), slack)
            if fit and len(fit.ladder) <= exact_cost(len(held), line=line):
                return fit.steps(held), fit.matrix @ self._state
        return clear_exactly(basis, self._state, held, line=line)


def _lost(state: Array, environment: Array) -> float:
    """The squared norm where the outermost qubit is still 1."""
    return float(np.linalg.norm(state[1::2] @ environment)) ** 2


def _leader(low: _Window, high: _Window) -> _Window:
    """The window to move next: the one whose blocks come cheaper, or else the one behind.

    A train's structure often suits one direction better. When it does not, meeting in the middle
    halves the depth.
    """
    for window, other in (high, low), (low, high):
        if (
            window.saving
            and other.saving is not None
            and window.saving > _CLEAR_LEAD * other.saving
        ):
            return window
    return _behind(low, high)


def _behind(low: _Window, high: _Window) -> _Window:
    return min(high, low, key=lambda window: (window.gates, window.taken))


def _environments(cores: Sequence[Array]) -> list[Array]:
    """For each core, a matrix that acts on its upper bond as all the later cores do, in norm."""
    factors = [np.ones((1, 1))]
    for core in cores[:0:-1]:
        factors.append(np.linalg.qr((core @ factors[-1]).reshape(len(core), -1).T).R.T)
    return factors[::-1]
