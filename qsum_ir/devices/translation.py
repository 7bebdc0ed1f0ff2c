"""From turns and CZ to a device's native gates, in the fewest pulses.

A rotation about Z is never a pulse: it is carried forward into the axes of later pulses, and is
dropped before the measurement.
"""

import collections
import functools
import math
from collections.abc import Callable, Mapping, Sequence, Set

import attrs

from qsum_ir.devices.device import Device, dialect_of
from qsum_ir.devices.native_gates import Instruction
from qsum_ir.devices.turns import STILL, TOLERANCE, Turn, about_z, as_pulse, then, turn_of
from qsum_ir.errors import InputError
from qsum_ir.ir.gates import Gate

_QUARTER, _HALF = math.pi / 2, math.pi


@attrs.frozen(kw_only=True)
class _Drive:
    """A way to turn one qubit."""

    needs: Set[str]
    pulse: Callable[[float, float], tuple[str, tuple[float, ...]]]
    """The gate for an angle and an axis."""
    any_angle: bool
    """Otherwise a quarter turn or a half turn."""
    any_axis: bool
    """Otherwise the frame is turned first."""


@attrs.frozen(kw_only=True)
class _Entangler:
    """A CZ is the gates `before`, the native gate and the gates `after`, on each of its qubits."""

    angles: tuple[float, ...] = ()
    before: tuple[str, str] = ("", "")
    after: tuple[str, str] = ("", "")
    diagonal: bool = False


_DRIVES = (
    _Drive(needs={"prx"}, pulse=lambda t, a: ("prx", (t, a)), any_angle=True, any_axis=True),
    _Drive(
        needs={"gpi", "gpi2"},
        pulse=lambda t, a: ("gpi" if t == _HALF else "gpi2", (a,)),
        any_angle=False,
        any_axis=True,
    ),
    _Drive(
        needs={"rz", "sx"},
        pulse=lambda t, a: ("x" if t == _HALF else "sx", ()),
        any_angle=False,
        any_axis=False,
    ),
    _Drive(needs={"rz", "rx"}, pulse=lambda t, a: ("rx", (t,)), any_angle=True, any_axis=False),
    _Drive(
        needs={"u1", "u3"},
        pulse=lambda t, a: ("u3", (t, a - _QUARTER, _QUARTER - a)),
        any_angle=True,
        any_axis=True,
    ),
)

# In order of preference.
ENTANGLERS: Mapping[str, _Entangler] = {
    "cz": _Entangler(diagonal=True),
    "zz": _Entangler(angles=(_QUARTER,), after=("sdg", "sdg"), diagonal=True),
    "xx": _Entangler(angles=(_QUARTER,), before=("h", "h"), after=("h sdg", "h sdg")),
    "ecr": _Entangler(before=("", "h"), after=("x sdg", "h sdg")),
    "cx": _Entangler(before=("", "h"), after=("", "h")),
}


class Translator:
    """Collects one circuit's native gates. They give its probabilities, but not its phases."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._drive = drive_of(device)
        self._frame_gate = "rz" if "rz" in device.gates else "u1"
        self._has_half_turn = self._drive.pulse(_HALF, 0.0)[0] in device.gates
        self._pending: dict[int, Turn] = collections.defaultdict(lambda: STILL)
        self._pulsed: set[int] = set()
        self._touched: set[int] = set()
        self._sections: dict[int, list[Instruction]] = collections.defaultdict(list)
        self._section_of: dict[int, int] = collections.defaultdict(int)

    def turn(self, qubit: int, turn: Turn) -> None:
        self._pending[qubit] = then(self._pending[qubit], turn)

    def fence(self, qubit: int, section: int) -> None:
        """End this qubit's gates as if the circuit ended, and go on in a later section."""
        self._pending[qubit] = about_z(self._flush(qubit))
        self._touched.discard(qubit)
        self._section_of[qubit] = max(section, self._section_of[qubit])

    def cz(self, a: int, b: int) -> None:
        pair = (a, b) if (a, b) in self._device.couplers else (b, a)
        name = self._device.couplers[pair].gate
        entangler = ENTANGLERS[name]
        for qubit, before, after in zip(pair, entangler.before, entangler.after, strict=True):
            self.turn(qubit, _spelled(before))
            z = self._flush(qubit)
            if not entangler.diagonal:
                self._turn_frame(qubit, z)
                z = 0.0
            self._pending[qubit] = then(about_z(z), _spelled(after))
        self._add(name, pair, entangler.angles)

    def cx(self, control: int, target: int) -> None:
        self.turn(target, _spelled("h"))
        self.cz(control, target)
        self.turn(target, _spelled("h"))

    def swap(self, a: int, b: int) -> None:
        for control, target in (a, b), (b, a), (a, b):
            self.cx(control, target)

    def cz_and_swap(self, a: int, b: int) -> None:
        """Two native gates, where the two apart would take four."""
        self.turn(b, _spelled("h"))
        self.cx(b, a)
        self.cx(a, b)
        self.turn(a, _spelled("h"))

    def finish(self, measured: Sequence[int]) -> tuple[tuple[Instruction, ...], ...]:
        for qubit in measured:
            self._flush(qubit)
            if qubit not in self._touched and not dialect_of(self._device).measures_idle:
                self._touch(qubit)
        return tuple(
            tuple(self._sections[index]) for index in range(max(self._sections, default=0) + 1)
        )

    def _flush(self, qubit: int) -> float:
        """Add the pulses of the pending turn, and return the rotation about Z that is left."""
        angle, axis, z = as_pulse(self._pending.pop(qubit, STILL))
        if angle < TOLERANCE:
            return z
        if self._drive.any_angle:
            pulses = [(angle, axis)]
        elif abs(angle - _QUARTER) < TOLERANCE:
            pulses = [(_QUARTER, axis)]
        elif abs(angle - _HALF) < TOLERANCE and self._has_half_turn:
            pulses = [(_HALF, axis)]
        else:
            pulses = [(_QUARTER, axis - _QUARTER), (_QUARTER, axis + _QUARTER - angle)]
            z += angle
        frame = 0.0
        for angle, axis in pulses:
            if not self._drive.any_axis:
                self._turn_frame(qubit, frame - axis)
                frame = axis
            self._pulse(qubit, angle, axis % math.tau)
        return z + frame

    def _turn_frame(self, qubit: int, angle: float) -> None:
        angle = math.remainder(angle, math.tau)
        if abs(angle) > TOLERANCE and qubit in self._pulsed:  # On a fresh qubit it is a phase.
            self._add(self._frame_gate, (qubit,), (angle,))

    def _touch(self, qubit: int) -> None:
        """Stand in for the identity gate, which few devices have."""
        if self._frame_gate in self._device.gates:
            self._add(self._frame_gate, (qubit,), (0.0,))
        else:
            for angle in [0.0] if self._drive.any_angle else [_HALF, _HALF]:
                self._pulse(qubit, angle, 0.0)

    def _pulse(self, qubit: int, angle: float, axis: float) -> None:
        name, angles = self._drive.pulse(angle, axis)
        self._add(name, (qubit,), angles)

    def _add(self, name: str, qubits: tuple[int, ...], angles: tuple[float, ...]) -> None:
        section = max(self._section_of[qubits[0]], self._section_of[qubits[-1]])
        self._section_of[qubits[0]] = self._section_of[qubits[-1]] = section
        self._sections[section].append(Instruction(name, qubits, angles))
        self._pulsed.update(qubits)
        self._touched.update(qubits)


def drive_of(device: Device) -> _Drive:
    """How the device turns one qubit."""
    for drive in _DRIVES:
        if drive.needs <= set(device.gates):
            restricted = drive.pulse(_QUARTER, 0.0)[0] in device.angles
            return attrs.evolve(drive, any_angle=False) if restricted else drive
    known = "; ".join(" and ".join(sorted(drive.needs)) for drive in _DRIVES)
    raise InputError(
        f"Cannot compile for {device.name}, whose native gates are {', '.join(device.gates)}. "
        f"Use a device whose one-qubit gates include one of these sets: {known}."
    )


@functools.cache
def _spelled(names: str) -> Turn:
    """Named gates, in time order."""
    return functools.reduce(then, (turn_of(Gate(name)) for name in names.split()), STILL)
