"""Catch rules: how an ABC follows from the OFL, or from the reference F."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Annotated, Literal

import numpy as np

from asapjax.engine.schema import Positive, Range

Risk = Annotated[float, Range(0, 0.5, above=True)]
RULE_KEYS = {
    "fraction": ("fraction",),
    "mid_atlantic": ("ofl_cv", "biomass_year"),
    "pacific": ("p_star", "category", "sigma", "sigma_growth", "assessment_year"),
    "ices": ("b_trigger", "b_lim", "biomass_year"),
    "harvest_guideline": (),
    "tier4": (),
}
"""Each rule's own keys. The last two are a model's, and have their own tables."""


@dataclass(frozen=True)
class CatchRule:
    """The keys of `[advice]` that say how the ABC is set. None leaves a value to the stock."""

    rule: Literal["fraction", "mid_atlantic", "pacific", "ices", "harvest_guideline", "tier4"] = (
        "fraction"
    )
    fraction: Annotated[float, Range(0, 1, above=True)] = 0.75
    ofl_cv: Annotated[float, Range(0, 5, above=True)] = 1.0
    biomass_year: Literal["previous", "current"] | None = None
    p_star: Risk = 0.45
    category: Literal[1, 2, 3] = 1
    sigma: Annotated[float, Range(0, 2, above=True)] | None = None
    sigma_growth: Annotated[float, Range(0, 1)] | None = None
    assessment_year: int | None = None
    b_trigger: Positive | None = None
    b_lim: Positive | None = None

    @property
    def first_sigma(self) -> float:
        return self.sigma or {1: 0.5, 2: 1.0, 3: 2.0}[self.category]

    @property
    def looks_back(self) -> bool:
        """Whether the rule reads the SSB of the year before the advice year."""
        return self.biomass_year == "previous" or (not self.biomass_year and self.rule != "ices")


def mid_atlantic_p_star(status: float) -> float:
    """From biomass over Bmsy (50 CFR 648.21)."""
    return float(np.interp(status, [0.1, 1.0, 1.5], [0.0, 0.45, 0.49]))


def mid_atlantic_share(status: float, ofl_cv: float) -> float:
    """ABC over OFL."""
    return _buffer(mid_atlantic_p_star(status), math.sqrt(math.log1p(ofl_cv**2)))


def pacific_growth(natural_mortality: float) -> float:
    """The yearly rise in sigma, as a share of its first value (Wetzel and Hamel 2023)."""
    return 0.52 * natural_mortality if natural_mortality > 0.15 else 0.075


def pacific_share(p_star: float, sigma: float, growth: float, years_after: int) -> float:
    """ABC over OFL, this many years after the assessment's."""
    return round(_buffer(p_star, min(sigma * (1 + growth * max(years_after - 1, 0)), 2.0)), 3)


def ices_share(ssb: float, b_trigger: float) -> float:
    """F over Fmsy."""
    return min(ssb / b_trigger, 1.0)


def _buffer(p_star: float, sigma: float) -> float:
    if math.isnan(p_star):
        return math.nan
    return math.exp(sigma * NormalDist().inv_cdf(p_star)) if p_star > 0 else 0.0
