"""The runs that were started on cloud devices, from the journal on this machine."""

from qsum_ir.execution.cloud_runner import advance, cancel, resume, show
from qsum_ir.execution.cloud_runner import list_runs as list
from qsum_ir.execution.quote import Quote
from qsum_ir.execution.run import Run

__all__ = ["Quote", "Run", "advance", "cancel", "list", "resume", "show"]
