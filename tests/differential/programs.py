"""Random programs. Half of them have one to three instructions, where most faults hide."""

import itertools
import math

from tests.differential import oracle as o

STATIC = frozenset({"barrier", "parameter"})
EVERYTHING = STATIC | {"measure", "reset", "if", "while", "delay", "measure in if", "wide if"}
"""Gates, `for` and last measurements are always there. "measure" is one in mid-circuit."""


def random_sample(rng, features=EVERYTHING, *, short=None, certain=False):
    """With `certain`, no gate makes a superposition, so there is one outcome."""
    short = rng.random() < 0.5 if short is None else short
    width = rng.choice([1, 1, 2, 2, 3] if short else [2, 3, 3, 4])
    num_bits = rng.choice([width, width, rng.randint(1, 4)])
    maker = _Maker(rng, features, width, _registers(rng, "cdf", num_bits), certain)
    ends = rng.choice([0, 1, 1, 1, 2])
    length = max(rng.randint(1, 3) - ends, 0) if short else rng.randint(4, 12)
    body = [] if short else [maker.spread(qubit) for qubit in range(width) if rng.random() < 0.7]
    body += maker.body(length, depth=2)
    if short:
        del body[3 - ends :]
    body += [maker.measure(many=0.7) for _ in range(ends)]
    return o.Sample(_registers(rng, "qr", width), maker.registers, body)


def _registers(rng, names, total):
    cuts = sorted(rng.sample(range(1, total), rng.randrange(min(total, len(names)))))
    return {
        n: b - a for n, (a, b) in zip(names, itertools.pairwise([0, *cuts, total]), strict=False)
    }


class _Maker:
    def __init__(self, rng, features, width, registers, certain):
        self.rng, self.features, self.certain = rng, features, certain
        self.qubits, self.registers = range(width), registers
        self.bits = range(sum(registers.values()))
        self.written = []

    def body(self, length, depth, without=()):
        weights = {"gate": 8, "measure": 5, "reset": 2, "barrier": 1, "delay": 1}
        if depth:
            weights |= {"if": 4, "for": 2, "while": 2}
        kinds = [k for k in weights if k in {"gate", "for", *self.features} and k not in without]
        chosen = self.rng.choices(kinds, [weights[kind] for kind in kinds], k=length)
        return [item for kind in chosen for item in self._items(kind, depth, without)]

    def _items(self, kind, depth, without):
        rng, qubit = self.rng, self.rng.choice(self.qubits)
        match kind:
            case "gate":
                return self.gates()
            case "measure":
                return [self.measure(many=0.2)]
            case "reset":
                return [o.Reset(qubit)]
            case "barrier":
                return [o.Barrier(tuple(rng.sample(self.qubits, qubit + 1)))]
            case "delay":
                return [o.Delay(qubit, rng.choice([0, 64, 160]))]
            case "for":
                return [o.For(rng.randint(1, 3), self.body(rng.randint(1, 2), depth - 1, without))]
            case "while":
                return self.loop(qubit)
        if "wide if" not in self.features:
            return [
                o.If(self.compare(), [self.spread(qubit)], self.rng.choice([[], [self.spread(0)]]))
            ]
        if "measure in if" not in self.features:
            without = ("measure", "while")
        test, lengths = self.test(), (rng.randint(1, 2), rng.choice([0, 0, 1]))
        return [o.If(test, *(self.body(length, depth - 1, without) for length in lengths))]

    def gates(self):
        """One gate, or now and then the same one twice, which a compiler may cancel."""
        rng = self.rng
        names = "x x x y z s" if self.certain else "x x h h y z s t sx rx ry ry rz p"
        name = rng.choice(names.split() + (["swap"] if len(self.qubits) > 1 else []))
        qubits = rng.sample(self.qubits, len(self.qubits))
        size = 2 if name == "swap" else 1
        controls = tuple(qubits[size : size + rng.choice([0, 0, 1, 1, 1, 2])])
        values = tuple(rng.choice([1, 1, 1, 0]) for _ in controls)
        angles = (self.angle(),) if name in ("rx", "ry", "rz", "p") else ()
        gate = o.Gate(name, tuple(qubits[:size]), angles, controls, values)
        return [gate, gate] if rng.random() < 0.1 else [gate]

    def spread(self, qubit):
        if self.certain:
            return o.Gate("x", (qubit,))
        return o.Gate(self.rng.choice(["rx", "ry"]), (qubit,), (self.rng.uniform(0.8, 2.4),))

    def angle(self):
        rng = self.rng
        if "parameter" in self.features and rng.random() < 0.3:
            return o.Free(
                rng.choice(list(o.VALUES)), rng.choice([1.0, -0.5, 2.0]), rng.choice([0.0, 0.25])
            )
        return rng.uniform(-7, 7) if rng.random() < 0.7 else rng.randint(-4, 4) * math.pi / 2

    def measure(self, many):
        rng, most = self.rng, min(len(self.qubits), len(self.bits))
        count = most if rng.random() < many else 1
        bits = range(count) if count > 1 and rng.random() < 0.5 else rng.sample(self.bits, count)
        self.written += bits
        return o.Measure(tuple(rng.sample(self.qubits, count)), tuple(bits))

    def test(self):
        if self.rng.random() < 0.2:
            return o.Join(self.rng.choice(["and", "or"]), (self.compare(), self.compare()))
        return self.compare()

    def compare(self):
        rng = self.rng
        if "wide if" in self.features and rng.random() < 0.4:
            ends = list(itertools.accumulate([0, *self.registers.values()]))
            bits = tuple(range(*rng.choice(list(itertools.pairwise(ends)))))
            if len(bits) > 1:
                return o.Compare(
                    bits, rng.choice(["==", *o.RELATIONS]), rng.randrange(1 << len(bits))
                )
        bit = rng.choice(self.written if self.written and rng.random() < 0.8 else self.bits)
        return o.Compare((bit,), "==", rng.choice([0, 1, 1]))

    def loop(self, qubit):
        """Each turn has a fair chance to be the last, whatever came before."""
        rng, bit, value = self.rng, self.rng.choice(self.bits), self.rng.randrange(2)
        self.written.append(bit)
        toss, read = self.spread(qubit), o.Measure((qubit,), (bit,))
        body = self.body(rng.randrange(2), 0)
        if any(type(x) in (o.Gate, o.Reset) for x in body):  # They might undo the toss.
            body += [o.Reset(qubit), toss] if value == 0 or not self.certain else [o.Reset(qubit)]
        else:
            body.append(toss)
        body.append(read)
        before = rng.choice([[], [read], body])
        return [*before, o.While(o.Compare((bit,), "==", value), body)]
