"""Run-file settings against the same change made in the input."""

import numpy as np
import pytest

from asapjax.asap.inputs.building import edit_asap
from asapjax.engine.errors import SettingError
from asapjax.engine.fitting import evaluate, fit_model, optimise
from asapjax.formats.errors import InputError
from asapjax.runs.run import open_run
from tests.asap.cases import fit_of, model_of


def edited(model, **changes):
    return type(model)(edit_asap(model.inputs, **changes), model.settings)


def components(model, case):
    return evaluate(model, fit_of(case).optimum.vector).components


@pytest.mark.parametrize("case", ["variants/discards", "asap3/options"])
def test_settings_equal_edits_of_the_input(case):
    model = model_of(case)
    record, fleet, index = model.inputs, model.inputs.fleet_names[0], model.inputs.index_names[1]
    first = np.array([[3.0], [1], [1]])
    for settings, changes in [
        (
            {"natural_mortality": {"scale": 1.2}},
            {"natural_mortality": 1.2 * record.natural_mortality},
        ),
        ({"natural_mortality": {"value": 0.3, "shape": "constant"}}, {"natural_mortality": 0.3}),
        (
            {"natural_mortality": {"value": [0.6] + [0.3] * 5}},
            {"natural_mortality": [0.6] + [0.3] * 5},
        ),
        (
            {"natural_mortality": {"value": [0.6] + [0.3] * 5, "shape": "constant"}},
            {"natural_mortality": [0.35] * 6},
        ),
        ({"natural_mortality": [0.6] + [0.3] * 5}, {"natural_mortality": [0.6] + [0.3] * 5}),
        ({"catch_scale": {fleet: 3}}, {"catch_total": first * record.catch_total}),
        (
            {"catch_scale": {"value": 2, fleet: 6}},
            {"catch_total": 2 * first * record.catch_total},
        ),
        ({"discard_scale": 2}, {"discard_total": 2 * record.discard_total}),
        ({"weights": {f"index_{index}": 3}}, {"index_lambda": record.index_lambda * [1, 3]}),
        (
            {"weights": {f"catch_{fleet}_ages": 3}},
            {"catch_sample_size": first * record.catch_sample_size},
        ),
        ({"inputs": {"recruitment_lambda": 0.25}}, {"recruitment_lambda": 0.25}),
    ]:
        found = components(model.override(settings), case)
        assert found == pytest.approx(components(edited(model, **changes), case)), settings
        assert found != pytest.approx(fit_of(case).components), settings


def test_dropping_an_index_equals_leaving_it_unused():
    model = model_of("asap3/options")
    dropped, unused = model.override({"indices": {"DEPM": False}}), edited(model, index_used=[0, 1])
    assert dropped.parameters.estimated.sum() == unused.parameters.estimated.sum()
    ours, theirs = (evaluate(each, each.parameters.start) for each in (dropped, unused))
    assert ours.components == pytest.approx(theirs.components)
    assert unused.override({"indices": {"DEPM": True}}).parameters.names == model.parameters.names


def test_freeing_first_numbers_equals_changing_their_phase():
    model = model_of(".")
    freed = model.override({"parameters": {"log_N_year1_devs": {"phase": 3}}})
    assert components(freed, ".") == components(edited(model, first_numbers_phase=3), ".")
    assert components(freed, ".") != pytest.approx(fit_of(".").components)


def test_lorenzen_mortality_falls_with_age_and_keeps_its_mean():
    model = model_of(".").override({"natural_mortality": {"shape": "lorenzen"}})
    mortality = model.data.biology.natural_mortality[0]
    assert (np.diff(mortality) < 0).all()
    assert mortality.mean() == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("changes", "phrase"),
    [
        ({"likelihood_constants": 1}, "expected recruits"),
        ({"first_numbers_option": 1, "first_numbers_lambda": 1}, "their expected values"),
        ({"first_numbers_option": 2, "first_numbers_lambda": 1}, "guess for the first age"),
    ],
)
def test_faults_are_named_and_can_be_corrected(changes, phrase):
    clean = {"likelihood_constants": 0, "first_numbers_lambda": 0, "first_numbers_phase": 3}
    plain = model_of("asap3/base").override({"inputs": clean})
    faulty = plain.override({"inputs": changes})
    corrected = faulty.override({"likelihood": "corrected"})
    said = [any(phrase in w for w in each.warnings) for each in (plain, faulty, corrected)]
    assert said == [False, True, False]
    ssb = [evaluate(m, optimise(m).vector).quantities["ssb"] for m in (plain, faulty, corrected)]
    assert np.abs(ssb[1] / ssb[2] - 1).max() > 1e-3
    if "likelihood_constants" in changes:  # true constants cannot move the optimum
        np.testing.assert_allclose(ssb[2], ssb[0], rtol=1e-5)


@pytest.mark.parametrize(
    ("rule", "fraction"),
    [
        (
            {"temperature": {"value": 17.05}},
            0.248649805 * 17.05**2 - 8.190043975 * 17.05 + 67.4558326,
        ),
        ({"temperature": {"value": 15.0}}, 0.05),
        ({"fraction": 0.2}, 0.2),
    ],
)
def test_the_harvest_fraction(rule, fraction):
    model, fit = model_of(".").override({"harvest_guideline": rule}), fit_of(".")
    found = evaluate(model, fit.optimum.vector).quantities["harvest_guideline"]
    assert found == pytest.approx(fit.quantities["harvest_guideline"] * fraction / 0.15)


def test_the_harvest_stays_between_zero_and_its_maximum():
    for rule, expected in [({"cutoff": 2e6}, 0), ({"maximum": 1e5}, 1e5)]:
        model = model_of(".").override({"harvest_guideline": rule})
        assert (
            evaluate(model, fit_of(".").optimum.vector).quantities["harvest_guideline"] == expected
        )


def test_a_missing_temperature_is_refused(tmp_path):
    path = tmp_path / "cold.csv"
    path.write_text("year,temperature\n2004,17\n", encoding="utf-8")
    with pytest.raises(InputError, match="no row for 2005"):
        model_of(".").override({"harvest_guideline": {"temperature": {"series_file": path}}})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"fleet_names": ["a", "a", "b"]}, "fleet_names: expected 3 different"),
        ({"fleet_names": ["a", "a_ages", "b"]}, "fleet_names: .*catch_a_ages"),
        ({"indices": {"DEPN": False}}, "did you mean 'DEPM'"),
        ({"catch_scale": {"Mexico": 2}}, "catch_scale.Mexico: no such fleet"),
        ({"natural_mortality": {"value": [0.4, 0.4]}}, "6 by age"),
        ({"natural_mortality": {"value": "estimated"}}, "ASAP takes M as given"),
        ({"catch_scale": {"value": 2, "first_year": 2050}}, "covers none of the years"),
        ({"natural_mortality": {"value": -1}}, "must be above 0"),
        ({"inputs": {"recruit_cv": 1}}, "did you mean 'recruitment_cv'"),
        ({"inputs": {"index_lambda": -1}}, "inputs.index_lambda: -1 is negative"),
        ({"inputs": {"index_lambda": [1, 2, 3]}}, "inputs.index_lambda"),
        ({"inputs": {"steepness": "high"}}, "inputs.steepness"),
        ({"parameters": {"steepness": {"lower": 0.1, "fixed": 0.15}}}, "more than 0.2"),
        ({"harvest_guideline": {"first_age": 6}}, "the ages are 0 to 5"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(SettingError, match=message):
        model_of(".").override(settings)


def test_a_scale_applies_only_within_its_years():
    base = model_of(".")
    model = base.override({"catch_scale": {"value": 2, "first_year": 2000, "last_year": 2002}})
    factors = np.where((base.years >= 2000) & (base.years <= 2002), 2, 1)
    for each in (model, model.peel(10)):
        assert (each.structure.record.catch_total == factors * base.inputs.catch_total).all()


def test_help_explains_the_codes_of_each_version():
    first, third = (type(model_of(case).inputs).__doc__ for case in (".", "asap3/base"))
    assert "selectivity_form (block): Selectivity option. 1: by age; 2: logistic" in third
    assert "three quarters of rule 6" in first and "rule 6" not in third


def test_too_many_peels_are_refused():
    with pytest.raises(SettingError, match="fewer than 2 years"):
        model_of(".").peel(23)


def test_the_f_ceiling_converges_with_selectivity_tied_on_its_bound():
    """ADMB's objective for this input is 2906.030194, with two ages at their bound of 1."""
    fit = fit_model(model_of("asap3/base").override({"inputs": {"maximum_f": 0}}))
    assert fit.converged and fit.uncertainty.on_bound.sum() == 3
    assert fit.objective == pytest.approx(2906.030194, abs=1e-4)


@pytest.mark.parametrize(("first", "title"), [(3, "F at age 2"), (2, "Mean F at ages 1-2, ")])
def test_reported_f_is_named_for_its_ages(first, title):
    ages = {"f_report_first_age": first, "f_report_last_age": 3}
    model = open_run("sardine-asap3", overrides={"inputs": ages}).model
    assert model.descriptions["f"].title.startswith(title)
