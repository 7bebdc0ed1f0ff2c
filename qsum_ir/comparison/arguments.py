"""The backends and problems of a comparison, from the forms in which users give them."""

import collections
import functools
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import attrs

from qsum_ir.api.arguments import programs_of
from qsum_ir.backends.backend import Backend
from qsum_ir.backends.lookup import listing_of, open_backend, provider_named
from qsum_ir.backends.pricing import Listing
from qsum_ir.backends.service import Service
from qsum_ir.comparison import suite
from qsum_ir.comparison.cell import BackendKind, digest, require_name
from qsum_ir.comparison.contents import LOCAL, NO_PRICE, Description
from qsum_ir.comparison.suite import FAMILIES, Case
from qsum_ir.devices.device import Device
from qsum_ir.errors import InputError, MissingDependencyError
from qsum_ir.ir.program import Program
from qsum_ir.problems.coercion import as_state
from qsum_ir.problems.distributions.quantity import Quantity
from qsum_ir.problems.problem import Problem, sum_on_grid
from qsum_ir.problems.sums import partial_sum
from qsum_ir.support import entry_points
from qsum_ir.support.checks import shown

_BASELINE = "reference"
_WIDEST_SIMULATED, _WIDEST_OTHERWISE = 15, 7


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
    def kind(self) -> BackendKind:
        if not self.runner.capabilities.noisy:
            return "simulator"
        return "device" if self.service else "model"

    @functools.cached_property
    def identity(self) -> str:
        """A model is its calibration. A real device stays itself when it is calibrated again."""
        device = self.device
        if self.service or device is None:
            return digest(self.runner.name)
        return digest(self.kind, repr(device.qubits), repr(device.couplers))

    @property
    def widest(self) -> int:
        """How far the suite takes it. Others' simulators may need hours where ours need seconds."""
        if self.runner.name == "reference" or (self.device and self.device.model_maker):
            return suite.MAX_WIDTH
        is_quick = self.kind == "simulator" and self.runner.capabilities.free
        return _WIDEST_SIMULATED if is_quick else _WIDEST_OTHERWISE

    @functools.cached_property
    def description(self) -> Description:
        device = self.device
        return Description(
            listing=self._listing(),
            num_qubits=self.runner.capabilities.max_qubits,
            model_maker=device.model_maker if device else None,
            noise=device.model_noise if device else (),
            seeded=self.runner.capabilities.seeded,
        )

    def _listing(self) -> Listing:
        service, device = self.service, self.device
        if not (service or self.runner.capabilities.free):
            return Listing(basis="The backend does not say what it costs.")
        if self.kind == "simulator":
            return Listing(basis=service.tariff.basis) if service else LOCAL
        listing = listing_of(self.runner.name)
        if service and service.tariff.per_shot:
            tariff, limits = service.tariff, service.limits
            return Listing(
                title=listing.title if listing else "",
                basis=tariff.basis,
                per_task=tariff.per_task,
                per_shot=tariff.per_shot,
                min_shots=limits.min_shots,
                max_shots=limits.max_shots,
                task_shots=limits.max_total_shots if limits.max_listings > 1 else None,
            )
        if listing and listing.title:
            if device and device.seconds_per_shot:
                return attrs.evolve(listing, seconds_per_shot=device.seconds_per_shot)
            return listing
        if device is None or device.shot_price is None:
            return Listing(basis=service.tariff.basis if service else NO_PRICE)
        listing = listing or Listing(basis="any fee for a task, which is not counted here.")
        return attrs.evolve(
            listing,
            basis=f"${device.shot_price:g} a shot and {listing.basis}",
            per_shot=device.shot_price,
            min_shots=device.min_shots,
            max_shots=device.max_shots,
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
    require_distinct([entrant.name for entrant in entrants], "backend")
    return entrants, {}


def own_cases(problems: object, programs: object) -> list[Case]:
    """The user's problems, and then their programs."""
    cases = []
    for noun, given, read in ("problem", problems, _as_problem), ("program", programs, _as_program):
        for place, (name, source) in enumerate(() if given is None else _named(given), start=1):
            label = require_name(f"{noun} {place}" if name is None else name)
            cases.append(Case(label, read(source, label)))
    return cases


def default_backends() -> list[str]:
    """The models that the local providers put forward, and one ideal simulator as a baseline."""
    providers = map(provider_named, reversed(entry_points.names("providers")))
    names = [name for provider in providers if not provider.remote for name in provider.compared]
    return [*names, _BASELINE]


def _installed_defaults() -> tuple[list[Entrant], dict[str, str]]:
    entrants, skipped = [], {}
    for name in default_backends():
        try:
            entrants.append(Entrant(name, name, open_backend(name)))
        except MissingDependencyError as error:
            skipped[name] = str(error)
    if [entrant.name for entrant in entrants] == [_BASELINE]:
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


def _as_program(source: object, name: str) -> Program:
    try:
        (program,), _ = programs_of([source], _BASELINE, open_backend(_BASELINE).capabilities)
    except InputError as error:
        reason = str(error).removeprefix("Program 0: ")
        raise type(error)(f"Cannot use {shown(name)}. {reason}") from error
    if names := [parameter.name for parameter in program.parameters]:
        raise InputError(
            f"The program {shown(name)} has unbound parameters: {shown(names)}. Bind them first."
        )
    return program


def _named(given: object) -> list[tuple[Any, object]]:
    if isinstance(given, Mapping):
        return list(given.items())
    items = listed(given)
    if items and all(isinstance(item, numbers.Number) for item in items):
        return [(None, items)]  # One list of values, and not a list of problems.
    return [(None, item) for item in items]


def listed(given: object) -> list[Any]:
    """Several things, or one alone. Text and the SDKs' circuits can be iterated, but are one."""
    is_circuit = hasattr(given, "moments") or hasattr(given, "num_qubits")
    if is_circuit or isinstance(given, str | bytes) or not isinstance(given, Iterable):
        return [given]
    return list(given)


def require_distinct(names: list[str], noun: str) -> None:
    if not names:
        raise InputError(f"There is no {noun} to compare. Give one, or leave the choice out.")
    name, count = collections.Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(
            f"{count} {noun}s are named {shown(name)}. Give each once or, in Python, name them "
            f"yourself with a mapping from name to {noun}."
        )
