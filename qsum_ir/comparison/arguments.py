"""The backends and problems of a comparison, from the forms in which users give them."""

import collections
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from qsum_ir.backends.backend import Backend
from qsum_ir.backends.lookup import open_backend
from qsum_ir.backends.provider import provider_named
from qsum_ir.backends.service import Service
from qsum_ir.comparison.cell import Kind, digest, require_name
from qsum_ir.comparison.suite import FAMILIES, WIDTHS, Case, built_in
from qsum_ir.devices.device import Device
from qsum_ir.errors import InputError, MissingDependencyError
from qsum_ir.problems.coercion import as_state
from qsum_ir.problems.distributions.quantity import Quantity
from qsum_ir.problems.problem import Problem, sum_on_grid
from qsum_ir.problems.sums import partial_sum
from qsum_ir.support import entry_points
from qsum_ir.support.checks import shown


@attrs.frozen
class Entrant:
    """A backend under the name that the report gives it."""

    name: str = attrs.field(converter=require_name)
    given: object
    """The user's own name or object, from which a worker opens it again."""
    runner: Backend | Service

    @property
    def service(self) -> Service | None:
        return self.runner if isinstance(self.runner, Service) else None

    @property
    def device(self) -> Device | None:
        return getattr(self.runner, "device", None)

    @property
    def kind(self) -> Kind:
        if not self.runner.capabilities.noisy:
            return "simulator"
        return "device" if self.service else "model"

    @property
    def identity(self) -> str:
        """A model is its calibration. A real device stays itself when it is calibrated again."""
        device = self.device
        if self.service or device is None:
            return digest(self.runner.name)
        return digest(self.kind, repr(device.qubits), repr(device.couplers))

    def price(self, shots: int) -> tuple[float | None, str]:
        """What a cell of these shots stands to cost, and how that is known."""
        if self.service:
            return None, self.service.tariff.basis
        if not self.runner.capabilities.free:
            return None, "The backend does not say what it costs."
        if self.kind == "simulator":
            return 0.0, "It runs locally, for nothing."
        if self.device is None or (each := self.device.shot_price) is None:
            return None, "The model is free, and no price is known for the device itself."
        return round(each * shots, 9), (
            f"The model is free. The device itself would charge ${each:g} a shot, "
            "and a fee for each task that is not counted here."
        )


def open_entrants(backends: object) -> tuple[list[Entrant], dict[str, str]]:
    """The backends, and why any default one is left out. A named one must be there."""
    if backends is None:
        return _installed_defaults()
    opened = [(name, given, open_backend(given)) for name, given in _named(backends)]
    entrants = [
        Entrant(runner.name if name is None else name, given, runner)
        for name, given, runner in opened
    ]
    _require_distinct([entrant.name for entrant in entrants], "backend")
    return entrants, {}


def choose_cases(problems: object, families: object, widths: object) -> list[Case]:
    """The user's problems. The suite runs if there are none, or if part of it is asked for."""
    cases = []
    if problems is None or families is not None or widths is not None:
        cases = built_in(
            FAMILIES if families is None else _listed(families),
            WIDTHS if widths is None else _listed(widths),
        )
    if problems is not None:
        for place, (name, source) in enumerate(_named(problems), start=1):
            label = require_name(f"problem {place}" if name is None else name)
            cases.append(Case(label, _as_problem(source, label)))
    _require_distinct([case.name for case in cases], "problem")
    return cases


def default_backends() -> list[str]:
    """What the local providers put forward: ideal simulators first, and then models."""
    providers = map(provider_named, reversed(entry_points.names("providers")))
    names = [name for provider in providers if not provider.remote for name in provider.compared]
    return sorted(names, key=lambda name: ":" in name)


def _installed_defaults() -> tuple[list[Entrant], dict[str, str]]:
    entrants, skipped = [], {}
    for name in default_backends():
        try:
            entrants.append(Entrant(name, name, open_backend(name)))
        except MissingDependencyError as error:
            skipped[name] = str(error)
    if not entrants:
        reasons = "\n".join(dict.fromkeys(skipped.values()))
        raise MissingDependencyError(
            f"None of the default backends is installed. Install one, or name 'reference', which "
            f"needs no SDK.\n{reasons}"
        )
    return entrants, skipped


def _as_problem(source: object, name: str) -> Problem | Quantity:
    """A circuit, a state or a list of values stands for the sum of all that it holds."""
    if isinstance(source, str) and source in FAMILIES:
        raise InputError(f"{source!r} is a built-in family. Ask for it with families=[{source!r}].")
    if not isinstance(source, Problem | Quantity):
        try:
            state = as_state(source, 0.0)
        except InputError as error:
            raise type(error)(f"Cannot use {shown(name)}. {error}") from error
        source = partial_sum(state, state.shape)
    elif isinstance(source, Problem):
        source = sum_on_grid(source)  # The grid's error is not held against a backend.
    if not source.scale:
        raise InputError(
            f"The values or the weights of {shown(name)} are all zero, or its payoff is constant, "
            "so no circuit would run. Leave it out."
        )
    return source


def _named(given: object) -> list[tuple[Any, object]]:
    if isinstance(given, Mapping):
        return list(given.items())
    items = _listed(given)
    if items and all(isinstance(item, numbers.Number) for item in items):
        return [(None, items)]  # One list of values, and not a list of problems.
    return [(None, item) for item in items]


def _listed(given: object) -> list[Any]:
    """Several things, or one alone. Text and the SDKs' circuits can be iterated, but are one."""
    is_circuit = hasattr(given, "moments") or hasattr(given, "num_qubits")
    if is_circuit or isinstance(given, str | bytes) or not isinstance(given, Iterable):
        return [given]
    return list(given)


def _require_distinct(names: list[str], noun: str) -> None:
    if not names:
        raise InputError(f"There is no {noun} to compare. Give one, or leave the choice out.")
    name, count = collections.Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"{count} {noun}s are named {shown(name)}. Give each once or, in Python, name them "
            f"yourself with a mapping from name to {noun}."
        )
