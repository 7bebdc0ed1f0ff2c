"""Fills in a cell: its circuit's size, its answer and error, or the reason that it has none."""

import contextlib
import functools
import platform
import time
from collections.abc import Iterator
from importlib import metadata
from typing import Any

import attrs

from qsum_ir.backends.backend import Backend
from qsum_ir.backends.provider import provider_named
from qsum_ir.backends.service import Service
from qsum_ir.comparison.cell import Cell, Imaginary
from qsum_ir.devices.pipeline import compile_job, elementary
from qsum_ir.errors import InputError, QsumError
from qsum_ir.estimation.request import Terms
from qsum_ir.estimation.result import Estimate
from qsum_ir.support import entry_points

_ZERO = 1e-12
"""A true value below this share of the scale is rounding, and no measure of an error."""


def compiled(cell: Cell, request: Terms, runner: Backend | Service) -> Cell:
    """With the size of one pass of its circuit: on the device, or else in CX and CZ."""
    circuit, device = request.circuit, getattr(runner, "device", None)
    started = time.perf_counter()
    native = elementary(circuit) if device is None else compile_job([circuit], device)[0]
    return attrs.evolve(
        cell,
        compile_seconds=round(time.perf_counter() - started, 6),
        two_qubit_count=native.two_qubit_count,
        two_qubit_depth=native.two_qubit_depth,
        versions=_versions(runner.name.partition(":")[0]),
    )


def answered(cell: Cell, request: Terms, estimate: Estimate, seconds: float) -> Cell:
    truth = complex(cell.true_value or 0.0, cell.imag.true_value if cell.imag else 0.0)
    scale = request.scale
    unit = abs(truth) if abs(truth) > _ZERO * scale else scale
    value = estimate.value if estimate.usable else None
    raw = estimate.raw if cell.mitigated else value
    numbers = {"value": value, "low": estimate.low, "high": estimate.high, "raw": raw}

    def part(name: str) -> dict[str, Any]:
        return {key: None if z is None else float(getattr(z, name)) for key, z in numbers.items()}

    is_complex = isinstance(estimate.value, complex)
    return attrs.evolve(
        cell,
        status="done" if estimate.usable else "no signal",
        reason=" ".join(estimate.warnings),
        **part("real"),
        imag=Imaginary(true_value=truth.imag, **part("imag")) if is_complex else None,
        error=None if value is None else float(abs(value - truth) / unit),
        raw_error=None if raw is None else float(abs(raw - truth) / unit),
        run_seconds=round(seconds, 6),
    )


def stopped(cell: Cell, error: BaseException) -> Cell:
    reason = str(error) if isinstance(error, QsumError) else f"{type(error).__name__}: {error}"
    status: Any = "refused" if isinstance(error, InputError) else "failed"
    printable = "".join(letter if letter.isprintable() else " " for letter in reason)
    return attrs.evolve(cell, status=status, reason=" ".join(printable.split()))


@functools.cache
def _versions(prefix: str) -> str:
    packages = provider_named(prefix).packages if prefix in entry_points.names("providers") else ()
    found = _installed("qsum-ir", "numpy", "scipy", *packages)
    return ", ".join([f"Python {platform.python_version()}", *found])


def _installed(*packages: str) -> Iterator[str]:
    for package in packages:
        with contextlib.suppress(metadata.PackageNotFoundError):
            yield f"{package} {metadata.version(package)}"
