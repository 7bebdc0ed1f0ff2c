"""The errors that we raise on purpose. Each message gives the value, the cause and a remedy."""


class QsumError(Exception):
    """The base of every error that qsum-ir raises on purpose."""


class InputError(QsumError, ValueError):
    """An argument or a file cannot be used as it is. The command exits with 2."""


class LimitError(InputError):
    """The input is past a stated limit of size, time or cost."""


class MissingDependencyError(InputError):
    """An optional package is not installed."""


class RunError(QsumError):
    """The input was sound but the run failed. The command exits with 1."""


class QsumWarning(UserWarning):
    """The result stands, but there is a reason to doubt it."""
