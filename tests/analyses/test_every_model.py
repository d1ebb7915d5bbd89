"""Every analysis runs on every model, and its members are the fits that `fit` would give."""

import json

import numpy as np
import pytest

import asapjax
from asapjax.analyses.ensemble.command import Recipe, edited_model
from asapjax.analyses.ensemble.settings import check_ensemble
from asapjax.analyses.jitter import jittered_start
from asapjax.engine.batch.members import Job, random_stream
from asapjax.engine.batch.refit import Origin
from asapjax.engine.fitting import fit_model
from asapjax.formats.errors import InputError
from asapjax.settings.run_file import nested
from tests.analyses.refitting import COUNTS, SEED, SENSITIVITIES, STOCKS, analysed, fitted

COLUMNS = {
    "sensitivity": {"run", "objective", "converged", "terminal_ssb"},
    "profile": {"value", "objective", "converged"},
    "retro": {"peel", "year", "ssb", "recruits", "f"},
    "jitter": {"run", "objective", "converged"},
    "ensemble": {"run", "converged", "kept", "terminal_ssb"},
    "selftest": {"quantity", "bias", "coverage"},
    "hindcast": {"series", "mase"},
    "reweight": {"iteration", "series", "weight"},
}


@pytest.mark.parametrize("analysis", COUNTS)
@pytest.mark.parametrize("stock", STOCKS)
def test_every_analysis_runs_on_every_model(stock, analysis, tmp_path):
    if (stock, analysis) == ("crab", "project"):
        with pytest.raises(InputError, match="no age structure"):
            analysed(stock, analysis)
        return
    result = analysed(stock, analysis)
    result.save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"), parse_constant=pytest.fail)
    table = asapjax.load(tmp_path).tables[analysis]
    assert summary["command"] == analysis
    assert len(table) and len(table.select_dtypes("number").dropna(axis=1, how="all").columns)
    if analysis in COLUMNS:
        assert COLUMNS[analysis] <= set(table)
        assert summary["converged"] and summary["n_failed"] == 0, summary["warnings"]


def sensitivity(model, base, result):
    return model.override(SENSITIVITIES["more_catch"]), result.sensitivity.objective.iloc[-1]


def profile(model, base, result):
    edited = model.override(nested({model.setting_aliases["M"]: 0.3}))
    return edited, result.profile.objective[1]


def retro(model, base, result):
    return model.peel(2), result.retro_peels.objective[2]


def jitter(model, base, result):
    start = jittered_start(model, SEED, 2)
    parameters = model.parameters
    entries = np.flatnonzero(parameters.estimated)
    starts = {parameters.names[entry]: {"start": float(start[entry])} for entry in entries}
    return model.override({"parameters": starts}), result.jitter.objective[1]


def ensemble(model, base, result):
    return edited_model(model, check_ensemble(model), base, SEED, 2), result.ensemble.objective[1]


def selftest(model, base, result):
    return model.simulate(base, random_stream(SEED, 2)), result.selftest_runs.objective[1]


def hindcast(model, base, result):
    last_year = int(result.hindcast_predictions.last_year.min())
    tags = {each.name for each in model.observations(base) if each.kind == "tags"}
    fitted_series = {each.name for each in model.observations(base)} - tags
    names = [n for n in fitted_series if n.startswith("index") or n.endswith(("ages", "lengths"))]
    weights = model.settings.get("weights", {})
    changes = {name: {"value": weights.get(name, 1), "last_year": last_year} for name in names}
    return model.override({"weights": changes}), result.hindcast_runs.objective[0]


def reweight(model, base, result):
    return model.override({"weights": result.weights}), result.reweighted_objective


@pytest.mark.parametrize(
    "edit", [sensitivity, profile, retro, jitter, ensemble, selftest, hindcast, reweight]
)
@pytest.mark.parametrize("stock", STOCKS)
def test_a_member_equals_a_cold_fit_of_the_edited_input(stock, edit):
    run = fitted(stock).run
    result = analysed(stock, edit.__name__)
    if (stock, edit) == ("reef-fish", reweight):
        assert set(result.self_weighted) == set(result.weights)
        assert set(result.weights.values()) == {1} and result.iterations == 0
        fixed = asapjax.fit(fitted(stock), overrides={"parameters.log_theta.fixed": 0.0})
        run, result = fixed.run, asapjax.reweight(fixed, iterations=1, workers=1)
    model, objective = edit(run.model, run.estimate(), result)
    cold = fit_model(model)
    assert cold.converged
    assert objective == pytest.approx(cold.objective, abs=1e-4)
    assert edit is jitter or abs(objective - run.estimate().objective) > 1e-2


def test_a_profile_point_equals_a_fit_with_the_parameter_fixed():
    result = asapjax.profile(fitted("sardine"), "steepness", values=[0.5, 0.8], workers=1)
    cold = asapjax.fit("sardine", overrides={"parameters.steepness.fixed": 0.8})
    assert result.profile.objective[1] == pytest.approx(cold.objective, abs=1e-4)
    assert np.allclose(result.profile[result.component_names].sum(axis=1), result.profile.objective)


def test_a_member_is_not_left_at_a_higher_optimum_than_its_cold_fit():
    """From the base estimates alone, this member settles 7 higher."""
    run = fitted("crab").run
    model, base, settings = run.model, run.estimate(), check_ensemble(run.model)
    recipe = Recipe(model, settings, 0, base, Origin.of(model, base), ~model.parameters.estimated)
    record = json.loads(Job(recipe.member, model).run(16))
    cold = fit_model(edited_model(model, settings, base, 0, 16))
    assert record["objective"] == pytest.approx(cold.objective, abs=1e-4)


@pytest.mark.parametrize("method", ["francis", "mcallister-ianelli"])
def test_the_reweighted_run_file_gives_the_last_fit(method, tmp_path):
    result = asapjax.reweight(fitted("sardine"), method=method, out=tmp_path, workers=1)
    again = asapjax.fit(tmp_path / "reweighted.toml")
    assert result.settled and result.iterations > 0
    assert again.objective == pytest.approx(result.reweighted_objective, abs=1e-6)
    assert asapjax.reweight(again, method=method, workers=1).iterations == 0
    halved = again.run.sensitivities()["half_ages"].settings["weights"]
    assert halved == pytest.approx({n: w / 2 for n, w in result.weights.items()}, rel=1e-4)


@pytest.mark.parametrize("stock", ["sardine", "sardine-asap3"])
def test_the_sardines_self_test_bias_comes_from_its_penalties(stock):
    """Data without noise give the truth back, once they outweigh the penalties."""
    run = fitted(stock).run
    truth = run.estimate()
    exact = {each.name: each.predicted for each in run.model.observations(truth)}
    model = run.model.with_observations(exact)
    heavy = model.override({"weights": dict.fromkeys(exact, 1e4)})
    biased, unbiased = (fit_model(each, truth.optimum.vector) for each in (model, heavy))
    assert biased.quantities["terminal_ssb"] < 0.8 * truth.quantities["terminal_ssb"]
    assert np.allclose(unbiased.quantities["ssb"], truth.quantities["ssb"], rtol=2e-3)


ADMB_RISES = {79580.9: 1.845, 88947.6: 0.353, 107681: 0.233, 117048: 0.788, 129537: 1.801}
"""The objective above its minimum at the steps of ADMB's own `-lprof` run, by MSY in t."""


def test_the_msy_profile_is_admbs():
    """ADMB's limits, 74,229-132,933 t, are not where its own profile has risen by 1.92."""
    result = asapjax.profile(
        fitted("sardine"), "msy", values=[74228.5, *ADMB_RISES, 140000], workers=1
    )
    rises = result.profile.objective - result.base_objective
    assert np.allclose(rises[1:-1], list(ADMB_RISES.values()), atol=0.002)
    assert rises[0] > 3
    assert result.interval["upper"] == pytest.approx(132933, rel=0.03)
    assert result.interval["lower"] == pytest.approx(79581, rel=0.01)
