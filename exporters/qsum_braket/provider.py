"""The prefixes "braket:" and "aws:". Reading this imports no SDK."""

from qsum_ir.plugins import Provider

_PACKAGES = ("amazon-braket-sdk", "amazon-braket-default-simulator")

MODELS = Provider(
    remote=False,
    open="qsum_braket.models:open_model",
    devices="qsum_braket.models:list_models",
    packages=_PACKAGES,
    compared=("braket", "braket:garnet"),
)
CLOUD = Provider(
    remote=True, open="qsum_braket.cloud:open_service", devices=["NAME_OR_ARN"], packages=_PACKAGES
)
