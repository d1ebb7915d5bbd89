"""Years added after the last, masked as peeled years are, and where each array keeps its years."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from asapjax.asap.arrays.data import Asap1Arrays, Asap3Arrays, Biology, Data, Multinomial, Normal

Yearly = TypeVar("Yearly", np.ndarray, np.ndarray | None)

_TERMS = {
    0: ("recruit_devs", "Stock-Recruit_Fit", "Recruit_devs"),
    1: (
        *("catch_total", "discard_total", "index_fit", "q_devs", "fmult_devs"),
        *("catch_age_comp", "discard_age_comp", "index_age_comp"),
        *("Catch_Fleet_Total", "Discard_Fleet_Total", "Index_Fit_Total", "Curvature_over_time"),
        *("CAA_proportions", "Discard_proportions", "Catchability_devs_Total", "Fmult_fleet_Total"),
    ),
}
_ARRAYS = {
    0: (
        *("log_recruit_devs", "ssb", "recruits", "f", "biomass", "exploitable_biomass"),
        *("plus_group", "expected_recruits", "recruitment_deviations", "summary_biomass"),
        *("fishing_status", "stock_status", "numbers_at_age", "f_at_age", "ssb_at_age"),
        *("natural_mortality_at_age", "maturity", "weight_at_age", "catch_weight"),
        *("unfished_spawners_per_recruit", "stock.landings"),
    ),
    1: (
        *("log_Fmult_devs", "log_q_devs", "selectivity", "index_selectivity", "catchability"),
        *("f_by_fleet", "f_multiplier", "landed_f", "discard_f", "excess_f", "mean_f"),
        *("predicted_catch", "predicted_discards", "predicted_index"),
        *("predicted_catch_ages", "predicted_discards_ages", "predicted_index_ages"),
    ),
}
YEAR_AXES = {name: axis for axis, names in _ARRAYS.items() for name in names} | {
    f"{kind}.{name}": axis
    for kind in ("terms", "squares")
    for axis, names in _TERMS.items()
    for name in names
}
"""By name, for every parameter block, quantity and prediction that grows with a year."""


def lengthened(data: Data, years: int) -> Data:
    """With years that repeat the last one's biology and fishing, and count for nothing."""

    def repeated(array: Yearly, axis: int) -> Yearly:
        if array is None:
            return None
        return array.take(np.arange(array.shape[axis] + years), axis, mode="clip")

    def filled(array: np.ndarray, axis: int, value: float = 0.0) -> np.ndarray:
        shape = (*array.shape[:axis], years, *array.shape[axis + 1 :])
        return np.concatenate([array, np.full(shape, value)], axis)

    def normal(term: Normal, axis: int | None) -> Normal:
        if axis is None:
            return term
        centre, variance, constant = term
        return Normal(filled(centre, axis), filled(variance, axis, np.inf), filled(constant, axis))

    biology, fleets, surveys, rule = data.biology, data.fleets, data.surveys, data.guideline
    by_year = {name: repeated(getattr(biology, name), 0) for name in biology._fields[:-1]}
    own: Asap1Arrays | Asap3Arrays
    if isinstance(data.own, Asap1Arrays):
        own = data.own._replace(
            changes=repeated(data.own.changes, 1),
            index_selectivity=repeated(data.own.index_selectivity, 1),
            ratio_year=filled(data.own.ratio_year, 0),
        )
    else:
        own = data.own._replace(
            blocks=repeated(data.own.blocks, 1),
            fixed_peak=repeated(data.own.fixed_peak, 1),
            stray_recruits=filled(data.own.stray_recruits, 0),
        )
    return data._replace(
        in_use=filled(data.in_use, 0),
        terminal=filled(data.terminal, 0),
        biology=Biology(**by_year, spawning_fraction=biology.spawning_fraction),
        fleets=fleets._replace(
            landed_weight=repeated(fleets.landed_weight, 1),
            discard_weight=repeated(fleets.discard_weight, 1),
            landed_share=repeated(fleets.landed_share, 1),
            dying_share=repeated(fleets.dying_share, 1),
        ),
        surveys=surveys._replace(
            total_weight=repeated(surveys.total_weight, 1),
            age_weight=repeated(surveys.age_weight, 1),
            listed=filled(surveys.listed, 1),
            dates=None if surveys.dates is None else filled(filled(surveys.dates, 1), 2),
        ),
        normals={x: normal(term, YEAR_AXES.get(f"terms.{x}")) for x, term in data.normals.items()},
        multinomials={
            name: Multinomial(filled(term.counts, 1), filled(term.constant, 1))
            for name, term in data.multinomials.items()
        },
        guideline=None if rule is None else rule._replace(weights=repeated(rule.weights, 0)),
        own=own,
    )
