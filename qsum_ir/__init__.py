"""Sums, integrals and CDFs of a quantum state's amplitudes, on Qiskit, Cirq and Braket.

The names in `__all__` are the public interface; the subpackages behind them are private.
"""

import lazy_loader as _lazy_loader

# `__init__.pyi` lists the names. Loading each on first use keeps the command quick to start.
_load, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name != "__version__":
        return _load(name)
    from importlib import metadata

    return metadata.version("qsum-ir")
