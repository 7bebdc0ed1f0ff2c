"""What must load without Qiskit: the prefixes "qiskit:" and "ibm:", and the reader of QPY."""

import io
from typing import Any

from qsum_ir import InputError
from qsum_ir.plugins import Listing, Provider, Text, shown

_PACKAGES = ("qiskit", "qiskit-aer", "qiskit-ibm-runtime")

# IBM's rule of thumb is 2 s a job and 0.35 ms a shot, of which 0.25 ms is the usual `rep_delay`.
SECONDS_PER_TASK = 2.0
USUAL_REP_DELAY = 0.00025
SHOT_OVERHEAD = 0.0001
MAX_EXECUTIONS = 10_000_000
_PER_MINUTE, _PRICE_DATED = 96, "December 2026"


class QpyImporter:
    bit_order = "little"

    def accepts(self, text: Text) -> bool:
        return isinstance(text.data, bytes) and text.data.startswith(b"QISKIT")

    def read(self, text: Any) -> Any:
        from qiskit import qpy

        name = text.path or "The data"
        try:
            circuits = qpy.load(io.BytesIO(text.data))
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # A panic in Qiskit's Rust is no `Exception`.
            raise InputError(
                f"{name} is a QPY file that Qiskit cannot read: {shown(str(error))}. "
                "Save it again, or upgrade Qiskit if a newer one wrote it."
            ) from None
        if len(circuits) != 1:
            raise InputError(
                f"{name} holds {len(circuits)} circuits, not one. Save each in a file of its own, "
                "or pass one from the list that qiskit.qpy.load gives."
            )
        return circuits[0]


def _listing(name: str) -> Listing | None:
    """Aer's simulators have this prefix too, and stand for no device."""
    family, _, place = name.partition("+")[0].partition("_")
    if family not in ("fake", "ibm"):
        return None
    return Listing(
        title=f"IBM {place.title()}",
        basis=f"${_PER_MINUTE} a minute, IBM's pay-as-you-go rate as reported in {_PRICE_DATED}, "
        f"for {SECONDS_PER_TASK:g} s a job, and for each shot the device's rep_delay, the "
        f"circuit's duration and {1000 * SHOT_OVERHEAD:g} ms.",
        per_second=_PER_MINUTE / 60,
        seconds_per_task=SECONDS_PER_TASK,
        seconds_per_shot=USUAL_REP_DELAY + SHOT_OVERHEAD,
        task_shots=MAX_EXECUTIONS,
    )


MODELS = Provider(
    remote=False,
    open="qsum_qiskit.models:open_model",
    devices="qsum_qiskit.models:list_models",
    packages=_PACKAGES,
    compared=("qiskit:fake_fez",),
    listing=_listing,
)
CLOUD = Provider(
    remote=True,
    open="qsum_qiskit.cloud:open_service",
    devices=["NAME"],
    packages=_PACKAGES,
    listing=_listing,
)
