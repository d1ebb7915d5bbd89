"""Fits beside WHAM's, and the analyses on them."""

import numpy as np
import pytest

import asapjax
from asapjax.engine.findings import with_code
from asapjax.engine.fitting import evaluate, fit_model
from asapjax.report import figures
from benchmarks.state_space import Case


@pytest.fixture(scope="module")
def case(root):
    return Case(root / "tests/state_space/wham/sardine_naa")


@pytest.fixture(scope="module")
def fit(case):
    return asapjax.fit(case.model)


def missed(differences):
    return [each for each in differences if not each.passed]


def test_the_likelihood_optimum_and_errors_are_whams(case, fit):
    assert not missed([*case.at_point(), *case.at_optimum(fit.run.estimate())])
    assert (fit.n_parameters, fit.n_random) == (90, 139)
    assert fit.aic == pytest.approx(case.load("expected")["aic"], abs=1e-5)
    assert fit.variances.set_index("parameter")["value"]["numbers_sigma"] == pytest.approx(
        np.exp(-0.40), rel=0.01
    )
    assert "osa_residuals" not in fit.tables


def test_one_step_residuals_are_whams(case, fit):
    assert case.residuals(fit.run.estimate()).passed


def test_the_report_draws_recruits_and_older_ages(fit):
    titles = [axes.get_title(loc="left") for axes in figures.random_effects(fit).axes]
    assert titles[:2] == ["Log recruits", "Log numbers of older fish"]


def test_sensitivity_compares_aic_only_on_the_same_data(case):
    model = case.model.override({"state_space": {"numbers_cor": "ar1_a"}})
    runs = {"iid": {"state_space": {"numbers_cor": "iid"}}, "catch": {"catch_scale": 1.1}}
    rows = asapjax.sensitivity(model, overrides={"sensitivity": runs}, peels=0, workers=1)
    rows = rows.tables["sensitivity"].set_index("run")
    assert rows["aic_group"].tolist() == [1, 1, 2]
    assert rows["delta_aic"].isna().tolist() == [False, False, True]
    assert rows.loc["iid", "aic"] == pytest.approx(case.load("expected")["aic"], abs=1e-4)


def test_a_hessian_that_runs_to_singular_is_a_failure(case, fit):
    estimate = fit_model(case.model.peel(1), fit.run.estimate().optimum.vector)
    assert with_code(estimate.findings, "inner_search_failed")
    assert estimate.optimum.gradient_evaluations < 300


def test_a_new_process_has_the_fitted_distribution(case, fit):
    settings = {"numbers_cor": "2dar1", "bias_correct_process": True}
    model, generator = case.model.override({"state_space": settings}), np.random.default_rng(0)
    vector = fit.run.estimate().optimum.vector.copy()
    for name, logit in {
        "numbers_rho_year": 1.0,
        "numbers_rho_age": -1.5,
        "recruit_rho": 2.0,
    }.items():
        vector[model.parameters.find(f"logit_{name}")] = logit
    truth = evaluate(model, vector)
    drawn = [model.redraw(truth, generator, "cpu") for _ in range(20)]
    sd = np.exp([truth.values["log_recruit_sigma"], truth.values["log_numbers_sigma"]])
    shrink = np.log(1 - np.tanh(np.array([1.0, -1.5, 2.0]) / 2) ** 2)
    entropy = 138 * np.log(2 * np.pi * np.e) / 2 + np.log(sd) @ [23, 115] - shrink @ [5, 23, 1] / 2
    mean = np.mean([each.components["numbers"] for each in drawn])
    assert mean == pytest.approx(entropy, abs=3 * np.sqrt(138 / 2 / 20))


def test_a_collapsed_variance_and_a_runaway_correlation_name_simpler_models(case, fit):
    model = case.model.override({"state_space": {"numbers_cor": "ar1_y"}})
    vector = fit.run.estimate().optimum.vector.copy()
    vector[model.parameters.find("log_numbers_sigma")] = -9
    vector[model.parameters.find("logit_recruit_rho")] = 8
    found = model.review(evaluate(model, vector))
    assert [x.subject for x in with_code(found, "variance_collapsed")] == ["numbers_sigma"]
    assert [x.subject for x in with_code(found, "correlation_at_limit")] == ["recruit_rho"]


@pytest.mark.shared
def test_a_covariate_and_pooled_zeros_give_whams_likelihood(reference):
    assert not missed(Case(reference / "state_space/yt2_covariate").at_point())


@pytest.mark.shared
def test_peels_and_projections_are_whams(reference):
    case = Case(reference / "state_space/yt_naa_2dar1")
    estimate = fit_model(case.model)
    assert not missed(
        [*case.at_optimum(estimate), case.peels(estimate), case.projections(estimate)]
    )
