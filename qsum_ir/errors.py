"""The errors that we raise on purpose. Each message gives the value, the cause and a remedy."""


class QsumError(Exception):
    """The base of every error that qsum-ir raises on purpose.

    Examples
    --------
    >>> try:
    ...     qs.Gate("hadamard")
    ... except qs.QsumError as error:
    ...     print(type(error).__name__)
    InputError
    """


class InputError(QsumError, ValueError):
    """An argument or a file cannot be used as it is. The command exits with 2.

    Examples
    --------
    >>> qs.partial_sum([1, 2, 3], -1)
    Traceback (most recent call last):
    qsum_ir.errors.InputError: ...
    """


class LimitError(InputError):
    """The input is past a stated limit of size, time or cost.

    Examples
    --------
    >>> qs.sample(qs.Circuit(1), shots=10**30)
    Traceback (most recent call last):
    qsum_ir.errors.LimitError: ...
    """


class MissingDependencyError(InputError):
    """An optional package is not installed.

    Examples
    --------
    >>> issubclass(qs.MissingDependencyError, qs.QsumError)
    True
    """


class RunError(QsumError):
    """The input was sound but the run failed. The command exits with 1.

    Examples
    --------
    >>> qs.sample(qs.Circuit(1), shots=10, backend=lambda circuit, shots: None)
    Traceback (most recent call last):
    qsum_ir.errors.RunError: ...
    """


class QsumWarning(UserWarning):
    """The result stands, but there is a reason to doubt it.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=qs.QsumWarning):
    ...     answer = qs.estimate(qs.partial_sum([1, 2, 3], 2))  # Any doubt would raise.
    """
