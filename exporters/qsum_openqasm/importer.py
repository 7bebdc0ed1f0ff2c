"""Reading OpenQASM 2 and 3: text -> statements -> steps -> instructions."""

from qsum_ir import LimitError
from qsum_ir.plugins import MAX_OPERATIONS, Builder, Text
from qsum_openqasm.linking.linker import link
from qsum_openqasm.writing.names import former_names

# There is room for declarations, barriers and measurements on top of the operations.
_MAX_WRITTEN_STATEMENTS = MAX_OPERATIONS + MAX_OPERATIONS // 10


class OpenQasmImporter:
    """Registers lie in order of declaration, and the first qubit is the lowest bit."""

    bit_order = "little"

    def build(self, source: Text, builder: Builder) -> None:
        if (count := source.content.count(";")) > _MAX_WRITTEN_STATEMENTS:
            raise LimitError(
                f"The program has {count:,} statements, past the limit of {MAX_OPERATIONS:,} "
                "operations. Split it into parts."
            )
        link(source, builder, former_names(source.content))
