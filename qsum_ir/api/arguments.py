"""From what a user passes to `qs.execute`, to checked programs and points."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from qsum_ir.backends.backend import Capabilities
from qsum_ir.backends.device_model import require_room
from qsum_ir.devices.options import Compilation
from qsum_ir.devices.preparation import fenced
from qsum_ir.errors import InputError, LimitError
from qsum_ir.interop.importing import import_given, import_unitary, named_values, parameter_order
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.instructions import Delay, Measure, bits_of
from qsum_ir.ir.parameters import Expression, substituted
from qsum_ir.ir.program import Program, as_program, measures
from qsum_ir.passes.programs import drop_fresh_resets, expand
from qsum_ir.problems.distributions.quantity import Observed, Quantity, circuit_for_device
from qsum_ir.problems.problem import Problem, on_cheaper_grid, overlap_for_device
from qsum_ir.support.checks import did_you_mean, require_real, shown
from qsum_ir.support.text import first_few

MAX_RESULTS = 100_000
_SHAPE = "Give one mapping, as in {'t': 0.5}, or for a sweep a list of them."
_ARRAY = "An array has one value for each parameter, and for a sweep one such row for each point."


def is_list(value: object) -> bool:
    """A Cirq circuit is iterable too, so only plain collections and Cirq's sweeps count."""
    return isinstance(value, list | tuple | Iterator | np.ndarray) or hasattr(value, "param_tuples")


def held(source: Any) -> Any:
    """A list of any kind as a plain one, which can be read twice."""
    return _listed(source, "programs") if is_list(source) else source


def programs_of(
    source: Any, backend: str, capabilities: Capabilities, values: object = None
) -> tuple[tuple[Program, ...], dict[str, float]]:
    """Each with its measurements, and those of the `values` that reading them has settled.

    One error names every source that cannot be read.
    """
    settled: dict[str, float] = {}

    def program(one: Any) -> Program:
        if isinstance(one, Problem | Quantity):
            return _measured(as_program(circuit_of(one, backend, capabilities)))
        read, own = import_given(fenced(one) if isinstance(one, Circuit) else one, values)
        settled.update(own)
        return _measured(read)

    if not is_list(source):
        return (program(source),), settled
    programs, faults = [], []
    for position, one in enumerate(_listed(source, "programs")):
        try:
            programs.append(program(one))
        except InputError as error:
            faults.append(f"Program {position}: {error}")
    refuse(faults)
    return tuple(programs), settled


def as_mappings(parameters: Any, columns: Callable[[], Sequence[str]]) -> Any:
    """An array or list of numbers as a mapping by name, and rows of them as a list of mappings.

    Anything else is given back. `columns` gives the names in order, and is called only for numbers.
    """
    if not (is_list(parameters) or isinstance(parameters, range)):
        return parameters
    if isinstance(parameters, np.ndarray):
        if parameters.ndim not in (1, 2):
            raise InputError(f"parameters has the shape {parameters.shape}. {_ARRAY}")
        if parameters.shape == (0,):
            return {}
        parameters = np.asarray(parameters)  # The rows of a matrix would be matrices.
    listed = _listed(parameters, "parameters")
    if any(isinstance(getattr(each, "param_dict", each), Mapping) for each in listed):
        return listed
    names = columns()
    is_sweep = any(map(_is_row, listed))
    for position, row in enumerate(listed if is_sweep else [listed]):
        which = f"Row {position} of parameters" if is_sweep else "The list of parameters"
        if not _is_row(row) or any(map(_is_row, row)):
            raise InputError(f"{which} is {shown(row)}, which is no row of numbers. {_ARRAY}")
        if len(row) != len(names):
            raise InputError(
                f"{which} has {len(row):,} value(s), but the circuit has {len(names):,} "
                f"parameter(s): {shown(list(names))}. {_ARRAY}"
            )
    if is_sweep:
        return [dict(zip(names, row, strict=True)) for row in listed]
    return dict(zip(names, listed, strict=True))


def columns_of(source: Any) -> tuple[str, ...]:
    """The parameters of a source, or of each in a list, in the order of an array's columns."""
    sources = source if is_list(source) else [source]
    orders = {parameter_order(one) for one in sources if not isinstance(one, Problem | Quantity)}
    return _agreed(orders | {one.columns for one in sources if isinstance(one, Observed)})


def _agreed(orders: Iterable[tuple[str, ...]]) -> tuple[str, ...]:
    """The one order of columns that suits every circuit that has parameters."""
    first, *others = sorted(set(orders) - {()}) or [()]
    if others:
        raise InputError(
            f"One circuit has the parameters {shown(first)} and another {shown(others[0])}, so an "
            "array's columns would be in doubt. Give the values by name, as in {'t': 0.5}."
        )
    return first


def _is_row(value: object) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) >= 1


def runs_of(
    source: Any, parameters: Any, backend: str, capabilities: Capabilities
) -> tuple[tuple[Program, ...], list[dict[str, float]], list[str]]:
    """The programs, the values for each run by name, and every fault in those.

    Where a sweep changes what a program is, as an index does, there is a program for each point.
    """
    source, sweeps = held(source), is_list(parameters)
    given = (
        _listed(parameters, "parameters") if sweeps else [{} if parameters is None else parameters]
    )
    programs, first = programs_of(source, backend, capabilities, given[0])
    if sweeps and len(programs) > 1:
        raise InputError(
            f"There are {len(programs):,} programs and a sweep of {len(given):,} point(s). Sweep "
            "one program at a time, or bind each program and pass the list."
        )
    settled = [first] * len(given)
    if first and len({repr([*map(named_values(each).get, first)]) for each in given}) > 1:
        others = [programs_of(source, backend, capabilities, each) for each in given[1:]]
        programs += tuple(program for (program,), _ in others)
        settled = [first, *(own for _, own in others)]
    return programs, *_points(given, settled, programs)


def points_of(
    quantities: Sequence[Observed], parameters: Any
) -> tuple[list[dict[str, float]], bool]:
    """The values for each point by name, and whether they are a sweep."""
    named = as_mappings(parameters, lambda: _agreed(each.columns for each in quantities))
    given = named if is_list(named) else [{} if named is None else named]
    points, faults = _points(
        given, [{}] * len(given), [*{each.program: None for each in quantities}]
    )
    refuse(faults)
    return points, is_list(named)


def _points(
    given: Sequence[Any], settled: Sequence[Mapping[str, float]], programs: Sequence[Program]
) -> tuple[list[dict[str, float]], list[str]]:
    names = {parameter.name: None for program in programs for parameter in program.parameters}
    delays = (item for program in programs for item in program.walk() if type(item) is Delay)
    lengths = {delay.duration: None for delay in delays if isinstance(delay.duration, Expression)}
    points: list[dict[str, float]] = []
    places: dict[str, list[int]] = {}
    for position, values in enumerate(given):
        points.append(dict(settled[position]))
        for fault in [*_filled(points[-1], values, names)] or _negative(lengths, points[-1]):
            places.setdefault(fault, []).append(position)
    return points, [
        fault if len(at) == len(given) else f"At point(s) {shown(at)} of the sweep: {fault}"
        for fault, at in places.items()
    ]


def unmet(programs: Sequence[Program], how: Compilation, backend: str) -> Iterator[str]:
    """What a backend that runs only plain circuits cannot do."""
    cannot = f"{backend} runs plain circuits and cannot take"
    for name in ("layout", "verbatim"):
        if getattr(how, name):
            yield f"{cannot} {name}. Leave it out, or name a device."
    for position, program in enumerate(programs):
        which = f"program {position}" if len(programs) > 1 else "the program"
        if drop_fresh_resets(expand(program, keep=lambda _: False)).is_dynamic:
            yield (
                f"{cannot} the conditions, resets or mid-circuit measurements of {which}. "
                "Use the backend 'reference', an SDK's simulator or a device that has them."
            )


def has_delays(programs: Iterable[Program]) -> bool:
    return any(isinstance(item, Delay) for program in programs for item in program.walk())


def refuse(faults: Sequence[str]) -> None:
    if len(faults) == 1:
        raise InputError(faults[0])
    if faults:
        lines = "".join(f"\n- {fault}" for fault in first_few(faults))
        raise InputError(f"Nothing was run, for {len(faults):,} reasons:{lines}")


def _listed(values: Iterable[Any], name: str) -> list[Any]:
    listed = [value for _, value in zip(range(MAX_RESULTS + 1), values, strict=False)]
    if not listed:
        raise InputError(f"The list of {name} is empty, so there is nothing to run.")
    if len(listed) > MAX_RESULTS:
        raise LimitError(f"The list of {name} is past the limit of {MAX_RESULTS:,}. Split it.")
    return listed


def _filled(point: dict[str, float], values: Any, names: Mapping[str, None]) -> Iterator[str]:
    """Put those of `values` that it lacks in `point`, and give what is wrong with them."""
    values = getattr(values, "param_dict", values)  # Cirq's resolver is no Mapping.
    if not isinstance(values, Mapping):
        yield f"A value of parameters is of the type {type(values).__name__}. {_SHAPE}"
        return
    given = dict(pair for key, value in values.items() for pair in _by_name(key, value, names))
    for name, entry in given.items():
        value = entry[()] if isinstance(entry, np.ndarray) else entry  # A 0-d array is a number.
        if name not in names:
            known = f"The parameters are {shown(list(names))}." if names else "There are none."
            yield f"There is no parameter {shown(name)}.{did_you_mean(name, names)} {known}"
        elif is_list(value) or isinstance(value, range):
            yield f"The parameter {name} has several values. {_SHAPE}"
        elif name not in point:
            try:
                point[name] = require_real(value, f"The value of {name}")
            except InputError as error:
                yield str(error)
    if missing := [name for name in names if name not in given]:
        yield (
            f"There are unbound parameters: {shown(missing)}. Give their values with "
            "parameters=, or --set at the command line."
        )


def _negative(lengths: Iterable[Expression], point: Mapping[str, float]) -> Iterator[str]:
    for length in lengths:
        if substituted(length, point) < 0:
            yield f"A delay's length, {length}, is negative. Make it 0 or more."


def _by_name(key: Any, value: Any, names: Mapping[str, None]) -> Iterable[tuple[str, Any]]:
    """The values of a vector `v` are those of `v[0]`, `v[1]` and so on."""
    name = str(getattr(key, "name", key))
    if (
        name in names
        or not _is_row(value)
        or not any(each.startswith(f"{name}[") for each in names)
    ):
        return [(name, value)]
    elements = list(named_values({name: value}).items())
    # A circuit need not use every element of its vector.
    is_whole = len(getattr(key, "params", ())) == len(value)
    return [element for element in elements if element[0] in names or not is_whole]


def _measured(program: Program) -> Program:
    """A program that measures nothing has each qubit i measured into bit i of "meas"."""
    if measures(program):
        return program
    kept = program.bit_registers if any(map(bits_of, program.instructions)) else ()
    first, name = sum(size for _, size in kept), "meas"
    while name in dict(kept + program.qubit_registers):
        name += "_"
    final = [Measure(q, first + q) for q in program.used_qubits or range(program.num_qubits)]
    return attrs.evolve(
        program,
        instructions=[*program.instructions, *final],
        bit_registers=[*kept, (name, program.num_qubits)],
    )


def circuit_of(source: Any, backend: str, capabilities: Capabilities) -> Circuit:
    """A problem's circuit in the form that suits the backend, or any other source's own."""
    if not isinstance(source, Problem | Quantity):
        return import_unitary(source)  # It warns where a gate runs otherwise than its matrix.
    if isinstance(source, Problem) and (capabilities.noisy or not capabilities.free):
        source = on_cheaper_grid(source, capabilities.max_qubits)
    require_room(source.num_qubits, backend, capabilities)
    if isinstance(source, Quantity):
        return circuit_for_device(source, capabilities.connectivity, capabilities.max_qubits)
    return overlap_for_device(source, capabilities.connectivity).circuit
