"""What a user can say about a data file, to settle what the file leaves open."""

from typing import Literal

import attrs

from qsum_ir.errors import InputError

Decimal = Literal["point", "comma"]
Delimiter = Literal["comma", "semicolon", "tab", "pipe", "space", "none"]


@attrs.frozen(kw_only=True)
class Hints:
    """Whatever is None is worked out from the file."""

    column: str | None = None
    sheet: str | None = None
    delimiter: Delimiter | None = None
    decimal: Decimal | None = None
    header: bool | None = None
    skip_rows: int = 0
    skip_footer: int = 0
    skip_blank: bool = False
    encoding: str | None = None
    by_index: bool = False
    """Whether the user names indices, and may take the labels of the rows for them."""
    as_shares: bool = False
    """Whether probabilities are wanted, so that a file of counts is divided by its total."""
    beside: str | None = None
    """A column that is read for another purpose, and so does not hold the values."""
    axes: int = 1
    """How many axes the user takes the values to have. With more than one, no column is chosen."""
    first_column: int = 1
    """The number of the table's first column. A sheet counts the empty ones to its left too."""
    prefix: str = "--"
    """How the user's options begin, so that a message can name them."""

    def refuse_skipping(self, source: str) -> None:
        """For a format with no lines to skip. To ignore the option would shift every index."""
        if self.skip_rows or self.skip_footer or self.header:
            raise InputError(
                f"{source} is not a text table, so nothing in it can be skipped. Leave out "
                f"{self.prefix}skip-rows, {self.prefix}skip-footer and {self.prefix}header."
            )
