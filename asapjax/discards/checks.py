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
from asapjax.formats.plausible import (
    CRAB_CONDITION,
    CV,
    Measure,
    doubted,
    implausible_weights,
    in_table,
    median,
    swollen_cells,
)
from asapjax.formats.tables import Table, misnamed_files

# Against the median of their kind.
RETAINED_WEIGHT = Measure(above=1.75, below=1.75)
DISCARD_WEIGHT = Measure(above=3, below=3)
CATCH_RATE = Measure(above=6, below=6)
DISCARD_RATE = Measure(above=30)

OVER_THE_FLEET = 200
"""How many times one fleet's catch that of all fisheries, or their limit, may be."""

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
    impossible = [*_parts_beyond_wholes(inputs), *_units(observed)]
    return [
        *_retained_catches(inputs),
        *_discards(observed),
        *(problem.finding("implausible_value") for problem in impossible),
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


def _unusual(
    table: Table, column: str, values: np.ndarray, usual: float, measure: Measure, what: str
) -> Iterator[Finding]:
    return doubted(values, measure, in_table(table, column, what), usual)


def _retained_catches(inputs: DiscardInputs) -> Iterator[Finding]:
    """The observed pots, the sampled vessels and the fleet keep much the same crab."""
    tickets = inputs.fish_tickets
    sources = [
        (inputs.observer, "pot_lifts", "legal_retained_crab", "retained_lb"),
        (tickets, "fleet_pot_lifts", "fleet_retained_crab", "fleet_retained_lb"),
        (tickets, *SAMPLED),
    ]
    weights = [divide(table[lb], table[crab]) for table, _, crab, lb in sources]
    rates = [divide(table[crab], table[lifts]) for table, lifts, crab, _ in sources]
    usual_weight, usual_rate = median(np.concatenate(weights)), median(np.concatenate(rates))
    for (table, lifts, crab, lb), weight, rate in zip(sources, weights, rates, strict=True):
        yield from _unusual(table, lb, weight, usual_weight, RETAINED_WEIGHT, "lb a crab")
        yield from _unusual(table, lifts, rate, usual_rate, CATCH_RATE, "crab a pot lift")
        for problem in table.problems((table[crab] == 0) & (table[lb] > 0), lb, "is for no crab"):
            yield problem.finding("implausible_value")
    if (classes := inputs.size_classes) is not None:
        weight, sizes = classes["weight_lb"], classes["lower_mm"]
        falls = np.diff(weight, prepend=0) < 0
        found = classes.problems(falls, "weight_lb", "is less than that of the class below")
        if usual_weight < weight.min() or usual_weight > weight.max():
            cause = f"retained crab average {usual_weight:.3g} lb, outside this column's range"
            found.append(classes.problem(None, "weight_lb", cause))
        yield from (problem.finding("implausible_value") for problem in found)
        locate = in_table(classes, "weight_lb", "the size class", "lower_mm")
        middle = sizes + np.median(np.diff(sizes)) / 2 if len(sizes) > 1 else sizes
        yield from implausible_weights(weight, middle, CRAB_CONDITION, "lb", locate)


def _discards(observed: Fishery) -> Iterator[Finding]:
    inputs, (weighed, measured, _) = observed.inputs, observed.weights
    table, usual = inputs.observer, median(np.concatenate([weighed, measured]))
    yield from _unusual(table, "discarded_lb", weighed, usual, DISCARD_WEIGHT, "lb a crab")
    for column in ("sublegal_crab", "legal_discarded_crab"):
        rate = divide(table[column], table["pot_lifts"])
        yield from _unusual(table, column, rate, median(rate), DISCARD_RATE, "crab a pot lift")
    for column in (name for name in table.columns if name.endswith("_cv")):
        yield from doubted(table[column], CV, in_table(table, column, "the CV"))
    for sizes in filter(None, (inputs.discard_sizes, inputs.survey_sizes)):
        cells = np.column_stack([sizes[name] for name in sizes.columns if name != "year"])
        locate = in_table(sizes, None, "a size class")
        yield from swollen_cells(cells, [1.0], locate)


def _parts_beyond_wholes(inputs: DiscardInputs) -> Iterator[Problem]:
    observer, tickets = inputs.observer, inputs.fish_tickets
    for part in SAMPLED:
        whole = part.replace("sampled", "fleet")
        yield from tickets.problems(tickets[part] > tickets[whole], part, f"exceeds {whole}")
    for part, whole in (("pot_lifts", SAMPLED[0]), ("legal_retained_crab", SAMPLED[1])):
        beyond = observer[part] > by_year(tickets, whole, observer["year"])
        yield from observer.problems(beyond, part, f"exceeds {whole} in {tickets.file.name}")


def _units(observed: Fishery) -> Iterator[Problem]:
    inputs, (weighed, measured, _) = observed.inputs, observed.weights
    times = median(divide(weighed, measured))
    if times > WEIGHED_OVER_MEASURED or times < 1 / WEIGHED_OVER_MEASURED:
        cause = f"is usually {times:.2g} times what the discards' sizes imply; are both in lb?"
        yield inputs.observer.problem(None, "discarded_lb", cause)
    if (limits := inputs.catch_limits) is not None:
        fleet = by_year(inputs.fish_tickets, "fleet_retained_lb", limits["year"])
        cause = "is well below this one fleet's retained catch; is it in lb?"
        yield from limits.problems(limits["retained_lb"] < 0.9 * fleet, "retained_lb", cause)
        yield from limits.problems(limits["abc_lb"] < 0.5 * fleet, "abc_lb", cause)
        cause = f"is over {OVER_THE_FLEET} times this fleet's retained catch; is it in lb?"
        for name in ("retained_lb", "abc_lb"):
            is_far = (limits[name] > OVER_THE_FLEET * fleet) & (fleet > 0)
            yield from limits.problems(is_far, name, cause)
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
