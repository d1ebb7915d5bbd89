"""The sections that the `.rep` files of both versions share.

Headings are ASAP's to the letter, since users' scripts search for them.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from asapjax.asap.outputs.results import AgeFit, Results

Lines = Iterator[str]
Cell = str | float | np.number | np.ndarray

POINT_LABELS = {"f01": "F0.1", "fmax": "Fmax", "f30": "F30%SPR", "f40": "F40%SPR", "fmsy": "Fmsy"}


def number(value: Cell) -> str:
    """Six significant digits, as ADMB prints; NA for a result that does not exist."""
    return value if isinstance(value, str) else f"{value + 0.0:.6g}".replace("nan", "NA")


def line(*items: Cell, gap: str = "  ") -> str:
    return gap.join(map(number, items))


def rows(matrix: ArrayLike) -> list[str]:
    """A line for each row of a matrix, or one for a vector."""
    values = np.atleast_2d(matrix) + 0.0
    template = " %.6g" * values.shape[1]
    return [(template % tuple(row)).replace("nan", "NA") for row in values.tolist()]


def table(labels: Iterable[int], *columns: ArrayLike) -> list[str]:
    """Columns of numbers after a column of years or the like."""
    body = rows(np.column_stack(columns))
    return [f"{label}{row.replace(' ', '  ')}" for label, row in zip(labels, body, strict=True)]


def numbered(heading: str, bodies: Iterable[Sequence[str]]) -> Lines:
    """Each fleet's or index's lines, under a heading with its number in place of `{}`."""
    for position, body in enumerate(bodies, start=1):
        yield heading.format(position)
        yield from body


def sample_sizes(results: Results, sampled_only: bool) -> Lines:
    for kind, word in (("catch", ""), ("discards", "Discard ")):
        fit = results.age_fits[kind]
        effective = fit.sampled_effective_size if sampled_only else fit.effective_size
        bodies = (
            [*table(results.years, *pair), line(" Total", *np.sum(pair, axis=1))]
            for pair in zip(fit.sample_size, effective, strict=True)
        )
        heading = f" Input and Estimated effective {word}sample sizes for fleet {{}}"
        yield from (*numbered(heading, bodies), "")


def fleet_totals(results: Results, residuals: Sequence[np.ndarray] = ()) -> Lines:
    """`residuals` are those of the catch and of the discards, if the version prints them."""
    words = (("catch", "catch", "catches"), ("discards", "Discards", "Discards"))
    for position, (kind, singular, plural) in enumerate(words):
        ending = " and standardized residual" if residuals else ""
        yield f"Observed and predicted total fleet {singular} by year{ending}"
        columns = [results.observed(kind), results.by_fleet(f"predicted_{kind}")]
        by_fleet = zip(*columns, *residuals[position : position + 1], strict=True)
        bodies = (table(results.years, *each) for each in by_fleet)
        yield from numbered(f" fleet {{}} total {plural}", bodies)
    yield ""


def index_settings(results: Results, index: int) -> list[str]:
    record = results.record
    ages = line(record.index_first_age[index], record.index_last_age[index])
    return [
        f"month = {number(record.index_month[index])}",
        f"starting and ending ages for selectivity = {ages}",
        f"selectivity choice = {record.index_fleet[index]}",
    ]


def fishing(results: Results, multipliers: np.ndarray, scaling: str = "") -> Lines:
    yield f"Selectivity by age and year for each fleet{scaling}"
    yield from numbered(" fleet {} selectivity at age", map(rows, results["selectivity"]))
    yield from ("", "Fmult by year for each fleet", *table(results.years, multipliers.T), "")
    for name, title, word in (
        ("landed_f", "Directed", "directed"),
        ("discard_f", "Discard", "Discard"),
    ):
        yield f"{title} F by age and year for each fleet"
        yield from numbered(f" fleet {{}} {word} F at age", map(rows, results.by_fleet(name)))
    yield from ("Total F", *rows(results["f_at_age"]), "")


def population(results: Results) -> Lines:
    yield "Population Numbers at the Start of the Year"
    yield from rows(results["numbers_at_age"])


def catchability(results: Results) -> Lines:
    yield "q by index"
    bodies = map(table, results.index_years, results.catchability)
    yield from (*numbered(" index {} q over time", bodies), "")


def observed_and_predicted(fit: AgeFit, source: int, labels: Iterable[int]) -> list[str]:
    pairs = zip(labels, rows(fit.observed[source]), rows(fit.predicted[source]), strict=True)
    return [
        text
        for label, observed, predicted in pairs
        for text in (f"Year {label} Obs  = {observed}", f"Year {label} Pred = {predicted}")
    ]


def fleet_proportions(results: Results) -> Lines:
    counter = range(1, len(results.years) + 1)
    for kind, word in (("catch", "catch"), ("discards", "Discards")):
        fit = results.age_fits[kind]
        bodies = (observed_and_predicted(fit, i, counter) for i in range(results.record.n_fleets))
        yield from (f"Proportions of {word} at age by fleet", *numbered(" fleet {}", bodies), "")


def reference_points(results: Results, ssb_label: str) -> Lines:
    for name, label in POINT_LABELS.items():
        at_msy = (ssb_label, results["ssb_msy"], "MSY", results["msy"]) if name == "fmsy" else ()
        yield f"  {label:<9}" + line(*results.reference_point(name), *at_msy, gap="     ")


def stock_recruit_parameters(results: Results, others: dict[str, np.ndarray]) -> Lines:
    yield "Stock-Recruitment Relationship Parameters"
    values = {"alpha": results["stock.alpha"], "beta": results["stock.beta"], **others}
    yield from (f" {name:<9} = {number(value)}" for name, value in values.items())


def stock_and_recruits(results: Results, *more: np.ndarray) -> Lines:
    """Each year's spawners beside the next year's recruits and `more` (year,) columns."""
    later = (each[1:] for each in (results["recruits"], results["expected_recruits"], *more))
    yield from table(results.years[:-1], results["ssb"][:-1], *later)
    last = (str(results.years[-1]), results["ssb"][-1], "     xxxx ", results.next_recruits)
    yield from (line(*last), "")


def projection(results: Results, with_biomass: bool) -> Lines:
    outlook = results.data.outlook
    if outlook is None:
        yield from ("Projections not requested", "")
        return
    f, caught = results["projected_f"], results["projected_catch_at_age"]
    yield "Projection into Future"
    for title, matrix in {
        "NAA": results["projected_numbers"],
        "Directed FAA": np.outer(f, results["stock.landed_selectivity"]),
        "Discard FAA": np.outer(f, results["stock.discard_selectivity"]),
        "Nondirected FAA": np.outer(outlook.background, results["stock.background_f"]),
        "Catch at Age": caught,
        "Discards at Age (in numbers)": results["projected_discards_at_age"],
        "Yield at Age": caught * results["stock.landed_weight"],
    }.items():
        yield from (f"Projected {title}", *rows(matrix))
    columns = {
        "Total Yield (in weight)": results["projected_yield"],
        "Total Discards (in weight)": results["projected_discards"],
        **({"TotJan1B": results["projected_biomass"]} if with_biomass else {}),
        "SSB": results["projected_ssb"],
        "proj_what": outlook.rule,
        "SS/SSmsy": results["projected_ssb"] / results["ssb_msy"],
    }
    yield ", ".join(["Year", *columns])
    yield from (*table(results.years[-1] + 1 + np.arange(len(f)), *columns.values()), "")
