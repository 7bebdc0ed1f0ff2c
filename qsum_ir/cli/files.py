"""The files that commands read: data or a circuit, and the options that say how to read data."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import attrs
from cyclopts import Group, Parameter
from numpy.typing import NDArray

from qsum_ir.cli.options import WHOLE, BitOrder, Flag
from qsum_ir.errors import InputError
from qsum_ir.inputs.tables.options import Decimal, Delimiter, Hints
from qsum_ir.inputs.tables.read import holds_circuit, parse_values
from qsum_ir.inputs.text import STANDARD_INPUT, read_bytes, source_name

if TYPE_CHECKING:
    from qsum_ir.ir.circuit import Circuit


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
    data = read_bytes(file)
    if not holds_circuit(data, file):
        return parse_values(data, Hints(**attrs.asdict(table), **context), source_name(file))
    if table != TableOptions():
        raise InputError(f"{source_name(file)} is a circuit. Leave out the options for tables.")
    return circuit_source(data, file)


def read_samples(
    file: str, table: TableOptions, x_column: str | None, axes: int
) -> tuple[NDArray[Any] | Path | bytes, NDArray[Any] | None]:
    """A file's samples or circuit, and the column of the samples' places if one is named."""
    data, source, hints = read_bytes(file), source_name(file), Hints(**attrs.asdict(table))
    if holds_circuit(data, file):
        if x_column or table != TableOptions():
            raise InputError(f"{source} is a circuit. Leave out the options for tables.")
        return circuit_source(data, file), None
    places = parse_values(data, attrs.evolve(hints, column=x_column), source) if x_column else None
    return parse_values(data, attrs.evolve(hints, beside=x_column, axes=axes), source), places


def parse_circuit(data: bytes, file: str, bit_order: BitOrder) -> "Circuit":
    from qsum_ir.interop.importing import import_unitary

    return import_unitary(circuit_source(data, file), bit_order=bit_order)


def circuit_source(data: bytes, file: str) -> Path | bytes:
    """A path lets `include` find the files beside it, but a pipe can be read only once."""
    return Path(file) if file != STANDARD_INPUT and Path(file).is_file() else data
