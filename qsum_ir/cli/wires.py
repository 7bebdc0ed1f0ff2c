"""The flags that say which wires of a circuit hold the vector, and the state that they describe."""

import re
from typing import Annotated, Any

import attrs
import numpy as np
from cyclopts import Group, Parameter

import qsum_ir as qs
from qsum_ir.cli.files import TableOptions, read_source
from qsum_ir.cli.options import BitOrder, Flag
from qsum_ir.errors import InputError
from qsum_ir.support.checks import MAX_QUBITS, shown

_WIRES = re.compile(r"([0-9]{1,9})(?:-([0-9]{1,9}))?")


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
