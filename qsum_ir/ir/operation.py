"""An operation is a gate on targets, under any number of closed and open controls.

`evolve` says what operations mean: their action on vectors, where qubit i is bit i of the index.
"""

import functools
import operator
from collections.abc import Iterable, Mapping, Sequence

import attrs
import numpy as np

from qsum_ir.errors import InputError
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.gates import AnyGate, Gate, MultiplexedRotation, Multiplexor
from qsum_ir.ir.parameters import Angle, substituted
from qsum_ir.support.checks import shown

_NONE: tuple[int, ...] = ()


def as_qubits(values: Iterable[int]) -> tuple[int, ...]:
    if values is _NONE:
        return _NONE
    try:
        return tuple(map(operator.index, values))
    except TypeError:
        raise InputError(
            f"Qubits must be a sequence of integers, such as [0, 2], not {shown(values)}."
        ) from None


@attrs.frozen
class Operation:
    """`gate` on `targets`, where all `controls` are 1 and all `open_controls` are 0.

    Parameters
    ----------
    gate
        A `Gate`, `MatrixGate`, `Multiplexor` or `MultiplexedRotation`.
    targets
        One qubit for each of the gate's. The first is the lowest bit of its matrix's index.
    controls, open_controls
        Any number of other qubits.

    Examples
    --------
    >>> qs.Operation(qs.Gate("x"), [1], controls=[0]).name
    'cx'
    """

    gate: AnyGate
    targets: tuple[int, ...] = attrs.field(converter=as_qubits)
    controls: tuple[int, ...] = attrs.field(converter=as_qubits, default=(), kw_only=True)
    open_controls: tuple[int, ...] = attrs.field(converter=as_qubits, default=(), kw_only=True)
    qubits: tuple[int, ...] = attrs.field(init=False, repr=False, eq=False)
    """The controls, the open controls, then the targets."""

    def __attrs_post_init__(self) -> None:
        if not isinstance(self.gate, AnyGate):
            raise InputError(f"{shown(self.gate)} is not a gate. Use a value such as Gate('h').")
        if len(self.targets) != self.gate.num_qubits:
            raise InputError(
                f"{shown(self.gate)} acts on {self.gate.num_qubits} qubit(s), "
                f"but its targets are {self.targets}."
            )
        qubits = self.controls + self.open_controls + self.targets
        object.__setattr__(self, "qubits", _distinct(qubits))

    @property
    def name(self) -> str:
        """A named gate's name after a "c" for each control, as in "ccx"; otherwise empty."""
        if not isinstance(self.gate, Gate):
            return ""
        return "c" * (len(self.controls) + len(self.open_controls)) + self.gate.name

    @property
    def angles(self) -> tuple[Angle, ...]:
        """A named gate's angles; otherwise empty."""
        return self.gate.angles if isinstance(self.gate, Gate) else ()

    def inverse(self) -> "Operation":
        """The inverse gate on the same qubits."""
        return self._with_gate(self.gate.inverse())

    def transpose(self) -> "Operation":
        """The transposed gate on the same qubits."""
        return self._with_gate(self.gate.transpose())

    def mapped(self, qubits: Sequence[int] | Mapping[int, int]) -> "Operation":
        """The same operation with each qubit q moved to `qubits[q]`."""
        try:
            moved = [qubits[q] for q in self.qubits]
        except (TypeError, LookupError):
            raise InputError(
                f"{shown(qubits)} has no place for one of the qubits {shown(self.qubits)}. "
                "Give a sequence or a mapping that holds them all."
            ) from None
        return self._like(self.gate, _distinct(as_qubits(moved)))

    def _with_gate(self, gate: AnyGate) -> "Operation":
        return self if gate == self.gate else self._like(gate, self.qubits)

    def _like(self, gate: AnyGate, qubits: tuple[int, ...]) -> "Operation":
        """An operation of this shape, which needs no checking again. Passes make millions."""
        put_gate, put_targets, put_closed, put_open, put_qubits = _SETTERS
        made = object.__new__(Operation)
        closed, first = len(self.controls), len(qubits) - len(self.targets)
        put_gate(made, gate)
        put_targets(made, qubits[first:])
        put_closed(made, qubits[:closed])
        put_open(made, qubits[closed:first])
        put_qubits(made, qubits)
        return made


_SETTERS = tuple(vars(Operation)[field.name].__set__ for field in attrs.fields(Operation))


def _distinct(qubits: tuple[int, ...]) -> tuple[int, ...]:
    if len(set(qubits)) != len(qubits) or min(qubits) < 0:
        raise InputError(
            f"An operation's qubits must be distinct and not negative, unlike {shown(qubits)}."
        )
    return qubits


def permuted(operation: Operation, names: Mapping[int, int]) -> Operation:
    """As `Operation.mapped`, for names that are known to be distinct qubits."""
    return operation._like(operation.gate, tuple([names[qubit] for qubit in operation.qubits]))


X, Z, H = Gate("x"), Gate("z"), Gate("h")


def is_bound(operation: Operation) -> bool:
    return all(type(angle) is float for angle in operation.angles)


def bound(operation: Operation, values: Mapping[str, Angle]) -> Operation:
    if is_bound(operation) or not isinstance(gate := operation.gate, Gate):
        return operation
    return operation._with_gate(Gate(gate.name, [substituted(a, values) for a in gate.angles]))


def single(name: str, qubit: int, *angles: Angle) -> Operation:
    """A named one-qubit gate with no controls."""
    return Operation(Gate(name, angles), (qubit,))


@functools.lru_cache(maxsize=4096)
def cx(control: int, target: int) -> Operation:
    return Operation(X, (target,), controls=(control,))


@functools.lru_cache(maxsize=4096)
def cz(control: int, target: int) -> Operation:
    return Operation(Z, (target,), controls=(control,))


def evolve(vectors: Array, operations: Iterable[Operation]) -> Array:
    """The operations applied to a vector, or to each column of a matrix. Real stays real."""
    width = len(vectors).bit_length() - 1
    # One axis a qubit, the top one first, and a last axis for the columns.
    tensor = np.array(vectors, dtype=np.result_type(vectors, float), order="C")
    tensor = tensor.reshape((2,) * width + (-1,))
    for operation in operations:
        gate = operation.gate
        multiplexed = isinstance(gate, Multiplexor | MultiplexedRotation)
        entries = gate.matrices if multiplexed else gate.to_matrix()  # type: ignore[union-attr]
        if entries.dtype.kind == "c" and tensor.dtype.kind != "c":
            tensor = tensor.astype(complex)
        branch = _active_branch(tensor, operation)
        if multiplexed:
            _apply_blocks(branch, entries, gate.num_qubits)
        else:
            branch[...] = (entries @ branch.reshape(len(entries), -1)).reshape(branch.shape)
    return tensor.reshape(vectors.shape)


def _active_branch(tensor: Array, operation: Operation) -> Array:
    """A view of where the controls hold, with the targets as its first axes, last target first."""
    top = tensor.ndim - 2
    front = operation.controls + operation.open_controls + operation.targets[::-1]
    axes = [top - qubit for qubit in front]
    ordered = tensor.transpose(axes + [axis for axis in range(tensor.ndim) if axis not in axes])
    return np.asarray(ordered[(1,) * len(operation.controls) + (0,) * len(operation.open_controls)])


def _apply_blocks(branch: Array, blocks: Array, num_targets: int) -> None:
    # Elementwise, since a stack of a million 2 x 2 matrix products is slow.
    pairs = branch.reshape(1 << (num_targets - 1), 2, -1)
    result = blocks[:, :, :1] * pairs[:, :1] + blocks[:, :, 1:] * pairs[:, 1:]
    branch[...] = result.reshape(branch.shape)
