"""Our circuits and programs as Braket's, with no control modifier, since no device takes one."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from braket import circuits
from braket.circuits import gates
from braket.circuits.measure import Measure
from braket.experimental_capabilities import EnableExperimentalCapability
from braket.ir import openqasm
from braket.parametric import free_parameter

from qsum_ir import Circuit, MatrixGate, Operation, Program, export
from qsum_ir import instructions as ir
from qsum_ir.plugins import Expression, Spelling, to_sympy

GATES: Mapping[str, Callable[..., circuits.Gate]] = {
    "x": gates.X,
    "y": gates.Y,
    "z": gates.Z,
    "h": gates.H,
    "s": gates.S,
    "sdg": gates.Si,
    "t": gates.T,
    "tdg": gates.Ti,
    "sx": gates.V,
    "sxdg": gates.Vi,
    "rx": gates.Rx,
    "ry": gates.Ry,
    "rz": gates.Rz,
    "p": gates.PhaseShift,
    "swap": gates.Swap,
    "rxx": gates.XX,
    "ryy": gates.YY,
    "rzz": gates.ZZ,
    "cx": gates.CNot,
    "cy": gates.CY,
    "cz": gates.CZ,
    "cp": gates.CPhaseShift,
    "ccx": gates.CCNot,
    "cswap": gates.CSwap,
}
MORE_GATES: Mapping[str, Callable[..., circuits.Gate]] = {"u": gates.U, "csx": gates.CV}
"""A program keeps these. A bare circuit does not, since few devices take them."""

COMPOSITES: Mapping[str, Callable[..., circuits.Gate]] = {
    "i": gates.I,
    "prx": gates.PRx,
    "gpi": gates.GPi,
    "gpi2": gates.GPi2,
    "ms": gates.MS,
    "xy": gates.XY,
    "iswap": gates.ISwap,
    "pswap": gates.PSwap,
    "ecr": gates.ECR,
    "cphaseshift00": gates.CPhaseShift00,
    "cphaseshift01": gates.CPhaseShift01,
    "cphaseshift10": gates.CPhaseShift10,
}
ALL_GATES = {**GATES, **MORE_GATES, **COMPOSITES}
BRAKET_NAMES = {name: kind.__name__.lower() for name, kind in ALL_GATES.items()}
"""What Braket's OpenQASM and its devices call each gate, such as "cnot" for "cx"."""

# The SDK accepts the constants as names, and its simulator then ignores their inputs.
_SPELLING = Spelling(
    {"pi", "π", "tau", "τ", "euler", "ℇ", "im"}
    | free_parameter.PREDEFINED_VARIABLE_NAMES
    | free_parameter.QASM_RESERVED_WORDS
)
_FUNCTIONS = {"abs": lambda x: (x**2) ** 0.5}


class BraketExporter:
    bit_order = "big"
    gates = frozenset(GATES)
    program_gates = frozenset(MORE_GATES)
    missing_functions = ("sign",)
    composites = frozenset(COMPOSITES)
    features = frozenset(
        {"parameters", "measure", "mid-circuit measure", "conditional measure", "reset"}
        | {"if", "while", "barrier", "verbatim"}
    )

    def keeps(self, operation: Operation) -> bool:
        return isinstance(operation.gate, MatrixGate) and operation.qubits == operation.targets

    def write(self, circuit: Circuit) -> circuits.Circuit:
        written = _identities(circuit.idle_qubits)
        _add(circuit.operations, written, {})
        return written.gphase(circuit.global_phase) if circuit.global_phase else written

    def write_program(self, program: Program) -> circuits.Circuit | openqasm.Program:
        feedback = _feedback_bits(program)
        measures = (item for item in program.walk() if isinstance(item, ir.Measure))
        measured = sorted((x.bit, x.qubit) for x in measures if x.bit not in feedback)
        # A `Circuit` declares as many bits as it measures, so it cannot skip one.
        skips = bool(measured) and measured[-1][0] >= len(measured)
        if skips or (program.is_dynamic and not feedback):
            return openqasm.Program(source=export(program, "qasm3-braket"))
        names = _SPELLING.renamed(map(str, program.parameters))
        idle = set(range(program.num_qubits)).difference(program.used_qubits)
        written = _identities(() if measured or program.physical else sorted(idle))
        _add(program.instructions, written, names, feedback)
        # Results come in the order of these instructions, so that is the order of the bits.
        for bit, qubit in measured:
            written.add_instruction(circuits.Instruction(Measure(index=bit), qubit))
        if program.global_phase and not measured:  # No device lists `gphase`.
            written.gphase(_angle(program.global_phase, names))
        return written


def _feedback_bits(program: Program) -> range:
    """The keys of `measure_ff`, if the program is a verbatim box of feed-forward as we import one.

    IQM's devices take no other form of it.
    """
    if [name for name, _ in program.bit_registers] != ["b", "feedback"]:
        return range(0)
    bits = program.bits("feedback")

    def fits(item: Any) -> bool:
        if isinstance(item, ir.If):
            bit, names = item.condition.bits[0], [getattr(x, "name", "") for x in item.then]
            is_set = bit in bits and item.condition == ir.Condition.compare([bit], "==", 1)
            return is_set and names == ["prx"] and not item.otherwise
        if isinstance(item, ir.Verbatim):
            return all(map(fits, item.body))
        return item.bit in bits if isinstance(item, ir.Measure) else hasattr(item, "name")

    boxes = [item for item in program.instructions if isinstance(item, ir.Verbatim)]
    ending = program.instructions[len(boxes) :]
    final = {x.bit: x.qubit for x in ending if isinstance(x, ir.Measure) and x.bit not in bits}
    is_final = len(set(final.values())) == len(ending) == bits.start
    return bits if boxes and is_final and all(map(fits, boxes)) else range(0)


def _identities(qubits: Iterable[int]) -> circuits.Circuit:
    """An idle qubit would vanish."""
    return circuits.Circuit(circuits.Instruction(gates.I(), qubit) for qubit in qubits)


def _add(
    items: Iterable[Any],
    circuit: circuits.Circuit,
    names: Mapping[str, str],
    feedback: range = range(0),
) -> None:
    for item in items:
        if isinstance(item, ir.Barrier):
            circuit.barrier(list(item.qubits))
        elif isinstance(item, ir.Verbatim):
            _add(item.body, box := circuits.Circuit(), names, feedback)
            circuit.add_verbatim_box(box)
        elif isinstance(item, ir.Measure):
            if item.bit in feedback:
                with EnableExperimentalCapability():
                    circuit.measure_ff(item.qubit, feedback.index(item.bit))
        elif isinstance(item, ir.If):
            turn: Any = item.then[0]
            angles, key = [_angle(x, names) for x in turn.angles], item.condition.bits[0]
            with EnableExperimentalCapability():
                circuit.cc_prx(turn.qubits, *angles, feedback.index(key))
        elif item.name:
            angles = [_angle(angle, names) for angle in item.angles] if names else item.angles
            circuit.add_instruction(
                circuits.Instruction(ALL_GATES[item.name](*angles), item.qubits)
            )
        else:  # The first target is the matrix's top bit.
            circuit.unitary(matrix=item.gate.matrix, targets=item.qubits[::-1])


def _angle(angle: Any, names: Mapping[str, str]) -> Any:
    if not isinstance(angle, Expression):
        return angle
    value = to_sympy(angle, names.__getitem__, **_FUNCTIONS)
    if value.is_Symbol:
        return circuits.FreeParameter(value.name)
    return circuits.FreeParameterExpression(value)
