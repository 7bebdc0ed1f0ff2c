"""The routes that a program can take, and one seeded case on a route."""

import collections
import functools
import io
import itertools
import json
import logging
import random
import re
import warnings
from collections.abc import Callable
from typing import NamedTuple

import cirq
from braket.devices import LocalSimulator
from qiskit import qasm2, qasm3, qpy
from qiskit.primitives import StatevectorSampler
from qiskit.providers.basic_provider import BasicSimulator
from qiskit_aer import AerSimulator

import qsum_ir as qs
from qsum_ir.devices.device import working_graph
from tests.devices.samples import compile_programs
from tests.differential import oracle as o
from tests.differential import readers
from tests.differential.programs import EVERYTHING, STATIC, random_sample
from tests.differential.sources import SOURCES, Unwritable
from tests.sampling import assert_sampled, distance, shots_for

LEVELS = ["literal", False, True, "constants"]
_EXACT = 1e-7

_CIRQ = EVERYTHING - {"measure in if"}
_CIRQ_LACKS = "cannot express (a measurement under a condition|a while loop that)"
_FEED_FORWARD = STATIC | {"measure", "reset", "if"}
_NOT_DYNAMIC = "the device (has|takes) none"

# The features that most programs for a target are given, and the refusals that it may make.
_FORMATS = dict.fromkeys(SOURCES, (EVERYTHING, None)) | {
    "cirq": (_CIRQ, _CIRQ_LACKS),
    "cirq-json": (_CIRQ, _CIRQ_LACKS),
    "qasm2": (_FEED_FORWARD - {"parameter"}, "qasm2 cannot express"),
}
_SIMULATORS = {
    name: _FORMATS.get(name, (EVERYTHING, None))
    for name in ("reference", "qiskit", "cirq", "braket")
}
_DEVICES = {
    "qiskit:fake_fez": (EVERYTHING, _NOT_DYNAMIC),
    "qiskit:fake_sherbrooke": (EVERYTHING, _NOT_DYNAMIC),
    "cirq:willow_pink": (STATIC | {"delay"}, _NOT_DYNAMIC),
    "braket:garnet": (_FEED_FORWARD, f"{_NOT_DYNAMIC}|cc_prx|[Ff]eed-forward"),
    "braket:cepheus": (STATIC, _NOT_DYNAMIC),
    "braket:forte": (STATIC, _NOT_DYNAMIC),
    "braket:ibex": (STATIC, _NOT_DYNAMIC),
}
_OBJECTS = {
    "AerSimulator": AerSimulator,
    "StatevectorSampler": StatevectorSampler,
    "BasicSimulator": BasicSimulator,
    "cirq.Simulator": cirq.Simulator,
    "LocalSimulator": LocalSimulator,
}
_PASSES = {
    "lower": lambda program: qs.lower(program, ancillas=1),
    "optimize": lambda program: qs.lower(qs.optimize(program)),
    "optimize from zeros": lambda program: qs.lower(qs.optimize(program, preserve="first_column")),
}


class Route(NamedTuple):
    source: str | None
    """A format. Without one, each case picks its own."""
    check: Callable
    features: frozenset
    refusals: str | None


class Finding(Exception):
    """A wrong answer, a crash, or a refusal that the target has no reason for."""


def run_case(name, seed):
    """How it ended: "refused", or the way in which it was judged. Raises `Finding` otherwise."""
    route, rng = ROUTES[name], random.Random(f"{name} {seed}")
    form = route.source or rng.choice(["qiskit", "qasm3", "program-json"])
    sample, source = _drawn(rng, name, form)
    quiet = logging.getLogger("braket.default_simulator.openqasm.interpreter")
    level = quiet.level
    quiet.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            return route.check(_Case(sample, form, source, rng, caught))
    except Exception as error:
        if isinstance(error, qs.QsumError) and re.search(route.refusals or "$^", str(error)):
            return "refused"
        raise Finding(f"run_case({name!r}, {seed}), from {form}: {error!r}\n{sample}") from error
    finally:
        quiet.setLevel(level)


class _Case(NamedTuple):
    sample: o.Sample
    form: str
    source: object
    rng: random.Random
    warned: list


def _drawn(rng, name, form):
    features = ROUTES[name].features if rng.random() < 0.85 else EVERYTHING
    options = {"short": rng.random() < 0.5}
    # Cirq takes milliseconds for each shot, and a certain outcome needs few.
    if name in ("execute on cirq", "execute on cirq.Simulator"):
        options["certain"] = not options["short"] or rng.random() < 0.7
    while True:
        sample = random_sample(rng, features, **options)
        try:
            return sample, SOURCES[form](sample)
        except Unwritable:
            continue


def _converted(target, case):
    sample, written = case.sample, qs.convert(case.source, target)
    expected = o.states(sample.body, sample.width)
    # Cirq keeps a key's earlier results, which come after the sample's own bits.
    own_bits = range(max(sample.measured, default=-1) + 1)
    if target == "qasm3-braket" or hasattr(written, "source"):
        return _run_on_braket(getattr(written, "source", written), case, own_bits)
    steps, way = _read(written, target)
    found = collections.defaultdict(int)
    for outcome, rho in o.states(steps, sample.width).items():
        found[o.number(outcome, own_bits) if "cirq" in case.form else outcome] += rho
    for outcome in {*found, *expected}:
        gap = abs(found[outcome] - expected.get(outcome, 0)).max()
        assert gap < _EXACT, f"The state with the bits {outcome:b} is off by {gap:.3g}"
    return way


def _read(written, target):
    match target:
        case "qiskit":
            return readers.from_qiskit(written), "exact"
        case "qpy":
            return readers.from_qiskit(qpy.load(io.BytesIO(written))[0]), "exact"
        case "qasm2":
            return readers.from_qiskit(qasm2.loads(written)), "exact"
        case "qasm3" if not re.search(r"(if|while) \(.*([&|^<>]|!=|\{.*\)|true|false)", written):
            return readers.from_qiskit(qasm3.loads(written)), "exact"
        case "qasm3":  # Qiskit's reader takes only the simplest conditions.
            return readers.from_json(qs.import_program(written).to_json()), "read back"
        case "cirq" | "cirq-json":
            circuit = written if target == "cirq" else cirq.read_json(json_text=written)
            registers = json.loads(circuit.tags[0].partition(" ")[2])["bits"]
            return readers.from_cirq(circuit, registers), "exact"
        case "braket":
            return readers.from_braket(written), "exact"
    return readers.from_json(written), "exact"


def _run_on_braket(text, case, own_bits):
    if any("adds the two branches" in str(each.message) for each in case.warned):
        return "warned"
    sample = case.sample
    if not sample.measured:
        text += f"bit[{sample.width}] all; all = measure q;"
        text = re.sub(r"\bb\b", "unused", text).replace("all", "b")
        text += "".join(f"// b[{i}] = measure\n" for i in range(sample.width))
        own_bits = range(sample.width)
    expected, counts = o.outcomes(sample), collections.Counter()
    for outcome, count in readers.run_braket_text(text, shots_for(expected)).items():
        counts[o.number(outcome, own_bits)] += count
    assert_sampled(counts, expected)
    return "sampled"


def _executed(backend, case):
    expected = o.outcomes(case.sample)
    shots = 20_000 if backend == "reference" else shots_for(expected)
    assert_sampled(_counts(case, backend, shots), expected)
    return "sampled"


def _on_object(name, case):
    expected = o.outcomes(case.sample)
    backend, level = _OBJECTS[name](), case.rng.choice(LEVELS)
    assert_sampled(_counts(case, backend, shots_for(expected), optimize=level), expected)
    return "sampled"


def _rewritten(name, case):
    """The passes, which see only the stretches between measurements."""
    program = _PASSES[name](qs.import_program(case.source).bind(case.sample.values))
    found = o.chances(readers.from_json(program.to_json()), program.num_qubits)
    gap = distance(found, o.chances(case.sample.body, case.sample.width))
    assert gap < _EXACT, f"The rewritten program is off by {gap:.3g}"
    return "exact"


def _counts(case, backend, shots, **options):
    # With a seed, NumPy would draw the shots in place of Braket.
    seed = None if backend == "braket" else case.rng.randrange(1 << 30)
    options |= {"backend": backend, "parameters": case.sample.values, "shots": shots, "seed": seed}
    result = qs.execute(case.source, **options)
    return result.counts if case.sample.measured else result.register("meas")


def _compile(case, backend, **options):
    program = qs.import_program(case.source).bind(case.sample.values)
    return qs.compile(program, backend=backend, **options)


def _compiled(backend, case):
    """The device's own circuit, without noise."""
    rng, device = case.rng, _device(backend)
    options = {"optimize": rng.choice(LEVELS)}
    if rng.random() < 0.25:
        options["layout"] = _scattered(device, case.sample.width, rng)
    if case.sample.values and rng.random() < 0.5:  # A sweep is routed before it is bound.
        points = [dict.fromkeys(o.VALUES, 0.0), o.VALUES]
        _, compiled = compile_programs(
            [qs.import_program(case.source)], device, points=points, **options
        )
    else:
        compiled = _compile(case, device, **options)
    native, width = compiled.native, len(compiled.qubits)
    places = {qubit: place for place, qubit in enumerate(compiled.qubits)}
    if backend.startswith("qiskit"):
        steps = readers.from_qiskit(native, places)
    elif backend.startswith("cirq"):
        wires = {cirq.GridQubit(*divmod(qubit, 100)): place for qubit, place in places.items()}
        steps = readers.from_cirq(native, [("m", width)], wires)
    else:
        steps = readers.from_braket(native, places, first_key=width)
    gap = distance(compiled.read(o.chances(steps, width)), o.outcomes(case.sample))
    assert gap < _EXACT, f"The native circuit is off by {gap:.3g}"
    return "exact"


@functools.cache
def _device(backend):
    return qs.device(backend)


def _scattered(device, count, rng):
    """Qubits in no order, from a connected patch that is small enough for the oracle."""
    edges = [{a, b} for a, near in working_graph(device).items() for b in near]
    patch = set(rng.choice(edges))
    for _ in range(count - 1):
        patch |= rng.choice([edge for edge in edges if len(edge & patch) == 1] or [patch])
    return rng.sample(sorted(patch), count) if len(patch) >= count else None


def _modelled(backend, case):
    """With noise, which moves the distribution by no more than about twice the infidelity."""
    optimize, expected = case.rng.choice(LEVELS), o.outcomes(case.sample)
    compiled = _compile(case, backend, optimize=optimize)
    within = 0.01 + 2 * (1 - compiled.fidelity)
    if "coherent CZ errors" in compiled.device.model_noise:  # These add up as angles do.
        within += 0.02 * compiled.two_qubit_count
    if within > 0.07 or any(type(item) is o.While for item in o.walk(case.sample.body)):
        assert sum(_counts(case, backend, 100, optimize=optimize).values()) == 100
        return "too noisy"
    counts = _counts(case, backend, shots_for(expected, within=within), optimize=optimize)
    assert_sampled(counts, expected, within=within)
    return "sampled"


def _routes(words, check, targets, source=None):
    return {
        f"{words} {target}": Route(source, functools.partial(check, target), *limits)
        for target, limits in targets.items()
    }


GROUPS = {
    "formats": dict(
        itertools.chain(*(_routes(f"{x} to", _converted, _FORMATS, x).items() for x in SOURCES))
    ),
    "simulators": _routes("execute on", _executed, _SIMULATORS),
    "objects": _routes(
        "execute on",
        _on_object,
        {name: _FORMATS["cirq" if "cirq" in name else "qiskit"] for name in _OBJECTS},
    ),
    "passes": _routes("run", _rewritten, dict.fromkeys(_PASSES, (EVERYTHING, None))),
    "devices": _routes("compile for", _compiled, _DEVICES),
    "models": _routes("execute on", _modelled, _DEVICES),
}
ROUTES = {name: route for group in GROUPS.values() for name, route in group.items()}
