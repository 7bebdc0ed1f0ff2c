"""The files that commands read, and the flags that say where in a table or circuit the data is."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import attrs
import numpy as np
from cyclopts import Group, Parameter
from numpy.typing import NDArray

import qsum_ir as qs
from qsum_ir.cli.options import WHOLE, BitOrder, Flag
from qsum_ir.errors import InputError
from qsum_ir.inputs.files import STANDARD_INPUT, read_bytes, source_name
from qsum_ir.inputs.tables.columns import Delimiter, Hints
from qsum_ir.inputs.tables.numerals import Decimal
from qsum_ir.inputs.tables.read import holds_circuit, parse_values
from qsum_ir.support.checks import MAX_QUBITS, shown

if TYPE_CHECKING:
    from qsum_ir.ir.circuit import Circuit

_WIRES = re.compile(r"([0-9]{1,9})(?:-([0-9]{1,9}))?")


@attrs.frozen(kw_only=True)
class TableOptions:
    """What a data file may leave open. All else is worked out from the file.

    Parameters
    ----------
    column
        The column of values, by name or by number from 1; or the array of an .npz file.
    sheet
        The sheet of a workbook, by name or by number from 1.
    delimiter
        What parts the cells of a row.
    decimal
        The decimal mark.
    header
        Whether the first row of the table names the columns.
    skip_rows
        Leave out this many lines at the top.
    skip_footer
        Leave out this many rows at the bottom.
    skip_blank
        Blank lines are not missing values.
    encoding
        The file's code page, such as cp1251.
    """

    column: Annotated[str | None, Parameter(metavar="NAME")] = None
    sheet: Annotated[str | None, Parameter(metavar="NAME")] = None
    delimiter: Delimiter | None = None
    decimal: Decimal | None = None
    header: Annotated[bool | None, Parameter(negative_bool="no-", negative=None)] = None
    skip_rows: Annotated[int, WHOLE, Parameter(show_default=False)] = 0
    skip_footer: Annotated[int, WHOLE, Parameter(show_default=False)] = 0
    skip_blank: Flag = False
    encoding: Annotated[str | None, Parameter(metavar="NAME")] = None


DataTable = Annotated[TableOptions, Parameter(name="*", group=Group("Reading data", sort_key=1))]
WeightsTable = Annotated[TableOptions, Parameter(name="--weights", show=False)]
PLAIN_TABLE = TableOptions()


def read_vector(
    file: str, table: TableOptions, bit_order: BitOrder, **context: Any
) -> "NDArray[Any] | Circuit":
    """The values in a data file, or the circuit in a circuit file. `context` is for `Hints`."""
    if not isinstance(source := read_source(file, table, **context), Path | bytes):
        return cast(NDArray[Any], source)
    from qsum_ir.interop.importing import import_unitary

    return import_unitary(source, bit_order=bit_order)


def read_source(file: str, table: TableOptions, **context: Any) -> Any:
    """As `read_vector`, but a circuit is left for an importer to read."""
    return read_samples(file, table, None, **context)[0]


def read_samples(
    file: str, table: TableOptions, x_column: str | None, **context: Any
) -> tuple[NDArray[Any] | Path | bytes, NDArray[Any] | None]:
    """A file's values or circuit, and the column of the values' places if one is named."""
    data, source, hints = read_bytes(file), source_name(file), Hints(**attrs.asdict(table))
    if holds_circuit(data, file):
        if x_column or table != PLAIN_TABLE:
            raise InputError(f"{source} is a circuit. Leave out the options for tables.")
        return circuit_source(data, file), None
    places = parse_values(data, attrs.evolve(hints, column=x_column), source) if x_column else None
    return parse_values(data, attrs.evolve(hints, beside=x_column, **context), source), places


def circuit_source(data: bytes, file: str) -> Path | bytes:
    """A path lets `include` find the files beside it, but a pipe can be read only once."""
    return Path(file) if file != STANDARD_INPUT and Path(file).is_file() else data


def parse_wires(text: str, flag: str) -> list[int]:
    """Wires such as 3,4 or 0-7, where 7-0 counts down."""
    wires: list[int] = []
    for part in text.split(","):
        found = _WIRES.fullmatch(part.strip())
        first, last = (int(found[1]), int(found[2] or found[1])) if found else (0, MAX_QUBITS)
        if abs(last - first) >= MAX_QUBITS:
            raise InputError(f"{flag} holds {shown(part)}. Write wire numbers, as in 3,4 or 0-7.")
        wires += range(first, last + 1) if first <= last else range(first, last - 1, -1)
    return wires


@attrs.frozen(kw_only=True)
class BranchOptions:
    """Where in a circuit's state the vector lies.

    Parameters
    ----------
    register
        The wires that hold the vector, lowest bit first, as in 3,4 or 0-7.
    given
        The values of the other wires, as in 0-2=0,5=1.
    real
        The vector is real, so no imaginary part need be measured.
    """

    register: Annotated[str | None, Parameter(metavar="WIRES")] = None
    given: Annotated[tuple[str, ...], Parameter(metavar="WIRE=BIT", show_default=False)] = ()
    real: Flag = False

    @property
    def keywords(self) -> dict[str, Any]:
        """For `State.from_circuit`."""
        given: dict[int, int] = {}
        for pair in (pair for listed in self.given for pair in listed.split(",")):
            wires, _, bit = pair.partition("=")
            if bit.strip() not in ("0", "1"):
                raise InputError(f"--given holds {shown(pair)}. Write WIRE=BIT, as in 0-2=0,5=1.")
            for wire in parse_wires(wires, "--given"):
                if given.setdefault(wire, int(bit)) != int(bit):
                    raise InputError(f"--given sets wire {wire} to both 0 and 1. Choose one.")
        register = None if self.register is None else parse_wires(self.register, "--register")
        return {"register": register, "given": given or None, "real": self.real}


Branch = Annotated[BranchOptions, Parameter(name="*", group=Group("In a circuit", sort_key=1))]
WHOLE_STATE = BranchOptions()


def read_state(
    file: str,
    table: TableOptions,
    bit_order: BitOrder,
    branch: BranchOptions,
    *,
    by_index: bool = False,
    as_shares: bool = False,
    axes: int = 1,
    **options: Any,
) -> Any:
    """A data file's values, or a circuit file's `State`. `options` are that state's, or None."""
    source = read_source(file, table, by_index=by_index, as_shares=as_shares, axes=axes)
    if not isinstance(source, np.ndarray):
        given = {name: value for name, value in options.items() if value is not None}
        return qs.State.from_circuit(source, bit_order=bit_order, **branch.keywords, **given)
    if options.get("norm") is not None:
        raise InputError("--norm is for a circuit: data has a norm of its own. Leave it out.")
    if branch != WHOLE_STATE:
        raise InputError("--register, --given and --real are for a circuit. Leave them out.")
    return source
