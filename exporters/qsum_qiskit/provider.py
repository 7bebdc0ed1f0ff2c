"""The prefixes "qiskit:" and "ibm:". Reading this imports no SDK."""

from qsum_ir.plugins import Listing, Provider

_PACKAGES = ("qiskit", "qiskit-aer", "qiskit-ibm-runtime")

# IBM's rule of thumb, which includes the wait between shots.
SECONDS_PER_TASK, SECONDS_PER_SHOT = 2.0, 0.00035
MAX_EXECUTIONS = 10_000_000
_PER_MINUTE, _PRICE_DATED = 96, "December 2026"


def _listing(name: str) -> Listing | None:
    """Aer's simulators have this prefix too, and stand for no device."""
    family, _, place = name.partition("+")[0].partition("_")
    if family not in ("fake", "ibm"):
        return None
    return Listing(
        title=f"IBM {place.title()}",
        basis=f"${_PER_MINUTE} a minute, IBM's pay-as-you-go rate as reported in {_PRICE_DATED}, "
        f"for {SECONDS_PER_TASK:g} s a job and {1000 * SECONDS_PER_SHOT:g} ms a shot. "
        "The circuit's own microseconds are left out.",
        per_second=_PER_MINUTE / 60,
        seconds_per_task=SECONDS_PER_TASK,
        seconds_per_shot=SECONDS_PER_SHOT,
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
