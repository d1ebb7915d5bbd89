"""Every table of the discard analysis, and the findings that go with them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from asapjax.discards.checks import estimate_findings, input_findings
from asapjax.discards.inputs import DiscardInputs, by_year
from asapjax.discards.observed import Fishery, estimate_table, rate_table, weight_table
from asapjax.discards.settings import DiscardSettings
from asapjax.discards.survey import FittedCurves, survey_tables
from asapjax.discards.unobserved import Predictor, from_model_ratios, prediction_rows
from asapjax.engine.findings import Finding
from asapjax.formats.tables import Table


def analyse(
    inputs: DiscardInputs, settings: DiscardSettings, fitted: FittedCurves | None = None
) -> tuple[dict[str, pd.DataFrame], list[Finding]]:
    """The result tables by name, and the findings."""
    tickets = inputs.fish_tickets
    fished = tickets["year"][tickets["fleet_pot_lifts"] > 0]
    observed = Fishery(inputs, settings, inputs.observer["year"])
    predictor = Predictor(observed, Fishery(inputs, settings, np.setdiff1d(fished, observed.years)))
    estimates, survey = estimate_table(observed), survey_tables(inputs, settings, fitted)
    predictions = _predictions(predictor, survey.get("discard_survey"))
    tables = {
        "discards": estimates,
        "discard_rates": rate_table(observed),
        "discard_weights": weight_table(observed),
        "discard_predictions": predictions,
        "discard_predicted_rates": predictor.rate_table(),
        "discard_regressions": predictor.regression_table(),
        **survey,
    }
    both = pd.concat([estimates.assign(approach="observed_" + estimates["basis"]), predictions])
    if inputs.catch_limits is not None:
        closed = prediction_rows(
            np.setdiff1d(tickets["year"], fished), "no_fishing", "none", 0.0, 0.0
        )
        tables["total_catch"] = _total_catch(pd.concat([both, closed]), inputs.catch_limits)
    if inputs.projected_ratios is not None:
        tables["discard_ratios"] = _against_projected(estimates, inputs.projected_ratios)
    return tables, input_findings(observed) + list(estimate_findings(both))


def _predictions(predictor: Predictor, survey: pd.DataFrame | None) -> pd.DataFrame:
    parts = predictor.predictions()
    if survey is not None:
        rows = survey[survey["year"].isin(predictor.target.years)]
        years, value, error = (rows[x].to_numpy() for x in ("year", "mortality", "mortality_se"))
        parts.append(prediction_rows(years, "survey", "ratio", value, error))
    parts += from_model_ratios(predictor.target)
    return pd.concat(parts).sort_values("year", kind="stable", ignore_index=True)


def _total_catch(estimates: pd.DataFrame, limits: Table) -> pd.DataFrame:
    """All fisheries' retained catch plus each estimate of discard mortality, against the ABC."""
    rows = estimates[estimates["year"].isin(limits["year"])]
    years = rows["year"].to_numpy()
    retained, abc = by_year(limits, "retained_lb", years), by_year(limits, "abc_lb", years)
    total = retained + rows["mortality"].to_numpy()
    table = rows[["year", "approach", "method"]].assign(
        retained=retained,
        mortality=rows["mortality"].to_numpy(),
        total_catch=total,
        total_catch_se=rows["mortality_se"].to_numpy(),
        abc=abc,
        fraction_of_abc=total / abc,
        exceeds_abc=np.where(np.isnan(total), np.array(None), total > abc),
        flag=rows["flag"].to_numpy(),
    )
    return table.sort_values("year", kind="stable", ignore_index=True)


def _against_projected(estimates: pd.DataFrame, ratios: Table) -> pd.DataFrame:
    """Mortality per retained lb, by weight and as later fitted, over what had been projected."""
    rows = estimates[(estimates["basis"] == "weight") & estimates["year"].isin(ratios["year"])]
    parts = [rows[["year", "method"]].assign(ratio=rows["mortality_per_retained_lb"])]
    if "retrospective" in ratios:
        later = {"method": "retrospective", "ratio": ratios["retrospective"]}
        parts.append(pd.DataFrame({"year": ratios["year"], **later}).dropna())
    table = pd.concat(parts).sort_values("year", kind="stable", ignore_index=True)
    table["projected"] = by_year(ratios, "projected", table["year"].to_numpy())
    return table.assign(ratio_over_projected=table["ratio"] / table["projected"])
