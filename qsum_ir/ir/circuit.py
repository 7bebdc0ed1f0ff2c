"""A circuit is a unitary: a width, operations in time order, and a global phase."""

import cmath
import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from qsum_ir.errors import InputError, LimitError
from qsum_ir.ir import drawing, serialization
from qsum_ir.ir.dag import Dag, Graph
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.operation import Operation, as_qubits, bound, evolve, single
from qsum_ir.ir.parameters import (
    Angle,
    Expression,
    Parameter,
    checked_values,
    parameters_in,
    substituted,
)
from qsum_ir.support.checks import MAX_QUBITS, require_int, require_real, shown

MAX_MATRIX_QUBITS = 12
MAX_STATE_QUBITS = 26
# The widest register still has room for the ancillas and flags that we add to it.
_MAX_WIDTH = 2 * MAX_QUBITS + 4


def as_width(value: int) -> int:
    width = require_int(value, "num_qubits", minimum=1)
    if width > _MAX_WIDTH:
        raise LimitError(
            f"A circuit of {shown(width)} qubits is past the limit of {MAX_QUBITS:,} qubits "
            "and their ancillas. Use fewer qubits."
        )
    return width


def _operations(values: Iterable[Operation]) -> tuple[Operation, ...]:
    if not isinstance(values, Iterable):
        raise InputError(f"operations must be a sequence, not {shown(values)}. Use a list.")
    return tuple(values)


def as_phase(value: Angle) -> Angle:
    if isinstance(value, Expression):
        return value
    phase = require_real(value, "global_phase")
    # A remainder by the rounded 2 pi would drift on large angles.
    return phase + 0.0 if abs(phase) <= math.pi else cmath.phase(cmath.exp(1j * phase))


@attrs.frozen(repr=False)
class Circuit:
    """`exp(i global_phase)` times the operations. Qubit i is bit i of an amplitude's index.

    Parameters
    ----------
    num_qubits
        The width.
    operations
        In time order.
    global_phase
        In radians. It is part of the unitary, and so of the sign of a sum.

    Examples
    --------
    >>> qs.Circuit(1, [qs.Operation(qs.Gate("x"), [0])]).to_matrix().real.tolist()
    [[0.0, 1.0], [1.0, 0.0]]
    """

    num_qubits: int = attrs.field(converter=as_width)
    operations: tuple[Operation, ...] = attrs.field(converter=_operations, default=())
    global_phase: Angle = attrs.field(converter=as_phase, default=0.0, kw_only=True)

    def __attrs_post_init__(self) -> None:
        width = self.num_qubits
        for position, operation in enumerate(self.operations):
            if not isinstance(operation, Operation):
                raise InputError(f"Item {position}, {shown(operation)}, is not an Operation.")
            for qubit in operation.qubits:
                if qubit >= width:
                    raise InputError(
                        f"Operation {position} acts on qubit {shown(qubit)}, but the circuit has "
                        f"{width} qubit(s), numbered from 0. Make the circuit wider."
                    )

    @functools.cached_property
    def dag(self) -> Graph:
        """The frozen networkx DAG. Node i is `operations[i]`; an edge lists its `qubits`."""
        return self._index.to_networkx(with_bits=False)

    @functools.cached_property
    def _index(self) -> Dag:
        return Dag.of(self.operations)

    @functools.cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        """The free parameters, sorted by name, with t2 before t10."""
        angles = [angle for operation in self.operations for angle in operation.angles]
        return parameters_in([*angles, self.global_phase])

    def bind(self, values: Mapping[Any, Any]) -> "Circuit":
        """The circuit with `values`, keyed by name, in place of some or all of its parameters."""
        checked = checked_values(values, self.parameters)
        operations = [bound(operation, checked) for operation in self.operations]
        phase = substituted(self.global_phase, checked)
        return Circuit(self.num_qubits, operations, global_phase=phase)

    @property
    def idle_qubits(self) -> tuple[int, ...]:
        """The qubits that no operation acts on."""
        used = {qubit for operation in self.operations for qubit in operation.qubits}
        return tuple(qubit for qubit in range(self.num_qubits) if qubit not in used)

    @property
    def depth(self) -> int:
        """The most operations on any path through the DAG."""
        return self._index.depth

    @property
    def two_qubit_count(self) -> int:
        """The operations on more than one qubit. Lower the circuit first to count CX and CZ."""
        return sum(len(operation.qubits) > 1 for operation in self.operations)

    @property
    def two_qubit_depth(self) -> int:
        """The depth of the operations on more than one qubit."""
        return Dag.of([each for each in self.operations if len(each.qubits) > 1]).depth

    def inverse(self) -> "Circuit":
        """The circuit that undoes this one, phase included."""
        undone = [operation.inverse() for operation in reversed(self.operations)]
        return Circuit(self.num_qubits, undone, global_phase=-self.global_phase)

    def transpose(self) -> "Circuit":
        """The circuit whose first row is this one's first column."""
        flipped = [operation.transpose() for operation in reversed(self.operations)]
        return attrs.evolve(self, operations=flipped)

    def controlled(self) -> "Circuit":
        """This circuit, phase included, where a new top qubit is 1."""
        control = self.num_qubits
        operations = [attrs.evolve(op, controls=(*op.controls, control)) for op in self.operations]
        if self.global_phase:
            operations.append(single("p", control, self.global_phase))
        return Circuit(control + 1, operations)

    def then(self, other: "Circuit") -> "Circuit":
        """This circuit and then `other`, on the wider of the two registers."""
        if not isinstance(other, Circuit):
            raise InputError(f"{shown(other)} is not a Circuit. Convert it with import_circuit.")
        return Circuit(
            max(self.num_qubits, other.num_qubits),
            self.operations + other.operations,
            global_phase=self.global_phase + other.global_phase,
        )

    def on(self, qubits: Sequence[int], *, num_qubits: int | None = None) -> "Circuit":
        """This circuit with its qubit i on `qubits[i]` of another register."""
        qubits = as_qubits(qubits)
        if not len(qubits) == len(set(qubits)) == self.num_qubits:
            raise InputError(
                f"Cannot place a circuit of {self.num_qubits} qubit(s) on {shown(qubits)}. "
                "Give one distinct qubit for each of its own."
            )
        return Circuit(
            max(qubits) + 1 if num_qubits is None else num_qubits,
            [operation.mapped(qubits) for operation in self.operations],
            global_phase=self.global_phase,
        )

    def to_matrix(self) -> Array:
        """The whole unitary."""
        self._require_dense("matrix", MAX_MATRIX_QUBITS)
        return self._applied_to(np.eye(1 << self.num_qubits))

    def to_state(self) -> Array:
        """The first column: the state made from zeros."""
        self._require_dense("state vector", MAX_STATE_QUBITS)
        return self._applied_to(np.eye(1, 1 << self.num_qubits)[0])

    def to_json(self) -> str:
        """Versioned text that `from_json` reads, in this release and every later one."""
        return serialization.dump_circuit(self)

    @staticmethod
    def from_json(text: str | bytes) -> "Circuit":
        """The circuit that `to_json` wrote as `text`."""
        return Circuit(**serialization.load_circuit(text))

    def __str__(self) -> str:
        names = [f"q{qubit}" for qubit in range(self.num_qubits)]
        return drawing.draw(names, list(map(drawing.symbols, self.operations)), self.global_phase)

    def __repr__(self) -> str:
        return (
            f"<Circuit of {self.num_qubits} qubit(s), {len(self.operations):,} operation(s), "
            f"global phase {self.global_phase:.6g}>"
        )

    def _repr_html_(self) -> str:
        names = [f"q{qubit}" for qubit in range(self.num_qubits)]
        labels = map(drawing.symbols, self.operations)
        return drawing.view(repr(self), names, labels, self.global_phase)

    def _applied_to(self, vectors: Array) -> Array:
        return cmath.exp(1j * self.global_phase) * evolve(vectors, self.operations)

    def _require_dense(self, what: str, limit: int) -> None:
        if self.num_qubits > limit:
            raise LimitError(
                f"The {what} of {self.num_qubits} qubits is past the limit of {limit} qubits. "
                "Use qs.estimate for one amplitude of a wide circuit."
            )
