"""The crab model on the bundled stock."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import asapjax
from asapjax.engine.compile.programs import programs_for
from asapjax.engine.errors import SettingError
from asapjax.engine.findings import failures
from asapjax.engine.fitting import evaluate, fit_model, optimise
from asapjax.engine.objective import context_of
from asapjax.engine.observations import Series
from asapjax.runs.run import open_run
from tests.crab.editing import ROWS_FOR_2024, add_rows, replace_text, truncate


def test_model_21_0_is_near_the_published_results(crab_estimate):
    results = crab_estimate.quantities
    assert crab_estimate.converged
    assert crab_estimate.objective == pytest.approx(371.19956, abs=1e-4)
    assert crab_estimate.components["excess_catch"] == 0
    for name, published in {
        "terminal_ssb": 5.52,
        "b_msy": 4.45,
        "ofl": 0.733,
        "abc": 0.513,
    }.items():
        assert results[name] == pytest.approx(published, rel=0.04)
    assert crab_estimate.quantity_errors["terminal_ssb"] == pytest.approx(0.75, rel=0.07)


@pytest.mark.parametrize(("source", "mortality"), [("crab-23.0", 0.408), ("crab-23.1", 0.399)])
def test_models_that_estimate_m(source, mortality):
    run = open_run(source)
    estimate = run.estimate()
    assert estimate.converged
    assert estimate.values["M"] == pytest.approx(mortality, abs=0.01)
    assert estimate.quantities["f_ofl"] == pytest.approx(estimate.values["M"])
    fixed = run.model.override({"natural_mortality": {"value": 0.3}}).parameters
    assert fixed.start[fixed.find("M")] == 0.3 and not fixed.estimated[fixed.find("M")]


def test_summary(crab_run, tmp_path):
    asapjax.fit(crab_run, out=tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))
    assert summary["years"] == list(range(1976, 2025))
    assert {len(summary[name]) for name in ("ssb", "ssb_se", "recruits", "f")} == {49}
    assert summary["f"][-1] is None
    assert set(summary["reference_points"]) == {"b_msy", "f_ofl"}
    advice = summary["advice"]
    assert (advice["tier"], advice["overfished"], advice["year"]) == ("4a", False, 2024)
    assert advice["abc"] == pytest.approx(0.7 * advice["ofl"])
    assert 0.99 * advice["ofl"] < advice["abc_p_star"] < advice["ofl"]
    assert advice["harvest_guideline"] == pytest.approx(advice["abc_retained"])
    assert advice["harvest_guideline_winter"] == pytest.approx(0.08 * advice["harvest_guideline"])


def test_a_stock_below_b_msy_is_at_level_b(crab_run):
    model = crab_run.model.override({"tier4": {"b_msy_first_year": 1976, "b_msy_last_year": 1979}})
    estimate = fit_model(model)
    ssb = estimate.quantities["ssb"]
    assert estimate.quantities["f_ofl"] == pytest.approx(
        0.18 * (ssb[-1] / ssb[:4].mean() - 0.1) / 0.9
    )
    advice = model.summary(estimate)["advice"]
    assert (advice["tier"], advice["overfished"]) == ("4b", True)


def test_every_sensitivity_converges_on_the_base_program(crab_run, crab_estimate):
    for name, model in crab_run.sensitivities().items():
        assert programs_for(model) is programs_for(crab_run.model), name
        optimum = optimise(model)
        results = evaluate(model, optimum.vector).quantities
        assert optimum.converged, name
        changed = [results[key] - crab_estimate.quantities[key] for key in ("terminal_ssb", "ofl")]
        assert np.abs(changed).max() > 1e-3, name


def by_name(model, other, vector):
    """`other`'s vector in `model`'s order, with the start for any entry that `other` lacks."""
    known, table = dict(zip(other.parameters.names, vector, strict=True)), model.parameters
    return np.array([known.get(*pair) for pair in zip(table.names, table.start, strict=True)])


def assert_same_results(found, expected):
    assert found.components == pytest.approx(expected.components)
    for name, value in expected.quantities.items():
        np.testing.assert_allclose(found.quantities[name], value, 1e-9, err_msg=name)


def test_a_new_year_is_only_new_rows(folder, crab_run, crab_estimate):
    add_rows(folder, ROWS_FOR_2024)
    model = open_run("crab", data=folder).model
    vector = by_name(model, crab_run.model, crab_estimate.optimum.vector)
    found = evaluate(model, vector)
    assert model.years[-1] == 2025 and model.parameters.estimated.sum() == 84
    assert {
        each.name for each in model.observations(found) if 2024 in each.years[each.counted]
    } == {*("index_cpue", "index_ADFG", "index_ADFG_lengths", "catch_summer_lengths")}
    ssb = found.quantities["ssb"]
    # The new row moves the mean subsistence discard ratio, which fills in 1978-1983.
    np.testing.assert_allclose(ssb[:-1], crab_estimate.quantities["ssb"], 1e-4)
    assert found.quantities["b_msy"] == pytest.approx(ssb[4:].mean())
    assert found.quantities["terminal_ssb"] == ssb[-1] and found.quantities["f"][-2] > 0.05
    assert_same_results(evaluate(model.peel(1), vector), crab_estimate)


def test_a_peel_is_the_fit_of_the_truncated_tables(folder, crab_run):
    """By 2006 a survey, the discards, a CPUE period and two retention curves have gone."""
    truncate(folder, 2006)
    short, peeled = open_run("crab", data=folder).model, crab_run.model.peel(17)
    assert programs_for(peeled) is programs_for(crab_run.model)
    tables = short.parameters, peeled.parameters
    for field in ("names", "start", "lower", "upper", "phase"):
        np.testing.assert_equal(*(np.array(getattr(each, field))[each.present] for each in tables))
    optimum = optimise(peeled)
    assert optimum.converged
    for vector in (optimum.vector, (optimum.vector + peeled.parameters.start) / 2):
        expected, found = evaluate(short, by_name(short, peeled, vector)), evaluate(peeled, vector)
        assert_same_results(found, expected)
        pairs = zip(peeled.observations(found), short.observations(expected), strict=True)
        for ours, theirs in pairs:
            np.testing.assert_allclose(ours.predicted, theirs.predicted, 1e-9, err_msg=ours.name)


def test_the_observations_give_back_the_likelihood(crab_run, crab_estimate):
    model = crab_run.model.override(
        {"winter": {"omit_old_shell": False}, "weights": {"index_NBS": 2, "tags_2": 0.5}}
    )
    found, total = evaluate(model, crab_estimate.optimum.vector), 0.0
    for each in model.observations(found):
        if isinstance(each, Series):
            offset = 0.001 * (each.name == "index_cpue")
            residual = np.log((each.observed + offset) / (each.predicted + offset)) / each.log_sd
            total += np.sum(residual**2 / 2 + np.log(each.log_sd) * (each.name == "index_cpue"))
        else:
            ratio = (each.observed + 0.001) / (each.predicted + 0.001)
            total += each.sample_size @ np.sum(each.observed * np.log(ratio), axis=1)
    assert total == pytest.approx(found.objective - found.components["recruitment"])


def test_replaced_observations_are_the_ones_fitted(crab_run, crab_estimate):
    model = crab_run.model
    exact = {each.name: each.predicted for each in model.observations(crab_estimate)}
    components = evaluate(model.with_observations(exact), crab_estimate.optimum.vector).components
    for name in components.keys() - {"cpue", "recruitment"}:
        assert components[name] == pytest.approx(0, abs=1e-9), name
    assert components["cpue"] < crab_estimate.components["cpue"] - 10
    simulated = model.simulate(crab_estimate, np.random.default_rng(1))
    assert optimise(simulated, crab_estimate.optimum.vector, phased=False).converged


def test_a_series_with_no_weight_is_predicted_and_its_parameters_fixed(crab_run):
    dropped = ("index_cpue", "index_NBS", "catch_winter_lengths")
    model = crab_run.model.override({"weights": dict.fromkeys(dropped, 0)})
    estimate = fit_model(model)
    assert estimate.converged and not estimate.uncertainty.unidentified.any()
    assert model.parameters.estimated.sum() == 83 - 4 - 1 - 2
    for each in model.observations(estimate):
        assert each.counted.any() != (each.name in dropped) and np.isfinite(each.predicted).all()
    assert any("log_retention_l50[winter_2008]" in warning for warning in estimate.warnings)


def test_scales_equal_edited_inputs(crab_run, crab_estimate):
    vector, model = crab_estimate.optimum.vector.copy(), crab_run.model
    doubled = model.override({"catch_scale": 2, "discard_scale": 2})
    for name in ("log_initial_numbers", "log_mean_recruits"):
        vector[model.parameters.find(name)] += np.log(2)
    found = evaluate(doubled, vector)
    np.testing.assert_allclose(found.quantities["ssb"], 2 * crab_estimate.quantities["ssb"])
    assert found.components["discard_abundance"] == pytest.approx(
        crab_estimate.components["discard_abundance"]
    )
    scaled, valued = (
        fit_model(model.override({"natural_mortality": change}))
        for change in ({"scale": 1.5}, {"value": 0.27})
    )
    assert scaled.quantities["ofl"] == pytest.approx(valued.quantities["ofl"], rel=1e-5)


@pytest.mark.parametrize("fishery", ["summer", "winter"])
def test_a_scale_by_fishery_and_years_equals_edited_tables(crab_run, folder, fishery):
    rows = pd.read_csv(folder / f"{fishery}_fishery.csv")
    counts = [name for name in rows if name.endswith("_crab")]
    rows.loc[rows["year"].between(2013, 2016), counts] *= 2
    rows.to_csv(folder / f"{fishery}_fishery.csv", index=False)
    if fishery == "summer":
        rows = pd.read_csv(folder / "summer_discards.csv")
        rows.loc[rows["year"].between(2013, 2016), rows.columns.str.endswith("_crab")] *= 2
        rows.to_csv(folder / "summer_discards.csv", index=False)
    scale = {fishery: 2, "first_year": 2013, "last_year": 2016}
    scaled = crab_run.model.override({"catch_scale": scale, "discard_scale": scale})
    np.testing.assert_equal(scaled.peel(8).data, open_run("crab", folder).model.peel(8).data)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"catch_scale": {"sumer": 2}}, "did you mean 'summer'"),
        ({"discard_scale": {"value": 2, "first_year": 2024}}, "covers none of the years"),
        ({"natural_mortality": {"value": [0.2, 0.3]}}, "expected a number or 'estimated'"),
        ({"natural_mortality": {"value": "maximum_age"}}, "expected a number or 'estimated'"),
    ],
)
def test_a_shared_key_in_a_form_that_crab_lacks_is_refused(crab_run, changes, words):
    with pytest.raises(SettingError, match=words):
        crab_run.model.override(changes)


@pytest.mark.parametrize("shrinkage", [1.5, 3, 6])
def test_a_catch_beyond_the_stock_is_smooth_penalised_and_reported(
    crab_run, crab_estimate, shrinkage
):
    model, vector = crab_run.model, crab_estimate.optimum.vector.copy()
    for name in ("log_initial_numbers", "log_mean_recruits"):
        vector[model.parameters.find(name)] -= shrinkage
    found, programs = evaluate(model, vector), programs_for(model)
    assert found.components["excess_catch"] > 0 and found.quantities["ssb"].min() > 0
    assert [each.code for each in failures(model.review(found))] == ["catch_exceeds_stock"]
    placed = programs.place(context_of(model))
    direction = np.random.default_rng(1).normal(size=vector.size) * model.parameters.estimated
    ahead, behind = (programs.gradient(vector + h * direction, placed) for h in (1e-7, -1e-7))
    slope = programs.gradient(vector, placed)[1] @ direction
    assert (ahead[0] - behind[0]) / 2e-7 == pytest.approx(slope, rel=1e-4)
    assert np.isfinite(programs.hessian(vector, placed, np.arange(vector.size))).all()


def test_a_fit_that_cannot_supply_the_catch_says_so(folder):
    replace_text(folder, "summer_fishery", "2023,146087", "2023,146087000")
    changes = {
        f"parameters.{name}.upper": 9 for name in ("log_mean_recruits", "log_initial_numbers")
    }
    changes["parameters.recruit_deviations"] = {"fixed": 0}
    estimate = open_run("crab", data=folder, overrides=changes).estimate()
    assert any("can supply in" in warning and "2023" in warning for warning in estimate.warnings)


def test_checking_needs_no_jax():
    code = "import asapjax, sys; asapjax.check('crab-23.1'); assert 'jax' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"natural_mortality": {"prior_median": 0.3, "prior_cv": 0.2}}, "prior has no effect"),
        ({"harvest_guideline": {"thresholds": [1.25e6, 2e6, 3e6]}}, "are they in million lb"),
    ],
)
def test_a_setting_that_cannot_act_is_pointed_out(crab_run, crab_estimate, changes, words):
    model = crab_run.model.override(changes)
    [found] = model.review(evaluate(model, crab_estimate.optimum.vector))
    assert words in found.message
