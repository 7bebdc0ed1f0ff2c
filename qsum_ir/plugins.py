"""All that a plug-in may import beside the names of `qsum_ir` itself."""

from qsum_ir.backends.backend import Backend, Capabilities, Experiment
from qsum_ir.backends.device_model import DeviceBackend
from qsum_ir.backends.noise import Noise
from qsum_ir.backends.pricing import Tariff
from qsum_ir.backends.provider import Provider
from qsum_ir.backends.service import (
    Limits,
    OverQuota,
    Payload,
    Report,
    Service,
    Status,
    Unavailable,
)
from qsum_ir.backends.simulators.density import Channel
from qsum_ir.backends.simulators.simulator import Simulator
from qsum_ir.devices.device import Coupler, Dialect, Qubit
from qsum_ir.support.checks import did_you_mean, shown

__all__ = [
    "Backend",
    "Capabilities",
    "Channel",
    "Coupler",
    "DeviceBackend",
    "Dialect",
    "Experiment",
    "Limits",
    "Noise",
    "OverQuota",
    "Payload",
    "Provider",
    "Qubit",
    "Report",
    "Service",
    "Simulator",
    "Status",
    "Tariff",
    "Unavailable",
    "did_you_mean",
    "shown",
]
