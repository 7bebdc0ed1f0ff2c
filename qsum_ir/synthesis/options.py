"""Checks of the options that states, weights and problems share."""

from typing import Any

from qsum_ir.errors import InputError
from qsum_ir.support.checks import require_choice, require_real


def require_connectivity(value: Any) -> str:
    return require_choice(value, "connectivity", ("all", "line"))


def require_tolerance(value: Any) -> float:
    tolerance = require_real(value, "tolerance")
    if tolerance < 0:
        raise InputError(f"tolerance is {tolerance}, which is negative. Use 0 for no error.")
    return tolerance


def require_method(value: Any) -> str:
    return require_choice(value, "method", ("best", "paper", "shallow"))
