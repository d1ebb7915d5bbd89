"""Overrides must take effect, or say that they do not."""

import pickle
import shutil

import numpy as np
import pytest

import asapjax
from asapjax import InputError
from asapjax.runs.provenance import fingerprint
from asapjax.runs.run import open_run
from asapjax.runs.sources import bundled_folder
from tests.asap.cases import SARDINE
from tests.engine.toys import trend

DATA = bundled_folder() / "data" / "sardine"


def mortality(model):
    return model.data.biology.natural_mortality


def run_file(folder, text):
    path = folder / "run.toml"
    path.write_text(f'data = "{(DATA / "sardine.dat").as_posix()}"\n{text}', encoding="utf-8")
    return path


@pytest.mark.parametrize("text", ["M=0.3", "natural_mortality=0.3", "M_scale=0.75"])
def test_short_names_set_m(text):
    for source in ("sardine", open_run("sardine").model):
        run = open_run(source, overrides=[text])
        np.testing.assert_allclose(mortality(run.model), 0.3)


def test_short_names_work_in_run_files_and_keep_the_rest_of_their_table(tmp_path):
    path = run_file(tmp_path, "natural_mortality.scale = 2\n[sensitivity.low]\nM = 0.1")
    run = open_run(path, overrides=["natural_mortality=0.3"])
    np.testing.assert_allclose(mortality(run.model), 0.6)
    np.testing.assert_allclose(mortality(run.sensitivities()["low"]), 0.2)


@pytest.mark.parametrize(
    ("text", "overrides", "message"),
    [
        ("M = -1", [], "line 2, natural_mortality.value: must be above 0"),
        ("M = 0.2\nnatural_mortality.value = 0.3", [], "line 2, M: .*given as well"),
        ("", ["catch_scale=2", "catch_scale.FLEET-1=3"], "catch_scale: .*would be lost"),
        ("sensitivity.a.typo = 1", ["M=0.3"], "line 2, sensitivity.a.typo"),
        ("", ["sensitivity.a.fit.optimizer=x"], "sensitivity.a.fit.optimizer"),
        ("sensitivity.a.projection.yeers = 3", [], "line 2, sensitivity.a.projection.yeers"),
        ("sensitivity.a.ensemble.rnus = 3", [], "line 2, sensitivity.a.ensemble.rnus"),
        ("sensitivity.a.sensitivity.b.M = 0.3", [], "cannot hold others"),
        ("projection.discard_change.first_year = 2005", [], "line 2, .*must be from 2006"),
        ('fit.start_file = "runs\\new.par"', [], "Windows path"),
    ],
)
def test_slips_are_refused(tmp_path, text, overrides, message):
    with pytest.raises(InputError, match=message):
        open_run(run_file(tmp_path, text), overrides=overrides)


def test_an_override_that_clashes_with_a_sensitivity_run_stops_only_that():
    result = asapjax.check("sardine", overrides=["parameters.steepness.upper=0.7"])
    assert "sensitivity.steepness" in result.warnings[-1]
    with pytest.raises(InputError, match="outside the bounds"):
        result.run.sensitivities()


def test_the_bundled_run_takes_its_data_without_comments(tmp_path):
    lines = (DATA / "sardine.dat").read_text(encoding="utf-8").splitlines()
    bare = tmp_path / "bare.dat"
    bare.write_text("\n".join(line.partition("#")[0] for line in lines), encoding="utf-8")
    assert "Aerial" in open_run("sardine", data=bare).findings[0].message
    assert open_run(DATA / "sardine.dat", data=bare).name == "bare"


def test_one_year_of_an_input_can_be_set():
    run = open_run("sardine", overrides=["inputs.catch_total.Ensenada.1990=5"])
    changed = run.model.structure.record.catch_total != run.model.inputs.catch_total
    assert np.argwhere(changed).tolist() == [[1, 8]]


def test_a_start_file_wins_over_other_starts_and_says_what_goes_unused():
    parameters = {"steepness": {"fixed": 0.8}, "log_SRR_virgin": {"start": 12.0}}
    overrides = {"fit.start_file": SARDINE / "admb.par"}
    plain = open_run("sardine", overrides=overrides)
    assert not plain.findings
    run = open_run("sardine", overrides=overrides | {"parameters": parameters})
    [changed] = np.flatnonzero(run.start() != plain.start())
    assert (run.model.parameters.names[changed], run.start()[changed]) == ("SRR_steepness", 0.8)
    [warning] = map(str, run.findings)
    assert "are fixed" in warning and warning.endswith(": SRR_steepness.")


def test_the_harvest_rules_tables_travel_with_the_model(tmp_path):
    asapjax.examples("sardine", out=tmp_path)
    sent = pickle.dumps(open_run(tmp_path / "sardine.toml").model)
    shutil.rmtree(tmp_path / "data")
    there, here = (
        model.peel(2).override({"catch_scale": 2.0}).data.guideline
        for model in (pickle.loads(sent), open_run("sardine").model)
    )
    np.testing.assert_equal(tuple(there), tuple(here))


def test_an_inherited_harvest_rule_can_be_turned_off():
    assert open_run("sardine", overrides=["harvest_guideline=false"]).model.data.guideline is None


@pytest.mark.parametrize(
    ("source", "name"),
    [("sardine", "index_DEPM"), ("crab", "index_cpue"), ("reef-fish", "index_survey_ages")],
)
@pytest.mark.parametrize("window", [{"first_year": 2050}, {"last_year": 1900}])
def test_a_window_of_weights_that_misses_the_data_is_named(source, name, window):
    result = asapjax.check(source, overrides={"weights": {name: window}})
    assert any(f"weights.{name} take in none" in each for each in result.warnings)
    assert not result.run.model.override({"weights": {name: {"value": 0}}}).setting_warnings


def test_analyses_repeat_a_warning_about_the_settings():
    missed = {"weights": {"index": {"first_year": 2050}}}
    found = asapjax.sensitivity(trend({"sensitivity": {"late": missed}}), workers=1).warnings
    assert any(each.startswith("late: The years of weights.index") for each in found)
    found = asapjax.retro(trend(missed), peels=1, workers=1).warnings
    assert any(each.startswith("The years of weights.index") for each in found)


@pytest.mark.parametrize(
    ("source", "entry", "key", "value"),
    [
        ("crab", {"M": {"fixed": 0.2}}, "natural_mortality.value", 0.25),
        ("crab", {"M": {"start": 0.2}}, "natural_mortality.value", 0.25),
        ("crab-23.0", {"M": {"fixed": True}}, "natural_mortality.value", "estimated"),
        ("crab", {"M_multiplier": {"fixed": 2}}, "natural_mortality.large_multiplier", 3),
        ("crab", {"survey_q[NBS]": {"fixed": 0.5}}, "survey_catchability.NBS", 0.7),
        ("reef-fish", {"linf[landed]": {"fixed": 800}}, "growth.landed.linf", 810),
        ("reef-fish", {"a50[survey]": {"fixed": 2.5}}, "selectivity.survey.a50", 3),
    ],
)
def test_a_fixed_parameter_overrules_no_setting_silently(source, entry, key, value):
    assert not open_run(source).model.setting_warnings
    run = open_run(source, overrides={"parameters": entry})
    assert run.model.warnings[-1].startswith(f"{key} has no effect")
    with pytest.raises(InputError, match=f"{key}: would have no effect"):
        open_run(run, overrides={key: value})


def test_a_profile_of_m_moves_the_value_that_is_in_force():
    options = {"parameter": "M", "values": [0.19, 0.22], "workers": 1}
    fixed = asapjax.profile("crab", overrides=["parameters.M.fixed=0.2"], **options).profile
    np.testing.assert_allclose(
        fixed.objective, asapjax.profile("crab", **options).profile.objective
    )


@pytest.mark.parametrize(
    "source", ["sardine", "sardine-asap3", "crab", "crab-23.0", "crab-23.1", "reef-fish"]
)
def test_every_bundled_sensitivity_run_differs_from_its_base(source):
    run = open_run(source)
    hashes = [fingerprint(model) for model in (run.model, *run.sensitivities().values())]
    assert len(set(hashes)) == len(hashes) > 1


def test_an_inherited_sensitivity_run_can_be_turned_off():
    result = asapjax.check("sardine", overrides=["sensitivity.low_m=false"])
    assert "low_m" not in result.run.sensitivities()
    assert result.facts["Sensitivity runs"].startswith("high_m, ")


@pytest.mark.parametrize(
    ("lines", "start"),
    [
        ("", 4.85),
        ("winter.retention_periods = [2000]", 4.6),
        ("parameters.log_retention_l50.upper = 4.7", 4.7),
        ("parameters.log_retention_l50.fixed = true", 4.6),
    ],
)
def test_an_inherited_guess_gives_way_to_periods_bounds_and_fixed_values(
    root, tmp_path, lines, start
):
    (path := tmp_path / "run.toml").write_text(f"extends = '{root / 'models/crab.toml'}'\n{lines}")
    table = open_run(path).sensitivities()["m_tight_prior"].parameters
    assert table.start[table.find("log_retention_l50")[-1]] == start


def test_a_guess_for_no_such_parameter_is_refused():
    with pytest.raises(InputError, match="no such parameter"):
        open_run("sardine", overrides={"parameters.stepness.guess": 0.5})
