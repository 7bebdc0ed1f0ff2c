"""A sum of Pauli strings from text or JSON, as coefficients by term."""

import json
import re
from collections.abc import Iterator
from typing import Any

from qsum_ir.errors import InputError
from qsum_ir.support.checks import shown

_REAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
# A spreadsheet writes -1.5 as (1.5), so brackets must hold a sign or a complex number.
_NUMBER = rf"\((?=-|[^)]*j)[-+0-9.ej ]+\)|{_REAL}j?"
_LETTERS = r"[IXYZ][0-9]+(?:[ \t*@]*[IXYZ][0-9]+)*|[IXYZ]+"
_SUMMAND = re.compile(
    rf"(?P<signs>[-+\s]*)(?:(?P<number>{_NUMBER})[ \t]*(?:[*,][ \t]*(?=[\[IXYZ]))?)?"
    rf"(?:\[(?P<boxed>{_LETTERS})?\]|(?P<bare>{_LETTERS}))?[ \t]*(?=[-+\n]|\Z)"
)
_ROW = re.compile(rf"({_LETTERS})[ \t,;:]+([-+]?(?:{_NUMBER}))")
_EXAMPLE = "Write a sum such as '0.5*Z0 Z1 - X2 + 3'."


def parse_hamiltonian(text: str, width: int, *, is_big: bool = False) -> dict[str, complex]:
    """`width` is the circuit's. A label such as IXZ has qubit 0 last, or first if `is_big`."""
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ").strip()
    terms: dict[str, complex] = {}
    for letters, coefficient in _stored(text) if re.match(r"\{|\[\s*\[", text) else _written(text):
        term = re.sub(r"[*@]", " ", letters)
        if re.fullmatch("[IXYZ]+", term) and term != "I":
            if len(term) != width:
                raise InputError(
                    f"The label {shown(term)} has {len(term)} letter(s), but the circuit has "
                    f"{width} qubit(s). Give a letter for each, or number them, as in 'X0 Z3'."
                )
            rising = term if is_big else term[::-1]
            term = " ".join(f"{x}{qubit}" for qubit, x in enumerate(rising) if x != "I")
        terms[term] = terms.get(term, 0) + _complex(coefficient, letters)
    if not terms:
        raise InputError(f"The observable has no terms. {_EXAMPLE}")
    return terms


def _written(text: str) -> Iterator[tuple[str, Any]]:
    """A sum, in which a new line is a plus; or a table, with a term and its weight on each line."""
    lines = [kept for line in text.splitlines() if (kept := line.partition("#")[0].strip())]
    filled = [cells for line in lines if (cells := line.replace('"', "").strip(",; \t"))]
    rows = {line: _ROW.fullmatch(line) for line in filled}
    if len(filled) > 1 and all(rows.values()):
        yield from ((row[1], row[2]) for line in filled if (row := rows[line]))
        return
    text, place = "\n".join(lines), 0
    while place < len(text):
        found = _SUMMAND.match(text, place)
        if not found or not found[0][len(found["signs"]) :]:
            rest = text[place:].strip().partition("\n")[0]
            if any(rows.values()) and len(filled) > 1:  # It was meant as a table.
                rest = next(line for line, row in rows.items() if not row)
            raise InputError(f"Cannot read the observable at {shown(rest)}. {_EXAMPLE}")
        letters, sign = found["boxed"] or found["bare"] or "", (-1) ** found["signs"].count("-")
        yield letters, sign * _complex(found["number"] or 1, letters)
        place = found.end()


def _stored(text: str) -> list[Any]:
    """Pairs of a term and its weight, or an object of them; alone, or under the key "terms"."""
    try:
        pairs = json.loads(text, object_pairs_hook=list)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The observable is not valid JSON: {error}. Mend it.") from None
    if text.startswith("{"):
        pairs = dict(pairs).get("terms", pairs)
    for pair in pairs if isinstance(pairs, list) else [pairs]:
        if not (isinstance(pair, list | tuple) and len(pair) == 2 and isinstance(pair[0], str)):
            raise InputError(
                f'The observable holds {shown(pair)}. List pairs such as ["IXZ", 0.5], alone or '
                'under the key "terms".'
            )
    return list(pairs)


def _complex(coefficient: Any, term: str) -> complex:
    try:
        if not isinstance(coefficient, bool):
            is_text = isinstance(coefficient, str)
            return complex(coefficient.replace(" ", "") if is_text else coefficient)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"The coefficient of {shown(term)} is {shown(coefficient)}. Give a number.")
