"""The runs that were started on cloud devices, from the journal on this machine."""

from qsum_ir.estimation.run import Run
from qsum_ir.estimation.runs import advance, cancel, resume, show
from qsum_ir.estimation.runs import list_runs as list
from qsum_ir.runtime.budget import Quote

__all__ = ["Quote", "Run", "advance", "cancel", "list", "resume", "show"]
