"""Reading OpenQASM 2 and 3: text -> statements -> steps -> operations."""

from qsum_ir.errors import InputError, LimitError
from qsum_ir.interop.builder import Assembler, located
from qsum_ir.interop.texts import Text
from qsum_ir.ir.circuit import Circuit
from qsum_ir.support.checks import MAX_OPERATIONS
from qsum_openqasm.linking.expansion import Application
from qsum_openqasm.linking.linker import Linker, standard_gates

# There is room for declarations, barriers and measurements on top of the operations.
_MAX_WRITTEN_STATEMENTS = MAX_OPERATIONS + MAX_OPERATIONS // 10


class OpenQasmImporter:
    """Registers lie in order of declaration, and the first qubit is the lowest bit."""

    bit_order = "little"

    def read(self, source: Text) -> Circuit:
        linker = _linked(source)
        assembler = Assembler()
        with assembler.locating_errors():
            for step in linker.steps:
                assembler.position = step.position
                if isinstance(step, Application):
                    assembler.add(step.expanded({}, step.qubits))
                elif step.is_measurement:
                    assembler.measure(step.qubits)
                else:
                    assembler.reset(step.qubits)
        return assembler.circuit(linker.num_qubits)


def _linked(source: Text) -> Linker:
    if (count := source.content.count(";")) > _MAX_WRITTEN_STATEMENTS:
        raise LimitError(
            f"The program has {count:,} statements, past the limit of {MAX_OPERATIONS:,} "
            "operations. Split it into parts."
        )
    linker = Linker(standard_gates())
    try:
        linker.read(source)
    except InputError as error:
        raise located(error, linker.position) from None
    return linker
