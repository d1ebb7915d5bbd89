"""Warnings about inputs that can be used but are probably mistyped."""

from __future__ import annotations

from dataclasses import fields

import numpy as np

from asapjax.discards.estimators import divide
from asapjax.discards.inputs import ROUNDING, SAMPLED, DiscardInputs, by_year, row_totals
from asapjax.discards.observed import Fishery
from asapjax.formats.errors import Problem
from asapjax.formats.tables import Table, misnamed_files

# How many times above or below the median of its kind a value may lie.
RETAINED_WEIGHT_FACTOR = 1.75
DISCARD_WEIGHT_FACTOR = 3.0
CATCH_RATE_FACTOR = 6.0

WEIGHED_OVER_MEASURED = 1.5
"""How far the usual weighed discard may lie from what its sizes imply; a kg is 2.2 lb."""


def input_warnings(observed: Fishery) -> list[str]:
    """Sentences that name the file, line and column. `observed` holds the observers' years."""
    inputs = observed.inputs
    problems = [
        *_retained_catches(inputs),
        *_discard_weights(observed),
        *_parts_beyond_wholes(inputs),
        *_sizes(inputs),
        *_limits(inputs),
        *_ratios(inputs),
        *_misnamed(inputs),
    ]
    return [str(problem) for problem in problems]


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


def _retained_catches(inputs: DiscardInputs) -> list[Problem]:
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
    problems = []
    for (table, lifts, crab, lb), weight, rate in zip(sources, weights, rates, strict=True):
        problems += _unusual(table, lb, weight, usual_weight, RETAINED_WEIGHT_FACTOR, "lb a crab")
        problems += _unusual(table, lifts, rate, usual_rate, CATCH_RATE_FACTOR, "crab a pot lift")
        problems += table.problems((table[crab] == 0) & (table[lb] > 0), lb, "is for no crab")
    if (classes := inputs.size_classes) is not None:
        lightest, heaviest = classes["weight_lb"].min(), classes["weight_lb"].max()
        if usual_weight < lightest or usual_weight > heaviest:
            cause = f"retained crab average {usual_weight:.3g} lb, outside this column's range"
            problems.append(classes.problem(None, "weight_lb", cause))
    return problems


def _discard_weights(observed: Fishery) -> list[Problem]:
    table, weights = observed.inputs.observer, observed.weights
    usual = _median(np.concatenate([weights["observed"], weights["sizes"]]))
    unweighed = np.isnan(weights["used"]) & (observed.discarded_crab > 0)
    from_sizes = np.isnan(table["discarded_lb"]) & ~np.isnan(weights["used"])
    times = _median(divide(weights["observed"], weights["sizes"]))
    is_apart = times > WEIGHED_OVER_MEASURED or times < 1 / WEIGHED_OVER_MEASURED
    cause = f"is usually {times:.2g} times what the discards' sizes imply; are both in lb?"
    return [
        *([table.problem(None, "discarded_lb", cause)] if is_apart else []),
        *_unusual(
            table, "discarded_lb", weights["observed"], usual, DISCARD_WEIGHT_FACTOR, "lb a crab"
        ),
        *table.problems(unweighed, "year", "no mean discard weight; discard_sizes lacks this year"),
        *table.problems(from_sizes, "discarded_lb", "is blank, so it is taken from the sizes"),
    ]


def _parts_beyond_wholes(inputs: DiscardInputs) -> list[Problem]:
    observer, tickets = inputs.observer, inputs.fish_tickets
    problems = []
    for part in SAMPLED:
        whole = part.replace("sampled", "fleet")
        problems += tickets.problems(tickets[part] > tickets[whole], part, f"exceeds {whole}")
    for part, whole in (("pot_lifts", SAMPLED[0]), ("legal_retained_crab", SAMPLED[1])):
        beyond = observer[part] > by_year(tickets, whole, observer["year"])
        problems += observer.problems(beyond, part, f"exceeds {whole} in {tickets.file.name}")
    return problems


def _sizes(inputs: DiscardInputs) -> list[Problem]:
    problems = []
    for sizes in (inputs.discard_sizes, inputs.survey_sizes):
        if sizes is not None:
            totals = row_totals(sizes)
            odd = (abs(totals - 1) > ROUNDING) & (totals < 10)  # more are counts or percentages
            problems += sizes.problems(odd, None, "the proportions do not sum to 1; rescaled")
    if (classes := inputs.size_classes) is not None:
        falls = np.diff(classes["weight_lb"], prepend=0) < 0
        problems += classes.problems(falls, "weight_lb", "is less than that of the class below")
    return problems


def _limits(inputs: DiscardInputs) -> list[Problem]:
    if (limits := inputs.catch_limits) is None:
        return []
    fleet = by_year(inputs.fish_tickets, "fleet_retained_lb", limits["year"])
    cause = "is well below this one fleet's retained catch; is it in lb?"
    return [
        *limits.problems(limits["retained_lb"] < 0.9 * fleet, "retained_lb", cause),
        *limits.problems(limits["abc_lb"] < 0.5 * fleet, "abc_lb", cause),
        *limits.problems(np.isnan(fleet), "year", "has no fish tickets, so no total catch"),
    ]


def _ratios(inputs: DiscardInputs) -> list[Problem]:
    if (ratios := inputs.projected_ratios) is None:
        return []
    cause = "would have more die as discards than are kept; is it a percentage?"
    columns = [name for name in ratios.columns if name != "year"]
    return [each for name in columns for each in ratios.problems(ratios[name] > 1, name, cause)[:1]]


def _misnamed(inputs: DiscardInputs) -> list[Problem]:
    """Files whose names are close to that of an optional table that is absent."""
    tables = {each.name: getattr(inputs, each.name) for each in fields(inputs)}
    absent = [name for name, table in tables.items() if table is None]
    read = {table.file for table in tables.values() if table is not None}
    found = misnamed_files(inputs.observer.file.parent, absent, 0.85)
    return [Problem(cause, path) for path, cause in found.items() if path not in read]
