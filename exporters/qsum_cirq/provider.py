"""The prefixes "cirq:" and "google:". Reading this imports no SDK."""

from qsum_ir.plugins import Listing, Provider

_PACKAGES = ("cirq-core", "cirq-google")


def _listing(name: str) -> Listing | None:
    processor = name.rpartition("/")[2]
    if not processor.startswith("willow"):
        return None
    title = "Google " + processor.replace("_", " ").title()
    return Listing(title=title, basis="Google publishes no price.")


MODELS = Provider(
    remote=False,
    open="qsum_cirq.models:open_model",
    devices="qsum_cirq.models:list_models",
    packages=_PACKAGES,
    compared=("cirq:willow_pink",),
    listing=_listing,
)
CLOUD = Provider(
    remote=True,
    open="qsum_cirq.cloud:open_service",
    devices=["PROJECT/PROCESSOR"],
    listing=_listing,
    packages=_PACKAGES,
)
