"""The files of whole fits: their agreement with each other, peels, overrides and failures."""

import dataclasses
import io
from itertools import groupby
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from asapjax.asap.outputs.results import FAILED
from asapjax.engine.fitting import fit_model
from asapjax.runs.run import open_run
from tests.asap.outputs.comparing import loaded_by_r, needs_r

SARDINE = Path(__file__).resolve().parents[1] / "sardine"


@pytest.fixture(scope="module")
def fits():
    models = {name: open_run(name).model for name in ("sardine", "sardine-asap3")}
    return {name: (model, fit_model(model)) for name, model in models.items()}


@pytest.fixture(params=["sardine", "sardine-asap3"])
def fit(request, fits):
    return fits[request.param]


def names_in(std_text):
    names = (line.split()[1] for line in std_text.splitlines()[1:])
    return [(name, len(list(same))) for name, same in groupby(names)]


def test_std_has_admbs_names_in_admbs_order(fits):
    model, estimate = fits["sardine"]
    theirs = (SARDINE / "admb.std").read_text(encoding="utf-8")
    assert names_in(model.files(estimate)[".std"]) == names_in(theirs)
    model, estimate = fits["sardine-asap3"]
    yearly = ["Freport", "TotJan1B", "SSB", "ExploitableB", "recruits"]
    scalars = ["MSY", "SSBmsy_report", "Fmsy_report", "SSBmsy_ratio", "Fmsy_ratio"]
    expected = [(name, 24) for name in yearly] + [(name, 1) for name in scalars]
    assert names_in(model.files(estimate)[".std"])[-10:] == expected


def test_stockplotr_table_holds_the_fit(fit):
    model, estimate = fit
    table = pd.read_csv(io.StringIO(model.files(estimate)["stockplotr.csv"]))
    assert table.shape[1] == 34 and set(table.era) == {"time", "fore"}
    rows = dict(list(table[table.era == "time"].groupby("label")))
    ssb = rows["spawning_biomass"]
    assert ssb.year.tolist() == model.years.tolist() and set(ssb.uncertainty_label) == {"se"}
    np.testing.assert_allclose(ssb.estimate, estimate.quantities["ssb"], 1e-9)
    np.testing.assert_allclose(ssb.uncertainty, estimate.quantity_errors["ssb"], 1e-9)
    numbers = rows["abundance"].pivot(index="year", columns="age", values="estimate")
    np.testing.assert_allclose(numbers, estimate.quantities["numbers_at_age"], 1e-9)
    landed = rows["landings_observed"].set_index(["fleet", "year"]).estimate
    assert landed["California", 1982] == 337.2
    assert rows["index_observed"].groupby("fleet").size().to_dict() == {"DEPM": 15, "Aerial": 20}
    assert {"biomass", "recruitment", "fishing_mortality", "selectivity", "f_msy"} <= set(rows)


def test_stockplotr_rows_at_age_and_ahead_agree_with_the_totals(fit):
    model, estimate = fit
    table = pd.read_csv(io.StringIO(model.files(estimate)["stockplotr.csv"]))
    rows = dict(list(table.groupby("label")))
    summed = rows["biomass_at_age"].groupby("year").estimate.sum()
    np.testing.assert_allclose(summed, rows["biomass"].estimate, 1e-8)
    caught = rows["catch_at_age"].query("era == 'time'").estimate.to_numpy()
    weights = model.data.fleets.landed_weight
    weighed = np.sum(caught.reshape(3, -1, 6) * weights, axis=-1)
    np.testing.assert_allclose(weighed, estimate.predictions["predicted_catch"], 1e-8)
    assert rows["spawning_biomass_target"].estimate.item() == pytest.approx(
        estimate.quantities["ssb_reference"]
    )
    assert {"catch", "fishing_mortality", "recruitment"} <= set(table.label[table.era == "fore"])


def test_stockplotr_projects_f_on_the_scale_of_the_fits(fits):
    model, estimate = fits["sardine-asap3"]
    record, numbers = model.inputs, estimate.quantities["projected_numbers"]
    at_age = np.log(numbers[:-1, :-1] / numbers[1:, 1:]) - record.natural_mortality[-1, :-1]
    reported = at_age[:, record.f_report_first_age - 1 : record.f_report_last_age].mean(axis=1)
    table = pd.read_csv(io.StringIO(model.files(estimate)["stockplotr.csv"]))
    ahead = table.query("label == 'fishing_mortality' and era == 'fore'").estimate
    np.testing.assert_allclose(ahead[:-1], reported, 1e-8)


def test_names_stay_text_in_the_stockplotr_table(fits):
    model, estimate = fits["sardine"]
    renamed = model.override({"fleet_names": ["=SUM(A1)", 'a, "b" {0}', "Côte"]})
    table = pd.read_csv(io.StringIO(renamed.files(estimate)["stockplotr.csv"]))
    fleets = table.fleet[(table.label == "catch") & (table.era == "time")]
    assert set(fleets) == {"'=SUM(A1)", 'a, "b" {0}', "Côte"}


def test_sampled_numbers_weigh_what_was_landed(fit):
    model, estimate = fit
    table = pd.DataFrame(model.tables(estimate)["sampled_numbers"])
    first = table[(table.source == "California") & (table.year == 1982)]
    weights = model.data.fleets.landed_weight[0, 0]
    assert first.observed @ weights == pytest.approx(337.2)
    assert first.predicted @ weights == pytest.approx(estimate.predictions["predicted_catch"][0, 0])
    assert first.observed.iloc[2] / first.observed.iloc[1] == pytest.approx(1261.22 / 880.221)


def test_a_failed_fit_is_written_and_marked(fit):
    model, estimate = fit
    lost = {name: each * np.nan for name, each in estimate.quantities.items()}
    optimum = dataclasses.replace(estimate.optimum, converged=False)
    files = model.files(dataclasses.replace(estimate, optimum=optimum, quantities=lost))
    for suffix in {".rep", ".rdat"} & set(files):
        assert FAILED in files[suffix][:300] and FAILED not in model.files(estimate)[suffix]
    assert "nan" not in files[".rep"].split()
    assert (
        pd.read_csv(io.StringIO(files["stockplotr.csv"]))
        .query("label == 'converged'")
        .estimate.item()
        == 0
    )


def test_a_peel_without_an_index_lists_only_what_was_fitted(fit):
    model = fit[0].override({"indices": {"DEPM": False}}).peel(2)
    report = model.files(fit_model(model))[".rep"]
    assert "index number 1" in report and "index number 2" not in report
    assert "\n2003 " in report and "\n2004 " not in report[: report.index("Projection")]


@needs_r
def test_the_dump_shows_the_run_files_changes(fits, tmp_path):
    changes = {"natural_mortality": {"value": 0.5}, "indices": {"DEPM": False}}
    changes["parameters"] = {"steepness": {"fixed": 0.7}}
    model = fits["sardine-asap3"][0].override(changes).peel(2)
    (tmp_path / "x.rdat").write_text(model.files(fit_model(model))[".rdat"], encoding="ascii")
    found = {
        path: list(map(float, n))
        for path, (_, n) in loaded_by_r(tmp_path / "x.rdat").items()
        if "NA" not in n
    }
    assert found["$M.age"] == [0.5] * 22 * 6 and found["$parms$endyr"] == [2003]
    assert found["$initial.guesses$index.use.flag"] == [0, 1] and len(found["$q.indices"]) == 1
    assert found["$control.parms$phases$phase.steepness"][0] < 0


def test_agepro_numbers_are_the_survivors_of_the_last_year(fits):
    model, estimate = fits["sardine-asap3"]
    options = {"mcmc_year_option": 1, "recruit_fill_option": 2, "recruit_mean_first_year": 2003}
    files = model.override({"inputs": options}).draw_files([estimate] * 3)
    values = estimate.quantities
    alive = values["numbers_at_age"][-1] * np.exp(-values["f_at_age"][-1] - 0.4)
    expected = [np.sqrt(np.prod(values["recruits"][-3:-1])), *alive[:-2], alive[-2:].sum()]
    np.testing.assert_allclose(np.loadtxt(io.StringIO(files[".bsn"])), [expected] * 3, 1e-5)
    table = pd.read_csv(io.StringIO(files[".mcm"]), sep=r"\s+")
    assert table.SSB2005.tolist() == pytest.approx([values["ssb"][-1]] * 3, 1e-5)
