"""The counts of one program, and how they are shown."""

import collections
import heapq
import html
from collections.abc import Mapping
from typing import Any

import attrs

from qsum_ir.errors import InputError
from qsum_ir.ir.program import Register, spans_of
from qsum_ir.support.checks import shown
from qsum_ir.support.text import aligned, counted, dollars

_MOST_BARS = 32
_BAR_WIDTH = 40
_MOST_VALUES = 6


@attrs.frozen(kw_only=True, repr=False)
class Result:
    """What `qs.execute` returns for one program. Printing it shows a histogram.

    Parameters
    ----------
    counts
        Shots by outcome. Bit i of an outcome is classical bit i, and the registers follow one
        another in the order of their declaration.
    registers
        The name and size of each classical register.
    backend
        Where it ran.
    parameters
        The values that its parameters had.
    corrected
        With `correct_readout`, the probability of each outcome before the readout's errors.
    layout
        The device's qubit on which each of the program's started, or None for one that was not
        needed. It is None as a whole on an ideal simulator.
    two_qubit_count, fidelity
        The native two-qubit gates that really ran, and the product of the calibrated fidelities of
        all gates and measurements. Each is None where it is not known.
    notes, warnings
        How it ran, and reasons for doubt. Each warning is also issued as a `QsumWarning`.
    cost, run_id
        What the whole cloud run cost, in US dollars, and its name in the journal. The results of
        a list or a sweep share both, so do not add their costs.

    Examples
    --------
    >>> result = qs.execute("qubit q; bit a; bit b; U(pi, 0, 0) q; b = measure q;", shots=9)
    >>> result.counts, result.register("b"), result.bitstrings()
    ({2: 9}, {1: 9}, {'1 0': 9})
    """

    counts: dict[int, int]
    registers: tuple[Register, ...]
    backend: str
    parameters: dict[str, float] = attrs.field(factory=dict)
    corrected: dict[int, float] | None = None
    layout: tuple[int | None, ...] | None = None
    two_qubit_count: int | None = None
    fidelity: float | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    cost: float | None = None
    run_id: str | None = None

    @property
    def shots(self) -> int:
        """The shots that came back. It is 0 for a program that failed in the cloud."""
        return sum(self.counts.values())

    def register(self, name: str) -> dict[int, int]:
        """Shots by the value of the classical register `name`, whose bit 0 is the lowest."""
        if name not in (spans := spans_of(self.registers)):
            raise InputError(f"There is no register {shown(name)}. Choose from {list(spans)}.")
        values = collections.Counter[int]()
        for outcome, count in self.counts.items():
            values[_value(outcome, spans[name])] += count
        return dict(sorted(values.items()))

    def bitstrings(self) -> dict[str, int]:
        """The counts as Qiskit writes them: bit 0 on the right, and a space between registers."""
        return {self._spelled(outcome): count for outcome, count in self.counts.items()}

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values. An outcome is written in decimal."""
        return {
            "counts": _keyed_by_text(self.counts),
            "corrected": None if self.corrected is None else _keyed_by_text(self.corrected),
            "registers": [
                {"name": name, "size": size, "counts": _keyed_by_text(self.register(name))}
                for name, size in self.registers
            ],
            "parameters": dict(self.parameters),
            "shots": self.shots,
            "backend": self.backend,
            "layout": None if self.layout is None else list(self.layout),
            "two_qubit_count": self.two_qubit_count,
            "fidelity": self.fidelity,
            "cost": self.cost,
            "run_id": self.run_id,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        seen = f"{len(self.counts):,} outcome(s)"
        counts = str(self.counts) if len(self.counts) <= 4 else seen
        return f"<Result of {self._headline()}: {counts}>"

    def __str__(self) -> str:
        bars = self._bars()
        titles = "" if self.corrected is None else "   raw  corrected"
        table = [(self._legend(), "shots", titles)] if bars else []
        for label, count, shares, length in bars:
            cells = [f"{share:{width}.1%}" for share, width in zip(shares, (6, 9), strict=False)]
            table.append(
                (label, f"{count:,}", "  ".join([*cells, "█" * round(_BAR_WIDTH * length)]))
            )
        left, right = (max((len(row[i]) for row in table), default=0) for i in (0, 1))
        lines = [f"  {a:>{left}}  {b:>{right}}  {c}".rstrip() for a, b, c in table]
        return aligned("\n".join([self._headline(), *lines]), self._remarks())

    def _repr_html_(self) -> str:
        left = 'style="text-align: left"'
        bar = '<div style="background: #3b78b5; height: 1em; width: {:.1f}em"></div>'.format
        kinds = ["share", "corrected"] if self.corrected else ["share"]
        titles = [self._legend(), "shots", *kinds, ""]
        rows = ["".join(f"<th>{html.escape(title)}</th>" for title in titles)]
        rows += [
            f"<td><code>{label}</code></td><td>{count:,}</td>"
            + "".join(f"<td>{share:.1%}</td>" for share in shares)
            + f"<td>{bar(16 * length)}</td>"
            for label, count, shares, length in self._bars()
        ]
        table = "".join(f"<tr>{row}</tr>" for row in rows)
        remarks = (f"<p {left}><b>{a}</b> {html.escape(b)}</p>" for a, b in self._remarks())
        headline = f"<p {left}><b>{html.escape(self._headline())}</b></p>"
        return f"<div>{headline}<table>{table}</table>{''.join(remarks)}</div>"

    def _headline(self) -> str:
        values = [f"{name} = {value:.6g}" for name, value in self.parameters.items()]
        if len(values) > _MOST_VALUES:
            values[_MOST_VALUES:] = ["…"]
        run = f"{counted(self.shots, 'shot')} on {self.backend}"
        return f"{run} at {', '.join(values)}" if values else run

    def _legend(self) -> str:
        """Which bit is where, since the SDKs disagree on that."""
        return " ".join(
            f"{name}[{size - 1}..0]" if size > 1 else name for name, size in self.registers[::-1]
        )

    def _spelled(self, outcome: int) -> str:
        spans = reversed(spans_of(self.registers).values())
        return " ".join(f"{_value(outcome, span):0{len(span)}b}" for span in spans)

    def _bars(self) -> list[tuple[str, int, list[float], float]]:
        """The commonest outcomes in order, each with its count, shares and bar's length."""
        kept = sorted(heapq.nlargest(_MOST_BARS, self.counts, key=self.counts.__getitem__))
        most = max(self.counts.values(), default=1)
        shots, others = self.shots, [self.corrected] if self.corrected else []
        return [
            (self._spelled(k), n, [n / shots, *(other.get(k, 0.0) for other in others)], n / most)
            for k, n in zip(kept, map(self.counts.__getitem__, kept), strict=True)
        ]

    def _remarks(self) -> list[tuple[str, str]]:
        rare = sorted(self.counts.values())[:-_MOST_BARS]
        places = [str(place) for place in self.layout or () if place is not None]
        gates = "" if self.two_qubit_count is None else f"{self.two_qubit_count:,} on two qubits"
        rows = [
            ("others", f"{len(rare):,} rarer outcomes, with {sum(rare):,} shots" if rare else ""),
            ("qubits", ", ".join(places)),
            ("gates", gates),
            ("fidelity", "" if self.fidelity is None else f"{self.fidelity:.3g} expected"),
            ("cost", "" if self.cost is None else f"{dollars(self.cost)} for the whole run"),
            ("run", self.run_id or ""),
            *(("note", note) for note in self.notes),
            *(("warning", warning) for warning in self.warnings),
        ]
        return [(label, text) for label, text in rows if text]


def _value(outcome: int, bits: range) -> int:
    return outcome >> bits.start & (1 << len(bits)) - 1


def _keyed_by_text(counts: Mapping[int, float]) -> dict[str, float]:
    return {str(outcome): count for outcome, count in counts.items()}
