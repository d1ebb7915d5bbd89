import numpy as np
import pytest
from numpy.testing import assert_allclose

import asapjax
from asapjax.engine.findings import with_code
from asapjax.runs.results import findings_of
from asapjax.settings.run_file import load_run_file

SCENARIOS = {
    "closed": {"f": 0.0},
    "fmsy": {"f": "fmsy"},
    "fixed": {"f": [0.1, 0.2]},
    "quota": {"catch": 50_000},
    "impossible": {"catch": 1e9},
    "cutoff": {"rule": {"fraction": 0.1, "cutoff": 150_000}},
    "ramp": {"rule": {"trigger": 100.0, "f": 0.3}},
}


@pytest.fixture(scope="module")
def fit():
    settings = {"years": 150, "uncertainty": "none", "scenarios": SCENARIOS}
    return asapjax.fit("sardine-asap3", overrides={"projection": settings})


@pytest.fixture(scope="module")
def projected(fit):
    return asapjax.project(fit)


def scenario(result, name):
    return result.project[result.project["scenario"] == name]


def test_long_projections_settle_at_the_fits_equilibria(fit, projected):
    values = fit.quantities.set_index("quantity")["value"]
    assert_allclose(scenario(projected, "closed")["ssb"].iloc[-1], values["unfished_ssb"], 1e-6)
    end = scenario(projected, "fmsy").iloc[-1]
    assert_allclose(
        end[["f", "ssb", "landings"]].tolist(), values[["fmsy", "ssb_msy", "msy"]], 1e-5
    )


def test_the_first_year_holds_the_survivors_of_the_last(fit, projected):
    def last_year(name):
        table = fit.tables[name]
        return table[table["year"] == 2005]["value"].to_numpy()

    survivors = last_year("numbers_at_age") * np.exp(-0.4 - last_year("f_at_age"))
    first = scenario(projected, "closed").iloc[0]
    numbers = np.r_[first["recruits"], survivors[:-2], survivors[-2:].sum()]
    assert_allclose(first["biomass"], numbers @ last_year("weight_at_age"))


def test_rates_catches_and_rules_are_met(projected):
    assert_allclose(scenario(projected, "fixed")["f"][:4], [0.1, 0.2, 0.2, 0.2])
    assert_allclose(scenario(projected, "quota")["landings"], 50_000)
    cutoff, ramp = scenario(projected, "cutoff"), scenario(projected, "ramp")
    assert_allclose(cutoff["landings"], 0.1 * (cutoff["biomass"] - 150_000))
    assert_allclose(ramp["f"][1:], 0.3 * ramp["stock_status"][:-1] / 100)
    assert scenario(projected, "impossible")["unreachable"].all()
    assert "impossible" in [x.subject for x in with_code(findings_of(projected), "catch_not_taken")]


def test_recruitment_noise_has_the_spread_asked_for():
    settings = {"years": 2, "f": 0.1, "recruitment": 1e6, "recruitment_sd": 0.5}
    options = {"uncertainty": "recruitment", "replicates": 1000}
    first = asapjax.project("sardine-asap3", overrides={"projection": settings}, **options).project
    limits = first[["recruits_lower", "recruits_median", "recruits_upper"]].iloc[0]
    assert_allclose(np.log(limits / 1e6), [-0.822, 0, 0.822], atol=0.1)


def test_frebuild_gives_the_probability_asked_for():
    settings = {"years": 8, "rebuild_probability": 0.7}
    result = asapjax.project("sardine-asap3", overrides={"projection": settings}, replicates=1000)
    [solved] = result.scenarios.values()
    assert solved["solved"] and solved["probability_rebuilt"] == pytest.approx(0.7, abs=0.002)
    assert result.members == 1000


@pytest.mark.parametrize(
    ("command", "options", "members"),
    [("ensemble", {"runs": 3, "workers": 1}, 3), ("mcmc", {"draws": 8, "warmup": 8}, 32)],
)
def test_a_saved_ensemble_or_posterior_is_drawn_on(command, options, members, tmp_path):
    getattr(asapjax, command)("sardine-asap3", out=tmp_path, **options)
    result = asapjax.project("sardine-asap3", saved=tmp_path, replicates=1000)
    assert (result.uncertainty, result.members) == (command, members)
    assert (result.project["ssb_lower"] < result.project["ssb_upper"]).all()
    with pytest.raises(asapjax.InputError, match="cannot draw on it"):
        asapjax.project("sardine-asap3", saved=tmp_path, overrides={"catch_scale": 1.1})


def test_keys_that_no_scenario_uses_are_named():
    settings = {"years": 2, "uncertainty": "none", "catch": 5, "recent_years": 3}
    settings |= {"recruitment_sd": 0.1, "scenarios": {"own": {"f": 0.1}}}
    result = asapjax.project("sardine-asap3", overrides={"projection": settings})
    [unused] = with_code(findings_of(result), "setting_unused")
    assert unused.subject == "projection.catch, projection.recent_years"


@pytest.mark.parametrize(
    "options",
    [{"seed": -1}, {"replicates": 1}, {"replicates": 9, "uncertainty": "none"}, {"runs": 3}],
)
def test_a_bad_option_is_not_blamed_on_the_run_file(options):
    with pytest.raises(asapjax.InputError, match=f"^{next(iter(options))}: "):
        asapjax.project("sardine", **options)


@pytest.mark.parametrize(
    ("source", "settings", "message"),
    [
        ("crab", {}, "no age structure"),
        ("sardine", {"f": 0.1, "catch": 5}, "give one of them"),
        ("sardine", {"f": "fmys"}, "no rate is called"),
        ("sardine", {"last_year": 1990}, "must be from 2006"),
    ],
)
def test_refusals(source, settings, message):
    with pytest.raises(asapjax.InputError, match=message):
        asapjax.project(source, overrides={"projection": settings} if settings else None)


@pytest.mark.parametrize("name", ["snapper", "reef-fish"])
def test_bundled_scenarios_have_titles(name, root):
    settings = load_run_file(root / "models" / f"{name}.toml").settings
    titles = [each["title"] for each in settings["projection"]["scenarios"].values()]
    assert len(set(titles)) == len(titles)
