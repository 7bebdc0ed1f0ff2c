"""The prefixes "cirq:" and "google:". Reading this imports no SDK."""

from qsum_ir.plugins import Provider

_PACKAGES = ("cirq-core", "cirq-google")

MODELS = Provider(
    remote=False,
    open="qsum_cirq.models:open_model",
    devices="qsum_cirq.models:list_models",
    packages=_PACKAGES,
    compared=("cirq", "cirq:willow_pink"),
)
CLOUD = Provider(
    remote=True,
    open="qsum_cirq.cloud:open_service",
    devices=["PROJECT/PROCESSOR"],
    packages=_PACKAGES,
)
