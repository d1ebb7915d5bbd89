"""Titles, units and axes of the results, and what `check` prints."""

import numpy as np

from asapjax.bam.arrays.structure import Points, Source, Structure
from asapjax.engine.model import Quantity

CURVE_POINTS = 101
RATE = "per year"
AT_REFERENCE = (
    *("biomass", "recruits", "landed_numbers", "discards", "discarded_numbers", "exploitation"),
)
"""What is reported at the reference point alone, as `biomass_f30` and so on."""


def describe(structure: Structure) -> dict[str, Quantity]:
    settings, ages = structure.settings, structure.inputs.ages
    weight, numbers, ssb = settings.units.weight, settings.units.numbers, ssb_units(structure)
    year = {"year": structure.years[structure.years <= structure.last_year]}
    age, steps = {"age": ages}, np.arange(CURVE_POINTS)
    parts = {"catch": "landings", "discards": "discards"}
    fleet = {"fleet": np.array([f"{each.title} {parts[each.kind]}" for each in structure.removals])}
    index = {"index": np.array([each.title for each in structure.indices])}
    curve, growth = (
        {"curve": np.array([*structure.curves])},
        {"growth": np.array([*settings.growth])},
    )
    f = {"f": np.round(settings.benchmarks.maximum_f * steps / steps[-1], 10)}
    reference = _label(structure.points.reference)
    described = _benchmarks(structure) | {
        "ssb": Quantity("Spawning stock", ssb, year),
        "recruits": Quantity(f"Recruits at age {ages[0]}", "fish", year),
        "expected_recruits": Quantity("Expected recruits, bias-corrected", "fish", year),
        "f": Quantity("Apical F", RATE, year),
        "biomass": Quantity("Total biomass", "t", year),
        "spr": Quantity("Spawning potential ratio at each year's F", "", year),
        "exploitation": Quantity("Exploitation rate, in numbers", "", year),
        "landings": Quantity("Landings", weight, year),
        "landed_numbers": Quantity("Landings in numbers", numbers, year),
        "discards": Quantity("Dead discards", weight, year),
        "discarded_numbers": Quantity("Dead discards in numbers", numbers, year),
        "stock_status": Quantity(f"SSB over SSB at {reference}", "", year),
        "fishing_status": Quantity(f"F over {reference}", "", year),
        "numbers_at_age": Quantity("Numbers at the start of the year", "fish", year | age),
        "f_at_age": Quantity("Fishing mortality", RATE, year | age),
        "ssb_at_age": Quantity("Spawning stock by age", ssb, year | age),
        "f_by_fleet": Quantity("F of each fleet's landings and dead discards", RATE, fleet | year),
        "selectivity": Quantity("Selectivity", "", fleet | year | age),
        "index_selectivity": Quantity("Index selectivity", "", index | year | age),
        "selectivity_curves": Quantity("Selectivity curves", "", curve | age),
        "natural_mortality_at_age": Quantity("Natural mortality", RATE, age),
        "length_at_age": Quantity("Mid-year length", "mm", growth | age),
        "weight_at_age": Quantity("Mid-year weight in the population", "kg", age),
        "spawning_output": Quantity("Spawning output per fish", ssb, age),
        "yield_per_recruit": Quantity("Landings per recruit", weight, f),
        "spawners_per_recruit": Quantity("Spawning stock per recruit", ssb, f),
        "equilibrium_yield": Quantity("Equilibrium landings", weight, f),
        "equilibrium_ssb": Quantity("Equilibrium spawning stock", ssb, f),
        "recruitment_curve": Quantity("Expected recruits", "fish", {"point": steps}),
        "recruitment_curve_ssb": Quantity("Spawning stock", ssb, {"point": steps}),
    }
    if not structure.indices:
        del described["index_selectivity"]
    return described


def ssb_units(structure: Structure) -> str:
    spawning = structure.settings.spawning
    if spawning.output == "mature_weight" or spawning.fecundity is None:
        return "t"
    unit = spawning.fecundity.unit
    return "eggs" if unit == 1 else f"{unit:g} eggs".replace("e+0", "e").replace("e+", "e")


def rate_name(point: str) -> str:
    """The name of a point's fishing rate."""
    return "fmsy" if point == "msy" else point


def benchmark_names(points: Points) -> dict[str, tuple[str, int]]:
    """By result name, what it measures and at which rate: the points, then the percentages."""
    names: dict[str, tuple[str, int]] = {}
    for rate, point in enumerate(points.names):
        landings = "msy" if point == "msy" else f"landings_{point}"
        names |= {rate_name(point): ("f", rate), f"ssb_{point}": ("ssb", rate)}
        names[landings] = ("landings", rate)
    reference = points.names.index(points.reference)
    names |= {f"{level}_{points.reference}": (level, reference) for level in AT_REFERENCE}
    for rate, percent in enumerate(points.yield_percents, start=len(points.names)):
        names |= {f"{level}_{percent}_percent": (level, rate) for level in ("f", "landings")}
    return names


def _label(point: str) -> str:
    return "Fmsy" if point == "msy" else f"F{point[1:]}%"


def _benchmarks(structure: Structure) -> dict[str, Quantity]:
    settings, points, last = structure.settings, structure.points, structure.last_year
    weight, numbers, ssb = settings.units.weight, settings.units.numbers, ssb_units(structure)
    own, first = points.reference, last - settings.benchmarks.current_years + 1
    at, span = _label(own), f"{first}-{last}" if first < last else str(last)
    rates = [*map(_label, points.names), *(f"{each}% of {at}" for each in points.yield_percents)]
    levels = {
        "f": ("", RATE),
        "ssb": ("SSB at ", ssb),
        "landings": ("Landings at ", weight),
        "biomass": ("Biomass at ", "t"),
        "recruits": ("Recruits at ", "fish"),
        "landed_numbers": ("Landings in numbers at ", numbers),
        "discards": ("Dead discards at ", weight),
        "discarded_numbers": ("Dead discards in numbers at ", numbers),
        "exploitation": ("Exploitation rate at ", ""),
    }
    listed = {
        name: Quantity(levels[level][0] + rates[rate], levels[level][1], group="reference_points")
        for name, (level, rate) in benchmark_names(points).items()
    }
    others = {
        "terminal_ssb": (f"SSB in {last}", ssb),
        "terminal_f": (f"Apical F in {last}", RATE),
        "f_current": (f"Apical F, geometric mean of {span}", RATE),
        "depletion": (f"SSB in {last} over unfished SSB", ""),
        "unfished_ssb": ("Unfished SSB at R0", ssb),
        "r0": ("R0, without bias correction", "fish"),
        "f_reference": (at, RATE),
        "ssb_reference": (f"SSB at {at}", ssb),
        "ssb_limit": (f"MSST: {settings.benchmarks.msst_fraction:g} x SSB at {at}", ssb),
        "current_stock_status": (f"SSB in {last} over SSB at {at}", ""),
        "current_fishing_status": (f"Mean F of {span} over {at}", ""),
        "current_exploitation_status": (f"Mean exploitation of {span} over that at {at}", ""),
        "ssb_over_msst": (f"SSB in {last} over MSST", ""),
    }
    for point in ("f30", "msy", own):
        others[f"f_over_{rate_name(point)}"] = (f"Mean F of {span} over {_label(point)}", "")
        others[f"ssb_over_ssb_{point}"] = (f"SSB in {last} over SSB at {_label(point)}", "")
    return listed | {name: Quantity(*text) for name, text in others.items()}


def series_units(structure: Structure, source: Source) -> str:
    units = structure.settings.units
    if source.kind == "index":
        return ""
    return units.weight if source.settings.units == "weight" else units.numbers


def facts(structure: Structure) -> dict[str, str]:
    settings, ages, years = structure.settings, structure.inputs.ages, structure.years
    error = structure.inputs.ageing_error
    found = {
        "Years": f"{years[0]}-{structure.last_year}",
        "Ages": f"{ages[0]}-{ages[-1]}+",
        "Given by age": ", ".join(structure.inputs.at_age),
        "Ageing error": "none" if error is None or np.all(np.diag(error) == 1) else "given",
        "Recruitment": settings.recruitment.curve,
        "Natural mortality": settings.natural_mortality.shape,
        "Spawning stock": f"{settings.spawning.output} ({ssb_units(structure)})",
    }
    for source in structure.sources:
        own, values = source.totals.years, source.totals.values
        text = f"{len(own)} years, {own[0]}-{own[-1]}, mean {values.mean():.6g}" if len(own) else ""
        found[source.name] = f"{text} {series_units(structure, source)}".strip() if text else "none"
    for each in structure.compositions:
        rows, bins = each.samples.proportions.shape
        trips = each.samples.trips.sum()
        found[each.name] = f"{rows} rows of {bins} bins, {trips:g} trips, {each.likelihood}"
    return found
