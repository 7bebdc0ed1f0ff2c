"""The prefixes "qiskit:" and "ibm:". Reading this imports no SDK."""

from qsum_ir.plugins import Provider

_PACKAGES = ("qiskit", "qiskit-aer", "qiskit-ibm-runtime")

MODELS = Provider(
    remote=False,
    open="qsum_qiskit.models:open_model",
    devices="qsum_qiskit.models:list_models",
    packages=_PACKAGES,
    compared=("qiskit", "qiskit:fake_fez"),
)
CLOUD = Provider(
    remote=True, open="qsum_qiskit.cloud:open_service", devices=["NAME"], packages=_PACKAGES
)
