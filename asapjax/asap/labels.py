"""The titles, units and axes of ASAP's results, and the facts that `check` shows."""

from __future__ import annotations

import numpy as np

from asapjax.asap.arrays import Structure
from asapjax.asap.arrays.data import POINTS, WEIGHTINGS, Data
from asapjax.asap.inputs import Asap3Input
from asapjax.engine.model import Quantity, described
from asapjax.engine.parameters import Axes

CURVE_F = np.arange(201) / 100
CURVE_POINTS = 61
POINT_TITLES = dict(
    zip(POINTS, ("Fmsy", "Fmax", "F0.1", "F30%", "F40%", "Foy", "Fcurrent"), strict=True)
)

# Each entry is its title, its kind of units and its axes.
RESULTS = {
    "ssb": ("Spawning stock", "spawners", "year"),
    "recruits": ("Recruits", "numbers", "year"),
    "biomass": ("Biomass at the start of the year", "weight", "year"),
    "exploitable_biomass": ("Exploitable biomass", "weight", "year"),
    "plus_group": ("Numbers in the plus group", "numbers", "year"),
    "expected_recruits": ("Recruits from the stock-recruit curve", "numbers", "year"),
    "recruitment_deviations": ("Log recruitment deviations", "", "year"),
    "stock_status": ("SSB over SSB at {reference}", "", "year"),
    "fishing_status": ("F over {reference}", "", "year"),
    "terminal_ssb": ("SSB in the last year", "spawners", ""),
    "terminal_f": ("F in the last year", "rate", ""),
    "depletion": ("SSB in the last year over unfished SSB", "", ""),
    "unfished_ssb": ("Unfished SSB", "spawners", ""),
    "unfished_recruits": ("Unfished recruits", "numbers", ""),
    "ssb_reference": ("SSB at {reference}", "spawners", ""),
    "f_reference": ("{reference}", "rate", ""),
    "ssb_msy_ratio": ("SSB in the last year over SSB at Fmsy", "", ""),
    "fmsy_ratio": ("Directed F in the last year over that at Fmsy", "", ""),
    "numbers_at_age": ("Numbers at age", "numbers", "year age"),
    "f_at_age": ("Fishing mortality at age", "rate", "year age"),
    "ssb_at_age": ("Spawning stock at age", "spawners", "year age"),
    "selectivity": ("Fleet selectivity", "", "fleet year age"),
    "index_selectivity": ("Index selectivity", "", "index year age"),
    "f_by_fleet": ("F at each fleet's most selected age", "rate", "fleet year"),
    "catchability": ("Catchability", "", "index year"),
    "natural_mortality_at_age": ("Natural mortality", "rate", "year age"),
    "maturity": ("Maturity", "", "year age"),
    "weight_at_age": ("Weight at the start of the year", "weight each", "year age"),
    "catch_weight": ("Weight in the catch", "weight each", "year age"),
    "reference_multiplier": ("Directed F at the most selected age", "rate", "reference_point"),
    "reference_f": ("F as it is reported", "rate", "reference_point"),
    "reference_spawners_per_recruit": ("Spawners per recruit", "spawners each", "reference_point"),
    "equilibrium_f": ("F as it is reported", "rate", "f"),
    "yield_per_recruit": ("Yield per recruit", "weight each", "f"),
    "spawners_per_recruit": ("Spawners per recruit", "spawners each", "f"),
    "equilibrium_yield": ("Equilibrium yield", "weight", "f"),
    "equilibrium_ssb": ("Equilibrium SSB", "spawners", "f"),
    "recruitment_curve": ("Recruits from the stock-recruit curve", "numbers", "point"),
    "recruitment_curve_ssb": ("Spawning stock", "spawners", "point"),
}
REFERENCE_POINTS = {
    **{name: (title, "rate", "") for name, title in POINT_TITLES.items()},
    "ssb_msy": ("SSB at Fmsy", "spawners", ""),
    "msy": ("MSY", "weight", ""),
    "biomass_msy": ("Biomass at Fmsy", "weight", ""),
    "ssb_f30": ("SSB at F30%", "spawners", ""),
    "ssb_f40": ("SSB at F40%", "spawners", ""),
    "ssb_oy": ("SSB at Foy", "spawners", ""),
    "oy": ("Yield at Foy", "weight", ""),
}
AHEAD = "projection_year age"
PROJECTIONS = {
    "projected_f": ("Projected directed F at the most selected age", "rate", "projection_year"),
    "projected_ssb": ("Projected SSB", "spawners", "projection_year"),
    "projected_yield": ("Projected yield", "weight", "projection_year"),
    "projected_discards": ("Projected dead discards", "weight", "projection_year"),
    "projected_biomass": ("Projected biomass", "weight", "projection_year"),
    "projected_numbers": ("Projected numbers at age", "numbers", AHEAD),
    "projected_catch_at_age": ("Projected catch at age", "numbers", AHEAD),
    "projected_discards_at_age": ("Projected dead discards at age", "numbers", AHEAD),
}


def describe(structure: Structure, data: Data) -> dict[str, Quantity]:
    record, settings, years = structure.record, structure.settings, structure.years
    units, horizon = settings.units.by_kind(), len(data.outlook.rule) if data.outlook else 0
    for kind in ("", " each"):
        units[f"spawners{kind}"] = "" if record.fecundity_option == 1 else units[f"weight{kind}"]
    labels: Axes = {
        "year": years,
        "age": structure.ages,
        "fleet": record.fleet_names,
        "index": structure.index_names,
        "reference_point": POINTS,
        "f": CURVE_F,
        "point": range(1, CURVE_POINTS + 1),
        "projection_year": years[-1] + 1 + np.arange(horizon),
    }
    groups = {"": RESULTS | (PROJECTIONS if horizon else {}), "reference_points": REFERENCE_POINTS}
    if rule := settings.harvest_guideline:
        first_age = structure.ages[0] if rule.first_age is None else rule.first_age
        groups[""]["summary_biomass"] = (f"Biomass of ages {first_age}+", "weight", "year")
        groups["advice"] = {
            "harvest_guideline": (f"Harvest guideline for {years[-1] + 1}", "weight", ""),
            "harvest_biomass": (f"Biomass of ages {first_age}+ in {years[-1]}", "weight", ""),
            "harvest_fraction": ("Harvest fraction", "", ""),
        }
    found = described(groups, units, labels, reference=POINT_TITLES[structure.status_reference])
    return found | _own_descriptions(structure, horizon > 0)


def _own_descriptions(structure: Structure, is_projected: bool) -> dict[str, Quantity]:
    """The reported F, which the versions define differently, and ASAP 1's ratios of SSB."""
    record, years = structure.record, {"year": structure.years}
    if isinstance(record, Asap3Input):
        first, last = structure.ages[[record.f_report_first_age - 1, record.f_report_last_age - 1]]
        mean = f"Mean F at ages {first}-{last}, {WEIGHTINGS[record.f_report_weighting - 1]}"
        return {"f": Quantity(mean if last > first else f"F at age {first}", "per year", years)}
    base = f"over SSB in {record.ssb_ratio_year}"
    found = {
        "f": Quantity("Directed F at the most selected age", "per year", years),
        "ssb_ratio": Quantity(f"SSB in the last year {base}"),
    }
    if is_projected:
        found["projected_ssb_ratio"] = Quantity(f"SSB in the last projected year {base}")
    return found


def facts(structure: Structure, data: Data) -> dict[str, str]:
    """What was read, and how much data each fleet and index has."""
    record, years, ages = structure.record, structure.years, structure.ages
    mortality = data.biology.natural_mortality[structure.in_use]
    extremes = dict.fromkeys(f"{each:.4g}" for each in (mortality.min(), mortality.max()))
    found = {
        "Years": f"{years[0]}-{years[-1]} ({len(years)})",
        "Ages": f"{ages[0]}-{ages[-1]}+",
        "Natural mortality": " to ".join(extremes),
    }
    coverage = {kind: _coverage(structure, kind) for kind in structure.totals}
    for i, name in enumerate(record.fleet_names):
        discards = f"; discards {coverage['discards'][i]}" if record.discard_total[i].any() else ""
        background = "" if record.directed[i] == 1 else "; not directed"
        found[f"Fleet {name}"] = f"catch {coverage['catch'][i]}{discards}{background}"
    in_use = dict(zip(structure.index_names, coverage["index"], strict=True))
    for name in record.index_names:
        is_used = name in in_use and structure.settings.indices.get(name, True)
        found[f"Index {name}"] = in_use[name] if is_used else "not used"
    if data.outlook is not None:
        found["Projection"] = f"{years[-1] + 1}-{years[-1] + len(data.outlook.rule)}"
    return found


def _coverage(structure: Structure, kind: str) -> list[str]:
    totals, proportions = structure.totals[kind], structure.proportions.get(kind)
    counts = np.sum(totals.observed > 0, axis=1)
    aged = 0 * counts if proportions is None else proportions.counts.any(axis=2).sum(axis=1)
    return [
        f"in {count} years, " + (f"{with_ages} with ages" if with_ages else "no ages")
        for count, with_ages in zip(counts.tolist(), aged.tolist(), strict=True)
    ]
