"""A profile or a draw varies one number, and says so when that is not what it seems."""

import numpy as np
import pytest

import asapjax
from asapjax.analyses.ensemble.settings import check_ensemble
from asapjax.analyses.profile.target import find_target
from asapjax.engine.fitting import evaluate
from asapjax.runs.run import open_run
from tests.analyses.refitting import fitted

BY_AGE = {"natural_mortality.value": [0.7, 0.5, 0.4, 0.3, 0.3, 0.2]}


def uniform(setting):
    return {"setting": setting, "distribution": "uniform", "lower": 0.8, "upper": 1.2}


@pytest.mark.parametrize(
    ("name", "overrides", "value"),
    [
        ("M", {"M_scale": 1.2}, 0.4),
        ("catch_scale", {"catch_scale.Ensenada": 1.5}, 1.0),
        ("catch_scale.Ensenada", {}, 1.0),
        ("catch_scale.Ensenada", {"catch_scale": 1.3}, 1.3),
        ("weights.index_DEPM", {"weights.index_DEPM.last_year": 1999}, 1.0),
        ("weights.index_DEPM.value", {"weights.index_DEPM": 2}, 2.0),
    ],
)
def test_a_profile_passes_through_the_base_run(name, overrides, value):
    fit = asapjax.fit("sardine", overrides=overrides)
    model, base = fit.run.model, fit.run.estimate()
    target = find_target(model, base, name, None)
    assert target.value == pytest.approx(value)
    there = evaluate(target.model_at(model, target.value), base.optimum.vector)
    assert there.objective == pytest.approx(fit.objective, abs=1e-8)


def test_one_number_does_not_wipe_out_m_by_age():
    with pytest.raises(asapjax.InputError, match="vary M_scale"):
        asapjax.profile("sardine", "M", overrides=BY_AGE)
    with pytest.raises(asapjax.InputError, match=r"ensemble\.draws\.M: .*vary M_scale"):
        asapjax.ensemble("sardine", overrides=BY_AGE)


def test_a_fixed_parameter_is_profiled_only_within_its_bounds():
    fixed = {"parameters.steepness.fixed": 0.8}
    with pytest.raises(asapjax.InputError, match=r"1\.4 is outside the bounds"):
        asapjax.profile("sardine", "steepness", values=[0.5, 1.4], overrides=fixed)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("catch_scale.Ensenada", "cannot be compared"),
        ("weights.index_DEPM", "cannot be compared"),
        ("discard_scale", "same at every value"),
    ],
)
def test_a_profile_that_is_no_likelihood_ratio_has_no_interval(name, words):
    result = asapjax.profile(fitted("sardine"), name, values=[0.5, 2], workers=1)
    assert words in " ".join(result.warnings)
    assert result.interval["lower"] is result.interval["upper"] is None


@pytest.mark.parametrize(
    ("overrides", "draws"),
    [
        ({"catch_scale.Ensenada": 1.5}, {"all": 0.9}),
        ({}, {"one": 1.5, "all": 0.9}),
    ],
)
def test_a_drawn_scale_for_all_fleets_leaves_that_for_one(overrides, draws):
    tables = {"one": uniform("catch_scale.Ensenada"), "all": uniform("catch_scale")}
    overrides = overrides | {"ensemble.draws": {name: tables[name] for name in draws}}
    model = open_run("sardine", overrides=overrides).model
    drawn = {name: np.array(value) for name, value in draws.items()}
    member = model.override(check_ensemble(model).changes(model, drawn))
    expected = model.inputs.catch_total * np.array([[0.9], [1.5], [0.9]])
    np.testing.assert_allclose(member.structure.record.catch_total, expected)


def test_an_ensemble_names_a_setting_that_it_overrules_and_a_draw_that_does_nothing():
    overrides = {"M": 0.3, "ensemble.draws.discards": uniform("discard_scale")}
    warnings = asapjax.ensemble("sardine", runs=1, overrides=overrides, workers=1).warnings
    assert [each[:50] for each in warnings if "stand-ins" not in each] == [
        "--set sets natural_mortality.value in the base fit",
        "The draw of discards changes nothing in this model",
    ]


def test_a_sensitivity_run_that_changes_nothing_is_named():
    model = fitted("sardine").run.model
    runs = {"discards": {"discard_scale": 2}, "catch": {"catch_scale": 2}}
    source = type(model)(model.inputs, model.settings | {"sensitivity": runs})
    [warning] = asapjax.sensitivity(source, workers=1).warnings
    assert warning.startswith("discards: its overrides change nothing")
