"""Findings about inputs that are probably mistyped, and estimates that need care."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from asapjax.discards.estimators import divide
from asapjax.discards.inputs import ROUNDING, SAMPLED, DiscardInputs, by_year, row_totals
from asapjax.discards.observed import Fishery
from asapjax.engine.findings import Finding, caution
from asapjax.formats.errors import Problem
from asapjax.formats.tables import Table, misnamed_files

# How many times above or below the median of its kind a value may lie.
RETAINED_WEIGHT_FACTOR = 1.75
DISCARD_WEIGHT_FACTOR = 3.0
CATCH_RATE_FACTOR = 6.0

WEIGHED_OVER_MEASURED = 1.5
"""How far the usual weighed discard may lie from what its sizes imply; a kg is 2.2 lb."""

_FLAGS = {
    "negative": ("negative_discards", "negative discard mortality, reported as calculated"),
    "no estimate": (
        "no_estimate",
        "no estimate, because an input is blank, a divisor is not positive or too few years were "
        "observed",
    ),
    "extrapolated": (
        "extrapolated",
        "the fleet's catch rate lies outside those that the regressions were fitted to",
    ),
}


def input_findings(observed: Fishery) -> list[Finding]:
    """Each names the file, line and column. `observed` holds the observers' years."""
    inputs = observed.inputs
    implausible = [
        *_retained_catches(inputs),
        *_discard_weights(observed),
        *_parts_beyond_wholes(inputs),
        *_units(inputs),
    ]
    return [
        *(problem.finding("implausible_value") for problem in implausible),
        *_gaps(observed),
        *_misnamed(inputs),
    ]


def estimate_findings(estimates: pd.DataFrame) -> Iterator[Finding]:
    """One for each year and flag, which names the methods."""
    for (year, flag), rows in estimates[estimates["flag"] != ""].groupby(["year", "flag"]):
        methods = rows.groupby("approach", sort=False)["method"].agg(", ".join)
        which = "; ".join(f"{approach}: {names}" for approach, names in methods.items())
        code, meaning = _FLAGS[flag]
        yield caution(code, f"{year}: {meaning} ({which})", str(year))


def _median(values: np.ndarray) -> float:
    known = values[values > 0]
    return float(np.median(known)) if len(known) else np.nan


def _unusual(
    table: Table, column: str, values: np.ndarray, usual: float, factor: float, units: str
) -> list[Problem]:
    def cause(row: int) -> str:
        year = table["year"][row]
        return f"implies {values[row]:.3g} {units} in {year}, against a usual {usual:.3g}"

    return table.problems((values > usual * factor) | (values < usual / factor), column, cause)


def _retained_catches(inputs: DiscardInputs) -> Iterator[Problem]:
    """The observed pots, the sampled vessels and the fleet keep much the same crab."""
    tickets = inputs.fish_tickets
    sources = [
        (inputs.observer, "pot_lifts", "legal_retained_crab", "retained_lb"),
        (tickets, "fleet_pot_lifts", "fleet_retained_crab", "fleet_retained_lb"),
        (tickets, *SAMPLED),
    ]
    weights = [divide(table[lb], table[crab]) for table, _, crab, lb in sources]
    rates = [divide(table[crab], table[lifts]) for table, lifts, crab, _ in sources]
    usual_weight, usual_rate = _median(np.concatenate(weights)), _median(np.concatenate(rates))
    for (table, lifts, crab, lb), weight, rate in zip(sources, weights, rates, strict=True):
        yield from _unusual(table, lb, weight, usual_weight, RETAINED_WEIGHT_FACTOR, "lb a crab")
        yield from _unusual(table, lifts, rate, usual_rate, CATCH_RATE_FACTOR, "crab a pot lift")
        yield from table.problems((table[crab] == 0) & (table[lb] > 0), lb, "is for no crab")
    if (classes := inputs.size_classes) is not None:
        if usual_weight < classes["weight_lb"].min() or usual_weight > classes["weight_lb"].max():
            cause = f"retained crab average {usual_weight:.3g} lb, outside this column's range"
            yield classes.problem(None, "weight_lb", cause)
        falls = np.diff(classes["weight_lb"], prepend=0) < 0
        yield from classes.problems(falls, "weight_lb", "is less than that of the class below")


def _discard_weights(observed: Fishery) -> Iterator[Problem]:
    table, (weighed, measured, _) = observed.inputs.observer, observed.weights
    times = _median(divide(weighed, measured))
    if times > WEIGHED_OVER_MEASURED or times < 1 / WEIGHED_OVER_MEASURED:
        cause = f"is usually {times:.2g} times what the discards' sizes imply; are both in lb?"
        yield table.problem(None, "discarded_lb", cause)
    usual = _median(np.concatenate([weighed, measured]))
    yield from _unusual(table, "discarded_lb", weighed, usual, DISCARD_WEIGHT_FACTOR, "lb a crab")


def _parts_beyond_wholes(inputs: DiscardInputs) -> Iterator[Problem]:
    observer, tickets = inputs.observer, inputs.fish_tickets
    for part in SAMPLED:
        whole = part.replace("sampled", "fleet")
        yield from tickets.problems(tickets[part] > tickets[whole], part, f"exceeds {whole}")
    for part, whole in (("pot_lifts", SAMPLED[0]), ("legal_retained_crab", SAMPLED[1])):
        beyond = observer[part] > by_year(tickets, whole, observer["year"])
        yield from observer.problems(beyond, part, f"exceeds {whole} in {tickets.file.name}")


def _units(inputs: DiscardInputs) -> Iterator[Problem]:
    if (limits := inputs.catch_limits) is not None:
        fleet = by_year(inputs.fish_tickets, "fleet_retained_lb", limits["year"])
        cause = "is well below this one fleet's retained catch; is it in lb?"
        yield from limits.problems(limits["retained_lb"] < 0.9 * fleet, "retained_lb", cause)
        yield from limits.problems(limits["abc_lb"] < 0.5 * fleet, "abc_lb", cause)
    if (ratios := inputs.projected_ratios) is not None:
        cause = "would have more die as discards than are kept; is it a percentage?"
        for name in (name for name in ratios.columns if name != "year"):
            yield from ratios.problems(ratios[name] > 1, name, cause)[:1]


def _gaps(observed: Fishery) -> Iterator[Finding]:
    """What the tables leave out, and what was done without it."""
    inputs, table = observed.inputs, observed.inputs.observer
    has_weight = ~np.isnan(observed.weights.used)
    unweighed = ~has_weight & (observed.discarded_crab > 0)
    lost = table.problems(
        unweighed, "year", "no mean discard weight; discard_sizes lacks this year"
    )
    if (limits := inputs.catch_limits) is not None:
        unknown = ~np.isin(limits["year"], inputs.fish_tickets["year"])
        lost += limits.problems(unknown, "year", "has no fish tickets, so no total catch")
    yield from (problem.finding("no_estimate") for problem in lost)
    blank = np.isnan(table["discarded_lb"]) & has_weight
    for problem in table.problems(blank, "discarded_lb", "is blank, so it is taken from the sizes"):
        yield problem.finding("weight_from_sizes", "note")
    for sizes in filter(None, (inputs.discard_sizes, inputs.survey_sizes)):
        totals = row_totals(sizes)
        odd = (abs(totals - 1) > ROUNDING) & (totals < 10)  # more are counts or percentages
        for problem in sizes.problems(odd, None, "the proportions do not sum to 1; rescaled"):
            yield problem.finding("proportions_do_not_sum")


def _misnamed(inputs: DiscardInputs) -> Iterator[Finding]:
    """Files whose names are close to that of an optional table that is absent."""
    absent = [name for name, table in vars(inputs).items() if table is None]
    read = {table.file for table in vars(inputs).values() if table is not None}
    for path, cause in misnamed_files(inputs.observer.file.parent, absent, 0.85).items():
        if path not in read:
            yield Problem(cause, path).finding("misnamed_file")
