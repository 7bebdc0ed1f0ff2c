"""Built-in profiles of the QPUs on Amazon Braket, which need no account."""

import functools
import itertools
from collections.abc import Mapping
from typing import Any

from qsum_braket.describe import ANGLE_RANGES, ANGLES, MAX_GATES
from qsum_braket.native import dialect_with
from qsum_braket.provider import stored_edges, stored_profiles
from qsum_ir import Device
from qsum_ir.plugins import Coupler, Qubit

_PERCENT, _MICROSECONDS = 100, 1e6


@functools.cache
def profiles() -> Mapping[str, Device]:
    """The devices of profiles.toml, by their short names."""
    return {name: _device(name, profile) for name, profile in stored_profiles().items()}


def _device(name: str, profile: Mapping[str, Any]) -> Device:
    labels = [int(label) for label in profile["qubits"].split()]

    def row(key: str) -> list[float]:
        figures = [float(figure) for figure in profile[key].split()]
        return figures * len(labels) if len(figures) == 1 else figures

    rows = zip(labels, *map(row, ("pulse_error", "readout_error", "t1", "t2")), strict=True)
    qubits = {
        label: Qubit(
            pulse_error=pulse / _PERCENT,
            readout_error=readout / _PERCENT,
            t1=_seconds(t1),
            t2=_seconds(t2),
            pulse_duration=_seconds(profile.get("pulse_duration")),
        )
        for label, pulse, readout, t1, t2 in rows
    }
    gate, duration = profile["gates"][-1], _seconds(profile.get("gate_duration"))
    return Device(
        name=f"braket:{name}",
        gates=tuple(profile["gates"]),
        qubits=qubits,
        couplers={
            edge: Coupler(gate, error / _PERCENT, duration=duration)
            for edge, error in _edges(profile, labels).items()
        },
        angles=ANGLES.get(profile["vendor"], {}),
        angle_ranges=ANGLE_RANGES.get(profile["vendor"], {}),
        min_shots=profile["shots"][0],
        max_shots=profile["shots"][1],
        max_gates=MAX_GATES.get(profile["vendor"]),
        shot_price=profile["shot_price"],
        calibrated=profile["calibrated"],
        dialect=dialect_with(profile.get("directives", ()), profile.get("feed_groups", ())),
    )


def _edges(profile: Mapping[str, Any], labels: list[int]) -> dict[tuple[int, int], float]:
    if "edges" not in profile:
        return dict.fromkeys(itertools.combinations(labels, 2), profile["all_pairs_error"])
    return stored_edges(profile)


def _seconds(microseconds: float | None) -> float | None:
    return microseconds / _MICROSECONDS if microseconds else None
