"""A weighted sum as a circuit and a scale."""

import contextlib
import math

import attrs
import numpy as np

from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.operation import Operation, X
from qsum_ir.problems.integrals.axis import Gridded
from qsum_ir.problems.overlap import Overlap
from qsum_ir.problems.state import Loading, State, loading_of, lowered
from qsum_ir.support.checks import made_by, require_int
from qsum_ir.synthesis.line_routing import route_on_line
from qsum_ir.synthesis.states.prepare import require_connectivity
from qsum_ir.synthesis.states.structured import Aim
from qsum_ir.synthesis.summation import Summation
from qsum_ir.vectors.forms import FirstColumn, Form, Multiple
from qsum_ir.vectors.scalars import Scaled, known_of_circuit, known_of_product
from qsum_ir.vectors.trains.train import TensorTrain, require_dense, unit_array
from qsum_ir.vectors.weights import Weights, form_of


@attrs.frozen(eq=False, repr=False)
class Problem:
    """A question whose answer is `scale * <0|circuit|0>`. `qs.estimate` runs it.

    It comes from `partial_sum`, `weighted_sum`, `integral` or `cdf`, and synthesises its circuits
    only when they are asked for. For a state made with `normalize=True`, that product is still to
    be divided by the square root of the chance that the given qubits have their values.

    Examples
    --------
    >>> problem = qs.partial_sum([3, 4], 2)
    >>> problem.num_qubits, round(float(problem.scale * problem.circuit.to_state()[0].real), 9)
    (1, 7.0)
    """

    _loading: Loading = attrs.field(
        validator=made_by(Loading, "qs.partial_sum, weighted_sum, integral or cdf")
    )
    _summation: Summation
    _excludes: tuple[str, ...] = ()
    _is_probability: bool = attrs.field(default=False, kw_only=True)
    _gridded: Gridded | None = attrs.field(default=None, kw_only=True)
    _unrefined: "Problem | None" = attrs.field(default=None, kw_only=True)
    """The same integral on the default grid, if this one's was refined without being asked."""
    _narrower: "Problem | None" = attrs.field(default=None, kw_only=True)
    """The same integral on fewer qubits than the default grid has, and about as good or better."""
    _done: dict[tuple[str, str, Aim], Overlap] = attrs.field(init=False, factory=dict)

    @property
    def num_qubits(self) -> int:
        return self._loading.form.num_qubits

    @property
    def scale(self) -> float:
        """The product of the norms of the state and the weights."""
        return float(self._loading.form.norm * self._summation.form.norm)

    @property
    def circuit(self) -> Circuit:
        """The state's circuit, then the sum's."""
        return self.overlap().circuit

    @property
    def grid_error(self) -> float | None:
        """A bound on how far the grid's sum is from the integral; None if none was looked for."""
        return None if self._gridded is None else self._gridded.error.reported

    @property
    def evaluations(self) -> int | None:
        """The points at which an integral's function was called; None if there is no function."""
        return None if self._gridded is None else self._gridded.error.evaluations

    def grid_points(self, axis: int = 0) -> Array:
        """The points at which an integral's function was sampled, in rising order.

        Parameters
        ----------
        axis
            Which variable, counted from 0.

        Examples
        --------
        >>> qs.integral("x^2", 0, 1, num_qubits=2).grid_points().tolist()
        [0.125, 0.375, 0.625, 0.875]
        """
        axes = self._gridded.axes if self._gridded else ()
        if require_int(axis, "axis", minimum=0) >= len(axes):
            raise InputError(
                f"The problem has {len(axes)} axes with a grid, so there is no axis {axis}. "
                "Only the integral of a function has any."
            )
        require_dense(axes[axis].num_qubits)
        return axes[axis].table()[0]

    def flagged(self) -> Circuit:
        """`circuit` with a new top qubit, which is 1 exactly on the answer's branch.

        Examples
        --------
        >>> qs.partial_sum([1, 2, 3, 4], 3).flagged().num_qubits
        3
        """
        top = self.num_qubits
        return self.circuit.then(Circuit(top + 1, [Operation(X, [top], open_controls=range(top))]))

    def overlap(self, *, connectivity: str = "all") -> Overlap:
        """The two circuits apart, and their error. A state made for a line keeps them on one.

        Parameters
        ----------
        connectivity
            "line" puts two-qubit gates only between neighbours.

        Examples
        --------
        >>> qs.partial_sum([1, 2, 3, 4], 2).overlap().weights.two_qubit_count
        0
        """
        if require_connectivity(connectivity) == "all":
            connectivity = self._loading.connectivity
        return self._overlap(connectivity, connectivity)

    def __repr__(self) -> str:
        return f"<Problem on {self.num_qubits} qubit(s), scale {self.scale:.6g}>"

    def _overlap(self, of_state: str, of_weights: str, aim: Aim = "best") -> Overlap:
        """With a connectivity for each of the two circuits."""
        if (key := (of_state, of_weights, aim)) not in self._done:
            self._done[key] = self._synthesize(*key)
        return self._done[key]

    def _synthesize(self, of_state: str, of_weights: str, aim: Aim) -> Overlap:
        empty = Circuit(self.num_qubits)
        zero = Overlap(
            state=empty,
            weights=empty,
            scale=0.0,
            known="nonnegative",
            error_is_estimate=self._loading.estimated_error is not None,
            excludes=self._excludes,
            grid=self._gridded.error if self._gridded else None,
            is_probability=self._is_probability,
        )
        if not self.scale:
            return zero
        state = self._loading.synthesized(of_state, aim)
        row = self._summation.synthesized(of_weights, aim)
        off_line = of_weights == "line" and self._summation.method == "paper"
        known = known_of_product(self._loading.form.known, self._summation.form.known)
        is_declared = known == "real" and has_foreign_state(self)
        return attrs.evolve(
            zero,
            state=state.circuit,
            weights=empty.then(route_on_line(lowered(row.circuit)) if off_line else row.circuit),
            scale=self.scale,
            known=known,
            is_promised_real=is_declared and known_of_circuit(state.circuit) == "complex",
            error=state.error + row.error,
            is_stand_in=state.is_stand_in or row.is_stand_in,
        )


def make_problem(
    state: State, weights: Weights, method: str, tolerance: float, excludes: tuple[str, ...] = ()
) -> Problem:
    """The sum of `weights` times `state`. `tolerance` is that of the weights."""
    if weights.num_qubits != state.num_qubits:
        raise InputError(
            f"The weights are on {weights.num_qubits} qubit(s) but the state is on "
            f"{state.num_qubits}. Build the weights with num_qubits={state.num_qubits}."
        )
    problem = Problem(loading_of(state), Summation(form_of(weights), method, tolerance), excludes)
    if math.isinf(problem.scale):
        raise LimitError(
            f"The norms of the state ({state.norm:.3g}) and of the weights ({weights.norm:.3g}) "
            "multiply to more than the largest float, 1.8e308. Scale one of them down."
        )
    return problem


def with_grid(problem: Problem, gridded: Gridded) -> Problem:
    excludes = () if gridded.error.covered else ("the grid",)
    return attrs.evolve(problem, excludes=excludes, gridded=gridded)


def with_evaluations(problem: Problem, count: int) -> Problem:
    """The integral with the count of its function's calls, which is that of all its grids."""
    assert problem._gridded is not None
    error = attrs.evolve(problem._gridded.error, evaluations=count)
    counted = with_grid(problem, attrs.evolve(problem._gridded, error=error))
    plain, narrower = (
        None if other is None else with_evaluations(other, count)
        for other in (problem._unrefined, problem._narrower)
    )
    return attrs.evolve(counted, unrefined=plain, narrower=narrower)


def with_papers_circuit(problem: Problem) -> Problem:
    """The problem summed by the paper's gates, if its weights are a prefix."""
    with contextlib.suppress(InputError):
        return attrs.evolve(problem, summation=attrs.evolve(problem._summation, method="paper"))
    return problem


def gridded_of(problem: Problem) -> Gridded | None:
    return problem._gridded


def unrefined(problem: Problem) -> Problem:
    """The problem on the grid that it had before any refinement that nobody asked for."""
    return problem._unrefined or problem


def on_cheaper_grid(problem: Problem, max_qubits: int | None) -> Problem:
    """A default integral on a better grid that costs less, or else on its unrefined grid."""
    plain = unrefined(problem)
    room = min(plain.num_qubits, max_qubits or plain.num_qubits)
    for other in (problem, problem._narrower):
        if other is None or other is plain or other.num_qubits > room:
            continue
        if plain.num_qubits > room or _is_cheaper(other, plain):
            return other if other is problem else _noting_width(other)
    return plain


def _noting_width(problem: Problem) -> Problem:
    assert problem._gridded is not None
    note = f"A grid of {problem.num_qubits} qubit(s) ran, which costs less here than the default."
    error = attrs.evolve(problem._gridded.error, notes=(*problem._gridded.error.notes, note))
    return with_grid(problem, attrs.evolve(problem._gridded, error=error))


def _is_cheaper(problem: Problem, other: Problem) -> bool:
    """In two-qubit gates, and in the work for a precision, whose shots go as the scale squared."""
    if not other.scale:
        return False
    ours, theirs = (lowered(each.circuit).two_qubit_count for each in (problem, other))
    work = (ours + problem.num_qubits) / (theirs + other.num_qubits)
    return ours <= theirs and math.sqrt(work) * problem.scale <= other.scale


def sum_on_grid(problem: Problem) -> Problem:
    """The question of an integral's sum on its unrefined grid, with no regard for the integral."""
    if problem._gridded is None:
        return problem
    return attrs.evolve(unrefined(problem), excludes=("the grid",), gridded=None, narrower=None)


def overlap_for_device(problem: Problem, connectivity: str) -> Overlap:
    """As `Problem.overlap`, but a user's circuit, or the paper's, keeps its own wiring.

    A device's router has more edges than a line has, and need not put the qubits back.
    """
    if connectivity == "all":
        return problem.overlap()
    summation = problem._summation
    return problem._overlap(
        "all" if _is_circuit(problem._loading.form) else connectivity,
        "all" if _is_circuit(summation.form) or summation.method == "paper" else connectivity,
    )


def has_foreign_state(problem: Problem) -> bool:
    """Whether the state's circuit is the user's, and none that we synthesised."""
    return _is_circuit(problem._loading.form)


def overlap_for_amplitude(problem: Problem, *, runs_multiplexors: bool) -> Overlap:
    """As `Problem.overlap`, but long data is not searched for gates that a simulator would save."""
    overlap = problem._overlap("all", "all", "unfitted" if runs_multiplexors else "quick")
    if overlap.is_stand_in or problem._loading.connectivity == "all":
        return overlap
    return problem.overlap()


def divisor_qubits(problem: Problem) -> tuple[int, ...]:
    """The qubits whose chance of all being 0 normalises the state, if it is to be normalised."""
    first = problem._summation.form.num_qubits
    return tuple(range(first, problem.num_qubits)) if problem._loading.normalize else ()


def classical_value(problem: Problem) -> complex:
    """The answer from the vectors, with no circuit run: a yardstick that no estimator may use.

    It is a float unless it is complex. A user's circuit is simulated to get its vector.
    """
    state, weights = problem._loading.form, problem._summation.form
    if not problem.scale:
        return 0.0
    if weights.num_qubits < state.num_qubits:  # The state's other qubits are given.
        first, second = (unit_array(form.vector) for form in (state, weights))
        size = np.linalg.norm(first[: len(second)]) if problem._loading.normalize else 1.0
        value: complex = problem.scale * (first[: len(second)] @ second / (size or 1.0)).item()
    elif isinstance(state.vector, TensorTrain) and isinstance(weights.vector, TensorTrain):
        value = state.train.dot(weights.train).value
    else:
        first, second = (unit_array(form.vector) for form in (state, weights))
        value = (Scaled.of(np.dot(first, second).item()) * state.norm * weights.norm).value
    return value if "complex" in (state.known, weights.known) else value.real


def _is_circuit(form: Form) -> bool:
    return _is_circuit(form.form) if isinstance(form, Multiple) else isinstance(form, FirstColumn)
