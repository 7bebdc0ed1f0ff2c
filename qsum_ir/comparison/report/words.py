"""Figures and names in words, for the terminal and the page alike."""

from qsum_ir.comparison.judging.choice import Judgement
from qsum_ir.comparison.judging.forecast import Forecast
from qsum_ir.comparison.judging.ranking import Standing
from qsum_ir.comparison.judging.reach import Reach
from qsum_ir.support.text import dollars

KINDS = {"simulator": "ideal simulator", "model": "noise model", "device": "real device"}

_LIMITS = {"error": "", "suite": "the largest tried", "not run": "larger did not run"}


def percent(share: float | None) -> str:
    if share is None:
        return "-"
    if share < 5e-5:
        return "<0.01%"
    if share < 0.1:
        return f"{share:.{2 if share < 0.01 else 1}%}"
    return f"{share:,.0%}" if share < 100 else f"{share:.2g}x"


def exactly(share: float) -> str:
    """For a threshold, which nobody measured."""
    return f"{100 * share:.6g}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def joined(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def title(judged: Judgement, name: str) -> str:
    """The maker's name for it, with ours where that alone would not tell it apart."""
    titles = [judged.described(other).listing.title for other in judged.ranked]
    own = judged.described(name).listing.title
    return name if not own else own if titles.count(own) == 1 else f"{own} ({name})"


def rank(standing: Standing) -> str:
    best, worst = standing.ranks or (0, 0)
    return "" if not best else str(best) if best == worst else f"{best}-{worst}"


def size(reach: Reach, unit: str) -> str:
    return counted(reach.size, unit) if reach.size else "none"


def size_note(reach: Reach) -> str:
    """Its range, and any limit that is not the backend's own accuracy."""
    spread = f"{reach.least} to {reach.most}" if reach.least < reach.most else ""
    limit = _LIMITS[reach.limit] if reach.size or reach.limit == "error" else "not run"
    if reach.is_full and reach.limit == "not run":
        limit = "no more qubits"
    return ", ".join(filter(None, [spread, limit]))


def fidelity(judged: Judgement, name: str) -> str:
    """The mean that ranks a comparison of programs alone."""
    error, margin = judged.ranking.errors[name]
    return f"{1 - error:.3f} ± {margin:.3f}" if judged.ranked[name].answered else "no answer"


def money(price: float | None) -> str:
    return "no price" if price is None else dollars(price) if price else "free"


def effort(forecast: Forecast) -> str:
    if forecast.shots is None:
        return "out of reach"
    return f"{forecast.shots:,}{'+' * forecast.extrapolated} shots"
