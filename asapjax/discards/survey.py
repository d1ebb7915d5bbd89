"""Discards from a survey's size composition, with the fishery's selectivity and retention."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from asapjax.discards.estimators import discards_from_sizes, divide
from asapjax.discards.inputs import DiscardInputs
from asapjax.discards.observed import Fishery
from asapjax.discards.settings import DiscardSettings
from asapjax.discards.uncertainty import NO_ERRORS, Errors, delta_method
from asapjax.formats.errors import InputError, refuse
from asapjax.formats.tables import Table

_CURVE_COLUMNS = ("fishery_selectivity", "retention_probability")


@dataclass(frozen=True)
class FittedCurves:
    """A crab fit's summer selectivity and retention, each (year, class). Midpoints are in mm."""

    years: np.ndarray
    midpoints: np.ndarray
    selectivity: np.ndarray
    retention: np.ndarray

    def at(self, years: np.ndarray, classes: Table) -> tuple[np.ndarray, np.ndarray]:
        """Both curves on the table's classes; a year outside the fit takes the nearest one's."""
        lower = classes["lower_mm"]
        places = np.searchsorted(lower, self.midpoints, side="right") - 1
        if places[0] < 0 or (np.diff(places) != 1).any():
            midpoints = ", ".join(f"{each:g}" for each in self.midpoints)
            cause = f"each of the fit's midpoints ({midpoints}) needs one class of its own"
            raise InputError(classes.problem(None, "lower_mm", cause))
        nearest = np.abs(years[:, None] - self.years).argmin(axis=1)
        selectivity, retention = (
            np.array([_extended(curve, lower[places], lower) for curve in curves[nearest]])
            for curves in (self.selectivity, self.retention)
        )
        return selectivity, retention


def _extended(curve: np.ndarray, known: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Level above the `known` sizes. Below them, the logistic through the smallest two."""
    smallest = np.clip(curve[:2], 1e-300, 1 - 1e-12)
    logits = np.log(smallest / (1 - smallest))
    slope = max((logits[1] - logits[0]) / (known[1] - known[0]), 0)
    odds = np.exp(logits[0] + slope * np.minimum(sizes - known[0], 0))
    return np.where(sizes < known[0], odds / (1 + odds), np.interp(sizes, known, curve))


def survey_tables(
    inputs: DiscardInputs, settings: DiscardSettings, fitted: FittedCurves | None
) -> dict[str, pd.DataFrame]:
    """Each survey year's prediction beside the observers' ratio method, and its discard sizes."""
    sizes, classes = inputs.survey_sizes, inputs.size_classes
    if sizes is None or classes is None:
        return {}
    years, lower = sizes["year"], classes["lower_mm"]
    selectivity, retention = fitted.at(years, classes) if fitted else _table_curves(classes)
    proportions, ratio = discards_from_sizes(inputs.proportions(sizes), selectivity, retention)
    weight = proportions @ classes["weight_lb"]
    fishery = Fishery(inputs, settings, years)

    def predicted(errors: Errors) -> np.ndarray:
        retained = fishery.catch("fleet", "number", errors).retained
        lb_per_retained = np.where(ratio == 0, 0, ratio * weight) * (1 + errors["survey_ratio"])
        return fishery.deaths(lb_per_retained * retained, errors)

    mortality, error = delta_method(predicted, fishery.cvs)
    observed = fishery.mortality("ratio", "number", NO_ERRORS)
    comparison = {
        "year": years,
        "r_d": ratio,
        "mean_weight_lb": weight,
        "mortality": mortality,
        "mortality_se": error,
        "observed_r_d": fishery.rates("number")["r_d"],
        "observed_mean_weight_lb": fishery.weights.used,
        "observed_mortality": observed,
        "predicted_over_observed": divide(mortality, observed),
    }
    by_size = {
        "year": years[:, None],
        "lower_mm": lower,
        "selectivity": selectivity,
        "retention": retention,
        "proportion": proportions,
    }
    flat = {name: np.broadcast_to(x, proportions.shape).ravel() for name, x in by_size.items()}
    return {"discard_survey": pd.DataFrame(comparison), "discard_survey_sizes": pd.DataFrame(flat)}


def _table_curves(classes: Table) -> tuple[np.ndarray, np.ndarray]:
    cause = "is missing; the survey approach needs it, or else a saved crab fit"
    refuse(classes.problem(None, name, cause) for name in _CURVE_COLUMNS if name not in classes)
    return classes[_CURVE_COLUMNS[0]], classes[_CURVE_COLUMNS[1]]
