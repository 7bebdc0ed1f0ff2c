"""The sum of a range of a state's values."""

from qsum_ir.errors import InputError
from qsum_ir.problems.problem import Problem, make_problem
from qsum_ir.problems.sums import share_tolerance
from qsum_ir.support.checks import shown
from qsum_ir.vectors.families import interval


def range_sum(
    state: object, start: int, stop: int, step: int, *, method: str = "best", tolerance: float = 0.0
) -> Problem:
    """The sum over range(start, stop, step), which may not reach into the padding of data."""
    loaded, left = share_tolerance(state, tolerance)
    if stop > loaded.length:
        raise InputError(
            f"The range ends at {shown(stop)}, but there are {shown(loaded.length)} value(s). "
            f"End it at {shown(loaded.length)} or before."
        )
    weights = interval(start, stop, step, num_qubits=loaded.num_qubits)
    return make_problem(loaded, weights, method, left)
