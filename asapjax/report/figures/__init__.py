"""Every figure of the report, as a function of a result.

Each returns a `Chart`, which is a Matplotlib figure with a `title`, a `caption` and `alt` text,
or raises `NothingToShow` if the result lacks what it needs. Its first argument is named for the
command whose result it draws, which is how `Result.plot` finds it.
"""

from asapjax.report.described import NothingToShow
from asapjax.report.figures.arrays import curves, heat_map
from asapjax.report.figures.canvas import Chart
from asapjax.report.figures.cohorts import catch_curves, cohort_consistency
from asapjax.report.figures.comparisons import comparison, sensitivity_changes, sensitivity_series
from asapjax.report.figures.compositions import (
    composition_bubbles,
    composition_residuals,
    composition_totals,
    composition_years,
    mean_fits,
    sample_sizes,
)
from asapjax.report.figures.distributions import (
    advice_distribution,
    ensemble_distributions,
    ensemble_series,
    posterior_distributions,
    posterior_series,
    traces,
)
from asapjax.report.figures.effects import random_effects
from asapjax.report.figures.fishery import cpue_index, discard_methods, discard_predictions
from asapjax.report.figures.one_step import osa_bubbles, osa_quantiles
from asapjax.report.figures.parameters import likelihood, parameter_bounds, precision
from asapjax.report.figures.profiles import profile, profile_by_source
from asapjax.report.figures.projections import advice_projection, projections
from asapjax.report.figures.reference import control_rule, per_recruit
from asapjax.report.figures.refits import (
    hindcast,
    jitter,
    retrospective,
    reweighting,
    selftest,
)
from asapjax.report.figures.series import (
    data_coverage,
    index_trends,
    removals,
    residual_spread,
    series_fits,
)
from asapjax.report.figures.stock import (
    any_array,
    biomass,
    fishing_mortality,
    kobe,
    recruitment,
    recruitment_deviations,
    spawning_biomass,
    stock_recruit,
    structure,
)

__all__ = [
    "Chart",
    "NothingToShow",
    "advice_distribution",
    "advice_projection",
    "any_array",
    "biomass",
    "catch_curves",
    "cohort_consistency",
    "comparison",
    "composition_bubbles",
    "composition_residuals",
    "composition_totals",
    "composition_years",
    "control_rule",
    "cpue_index",
    "curves",
    "data_coverage",
    "discard_methods",
    "discard_predictions",
    "ensemble_distributions",
    "ensemble_series",
    "fishing_mortality",
    "heat_map",
    "hindcast",
    "index_trends",
    "jitter",
    "kobe",
    "likelihood",
    "mean_fits",
    "osa_bubbles",
    "osa_quantiles",
    "parameter_bounds",
    "per_recruit",
    "posterior_distributions",
    "posterior_series",
    "precision",
    "profile",
    "profile_by_source",
    "projections",
    "random_effects",
    "recruitment",
    "recruitment_deviations",
    "removals",
    "residual_spread",
    "retrospective",
    "reweighting",
    "sample_sizes",
    "selftest",
    "sensitivity_changes",
    "sensitivity_series",
    "series_fits",
    "spawning_biomass",
    "stock_recruit",
    "structure",
    "traces",
]
