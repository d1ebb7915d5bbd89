"""The discard appendix's 430 result cells, as an independent implementation recomputed them."""

from pathlib import Path

import pandas as pd
import pytest

CELLS = pd.read_csv(Path(__file__).with_name("recomputed.csv"), dtype={"table": str, "row": str})


def with_average(table):
    return pd.concat([table, table.mean().to_frame("average").T])


def appendix_tables(result):
    """The results, laid out as the appendix's tables."""

    def estimates(basis, values):
        rows = result.discards[result.discards["basis"] == basis]
        return rows.pivot(index="year", columns="method", values=values)

    def predictions(table, values):
        return table.pivot(index="approach", columns="method", values=values)

    rates = result.discard_rates.set_index(["basis", "year"])
    sizes = result.discard_survey_sizes.pivot(index="year", columns="lower_mm", values="proportion")
    weights = result.discard_weights.set_index("year")["sizes_lb"].to_frame("w_dis_lb")
    totals = predictions(result.total_catch, "total_catch") / 1e6
    totals.loc["trawl", "trawl"] = totals.loc["survey", "ratio"]
    survey_names = {
        "mean_weight_lb": "w_dis_lb",
        "observed_mean_weight_lb": "observed_w_dis_lb",
        "mortality": "predicted_mortality_lb",
        "observed_mortality": "observed_mortality_lb",
    }
    return {
        "2a": with_average(rates.loc["number"]),
        "2b": with_average(rates.loc["weight"]),
        "3": with_average(weights),
        "4": estimates("number", "discards"),
        "5a": estimates("number", "mortality"),
        "5b": estimates("weight", "mortality"),
        "6": with_average(estimates("weight", "mortality_per_retained_lb")),
        "7": result.discard_regressions.set_index("rate"),
        "8": result.discard_predicted_rates.pivot(index="rate", columns="approach", values="value"),
        "9": predictions(result.discard_predictions, "mortality"),
        "10": sizes.rename(columns="p_{:g}".format),
        "11": result.discard_survey.set_index("year").rename(columns=survey_names),
        "12": totals,
    }


def test_all_430_cells(bundled):
    tables = {name: table.rename(index=str) for name, table in appendix_tables(bundled).items()}
    found = pd.Series([tables[c.table].loc[c.row, c.column] for c in CELLS.itertuples()])
    assert len(found) == 430
    assert found.tolist() == pytest.approx(CELLS["recomputed"].tolist(), rel=1e-7, abs=1e-12)
    as_printed = (found - CELLS["printed"]).abs() <= CELLS["tolerance"]
    assert as_printed.tolist() == (CELLS["status"] == "ok").tolist()


def test_observed_over_projected_ratios(bundled):
    ratios = bundled.discard_ratios.groupby("method")["ratio_over_projected"].agg(list)
    printed = [8.75, 4.52, 3.65, 2.61, 0.62, 0.60, 1.02, 0.91]
    assert ratios["ratio"] == pytest.approx(printed, abs=0.006)
    assert ratios["retrospective"][:3] == pytest.approx([6.20, 4.79, 3.93], abs=0.006)


def test_the_negative_estimate_and_the_extrapolation_are_the_only_warnings(bundled):
    flags = bundled.discard_predictions.set_index(["approach", "method"])["flag"]
    assert flags["average", "sub"] == "negative"
    assert set(flags["regression"]) == {"extrapolated"}
    assert len(bundled.warnings) == 2
    assert not bundled.total_catch["exceeds_abc"].any()
