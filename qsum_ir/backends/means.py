"""The exact mean of a sum of Pauli strings, on a backend that has amplitudes."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NoReturn

import attrs
import numpy as np

from qsum_ir.backends.backend import ExactBackend, Experiment
from qsum_ir.errors import InputError
from qsum_ir.ir.circuit import Circuit
from qsum_ir.ir.gate_table import Array
from qsum_ir.ir.operation import Operation, single
from qsum_ir.support.checks import require_quick

_QUICK_QUBITS = 18
"""Past this width, each term's own light cone is tried before the whole state."""
_DENSE_QUBITS = 24
_SECONDS_PER_AMPLITUDE = 1e-8


@attrs.frozen
class MeanExperiment(Experiment):
    """Of no shots. It asks for the mean of these terms, each given as its letters by qubit."""

    factors: Sequence[Mapping[int, str]]
    coefficients: Sequence[float]

    @property
    def program(self) -> NoReturn:
        """A service would compile it, and take its amplitude for the mean."""
        raise InputError("Only a local simulator gives an observable's exact mean. Give shots.")


def exact_values(backend: ExactBackend, experiments: Sequence[Experiment]) -> Iterator[complex]:
    """Each one's amplitude, or its mean. Neighbours with one source are simulated once."""
    for _, group in itertools.groupby(experiments, lambda experiment: id(experiment.source)):
        alike = list(group)
        means = [each for each in alike if isinstance(each, MeanExperiment)]
        if len(means) < len(alike):
            yield from (backend.amplitude(each.circuit) for each in alike)
            continue
        terms = [letters for each in means for letters in each.factors]
        found = iter(_term_means(backend, means[0].circuit, terms))
        yield from (sum(weight * next(found) for weight in each.coefficients) for each in means)


def sandwich(circuit: Circuit, letters: Mapping[int, str]) -> Circuit:
    """A circuit whose amplitude of zeros is the term's mean: its light cone, it, and back."""
    cone, places = _light_cone(circuit, set(letters))
    term = [single(letter.lower(), places[qubit]) for qubit, letter in letters.items()]
    return cone.then(Circuit(cone.num_qubits, term)).then(cone.inverse())


def _light_cone(circuit: Circuit, qubits: set[int]) -> tuple[Circuit, dict[int, int]]:
    """The gates that can reach these qubits, on only their own, and where each qubit went."""
    kept: list[Operation] = []
    for operation in reversed(circuit.operations):
        if not qubits.isdisjoint(operation.qubits):
            qubits = qubits.union(operation.qubits)
            kept.append(operation)
    places = {qubit: place for place, qubit in enumerate(sorted(qubits))}
    return Circuit(len(places), [operation.mapped(places) for operation in kept[::-1]]), places


def _term_means(backend: Any, circuit: Circuit, terms: Sequence[Mapping[int, str]]) -> list[float]:
    if not terms:
        return []
    cone, places = _light_cone(circuit, {qubit for letters in terms for qubit in letters})
    width = cone.num_qubits
    has_state = hasattr(backend, "final_state") and width <= _DENSE_QUBITS
    if has_state and width > _QUICK_QUBITS:
        widths = (_light_cone(circuit, set(letters))[0].num_qubits for letters in terms)
        has_state = any(own > _QUICK_QUBITS for own in widths)
    if not has_state:
        return [backend.amplitude(sandwich(circuit, letters)).real for letters in terms]
    job = f"The exact means of {len(terms):,} terms on {width} qubits"
    require_quick(len(terms) * 2**width * _SECONDS_PER_AMPLITUDE, job, "Use fewer terms.")
    if hasattr(backend, "require_feasible"):
        backend.require_feasible([cone])
    state = np.asarray(backend.final_state(cone)).reshape((2,) * width)
    axes = {qubit: width - 1 - place for qubit, place in places.items()}
    return [_mean(state, {axes[q]: letter for q, letter in own.items()}) for own in terms]


def _mean(state: Array, letters: Mapping[int, str]) -> float:
    """`letters` are by the axes of `state`. Y is i times X after Z."""
    flipped = np.flip(state, tuple(axis for axis, letter in letters.items() if letter != "Z"))
    products = flipped.conj() * state
    for axis in sorted((axis for axis, letter in letters.items() if letter != "X"), reverse=True):
        products = products.take(0, axis) - products.take(1, axis)
    return float((1j ** (list(letters.values()).count("Y") % 4) * products.sum()).real)
