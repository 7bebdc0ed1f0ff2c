"""Gates with every name looked up, their expansion into operations, and the standard ones.

The standard gates are those of qelib1.inc, of stdgates.inc and of Braket, with Qiskit's and
Braket's phases. The headers' own texts differ from those SDKs, and from each other, by global
phases.
"""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from qsum_ir import Circuit, Gate
from qsum_ir.plugins import Fragment
from qsum_openqasm.syntax.expressions import substituted
from qsum_openqasm.syntax.tokens import Position
from qsum_openqasm.syntax.values import Expression, Unevaluated, combined, is_known

_ROUNDING = 1e-9

# Each gate of the IR, and the names that it goes by under no control, under one, and so on.
_SPELLINGS = {
    "x": ("x", "cx CX", "ccx", "c3x", "c4x"),
    "y": ("y", "cy"),
    "z": ("z", "cz", "ccz"),
    "h": ("h", "ch"),
    "s": ("s", "cs"),
    "sdg": ("sdg", "csdg"),
    "t": ("t",),
    "tdg": ("tdg",),
    "sx": ("sx", "csx", "", "c3sqrtx"),
    "sxdg": ("sxdg",),
    "rx": ("rx", "crx"),
    "ry": ("ry", "cry"),
    "rz": ("rz", "crz"),
    "p": ("p u1 phase", "cp cu1 cphase"),
    "u": ("u", "cu3"),
    "swap": ("swap", "cswap"),
    "rxx": ("rxx",),
    "ryy": ("ryy",),
    "rzz": ("rzz",),
}

BRAKET_NAMES = {
    "sdg": "si",
    "tdg": "ti",
    "sx": "v",
    "sxdg": "vi",
    "p": "phaseshift",
    "cx": "cnot",
    "csx": "cv",
    "cp": "cphaseshift",
    "ccx": "ccnot",
    "rxx": "xx",
    "ryy": "yy",
    "rzz": "zz",
}
"""Where Braket's name for a gate is not ours."""

# Toffoli gates up to relative phases: gates on the last qubit, where a digit is a CX's control.
_RCCX = "h t 1 tdg 0 t 1 tdg h"
_RC3X = "h t 2 tdg h 0 t 1 tdg 0 t 1 tdg h t 2 tdg h"

Arguments: TypeAlias = Mapping[str, Expression]
"""The angles of one call of a gate, by the names that its definition gives them."""


@attrs.frozen(eq=False)
class KnownGate:
    """A standard or a defined gate, which `build` makes from its angles and qubits.

    `size` is known without expanding it, so a huge one costs nothing. `gap` gives the phase that
    version 3's specification adds to the gate of Qiskit and Braket.
    """

    num_angles: int
    num_qubits: int
    build: Callable[[Sequence[Any], Sequence[int]], Fragment]
    size: int = 1
    depth: int = 0
    gap: Callable[[Sequence[Any]], Any] | None = None


@attrs.frozen
class Application:
    """`gate` to its `exponents`, innermost first, where the first qubits hold `control_values`.

    `warn` is called if those modifiers bring the gate's `gap` to light.
    """

    position: Position
    gate: KnownGate
    angles: Sequence[Expression]
    qubits: tuple[int, ...]
    control_values: tuple[int, ...] = ()
    exponents: tuple[Expression, ...] = ()
    warn: Callable[[], None] | None = None

    def expanded(self, values: Arguments, qubits: Sequence[int]) -> Fragment:
        """The operations, given the enclosing gate's parameters and where `self.qubits` lie."""
        angles = [
            angle if type(angle) is float else _put_in(angle, values) for angle in self.angles
        ]
        cut = len(self.control_values)
        fragment = self._powered(self.gate.build(angles, qubits[cut:]), values)
        if self.warn and self._shows_gap(angles, values):
            self.warn()
        return fragment.controlled(qubits[:cut], self.control_values) if cut else fragment

    def gap(self, values: Arguments) -> Any:
        if self.gate.gap is None:
            return 0.0
        own = self.gate.gap([_put_in(angle, values) for angle in self.angles])
        return math.prod((_put_in(each, values) for each in self.exponents), start=own)

    def _powered(self, fragment: Fragment, values: Arguments) -> Fragment:
        for exponent in self.exponents:
            fragment = fragment.power(_put_in(exponent, values))
        return fragment

    def _shows_gap(self, angles: Sequence[Any], values: Arguments) -> bool:
        """A control shows the phase, and a fractional power may take another root because of it."""
        gap, exponents = self.gap(values), [_put_in(each, values) for each in self.exponents]
        is_whole = all(is_known(each) and each % 1 == 0 for each in exponents)
        if is_whole and not self.control_values:
            return False
        if not all(map(is_known, [gap, *angles, *exponents])):
            return bool(gap)
        if self.control_values or self.gate.num_qubits > Fragment.MAX_DENSE_QUBITS:
            return abs(math.remainder(gap, math.tau)) > _ROUNDING
        ours = self.gate.build(angles, range(width := self.gate.num_qubits))
        theirs = Fragment.joined([ours, Fragment((), attrs.evolve(self, exponents=()).gap(values))])
        one, other = (
            Circuit(width, self._powered(each, values).flattened().operations).to_matrix()
            for each in (ours, theirs)
        )
        return bool(abs(np.vdot(one, other)) < len(one) - _ROUNDING)


def defined(parameters: tuple[str, ...], num_qubits: int, body: list[Application]) -> KnownGate:
    """The gate of a definition. The qubits of its `body` count its own, from 0."""
    with_gap = [step for step in body if step.gate.gap and not step.control_values]

    def build(angles: Sequence[Any], qubits: Sequence[int]) -> Fragment:
        values = dict(zip(parameters, angles, strict=True))
        return Fragment.joined(
            step.expanded(values, [qubits[formal] for formal in step.qubits]) for step in body
        )

    def gap(angles: Sequence[Any]) -> Any:
        values = dict(zip(parameters, angles, strict=True))
        return sum(step.gap(values) for step in with_gap)

    depth = 1 + max((step.gate.depth for step in body), default=0)
    # Empty gates, long chains of wrappers and long formulas take time, so they count as well.
    terms = sum(x.terms for step in body for x in step.angles if isinstance(x, Unevaluated))
    size = max(depth, terms // 200, sum(step.gate.size for step in body))
    return KnownGate(len(parameters), num_qubits, build, size, depth, gap if with_gap else None)


def _put_in(angle: Expression, values: Arguments) -> Expression:
    if isinstance(angle, Unevaluated):
        return combined("float", substituted(angle, values.__getitem__))
    return values[angle] if isinstance(angle, str) else angle


@functools.lru_cache(maxsize=1 << 14)
def _fixed(name: str, *qubits: int) -> Fragment:
    return Fragment.of(Gate(name), qubits)


def _under_controls(name: str, num_controls: int) -> KnownGate:
    def build(angles: Sequence[Any], qubits: Sequence[int]) -> Fragment:
        return Fragment.of(Gate(name, angles), qubits) if angles else _fixed(name, *qubits)

    num_angles, num_qubits = Fragment.SHAPES[name]
    return KnownGate(num_angles, num_qubits + num_controls, build)


def _on_last(num_qubits: int, recipe: str) -> KnownGate:
    def build(angles: Sequence[Any], qubits: Sequence[int]) -> Fragment:
        return Fragment.joined(
            _fixed("x", qubits[int(word)], qubits[-1])
            if word.isdigit()
            else _fixed(word, qubits[-1])
            for word in recipe.split()
        )

    return KnownGate(0, num_qubits, build, size=len(recipe.split()))


def _cu(angles: Sequence[Any], qubits: Sequence[int]) -> Fragment:
    phase = [Fragment.named("p", angles[3:], qubits[:1])] if angles[3] else []
    return Fragment.joined([*phase, Fragment.named("u", angles[:3], qubits)])


def _u2(angles: Sequence[Any], qubits: Sequence[int]) -> Fragment:
    return Fragment.named("u", [math.pi / 2, *angles], qubits)


def _gap_of_u3(angles: Sequence[Any]) -> Any:
    return -(angles[-2] + angles[-1]) / 2


def _rxxyyzz(angles: Sequence[Any], qubits: Sequence[int]) -> Fragment:
    turns = zip(("rxx", "ryy", "rzz"), angles, strict=True)
    return Fragment.joined(Fragment.named(name, [angle], qubits) for name, angle in turns)


DELAY = KnownGate(1, 1, lambda *_: Fragment())
GATES: dict[str, KnownGate] = {
    **{
        spelling: _under_controls(name, num_controls)
        for name, rows in _SPELLINGS.items()
        for num_controls, row in enumerate(rows)
        for spelling in row.split()
    },
    **{
        name: KnownGate(*shape, functools.partial(Fragment.named, name))
        for name, shape in Fragment.SHAPES.items()
        if name not in _SPELLINGS
    },
    "id": KnownGate(0, 1, functools.partial(Fragment.named, "i")),
    "u0": KnownGate(1, 1, lambda *_: Fragment()),
    "U": attrs.evolve(_under_controls("u", 0), gap=lambda angles: angles[0] / 2),
    "u3": attrs.evolve(_under_controls("u", 0), gap=_gap_of_u3),
    "u2": KnownGate(2, 1, _u2, gap=_gap_of_u3),
    "cu": KnownGate(4, 2, _cu, size=2),
    "rccx": _on_last(3, _RCCX),
    "rc3x": _on_last(4, _RC3X),
    "delay": DELAY,
    "gphase": KnownGate(1, 0, lambda angles, _: Fragment((), angles[0] * 1.0)),
}
GATES |= {theirs: GATES[ours] for ours, theirs in BRAKET_NAMES.items()}

_QUANTINUUM = {
    "Rz": GATES["rz"],
    "U1q": GATES["prx"],
    "ZZ": KnownGate(0, 2, lambda _, qubits: Fragment.named("rzz", [math.pi / 2], qubits)),
    "RZZ": GATES["rzz"],
    "Rxxyyzz": KnownGate(3, 2, _rxxyyzz, size=3),
}
HEADERS: Mapping[str, Mapping[str, KnownGate]] = {
    **{name: {} for name in ("qelib1.inc", "stdgates.inc", "braket_gates.inc")},
    **dict.fromkeys(("hqslib1.inc", "hqslib1_dev.inc"), _QUANTINUUM),
}
"""The headers that need no file, and the gates that each adds to `GATES`."""
