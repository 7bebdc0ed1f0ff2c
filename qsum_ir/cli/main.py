"""The table of commands, and the one place where an error becomes a message and an exit code."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import metadata

from cyclopts import App, CycloptsError, Parameter

from qsum_ir.errors import InputError, QsumError, QsumWarning
from qsum_ir.support import entry_points
from qsum_ir.support.checks import require_choice
from qsum_ir.support.progress import say

RUN_FAILED = 1
BAD_INPUT = 2
# As a shell reports a process that SIGINT or SIGPIPE ended.
INTERRUPTED = 130
PIPE_CLOSED = 141

# A command's module is imported only when it runs, so its summary has to be here.
_COMMANDS = {
    "sum": ("answers:sum_data", "Sum values from a file, or a circuit's amplitudes."),
    "integrate": ("answers:integrate", "Integrate a formula in x."),
    "cdf": ("answers:cdf", "Give P(X <= K) from a file of probabilities."),
    "expect": ("distributions:expect", "Give the mean of a distribution, payoff or observable."),
    "quantile": ("distributions:quantile", "Give a distribution's quantile, or its CVaR."),
    "circuit": ("circuits:circuit", "Print the circuit that sums a range of amplitudes."),
    "convert": ("circuits:convert", "Rewrite a circuit file in another format."),
    "execute": ("circuits:execute", "Run circuit files, and count their measurements."),
    "compare": ("compare:compare", "Run problems with known answers on several backends."),
    "devices": ("devices:devices", "List the backends, or describe one device."),
    "runs": ("runs:app", "List, show, resume or cancel cloud runs."),
}

app = App(
    name="qsum",
    help="Sums, integrals and CDFs of a quantum state's amplitudes, on Qiskit, Cirq and Braket.",
    help_format="markdown",
    version=lambda: f"qsum-ir {metadata.version('qsum-ir')}",
    default_parameter=Parameter(negative=()),
    print_error=False,
    exit_on_error=False,
    suppress_keyboard_interrupt=False,
    result_action="return_int_as_exit_code_else_zero",
)
for _place, (_name, (_target, _summary)) in enumerate(_COMMANDS.items()):
    app.command(f"qsum_ir.cli.{_target}", name=_name, help=_summary, sort_key=_place)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A terminal may lack "±" or a file's letters.
            stream.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", QsumWarning)
        warnings.showwarning = _show_warning
        return _run(list(sys.argv[1:] if arguments is None else arguments))


def _run(arguments: list[str]) -> int:
    try:
        if arguments and not arguments[0].startswith("-"):  # Cyclopts would load every command.
            require_choice(arguments[0], "command", _COMMANDS)
        return app(_with_backends_joined(arguments)) or 0
    except CycloptsError as error:
        error.verbose = False
        command = " ".join(["qsum", *(word for word in arguments[:1] if word in _COMMANDS)])
        return _fail(f"{error} See `{command} --help`.", BAD_INPUT)
    except QsumError as error:
        message = str(error)
        if arguments[0] in ("integrate", "circuit"):  # The library names its own keyword.
            message = message.replace("num_qubits=", "--qubits ").replace("num_qubits", "--qubits")
        return _fail(message, BAD_INPUT if isinstance(error, InputError) else RUN_FAILED)
    except KeyboardInterrupt:
        say("qsum: interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        # Otherwise Python complains when it flushes the stream on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except MemoryError:
        return _fail("Out of memory. Use fewer qubits or values, or a tolerance.", RUN_FAILED)
    except Exception as error:
        if os.environ.get("QSUM_DEBUG"):
            raise
        cause = f"{type(error).__name__}: {error}"
        return _fail(f"Unexpected {cause}. Set QSUM_DEBUG=1 to see where.", RUN_FAILED)


def _with_backends_joined(arguments: Sequence[str]) -> list[str]:
    """`--backend a b` is `--backend a,b`. A word that names no backend stays an argument."""
    joined: list[str] = []
    for word in arguments:
        prefix, colon, _ = word.partition(":")
        is_listed = joined[-2:-1] in (["--backend"], ["--backends"])
        if is_listed and prefix in entry_points.names("providers" if colon else "backends"):
            joined[-1] = f"{joined[-1].rstrip(',')},{word}"
        else:
            joined.append(word)
    return joined


def _fail(message: str, code: int) -> int:
    say(f"qsum: error: {message}")
    return code


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    say(f"qsum: warning: {message}")
