"""Arithmetic on ranges with a positive step. Python's `len` stops at 2^63; these do not."""

import math


def count(indices: range) -> int:
    return (indices[-1] - indices.start) // indices.step + 1 if indices else 0


def clipped(indices: range, start: int, stop: int) -> range:
    """The indices in [start, stop)."""
    first = max(indices.start, start + (indices.start - start) % indices.step)
    return range(first, min(indices.stop, stop), indices.step)


def shifted(indices: range, offset: int) -> range:
    return range(indices.start + offset, indices.stop + offset, indices.step)


def tight(indices: range) -> range:
    """Equal indices, stopping just after the last, and with a step of 1 if there is only one."""
    return range(indices.start, indices[-1] + 1, indices.step if indices[1:] else 1)


def common(first: range, second: range) -> range:
    """The indices in both, by the Chinese remainder theorem."""
    divisor = math.gcd(first.step, second.step)
    gap, misaligned = divmod(second.start - first.start, divisor)
    if misaligned:
        return range(0)
    period = second.step // divisor
    skipped = gap * pow(first.step // divisor, -1, period) % period
    return clipped(first[skipped::period], second.start, second.stop)


def joined(first: range, second: range) -> range | None:
    """Two tight ranges as one, if the second continues the first."""
    step = max(first.step, second.step)
    in_step = all(part.step == step or not part[1:] for part in (first, second))
    if in_step and second.start == first[-1] + step:
        return range(first.start, second.stop, step)
    return None
