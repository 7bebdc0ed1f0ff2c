"""Which cells are due, as each backend is taken up its ladders."""

from collections.abc import Iterable, Sequence

from qsum_ir.comparison.cell import Cell, is_within, key_of
from qsum_ir.comparison.planning.plan import Trial


class Agenda:
    """The cells so far. A planned one joins them once all before it have come out right."""

    def __init__(self, trials: Sequence[Trial], kept: Iterable[Cell], threshold: float) -> None:
        self._cells = {key_of(cell): cell for cell in kept}
        self._threshold = threshold
        self._places = {key_of(trial.cell): place for place, trial in enumerate(trials)}
        self._locked: dict[tuple[str, int], list[Trial]] = {}
        for trial in trials:
            if key_of(trial.cell) not in self._cells:
                self._locked.setdefault(_climber(trial.cell), []).append(trial)
        self.size = sum(map(len, self._locked.values()))
        """The most that may run."""
        self.ruled_out = 0

    @property
    def cells(self) -> tuple[Cell, ...]:
        """In the plan's order, and then the folder's others."""
        last = len(self._places)
        return tuple(sorted(self._cells.values(), key=lambda c: self._places.get(key_of(c), last)))

    def begin(self) -> list[Trial]:
        due = [trial for climber in self._locked for trial in self._unlock(climber)]
        return sorted(due, key=lambda trial: self._places[key_of(trial.cell)])

    def record(self, cell: Cell) -> None:
        self._cells[key_of(cell)] = cell

    def unlocked_by(self, cell: Cell) -> list[Trial]:
        return self._unlock(_climber(cell))

    def _unlock(self, climber: tuple[str, int]) -> list[Trial]:
        due, locked = [], []
        for trial in self._locked.get(climber, ()):
            before = [self._cells.get(key) for key in trial.after]
            ended = [cell for cell in before if cell and cell.status != "waiting"]
            if not all(is_within(cell, self._threshold) for cell in ended):
                self.ruled_out += 1
            elif len(ended) < len(before):
                locked.append(trial)
            else:
                self.record(trial.cell)
                due.append(trial)
        self._locked[climber] = locked
        return [trial for trial in due if trial.cell.status == "waiting"]


def _climber(cell: Cell) -> tuple[str, int]:
    return cell.backend, cell.repeat
