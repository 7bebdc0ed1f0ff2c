"""Acme's format: a line `acme WIDTH PHASE`, and then `rz QUBIT ANGLE`, `sx QUBIT` or `cz A B`."""

import qsum_ir as qs


def written(width, phase, gates):
    lines = [" ".join(map(str, [gate.name, *gate.qubits, *gate.angles])) for gate in gates]
    return "\n".join([f"acme {width} {phase}", *lines]) + "\n"


class AcmeExporter:
    bit_order = "little"
    gates = ("rz", "sx", "cz")

    def write(self, circuit):
        return written(circuit.num_qubits, circuit.global_phase, circuit.operations)


class AcmeImporter:
    bit_order = "little"

    def accepts(self, text):
        return text.content.startswith("acme ")

    def read(self, text):
        (_, width, phase), *lines = map(str.split, text.content.splitlines())
        operations = [_operation(*words) for words in lines if words]
        return qs.Circuit(int(width), operations, global_phase=float(phase))


def _operation(name, qubit, *rest):
    if name == "cz":
        return qs.Operation(qs.Gate("z"), [int(rest[0])], controls=[int(qubit)])
    return qs.Operation(qs.Gate(name, [float(angle) for angle in rest]), [int(qubit)])
