"""Conformance tests for each kind of plug-in. They need no test framework, and work in any."""

from qsum_ir.testing.backends import check_backend, check_service
from qsum_ir.testing.interop import check_exporter, check_importer
from qsum_ir.testing.passes import check_pass

__all__ = ["check_backend", "check_exporter", "check_importer", "check_pass", "check_service"]
