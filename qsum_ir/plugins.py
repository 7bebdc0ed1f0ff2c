"""All that a plug-in may import beside the names of `qsum_ir` itself."""

from qsum_ir.backends.backend import Backend, Capabilities, Experiment
from qsum_ir.backends.device_model import DeviceBackend
from qsum_ir.backends.lookup import Provider
from qsum_ir.backends.noise import Noise
from qsum_ir.backends.pricing import Listing, Tariff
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
from qsum_ir.interop.builder import (
    Builder,
    located,
)
from qsum_ir.interop.exporting import Exporter
from qsum_ir.interop.importing import Importer, Text
from qsum_ir.interop.names import Spelling
from qsum_ir.interop.symbolic import from_sympy, to_sympy
from qsum_ir.ir.fragment import (
    Fragment,
)
from qsum_ir.ir.parameters import Expression
from qsum_ir.problems.observable_sources import multiplied_out
from qsum_ir.support.checks import MAX_OPERATIONS, MAX_QUBITS, did_you_mean, shown

__all__ = [
    "MAX_OPERATIONS",
    "MAX_QUBITS",
    "Backend",
    "Builder",
    "Capabilities",
    "Channel",
    "Coupler",
    "DeviceBackend",
    "Dialect",
    "Experiment",
    "Exporter",
    "Expression",
    "Fragment",
    "Importer",
    "Limits",
    "Listing",
    "Noise",
    "OverQuota",
    "Payload",
    "Provider",
    "Qubit",
    "Report",
    "Service",
    "Simulator",
    "Spelling",
    "Status",
    "Tariff",
    "Text",
    "Unavailable",
    "did_you_mean",
    "from_sympy",
    "located",
    "multiplied_out",
    "shown",
    "to_sympy",
]
