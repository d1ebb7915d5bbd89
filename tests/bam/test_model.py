"""The model on the simulated stock, against its simulator, closed forms and SciPy."""

import runpy

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import asapjax
from asapjax.engine.findings import with_code
from asapjax.engine.fitting import evaluate, optimise
from asapjax.engine.observations import Composition
from asapjax.runs.run import open_run
from tests.bam.tools import carried, terms


@pytest.fixture(scope="module")
def simulator(root):
    return runpy.run_path(str(root / "data" / "reef-fish" / "simulate.py"))


@pytest.fixture(scope="module")
def truth(root):
    return pd.read_csv(root / "data" / "reef-fish" / "truth.csv")


@pytest.fixture(scope="module")
def true_vector(reef, truth):
    values = {"log_r0": np.log(2e6), "initial_f": 0.08, "log_q": np.log([4e-7, 6e-4])}
    values |= {"recruitment_deviation": truth["recruitment_deviation"], "log_theta": np.log(1.5)}
    values |= {"a50": [3.2, 4.2, 2.5, 1.0, 1.6], "slope": [2.0, 2.4, 2.5, 2.0, 2.0]}
    values |= {"falling_offset": [0, 0, 3.5, 1.5, 0], "falling_slope": [1, 1, 0.7, 1.5, 1]}
    log_f = np.ma.log(truth.filter(regex="^f_").to_numpy().T)
    values["log_mean_f"] = log_f.mean(axis=1)
    values["log_f_deviation"] = (log_f - log_f.mean(axis=1, keepdims=True)).filled(0).ravel()
    vector = reef.model.parameters.start.copy()
    for name, value in values.items():
        vector[reef.model.parameters.slices[name]] = value
    return vector


def observed(model, evaluation):
    return {each.name: each for each in model.observations(evaluation)}


def test_the_shipped_tables_are_the_simulators(root, simulator, tmp_path):
    simulator["write"](tmp_path)
    assert len(list(tmp_path.iterdir())) == 7
    for path in tmp_path.iterdir():
        shipped = pd.read_csv(root / "data" / "reef-fish" / path.name)
        pd.testing.assert_frame_equal(pd.read_csv(path), shipped)


def test_true_parameters_give_the_simulators_population(reef, simulator, truth, true_vector):
    evaluation = evaluate(reef.model, true_vector)
    for name in ("ssb", "recruits"):
        np.testing.assert_allclose(evaluation.quantities[name], truth[name], rtol=1e-6)
    rates = {name[2:]: truth[name].to_numpy() for name in truth.filter(regex="^f_")}
    at_age, _ = simulator["history"](rates, truth["recruitment_deviation"].to_numpy())
    found = observed(reef.model, evaluation)
    tonnes = simulator["LANDED_TONNES"]
    per_fish = {"catch_longline": tonnes, "index_longline": 6e-4 * tonnes, "index_survey": 4e-7}
    for name in [*rates, "index_survey", "index_longline"]:
        expected = [np.sum(at_age[name, y] * per_fish.get(name, 1e-3)) for y in found[name].years]
        np.testing.assert_allclose(found[name].predicted, expected, rtol=1e-6)
    read = at_age["index_survey", 1994] @ simulator["ageing_error"]()
    expected = np.append(read[:9], read[9:].sum()) / read.sum()
    np.testing.assert_allclose(found["index_survey_ages"].predicted[0], expected, rtol=1e-6)
    pooled = [at_age["discards_charter", year] for year in (2004, 2005, 2006)]
    expected = np.mean([each / each.sum() for each in pooled], axis=0) @ simulator["length_key"]()
    np.testing.assert_allclose(found["discards_charter_lengths"].predicted[0], expected, atol=3e-7)


def test_the_fit_recovers_the_truth(reef, truth):
    estimate = reef.estimate()
    assert estimate.converged
    assert estimate.warnings == ()
    for name in ("ssb", "recruits"):
        scores = (estimate.quantities[name] - truth[name]) / estimate.quantity_errors[name]
        assert np.abs(scores).max() < 3.5


def test_the_self_test_passes(reef):
    assert asapjax.selftest(reef, runs=30, workers=1).summary["passed"]


def test_benchmarks_are_those_of_a_grid_search(reef, simulator):
    estimate = reef.estimate()
    stock, quantities = estimate.predictions, estimate.quantities
    grid, natural = np.linspace(0, 1, 4001), simulator["natural_mortality"]()
    spawners, landings = [], []
    for f in grid:
        landed = f * stock["stock.landed_selectivity"]
        total = natural + landed + f * stock["stock.discard_selectivity"]
        numbers = simulator["per_recruit"](total)
        spawners.append(simulator["spawners"](numbers, total))
        landings.append(numbers * landed / total * -np.expm1(-total) @ simulator["LANDED_TONNES"])
    ratio, h = np.array(spawners) / spawners[0], 0.75
    correction = np.exp(estimate.values["recruitment_sd"] ** 2 / 2)
    recruits = quantities["r0"] * (correction * 4 * h * ratio - 1 + h) / ((5 * h - 1) * ratio)
    yields = recruits * landings
    assert quantities["fmsy"] == pytest.approx(grid[yields.argmax()], abs=2e-4)
    assert quantities["msy"] == pytest.approx(yields.max(), rel=1e-6)
    assert quantities["f30"] == pytest.approx(grid[np.abs(ratio - 0.3).argmin()], abs=2e-4)
    at_three_quarters = np.interp(0.75 * quantities["fmsy"], grid, yields)
    assert quantities["landings_75_percent"] == pytest.approx(at_three_quarters, rel=1e-5)
    ssb_f30 = np.interp(quantities["f30"], grid, recruits * spawners)
    assert quantities["ssb_f30"] == pytest.approx(ssb_f30, rel=1e-5)
    assert quantities["ssb_limit"] == pytest.approx(0.75 * quantities["ssb_msy"])
    current = stats.gmean(quantities["f"][-3:])
    assert quantities["current_fishing_status"] == pytest.approx(current / quantities["fmsy"])


def test_spr_benchmarks_can_use_average_recruits_and_a_grid(reef):
    chosen = {"recruits": "average", "average_years": [2000, 2009], "grid_points": 151}
    model = reef.model.override({"benchmarks": chosen})
    found = evaluate(model, reef.estimate().optimum.vector).quantities
    assert found["f30"] == pytest.approx(np.round(reef.estimate().quantities["f30"], 2))
    per_recruit = 0.3 * found["unfished_ssb"] / found["r0"]
    assert found["ssb_f30"] == pytest.approx(found["recruits"][6:16].mean() * per_recruit, rel=0.03)


@pytest.mark.parametrize("averaging", ["ratios", "rates"])
def test_the_future_cut_in_discards(reef, averaging):
    model = reef.model.override({"discard_averaging": averaging})
    found = evaluate(model, reef.estimate().optimum.vector)
    charter, trawl = stats.gmean(found.quantities["f_by_fleet"][2:, -3:], axis=1)
    expected = {
        "ratios": (charter * 0.15 / 0.2 + trawl) / (charter + trawl),
        "rates": (charter * 0.15 + trawl) / (charter * 0.2 + trawl),
    }
    assert found.predictions["stock.discard_multiplier"] == pytest.approx(expected[averaging])


def test_a_peel_is_the_truncated_input(reef, tables):
    for name in ("series", "samples", "compositions"):
        table = pd.read_csv(tables / f"{name}.csv")
        table[table["year"] <= 2005].to_csv(tables / f"{name}.csv", index=False)
    pools = pd.read_csv(tables / "pools.csv")
    pools[pools["pooled_year"] <= 2005].to_csv(tables / "pools.csv", index=False)
    changes = {"projection.discard_change.first_year": 2007}
    cut, peeled = open_run("reef-fish", tables, changes).model, reef.model.peel(18)
    optimum = optimise(peeled)
    assert optimum.converged
    free = [np.array(m.parameters.names)[m.parameters.estimated].tolist() for m in (cut, peeled)]
    assert free[0] == free[1]
    assert "a50[longline_late]" not in free[0]
    components, _ = terms(cut, carried(optimum.vector, peeled, cut))
    assert components == pytest.approx(evaluate(peeled, optimum.vector).components, abs=1e-8)


def test_each_composition_likelihood(reef, true_vector):
    chosen = {
        "catch_charter_ages": {"likelihood": "multinomial"},
        "index_survey_ages": {"likelihood": "robust_multinomial"},
    }
    model = reef.model.override({"compositions": chosen, "weights": {"catch_charter_ages": 0.5}})
    components, _ = terms(model, true_vector)
    found = observed(reef.model, evaluate(reef.model, true_vector))
    o, p = found["catch_charter_ages"].observed + 1e-5, found["catch_charter_ages"].predicted + 1e-5
    assert components["catch_charter_ages"] == pytest.approx(40 * np.sum(o * np.log(o / p)))
    o, p = found["index_survey_ages"].observed, found["index_survey_ages"].predicted
    spread = o * (1 - o) + 0.01
    robust = np.log(spread) / 2 - np.log(1e-5 + np.exp(-150 * (o - p) ** 2 / (2 * spread)))
    assert components["index_survey_ages"] == pytest.approx(robust.sum())
    counts = np.rint(120 * found["catch_longline_ages"].observed).astype(int)
    concentrations = 120 * 1.5 * found["catch_longline_ages"].predicted
    orderings = stats.multinomial.logpmf(counts, 120, np.full(12, 1 / 12)) + 120 * np.log(12)
    mass = stats.dirichlet_multinomial.logpmf(counts, concentrations, 120)
    assert components["catch_longline_ages"] == pytest.approx(np.sum(orderings - mass))


@pytest.mark.parametrize(
    ("prior", "density"),
    [
        ({"mean": 0.7, "sd": 0.1}, stats.norm(0.7, 0.1)),
        ({"kind": "beta", "mean": 0.6, "sd": 0.2}, stats.beta(3, 2)),
        ({"kind": "lognormal", "mean": 0.7, "sd": 0.2}, stats.norm(np.log(0.7), 0.2)),
    ],
)
def test_priors(reef, true_vector, prior, density):
    models = [reef.model, reef.model.override({"priors": {"steepness": prior}})]
    without, with_prior = (evaluate(each, true_vector).components["priors"] for each in models)
    value = np.log(0.75) if prior.get("kind") == "lognormal" else 0.75
    constant = 0 if prior.get("kind") == "beta" else np.log(2 * np.pi) / 2
    assert with_prior - without == pytest.approx(-density.logpdf(value) - constant)


@pytest.mark.parametrize("shape", ["lorenzen", "charnov", "constant"])
def test_natural_mortality_has_its_shape_and_level(reef, simulator, true_vector, shape):
    model = reef.model.override({"natural_mortality": {"shape": shape, "value": 0.2, "scale": 1.5}})
    found = evaluate(model, true_vector).predictions["natural_mortality_at_age"]
    power = {"lorenzen": -0.915, "charnov": -1.5, "constant": 0}[shape]
    length = simulator["LENGTH"]
    np.testing.assert_allclose(found / found[0], (length / length[0]) ** power)
    assert (found[2:].sum() + 16 * found[-1]) / 26 == pytest.approx(0.3)


def test_m_may_be_listed_by_age(reef, true_vector):
    listed = np.linspace(0.5, 0.2, 12)
    model = reef.model.override({"natural_mortality": {"value": listed.tolist(), "scale": 2}})
    found = evaluate(model, true_vector).predictions["natural_mortality_at_age"]
    np.testing.assert_allclose(found, 2 * listed)


def test_scales_and_discard_mortality_reach_the_observations(reef):
    discards = {"mortality_shift": 0.1, "scale": {"value": 3.0, "last_year": 2005}}
    changes = {"catch_scale": 2, "discard_scale": {"value": 0.5, "first_year": 2020}}
    model = reef.model.override(changes | {"fleets": {"charter": {"discards": discards}}})
    before, after = (observed(each, reef.estimate()) for each in (reef.model, model))
    ratio = after["discards_charter"].observed / before["discards_charter"].observed
    expected = [4.0] * 4 + [4 / 3] * 7 + [1.5] * 7 + [0.75] * 4
    np.testing.assert_allclose(ratio, expected)
    np.testing.assert_allclose(
        after["catch_charter"].observed, 2 * before["catch_charter"].observed
    )


def test_a_dropped_series_fixes_its_own_parameters(reef):
    model = reef.model.override({"weights": {"index_survey": 0, "index_survey_ages": 0}})
    lost = np.array(model.parameters.names)[
        reef.model.parameters.estimated ^ model.parameters.estimated
    ]
    assert set(lost) == {"a50[survey]", "slope[survey]", "log_q[survey]"}
    assert evaluate(model, reef.estimate().optimum.vector).components["index_survey"] == 0


def test_the_bootstrap_has_the_recipes_moments(reef):
    model = reef.model.override({"fleets": {"charter": {"landings": {"bootstrap_cv": 0.4}}}})
    generator, base = np.random.default_rng(1), observed(model, reef.estimate())
    draws = [model.resample(reef.estimate(), generator).replaced for _ in range(100)]
    ratios = np.array([each["catch_charter"] for each in draws]) / base["catch_charter"].observed
    assert (ratios.mean(), ratios.std()) == pytest.approx((1, 0.4), abs=0.03)
    assert draws[0]["index_survey"].mean() == pytest.approx(base["index_survey"].observed.mean())
    ages = base["catch_longline_ages"].observed
    variance = np.var([each["catch_longline_ages"] for each in draws], axis=0).sum()
    assert variance == pytest.approx(np.sum(ages * (1 - ages)) / 120, rel=0.08)


def test_simulated_compositions_have_the_stated_sample_size(reef):
    generator, base = np.random.default_rng(2), observed(reef.model, reef.estimate())
    draws = [reef.model.simulate(reef.estimate(), generator).replaced for _ in range(60)]
    for each in (each for each in base.values() if isinstance(each, Composition)):
        squares = np.mean([(draw[each.name] - each.predicted) ** 2 for draw in draws], axis=0)
        expected = each.predicted * (1 - each.predicted) / each.sample_size[:, None]
        assert squares.sum() == pytest.approx(expected.sum(), rel=0.12)


def test_an_unsustainable_start_is_reported(reef):
    model = reef.model.override(
        {"parameters": {"initial_f": {"fixed": 3.0}, "steepness": {"fixed": 0.3}}}
    )
    assert with_code(model.review(evaluate(model, model.parameters.start)), "unsustainable_start")


def without_fishing(tables, years, kinds):
    rows = pd.read_csv(tables / "series.csv")
    rows.loc[rows["year"].isin(years) & rows["series"].str.startswith(kinds), "value"] = 0
    rows.to_csv(tables / "series.csv", index=False)
    return open_run("reef-fish", tables).model


def test_a_closed_year_does_not_make_current_f_zero(tables):
    model = without_fishing(tables, [2022], ("catch", "discards"))
    found = evaluate(model, model.parameters.start).quantities
    assert found["f"][-2] == 0
    assert found["f_current"] == pytest.approx(np.sqrt(found["f"][-3] * found["f"][-1]) * 2 / 3)
    rate = np.sqrt(found["exploitation"][-3] * found["exploitation"][-1]) * 2 / 3
    assert found["current_exploitation_status"] == pytest.approx(rate / found["exploitation_msy"])


def test_benchmarks_without_landings_are_pointed_out(tables):
    model = without_fishing(tables, [2021, 2022, 2023], "catch")
    assert with_code(model.review(evaluate(model, model.parameters.start)), "no_current_landings")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"benchmarks": {"grid_points": 3}}, "grid is coarse"),
        ({"priors": {"steepness": {"mean": 0.7, "sd": 0.1}}}, "priors.steepness has no effect"),
        (
            {"priors": {"log_r0": {"kind": "beta", "mean": 0.5, "sd": 0.1}}},
            "log_r0 is 14.9141, which its prior does not allow",
        ),
    ],
)
def test_a_setting_that_cannot_work_is_pointed_out(reef, changes, words):
    model = reef.model.override(changes)
    findings = model.review(evaluate(model, model.parameters.start))
    [found] = [x for x in findings if x.code != "implausible_status"]  # the start is no optimum
    assert words in found.message
