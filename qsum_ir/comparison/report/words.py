"""Figures, names and the recommendation in words, for the terminal and the page alike."""

from collections.abc import Iterator, Sequence

import attrs

from qsum_ir.comparison import first_release
from qsum_ir.comparison.cell import Cell
from qsum_ir.comparison.choice import Forecast, Judgement
from qsum_ir.comparison.ranking import PassingSize, Standing
from qsum_ir.comparison.report import words
from qsum_ir.support.text import counted, dollars, joined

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


def title(judged: Judgement, name: str) -> str:
    """The maker's name for it, with ours where that alone would not tell it apart."""
    titles = [judged.described(other).listing.title for other in judged.ranked]
    own = judged.described(name).listing.title
    if not own:
        return name
    return own if titles.count(own) == 1 else f"{own} ({name})"


def rank(standing: Standing) -> str:
    if standing.ranks is None:
        return ""
    best, worst = standing.ranks
    return str(best) if best == worst else f"{best}-{worst}"


def size(passed: PassingSize, unit: str) -> str:
    return counted(passed.size, unit) if passed.size else "none"


def size_note(passed: PassingSize) -> str:
    """Its range, and any limit that is not the backend's own accuracy."""
    spread = f"{passed.least} to {passed.most}" if passed.least < passed.most else ""
    limit = _LIMITS[passed.limit] if passed.size or passed.limit == "error" else "not run"
    if passed.is_full and passed.limit == "not run":
        limit = "no more qubits"
    return ", ".join(filter(None, [spread, limit]))


def fidelity(judged: Judgement, name: str) -> str:
    """The mean that ranks a comparison of programs alone."""
    error, margin = judged.ranking.errors[name]
    return f"{1 - error:.3f} ± {margin:.3f}" if judged.ranked[name].answered else "no answer"


def money(price: float | None) -> str:
    if price is None:
        return "no price"
    return dollars(price) if price else "free"


def effort(forecast: Forecast) -> str:
    if forecast.shots is None:
        return "out of reach"
    return f"{forecast.shots:,}+ shots" if forecast.extrapolated else f"{forecast.shots:,} shots"


def fees(cells: Sequence[Cell]) -> str:
    return "" if any(map(first_release.lacks_fees, cells)) else ", with the fees for tasks"


@attrs.frozen
class Answer:
    question: str
    headline: str
    detail: str


@attrs.frozen
class Recommendation:
    """Which device to use, and then why, at what cost, and how sure that is."""

    headline: str
    answers: tuple[Answer, ...]


def recommendation(judged: Judgement) -> Recommendation:
    if (best := judged.recommended) is None:
        return _none(judged)
    budget = judged.contents.budget
    lead = "Use" if budget is None else f"For {dollars(budget)}, use"
    reason = _for_budget(judged, best) if judged.offers else _reason(judged, best)
    answers = reason, _cost(judged, best), _doubt(judged, best)
    return Recommendation(f"{lead} {title(judged, best)}", answers)


def _none(judged: Judgement) -> Recommendation:
    if not any(standing.answered for standing in judged.standings):
        headline, why = "No answer yet", "No run has given a value."
    elif not judged.candidates:
        headline, why = "No device was measured", "Only ideal simulators answered."
    else:
        headline = f"{dollars(judged.contents.budget or 0.0)} buys no answer"
        why = "No device with a known price can run the fewest shots for so little."
        if not judged.offers:  # Only a problem's error is forecast at other shots.
            shots = counted(judged.series.shots, "shot")
            why = f"No device with a known price runs {shots} for so little. Compare with fewer."
    return Recommendation(headline, (Answer("Why?", "", why),))


def _reason(judged: Judgement, best: str) -> Answer:
    ranking, within = judged.ranking, exactly(judged.series.threshold)
    if ranking.passing is None:
        if ranking.has_only_programs:
            headline = f"A fidelity of {words.fidelity(judged, best)}"
            record = "That is its mean over your programs, where 1 is ideal and 0 is pure noise."
        else:
            headline = f"A mean error of {percent(ranking.errors[best][0])}"
            record = f"No device got the smallest problems within {within}, so the errors decide."
        return Answer("Why?", headline, f"{record} {_lead(judged, best)}")
    passed, unit = ranking.passing[best], _unit(judged)
    record = f"Up to that size, it got every problem within {within} of the true value."
    if not passed.size:
        record = f"It got the smallest problems within {within} in only some repeats."
    headline = f"Right up to {words.size(passed, unit)}" if passed.size else "The cheapest of a tie"
    return Answer("Why?", headline, f"{record} {_lead(judged, best)}")


def _lead(judged: Judgement, best: str) -> str:
    if not (rivals := [name for name in judged.candidates if name != best]):
        return "No other device answered."
    first, passing = judged.finalists[0], judged.ranking.passing
    if best != first:
        record = f" ({words.size(passing[first], _unit(judged))})" if passing else ""
        edge = "has no known price" if judged.price(first) is None else "costs more"
        return f"{title(judged, first)}{record} ties with it, but {edge}."
    if passing is None:
        return (
            "No other did better."
            if best == judged.candidates[0]
            else "No better one is known to fit the budget."
        )
    if (runner_up := passing[rivals[0]]).size == passing[best].size:
        level = [title(judged, n) for n in rivals if passing[n].size == runner_up.size]
        edge = "" if judged.price(best) is None else ", but none has a lower known price"
        return f"{joined(level)} went as far{edge}."
    return f"Next is {title(judged, rivals[0])}, at {words.size(runner_up, _unit(judged))}."


def _for_budget(judged: Judgement, best: str) -> Answer:
    offer, *rivals = (offer for offer in judged.offers.values() if offer.shots)
    detail = f"That is the smallest that the money buys on the problem {offer.problem}."
    if rivals:
        detail += f" Next is {title(judged, rivals[0].backend)}, at {percent(rivals[0].error)}."
    return Answer("Why?", f"An error of about {percent(offer.error)}", detail)


def _cost(judged: Judgement, best: str) -> Answer:
    question, shots = "At what cost?", counted(judged.series.shots, "shot")
    if offer := judged.offers.get(best):
        detail = f"That buys {offer.shots:,} shots. {judged.described(best).listing.basis}"
        return Answer(question, money(offer.price), detail)
    if (price := judged.price(best)) is None:
        detail = judged.described(best).listing.basis
        if priced := [name for name in judged.candidates if judged.price(name) is not None]:
            detail += (
                f" The best with a price is {title(judged, priced[0])}, at "
                f"{money(judged.price(priced[0]))} for {shots}."
            )
        return Answer(question, "No known price", detail)
    detail = f"That is for {shots}{fees(judged.ranking.by_backend[best])}."
    forecast = judged.forecasts(judged.targets[1]).get(best)
    if forecast and forecast.price and not forecast.extrapolated:
        detail += (
            f" An error of {exactly(forecast.error)} on the problem {forecast.problem} takes about "
            f"{forecast.shots:,} shots, or {money(forecast.price)}."
        )
    return Answer(question, f"{dollars(price)} an answer", detail)


def _doubt(judged: Judgement, best: str) -> Answer:
    tied = [title(judged, name) for name in judged.finalists if name != best]
    headline = "A clear lead" if len(judged.candidates) > 1 else "Nothing to compare"
    if tied:
        headline = f"A tie with {tied[0] if len(tied) == 1 else counted(len(tied), 'other')}"
    elif len(judged.affordable) == 1 and (judged.offers or len(judged.candidates) > 1):
        headline = "The only one in reach"
    return Answer("How sure?", headline, " ".join(_doubts(judged, best, tied)))


def _doubts(judged: Judgement, best: str, tied: list[str]) -> Iterator[str]:
    if tied:
        yield f"These runs cannot tell it from {joined(tied)}."
    if (judged.ranking.passing or judged.offers) and any(c.is_program for c in judged.cells):
        yield "Your programs had no say in this choice: see their own table."
    if (offer := judged.offers.get(best)) and offer.extrapolated:
        yield "The budget buys more shots than were tried, so the error may be larger."
    unpriced = [title(judged, name) for name in judged.candidates if judged.price(name) is None]
    if unpriced and judged.contents.budget is not None:
        yield f"No price is known for {joined(unpriced)}."
    if judged.ranked[best].kind == "model":
        date = judged.ranking.by_backend[best][0].calibrated
        model = f"a model from {date}" if date else "a model"
        yield f"This is {model}, not the device: expect the real one to do worse."
    else:
        yield "This was measured on the device itself, which changes from day to day."


def _unit(judged: Judgement) -> str:
    return "step" if judged.ranking.passing is judged.ranking.depths else "qubit"
