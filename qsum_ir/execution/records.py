"""What was asked of a backend, and what came back."""

from typing import Any

import attrs

from qsum_ir.backends.backend import Counts
from qsum_ir.devices.footprint import Footprint


@attrs.frozen
class Probe:
    """One circuit to run, by description: a strategy turns it into gates."""

    kind: str
    depth: int
    """The calls of the problem's circuit, or its inverse, in one shot."""
    shots: int
    variant: int = 0
    """Tells apart circuits of one kind and depth, such as twirls."""
    flips: int | None = attrs.field(default=None, kw_only=True)
    """The qubits that get an X just before they are measured, as the bits of a number.

    None where the readout is not twirled, as in every run of the first release.
    """


@attrs.frozen
class Record:
    """A probe's raw counts, which may total fewer shots than it asked for."""

    probe: Probe
    counts: Counts
    job: int
    amplitude: complex | None = attrs.field(default=None, kw_only=True, repr=False)
    """In place of counts, for a probe of no shots."""
    _footprint: Footprint | None = attrs.field(default=None, kw_only=True, repr=False, eq=False)

    @property
    def shots(self) -> int:
        return sum(self.counts.values())

    @property
    def outcomes(self) -> Counts:
        """The counts with the probe's flips undone."""
        flips = self.probe.flips
        return {key ^ flips: hits for key, hits in self.counts.items()} if flips else self.counts

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values. An outcome is written in decimal, and so are the flips, if any."""
        return {
            "job": self.job,
            "kind": self.probe.kind,
            "depth": self.probe.depth,
            "shots": self.shots,
            "counts": {str(outcome): int(n) for outcome, n in sorted(self.counts.items())},
            **({"flips": str(self.probe.flips)} if self.probe.flips else {}),
        }


def footprint_in(record: Record) -> Footprint | None:
    """What the device ran for these counts, where that is known."""
    return record._footprint
