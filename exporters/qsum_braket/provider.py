"""The prefixes "braket:" and "aws:". Reading this imports no SDK."""

import functools
import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import Any

from qsum_ir.plugins import Listing, Provider

_PACKAGES = ("amazon-braket-sdk", "amazon-braket-default-simulator")

# From AWS's price list: no capability document has the fee.
TASK_FEE = 0.30
PRICES_DATED = "December 2026"


@functools.cache
def stored_profiles() -> Mapping[str, Any]:
    """The tables of profiles.toml, by their short names."""
    text = resources.files(__package__).joinpath("profiles.toml").read_text(encoding="utf-8")
    return tomllib.loads(text)


def stored_edges(profile: Mapping[str, Any]) -> dict[tuple[int, int], float]:
    """The edges that a profile lists, with their errors in percent."""
    entries = (entry.replace("-", ":").split(":") for entry in profile["edges"].split())
    return {(int(a), int(b)): float(error) for a, b, error in entries}


def _listing(name: str) -> Listing:
    """AWS's own names run on, as in "ibex-q1". Any other device's document has its shot's price."""
    fee = f"${TASK_FEE:.2f} a task, on AWS in {PRICES_DATED}. S3 and tax are extra."
    if name.endswith(".json") or not (profile := stored_profiles().get(name.partition("-")[0])):
        return Listing(basis=fee, per_task=TASK_FEE)
    return Listing(
        title=profile["title"],
        basis=f"${profile['shot_price']:g} a shot and {fee}",
        per_task=TASK_FEE,
        per_shot=profile["shot_price"],
        min_shots=profile["shots"][0],
        max_shots=profile["shots"][1],
        task_shots=profile.get("program_set_shots"),
    )


MODELS = Provider(
    remote=False,
    open="qsum_braket.models:open_model",
    devices="qsum_braket.models:list_models",
    packages=_PACKAGES,
    compared=[f"braket:{name}" for name in ("garnet", "emerald", "cepheus", "forte", "ibex")],
    listing=_listing,
)
CLOUD = Provider(
    remote=True,
    open="qsum_braket.cloud:open_service",
    devices=["NAME_OR_ARN"],
    packages=_PACKAGES,
    listing=_listing,
)
