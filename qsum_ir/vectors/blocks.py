"""The weights of the paper's two algorithms, described by M and one ratio for each set bit."""

import math

import attrs


@attrs.frozen
class Blocks:
    """A unit vector on [0, count) that is constant on one block for each set bit of `count`.

    The lowest set bit's block comes last and holds the share `ratios[0]` of the amplitude; the
    next takes `ratios[1]` of what is left, and so on. These are the paper's b. With no ratios
    the vector is uniform, as in Algorithm 1.
    """

    count: int
    ratios: tuple[float, ...] | None = None

    @property
    def set_bits(self) -> tuple[int, ...]:
        """The paper's l0 < ... < lk."""
        return tuple(bit for bit in range(self.count.bit_length()) if self.count >> bit & 1)

    @property
    def splits(self) -> tuple[tuple[float, float], ...]:
        """The paper's (b, a) for each set bit but the highest: the block's share, and the rest."""
        if self.ratios is not None:
            return tuple((b, math.sqrt((1 - b) * (1 + b))) for b in self.ratios)
        # From the integers, since `count` may be past the largest float.
        parts = (self.count >> bit for bit in self.set_bits[:-1])
        return tuple((math.sqrt(1 / n), math.sqrt((n - 1) / n)) for n in parts)
