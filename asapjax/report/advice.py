"""The table that a manager gets, and the other tables of an `advise` result."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from asapjax.engine.findings import Finding, caution, with_code
from asapjax.report.described import cautions, label_of, objection, table, units_of, with_units
from asapjax.report.folders import Collection
from asapjax.report.status import ON_STATUS, Card, advice_cards, status_cards, weak_reference
from asapjax.report.tables import Table, saved
from asapjax.report.wording import after_number, percent, rounded
from asapjax.runs.results import Result, Summary, findings_of

_WORDS = {
    "overfished": {True: "Overfished", False: "Not overfished"},
    "overfishing": {True: "Overfishing", False: "No overfishing"},
}
_EVENTS = {"overfished": "that it is overfished", "overfishing": "of overfishing"}
_TECHNICAL = ("draws_cut_off", "uncertainty_left_out")
"""Findings that the advice's own section gives, and its opening does not."""
_ON_ADVICE = (*ON_STATUS, "errors_rest_on_bound")
_UNCLEAR = 0.25
"""Status on the safe side is still a caution if the other side has this chance."""


class Opening(NamedTuple):
    """The table that opens the page, in three parts, and the findings that bear on it."""

    status: list[Card]
    references: list[Card]
    limits: list[Card]
    findings: list[Finding]


def sound_advice(run: Collection) -> Result | None:
    """The run's advice, unless it or the fit failed."""
    advise = run.own("advise")
    return None if any(objection(each) for each in (advise, run.fit) if each) else advise


def opening(run: Collection) -> Opening:
    """From the advice if there is any, and else from the fit. A failed fit gives nothing."""
    if advise := sound_advice(run):
        state, found = [*_status(advise)], cautions(advise)
        if with_code(found, "implausible_status"):
            state = [x._replace(tone="caution") if x.tone == "good" else x for x in state]
        of_fit = findings_of(run.fit) if run.fit else []
        own = [
            each for each in findings_of(advise) if each not in of_fit or each.code in _ON_ADVICE
        ]
        shown = [each for each in own if each.code not in _TECHNICAL]
        return Opening(state, [*_references(advise)], [*_limits(advise)], shown)
    if run.fit is None or objection(run.fit):
        return Opening([], [], [], [])
    found = [each for each in findings_of(run.fit) if each.code in ON_STATUS]
    if (text := weak_reference(run.fit)) and not with_code(found, "reference_is_fmax"):
        found.insert(0, caution("lenient_reference", text, "ssb_reference"))
    return Opening(status_cards(run.fit), [], advice_cards(run.fit), found)


def _assumed(advise: Result, *topics: str) -> tuple[str, ...]:
    return tuple(each["text"] for each in advise.assumptions if each["topic"] in topics)


def _status(advise: Result) -> Iterator[Card]:
    status, rows = advise.status, table(advise, "advice_status").set_index("quantity")
    for name, word, level in (("ssb", "overfished", "target"), ("f", "overfishing", "reference")):
        row, chance = rows.loc[name], status[f"probability_{word}"]
        units = after_number(units_of(advise, name))
        if status[word] is None:
            why = ("Its reference level does not exist.",)
            yield Card(row["title"], rounded(row["used"]), units, "", "Unknown", why, "unknown")
            continue
        details = [f"It is {rounded(row['ratio'])} times its {level}."]
        details += [] if chance is None else [f"The chance {_EVENTS[word]} is {_chance(chance)}."]
        details += _other_view(status, name, word)
        limits = f"90% interval {rounded(row['lower'])} to {rounded(row['upper'])}"
        is_near = (chance or 0) > _UNCLEAR or (name == "ssb" and row["ratio"] < 1)
        tone = "bad" if status[word] else "caution" if is_near else "good"
        limits = "adjusted for Mohn's rho" if status["rho_adjusted"] else limits
        verdict = _WORDS[word][status[word]]
        yield Card(row["title"], rounded(row["used"]), units, limits, verdict, (*details,), tone)


def _chance(share: float) -> str:
    """An approximation is never quite certain."""
    return percent(min(max(share, 0.001), 0.999))


def _other_view(status: Summary, name: str, word: str) -> list[str]:
    """The value with or without the retrospective adjustment, whichever status does not use."""
    view = "unadjusted" if status["rho_adjusted"] else "adjusted"
    if not (other := status[view]) or other[word] is None:
        return []
    lead = "Unadjusted it is" if status["rho_adjusted"] else "Adjusted for Mohn's rho it would be"
    return [f"{lead} {rounded(other[name])}: {_WORDS[word][other[word]].lower()}."]


def _references(advise: Result) -> Iterator[Card]:
    status, mass = advise.status, after_number(units_of(advise, "ssb"))
    error = f"SE {rounded(status['f_reference_se'], 2)}" if status["f_reference_se"] else ""
    basis = (f"Both this and the F above are {status['f_scale']}.", *_assumed(advise, "biology"))
    if advise.rule == "tier4":
        basis = ("The control rule's F at that year's biomass. It falls as the stock does.",)
    heading, rate = f"Reference F: {status['reference_title']}", rounded(status["f_reference"])
    yield Card(heading, rate, units_of(advise, "f"), error, details=basis)
    limit = f"overfished below {rounded(status['ssb_threshold'])}"
    basis = _assumed(advise, "target", "recruitment") + _assumed(advise, "threshold")
    yield Card("Biomass target", rounded(status["ssb_reference"]), mass, limit, details=basis)


def _limits(advise: Result) -> Iterator[Card]:
    rows, units = table(advise, "advice"), after_number(units_of(advise, "removals"))
    rate = "this year's F_OFL" if advise.rule == "tier4" else advise.status["reference_title"]
    ofl = [f"The catch at {rate}.", *(f"Assumed: {x}" for x in _assumed(advise, "bridge"))]
    abc, title = [*_assumed(advise, "rule", "years")], "Acceptable biological catch (ABC)"
    if advise.status["rho_adjusted"]:
        ofl.append("The projection starts from adjusted numbers.")
    if advise.rule == "harvest_guideline":
        ofl.append("It is for the whole stock, and is no part of the guideline's rule.")
        abc, title = ["By the run's harvest rule, for its share of the stock."], "Harvest guideline"
    first, later = rows.iloc[0], rows.iloc[1:]
    has_discards = first["ofl_landings"] < 0.999 * first["ofl"]
    for name, heading, basis in (("ofl", "Overfishing limit (OFL)", ofl), ("abc", title, abc)):
        if has_discards:
            landed = rounded(first[f"{name}_landings"])
            basis.insert(0, f"Of this, {landed} is landed and the rest is dead discards.")
        others = "; ".join(
            f"{x}: {rounded(y)}" for x, y in zip(later["year"], later[name], strict=True)
        )
        yield Card(
            f"{heading} for {first['year']}", rounded(first[name]), units, others, "", (*basis,)
        )


def by_year(advise: Result) -> Table:
    mass = units_of(advise, "removals")
    headings = {
        "year": "Year",
        **{name: with_units(name.upper(), mass) for name in ("ofl", "abc")},
        "abc_landings": with_units("Landings at the ABC", mass),
        "f": "F at the ABC",
        "ssb": label_of(advise, "ssb"),
        "probability_overfishing": "Chance of overfishing",
        "probability_overfished": "Chance overfished",
        "set_by": "Set by",
    }
    frame = table(advise, "advice")[list(headings)].rename(columns=headings)
    caption = "Each year's limits take the earlier years' ABCs as caught."
    return Table("Catch limits by year", caption, frame.dropna(axis=1, how="all"))


def estimates(advise: Result) -> Table:
    columns = ["title", "estimate", "lower", "upper", "rho", "adjusted", "used", "reference"]
    caption = "Lower and upper are 90% limits. Adjusted is the estimate over 1 + Mohn's rho."
    made = saved(advise, "advice_status", "Status, as estimated and adjusted", caption, columns)
    return made._replace(frame=made.frame.rename(columns={"Run": "Quantity"}))


def reference_points(advise: Result) -> Table:
    headings = {"name": "Rate", "f": "F", "f_se": "SE", "f_full": "F at the most selected age"}
    headings |= {"spr": "SPR", "ssb_per_recruit": "SSB per recruit"}
    headings |= {"yield_per_recruit": "Yield per recruit"}
    frame = table(advise, "advice_reference_points")[list(headings)].rename(columns=headings)
    caption = " ".join([f"F is {advise.status['f_scale']}.", *_assumed(advise, "biology")])
    return Table("Reference rates", caption, frame)


def assumptions(advise: Result) -> Table:
    headings = {"text": "Assumption", "keys": "Keys that change it", "given_in": "Set by"}
    frame = table(advise, "advice_assumptions")[list(headings)].rename(columns=headings)
    return Table("What the advice assumes", "", frame)
