"""From turns and interactions to a device's native gates, in the fewest pulses.

A rotation about Z is never a pulse: it is carried forward into the axes of later pulses, and is
dropped before the measurement.
"""

import cmath
import collections
import functools
import math
from collections.abc import Callable, Iterable, Mapping, Sequence, Set

import attrs

from qsum_ir.devices import interactions
from qsum_ir.devices.device import Device, dialect_of
from qsum_ir.devices.interactions import (
    STILL,
    TOLERANCE,
    Strengths,
    Turn,
    about_x,
    about_z,
    as_pulse,
    spelled,
    then,
    undone,
)
from qsum_ir.devices.native_gates import Instruction
from qsum_ir.errors import InputError
from qsum_ir.ir.gate_table import TO_Z
from qsum_ir.synthesis.unitaries.two_qubit import FULL

_QUARTER, _HALF = math.pi / 2, math.pi
_H, _X, _SX = spelled("h"), spelled("x"), spelled("sx")
_BASES = [spelled(" ".join(TO_Z[axis])) for axis in "xyz"]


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
    "ecr": _Entangler(before=("", "h sxdg"), after=("x sdg", "h")),
    "cx": _Entangler(before=("", "h"), after=("", "h")),
}


class Translator:
    """Collects one circuit's native gates. They give its probabilities, but not its phases.

    With `moves_zeros`, a swap with a qubit that is still 0 takes two gates, or none.
    """

    def __init__(self, device: Device, *, moves_zeros: bool = False) -> None:
        self.device, self.steps = device, list[Instruction]()
        self._drive, self._any_angle = drive_of(device), takes_any_angle(device)
        self._moves_zeros = moves_zeros
        self._frame_gate = "rz" if "rz" in device.gates else "u1"
        self._has_half_turn = self._drive.pulse(_HALF, 0.0)[0] in device.gates
        self._pending: dict[int, Turn] = collections.defaultdict(lambda: STILL)
        self._pulsed: set[int] = set()
        self._swaps: dict[tuple[int, int], tuple[list[Instruction], Turn, Turn]] = {}

    def turn(self, qubit: int, turn: Turn) -> None:
        self._pending[qubit] = then(self._pending[qubit], turn)

    def cz(self, a: int, b: int) -> None:
        pair = (a, b) if (a, b) in self.device.couplers else (b, a)
        name = self.device.couplers[pair].gate
        if name == "cz":
            self._flush(a)
            self._flush(b)
            self._add(name, pair, ())
            return
        entangler = ENTANGLERS[name]
        for qubit, before in zip(pair, entangler.before, strict=True):
            self.turn(qubit, spelled(before))
        self._entangle(name, pair, entangler.angles)
        for qubit, after in zip(pair, entangler.after, strict=True):
            self.turn(qubit, spelled(after))

    def swap(self, a: int, b: int) -> None:
        """The turns that wait on either side pass through, and join later ones."""
        of_a, of_b = self._pending.pop(a, STILL), self._pending.pop(b, STILL)
        busy = self._pulsed.intersection((a, b)) if self._moves_zeros else {a, b}
        if known := len(busy) == 2 and self._swaps.get((a, b)):
            self.steps += known[0]
            self._pending[a], self._pending[b] = known[1:]
            self._pulsed.update((a, b))
        elif len(busy) == 2:
            start, is_general = len(self.steps), self._pulsed.issuperset((a, b))
            for _ in range(3):
                self.cz(a, b)
                self.turn(a, _SX)
                self.turn(b, _SX)
            if is_general:
                self._swaps[a, b] = self.steps[start:], self._pending[a], self._pending[b]
        elif busy:
            source, goal = (a, b) if a in busy else (b, a)
            self._cx(source, goal)
            self._cx(goal, source)
            self._flush(source)
            self._pulsed.remove(source)
        self.turn(a, of_b)
        self.turn(b, of_a)

    def cz_and_swap(self, a: int, b: int) -> None:
        """Two native gates, where the two apart would take four."""
        frames = self._aligned(b), self._aligned(a)
        self.turn(b, _H)
        self._cx(b, a)
        self._cx(a, b)
        self.turn(a, _H)
        self.turn(a, frames[0])
        self.turn(b, frames[1])

    def interact(self, a: int, b: int, strengths: Strengths, *, swaps: bool = False) -> None:
        """exp(i (x XX + y YY + z ZZ)), and perhaps a swap, in the fewest native gates."""
        x, y, z = strengths
        if not x and not y and not self._any_angle:
            self._zz(a, b, z, swaps)
            return
        opening, (x, y, z), closing = interactions.reduced(
            interactions.swapped(strengths) if swaps else strengths
        )
        self.turn(a, opening)
        self.turn(b, opening)
        if self._any_angle:
            for strength, basis in zip((x, y, z), _BASES, strict=True):
                if strength:
                    self._partial(a, b, strength, basis)
        elif x:
            # Between two CX, XX is X on the control, ZZ is Z on the target, and YY is both.
            self.turn(b, spelled("sdg" if y else ""))
            self._cx(a, b)
            if y:
                self.turn(b, spelled("s"))
                self.turn(a, then(spelled("s"), about_x(2 * y)))
                self.cz(a, b)
            self.turn(a, about_x(-2 * x))
            self.turn(b, about_z(-2 * z))
            self._cx(a, b)
        else:
            self._zz(a, b, z, False)
        self.turn(a, closing)
        self.turn(b, closing)

    def swept_zz(self, a: int, b: int, strength: float, *, swaps: bool) -> None:
        """In the same gates at every strength, so that the noise is even over a sweep.

        An ion trap's gate shrinks with its angle, and so is still left out at 0.
        """
        if self._any_angle:
            self.interact(a, b, (0.0, 0.0, strength), swaps=swaps)
        else:
            self._any_zz(a, b, strength, swaps)

    def frames(self, qubits: Iterable[int]) -> dict[int, Turn]:
        """Add the pulses that wait on these qubits, and give the rotations about Z left."""
        for qubit in qubits:
            self._flush(qubit)
        return {qubit: self._pending[qubit] for qubit in qubits}

    def settle(self, frames: Mapping[int, Turn]) -> None:
        """Add gates until only the given rotation about Z waits on each of these qubits."""
        for qubit, frame in frames.items():
            self.turn(qubit, undone(frame))
            self._flush(qubit)
            self._turn_frame(qubit, as_pulse(self._pending[qubit])[2])
            self._pending[qubit] = frame

    def direct(self, instruction: Instruction) -> None:
        """Add an instruction that commutes with rotations about Z, or follows `settle`."""
        self.frames(instruction.qubits)
        if instruction.name in ("barrier", "delay"):
            self.steps.append(instruction)
        else:
            self._add(*instruction)

    def turn_if(self, qubit: int, turn: Turn, key: int) -> None:
        """A turn that happens where the measurement of `key` gave 1, as one `cc_prx`."""
        a, b = turn
        if (sine := math.hypot(a.imag, abs(b))) < TOLERANCE:
            return
        # Tilt the turn's axis down to the equator, where the pulse has its own.
        longitude = cmath.phase(b) + _QUARTER
        latitude = math.atan2(-a.imag, abs(b))
        tilt = then(
            then(about_z(-longitude - _QUARTER), about_x(latitude)), about_z(longitude + _QUARTER)
        )
        self.turn(qubit, tilt)
        axis = longitude - as_pulse(self.frames([qubit])[qubit])[2]
        self._add("cc_prx", (qubit,), (2 * math.atan2(sine, a.real), axis % math.tau, key))
        self.turn(qubit, undone(tilt))

    def finish(self, measured: Sequence[int], *, afresh: bool = False) -> tuple[Instruction, ...]:
        """With `afresh`, what follows the last barrier must stand as a circuit of its own."""
        self.frames(measured)
        if not dialect_of(self.device).measures_idle:
            touched: set[int] = set()
            for name, qubits, _ in self.steps:
                if name not in ("barrier", "delay"):
                    touched.update(qubits)
                elif afresh:
                    touched.difference_update(qubits)
            for qubit in measured:
                if qubit not in touched:
                    self._touch(qubit)
        return tuple(self.steps)

    def _cx(self, control: int, target: int) -> None:
        self.turn(target, _H)
        self.cz(control, target)
        self.turn(target, _H)

    def _zz(self, a: int, b: int, strength: float, swaps: bool) -> None:
        gates = interactions.gate_count((0.0, 0.0, strength))
        if gates < 2:
            # At a multiple of pi/4 it is a CZ or nothing, with turns about Z.
            self.turn(a, about_z(-2 * strength))
            self.turn(b, about_z(-2 * strength))
            if gates:
                (self.cz_and_swap if swaps else self.cz)(a, b)
            elif swaps:
                self.swap(a, b)
        else:
            self._any_zz(a, b, strength, swaps)

    def _any_zz(self, a: int, b: int, strength: float, swaps: bool) -> None:
        # The target gets a pulse in any case, so it should be the qubit that needs one more.
        if min(map(abs, self._pending[a])) > min(map(abs, self._pending[b])):
            a, b = b, a
        frame = self._aligned(b)
        self._cx(a, b)
        self.turn(b, about_z(-2 * strength))
        if swaps:
            self._cx(b, a)
        self._cx(a, b)
        self.turn(a if swaps else b, frame)

    def _aligned(self, qubit: int) -> Turn:
        """Turn about Z so that an H after it takes one pulse at most, and give the way back."""
        angle, axis, z = as_pulse(self._pending[qubit])
        wanted_axis = _QUARTER if abs(angle - _QUARTER) < TOLERANCE else 0.0
        frame = about_z(wanted_axis - axis - z)
        self.turn(qubit, frame)
        return undone(frame)

    def _partial(self, a: int, b: int, strength: float, basis: Turn) -> None:
        """One gate of an angle in (0, pi/2]. An X on one side changes the sign."""
        pair = (a, b) if (a, b) in self.device.couplers else (b, a)
        name = self.device.couplers[pair].gate
        native = spelled(ENTANGLERS[name].before[0])
        changes = then(basis, native), then(then(basis, _X if strength > 0 else STILL), native)
        for qubit, change in zip(pair, changes, strict=True):
            self.turn(qubit, change)
        self._entangle(name, pair, (2 * min(abs(strength), FULL),))
        for qubit, change in zip(pair, changes, strict=True):
            self.turn(qubit, undone(change))

    def _entangle(self, name: str, pair: tuple[int, int], angles: tuple[float, ...]) -> None:
        if ENTANGLERS[name].diagonal:
            self.frames(pair)
        else:
            self.settle(dict.fromkeys(pair, STILL))
        self._add(name, pair, angles)

    def _flush(self, qubit: int) -> None:
        """Add the pulses of the pending turn, and leave its rotation about Z."""
        if not (turn := self._pending[qubit])[1]:
            return
        angle, axis, z = as_pulse(turn)
        if angle < TOLERANCE:
            pulses = []
        elif self._drive.any_angle:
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
        self._pending[qubit] = about_z(z + frame)

    def _turn_frame(self, qubit: int, angle: float) -> None:
        angle = math.remainder(angle, math.tau)
        if abs(angle) < TOLERANCE or qubit not in self._pulsed:  # On a fresh qubit it is a phase.
            return
        if self._frame_gate in self.device.gates:
            self.steps.append(Instruction(self._frame_gate, (qubit,), (angle,)))
        else:
            self._pulse(qubit, _HALF, 0.0)
            self._pulse(qubit, _HALF, angle / 2 % math.tau)

    def _touch(self, qubit: int) -> None:
        """Stand in for the identity gate, which few devices have."""
        if self._frame_gate in self.device.gates:
            self._add(self._frame_gate, (qubit,), (0.0,))
        else:
            for angle in [0.0] if self._drive.any_angle else [_HALF, _HALF]:
                self._pulse(qubit, angle, 0.0)

    def _pulse(self, qubit: int, angle: float, axis: float) -> None:
        name, angles = self._drive.pulse(angle, axis)
        self.steps.append(Instruction(name, (qubit,), angles))
        self._pulsed.add(qubit)

    def _add(self, name: str, qubits: tuple[int, ...], angles: tuple[float, ...]) -> None:
        self.steps.append(Instruction(name, qubits, angles))
        self._pulsed.update(qubits)


@functools.lru_cache(maxsize=32)
def takes_any_angle(device: Device) -> bool:
    """Whether every edge has an ion trap's gate, whose angle is free."""
    gates = {coupler.gate for coupler in device.couplers.values()}
    return bool(gates) and gates <= {"zz", "xx"} and gates.isdisjoint(device.angles)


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
