"""The titles, units and axes of the results, and the facts that `check` shows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from asapjax.engine.model import Quantity, described
from asapjax.engine.parameters import Axes
from asapjax.state_space.arrays.blocks import Block
from asapjax.state_space.arrays.data import CURVE_POINTS, POINTS, Data
from asapjax.state_space.arrays.structure import Structure

POINT_TITLES = dict(zip(POINTS, ("Fmsy", "Fmax", "F0.1", "F30%", "F40%"), strict=True))
NUMBERS = {
    "fixed": "fixed effects",
    "rec": "random recruits",
    "rec+1": "random at all ages",
}

# Each entry is its title, its kind of units and its axes.
RESULTS = {
    "ssb": ("Spawning stock", "weight", "year"),
    "recruits": ("Recruits", "numbers", "year"),
    "f": ("{f}", "rate", "year"),
    "full_f": ("F at the most fished age", "rate", "year"),
    "biomass": ("Biomass at the start of the year", "weight", "year"),
    "stock_status": ("SSB over SSB at {reference}", "", "year"),
    "fishing_status": ("F over {reference}", "", "year"),
    "terminal_ssb": ("SSB in the last year", "weight", ""),
    "terminal_f": ("F in the last year", "rate", ""),
    "ssb_reference": ("SSB at {reference}", "weight", ""),
    "f_reference": ("{reference}", "rate", ""),
    "expected_recruits": ("Expected recruits", "numbers", "year"),
    "recruitment_curve": ("Recruits from the stock-recruit curve", "numbers", "point"),
    "recruitment_curve_ssb": ("Spawning stock", "weight", "point"),
    "numbers_at_age": ("Numbers at age", "numbers", "year age"),
    "f_at_age": ("Fishing mortality at age", "rate", "year age"),
    "selectivity": ("Fleet selectivity", "", "fleet year age"),
    "index_selectivity": ("Index selectivity", "", "index year age"),
    "f_by_fleet": ("F at each fleet's most selected age", "rate", "fleet year"),
    "catchability": ("Catchability", "", "index year"),
    "natural_mortality_at_age": ("Natural mortality", "rate", "year age"),
    "maturity": ("Maturity", "", "year age"),
    "weight_at_age": ("Weight at the start of the year", "weight each", "year age"),
}
REFERENCE_POINTS = {
    **{name: (title, "rate", "") for name, title in POINT_TITLES.items()},
    "full_fmsy": ("Fmsy at the most fished age", "rate", ""),
    "full_f40": ("F40% at the most fished age", "rate", ""),
    "ssb_msy": ("SSB at Fmsy", "weight", ""),
    "msy": ("MSY", "weight", ""),
    "ssb_f30": ("SSB at F30%", "weight", ""),
    "ssb_f40": ("SSB at F40%", "weight", ""),
    "yield_f40": ("Yield at F40%", "weight", ""),
    "unfished_spawners_per_recruit": ("Unfished SSB per recruit", "weight each", ""),
}
PROJECTIONS = {
    "projected_ssb": ("Projected SSB", "weight", "projection_year"),
    "projected_recruits": ("Projected recruits", "numbers", "projection_year"),
    "projected_f": ("Projected F, as it is reported", "rate", "projection_year"),
    "projected_full_f": ("Projected F at the most selected age", "rate", "projection_year"),
    "projected_yield": ("Projected yield", "weight", "projection_year"),
}


def describe(structure: Structure) -> dict[str, Quantity]:
    record, options, years = structure.record, structure.options, structure.years
    ahead = options.projection.years if options.projection else 0
    labels: Axes = {
        "year": years,
        "age": structure.ages,
        "fleet": record.fleet_names,
        "index": structure.index_names,
        "point": range(1, CURVE_POINTS + 1),
        "projection_year": years[-1] + 1 + np.arange(ahead),
    }
    first, last = structure.ages[[record.f_report_first_age - 1, record.f_report_last_age - 1]]
    words = {
        "f": f"Mean F at ages {first}-{last}, unweighted" if last > first else f"F at age {first}",
        "reference": POINT_TITLES[structure.status_point],
    }
    groups = {"": RESULTS | (PROJECTIONS if ahead else {}), "reference_points": REFERENCE_POINTS}
    found = described(groups, structure.settings.units.by_kind(), labels, **words)
    if options.numbers != "fixed":
        ages = structure.ages if options.numbers == "rec+1" else structure.ages[:1]
        axes: Axes = {"year": years[1:], "age": ages}
        found["numbers_deviations"] = Quantity("Deviations of log numbers", axes=axes)
    return found


def facts(structure: Structure, blocks: Sequence[Block], data: Data) -> dict[str, str]:
    """The structure that is fitted, and how much data each fleet and index has."""
    options, years, ages = structure.options, structure.years, structure.ages
    numbers = NUMBERS[options.numbers]
    if options.numbers != "fixed":
        numbers += f", {options.numbers_cor}; {options.recruitment} recruitment"
    varying = [f"selectivity of {block.name}" for block in blocks if block.random != "none"]
    if data.varying_q is not None:
        varying += [
            f"catchability of {name}" for name in np.compress(data.varying_q, structure.index_names)
        ]
    if options.M_random != "none":
        varying.append("natural mortality")
    found = {
        "Years": f"{years[0]}-{years[-1]} ({len(years)})",
        "Ages": f"{ages[0]}-{ages[-1]}+",
        "Numbers": numbers,
        "Also random": ", ".join(varying) or "nothing",
        "Age compositions": options.age_comp,
    }
    counts, aged = (np.sum(each.weight > 0, axis=1) for each in (data.totals, data.ages))
    for (kind, source), count, with_ages in zip(structure.series, counts, aged, strict=True):
        heading = f"Fleet {source}" if kind == "catch" else f"Index {source}"
        found[heading] = f"in {count} years, " + (
            f"{with_ages} with ages" if with_ages else "no ages"
        )
    return found
