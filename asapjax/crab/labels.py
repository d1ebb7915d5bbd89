"""Titles, units and axes of the crab model's results, and the facts that `check` shows."""

from __future__ import annotations

import numpy as np

from asapjax.crab.arrays import Structure
from asapjax.crab.inputs import SHELLS
from asapjax.crab.settings import FISHERIES
from asapjax.engine.model import Quantity
from asapjax.engine.parameters import Axes

RULE_POINTS = np.round(np.linspace(0, 2, 201), 2)
"""The values of B / B_MSY at which the control rule is drawn."""

_MASS, _RATE, _CRAB = "million lb", "per year", "thousand crab"

# name: title, units, axes
_ARRAYS = {
    "ssb": ("Mature male biomass", _MASS, "year"),
    "recruits": ("Recruits", _CRAB, "year"),
    "f": ("F of selected males, both seasons", _RATE, "year"),
    "biomass": ("Male biomass", _MASS, "year"),
    "legal_biomass": ("Legal male biomass", _MASS, "year"),
    "stock_status": ("Mature male biomass over the B_MSY proxy", "", "year"),
    "fishing_status": ("F over that year's F_OFL", "", "year"),
    "f_limit": ("F_OFL at that year's biomass", _RATE, "year"),
    "terminal_ssb": ("Mature male biomass in the forecast year", _MASS, ""),
    "terminal_f": ("F in the last year of data", _RATE, ""),
    "depletion": ("Forecast over first-year mature male biomass", "", ""),
    "ssb_reference": ("B_MSY proxy", _MASS, ""),
    "f_reference": ("F_OFL of the last year fished", _RATE, ""),
    "f_msy_proxy": ("F_MSY proxy", _RATE, ""),
    "ssb_limit": ("Minimum stock size threshold", _MASS, ""),
    "average_f": ("Long-term average F", _RATE, ""),
    "f_by_fleet": ("Fishing mortality by season", _RATE, "fleet year"),
    "retained_catch": ("Retained catch", _MASS, "fleet year"),
    "discard_mortality": ("Dead discards", _MASS, "fleet year"),
    "numbers_at_length": ("Numbers at length", _CRAB, "year length"),
    "numbers_by_shell": ("Numbers by shell condition", _CRAB, "year shell length"),
    "natural_mortality_at_length": ("Natural mortality", _RATE, "length"),
    "weight_at_length": ("Weight", "lb", "length"),
    "maturity": ("Proportion mature", "", "length"),
    "moulting": ("Probability of moulting", "", "length"),
    "growth_matrix": ("Length after moulting", "proportion", "length new_length"),
    "index_selectivity": ("Survey selectivity", "", "index length"),
    "selectivity": ("Fishery selectivity", "", "fleet year length"),
    "retention": ("Probability of being kept", "", "fleet year length"),
    "control_rule": ("F_OFL under the Tier 4 control rule", _RATE, "stock_status"),
}
_ADVICE = {
    "ofl": "Overfishing limit (OFL)",
    "ofl_retained": "OFL, retained",
    "ofl_unretained": "OFL, dead discards",
    "abc": "Acceptable biological catch (ABC)",
    "abc_retained": "ABC, retained",
    "abc_unretained": "ABC, dead discards",
    "abc_average_f": "Alternative ABC, at the long-term average F",
}
_GUIDELINE = {
    "harvest_guideline": "Largest guideline harvest",
    "harvest_guideline_summer": "Largest guideline harvest, summer",
    "harvest_guideline_winter": "Largest guideline harvest, winter",
}


def describe(structure: Structure) -> dict[str, Quantity]:
    """How to present each quantity and prediction. Lengths are the classes' midpoints."""
    axes: Axes = {
        "year": structure.years,
        "length": structure.midpoint,
        "new_length": structure.midpoint,
        "fleet": FISHERIES,
        "index": ("trawl", "winter pot"),
        "shell": SHELLS,
        "stock_status": RULE_POINTS,
    }
    described = {
        name: Quantity(title, units, {axis: axes[axis] for axis in names.split()})
        for name, (title, units, names) in _ARRAYS.items()
    }
    described["b_msy"] = Quantity("B_MSY proxy", _MASS, group="reference_points")
    described["f_ofl"] = Quantity("F_OFL", _RATE, group="reference_points")
    advice = _ADVICE | (_GUIDELINE if structure.settings.harvest_guideline else {})
    return described | {name: Quantity(advice[name], _MASS, group="advice") for name in advice}


def facts(structure: Structure) -> dict[str, str]:
    """What was read, as heading and text."""
    lower, years, tables = structure.lower, structure.years, structure.inputs.tables
    mature, averaged = lower[structure.maturity() > 0], years[structure.b_msy_span.holds(years)]
    return {
        "Years": f"{years[0]}-{structure.last_year}, with advice for the next",
        "Size classes": f"{len(lower)}, starting at {lower[0]:g} to {lower[-1]:g} mm; "
        f"mature from {mature[0]:g} mm",
        "Trawl surveys": ", ".join(structure.surveys) or "none",
        "B_MSY proxy": f"mean mature male biomass of {averaged[0]}-{averaged[-1]}",
        "Rows read": ", ".join(f"{name} {len(table)}" for name, table in tables.items()),
    }
