"""The analyses of a linear model, whose answers are known exactly."""

from statistics import NormalDist

import numpy as np
import pytest

import asapjax
from asapjax.engine import fitting
from asapjax.engine.batch.members import random_stream
from asapjax.engine.findings import failures
from asapjax.formats.errors import InputError
from asapjax.runs.results import findings_of
from tests.engine.toys import Trend, least_squares, trend

Z = NormalDist().inv_cdf(0.975)


def log_trend(model, step):
    """The estimate of log ssb in a year, counted from the first, and its standard error."""
    solution, covariance = least_squares(model)
    row = np.array([1, step / 10, 0, 0, 0, 0])
    return row @ solution, np.sqrt(row @ covariance @ row)


def limits(result):
    return [result.interval["lower"], result.interval["upper"]]


def test_a_parameters_profile_is_the_parabola():
    solution, covariance = least_squares(trend())
    slope, error = solution[1], np.sqrt(covariance[1, 1])
    result = asapjax.profile(trend(), "trend", workers=1)
    rises = result.profile.objective - result.base_objective
    assert len(rises) == 15 and not result.better_optimum
    assert np.allclose(rises, 0.5 * ((result.profile.value - slope) / error) ** 2, atol=1e-6)
    assert limits(result) == pytest.approx([slope - Z * error, slope + Z * error], rel=1e-5)


def test_a_derived_quantitys_interval_is_the_lognormal_one():
    centre, error = log_trend(trend(), 23)
    result = asapjax.profile(trend(), "ssb[2023]", points=5, workers=1)
    assert limits(result) == pytest.approx(np.exp(centre + np.array([-Z, Z]) * error), rel=1e-4)


def test_a_limit_beyond_a_bound_is_not_invented():
    slope = least_squares(trend())[0][1]
    model = trend({"parameters": {"slope": {"upper": float(slope) + 0.02}}})
    result = asapjax.profile(model, "slope", points=5, workers=1)
    assert result.interval["upper"] is None and result.interval["lower"] < slope
    assert "no upper limit up to its upper bound" in " ".join(result.warnings)


def test_mohns_rho():
    differences = [
        np.expm1(log_trend(trend().peel(peel), 23 - peel)[0] - log_trend(trend(), 23 - peel)[0])
        for peel in (1, 2, 3, 4)
    ]
    result = asapjax.retro(trend(), peels=4, workers=1)
    assert np.allclose(result.retro_peels.ssb_difference[1:], differences, atol=1e-7)
    assert result.mohns_rho == {"ssb": pytest.approx(np.mean(differences), abs=1e-7)} | {
        "recruits": None,
        "f": None,
    }


@pytest.mark.parametrize("horizon", [1, 3])
def test_mase(horizon):
    logs, errors, naive = np.log(trend().inputs), [], []
    for step in range(19, 24):
        level, slope, *effects = least_squares(trend().peel(23 - step + horizon))[0]
        errors.append(level + slope * step / 10 + effects[step % 4] - logs[step])
        naive.append(logs[step - horizon] - logs[step])
    result = asapjax.hindcast(trend(), peels=5, horizon=horizon, workers=1)
    expected = np.abs(errors).mean() / np.abs(naive).mean()
    assert result.mase["index"] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("first_year", "is_identified"), [(2018, True), (2019, False)])
def test_a_prediction_that_the_kept_data_do_not_identify_is_named(first_year, is_identified):
    """Five years settle the level, the slope and three effects. Four do not."""
    model = trend({"weights": {"index": {"first_year": first_year}}})
    result = asapjax.hindcast(model, peels=1, workers=1)
    assert result.hindcast.identified.tolist() == [is_identified]
    assert ("MASE is arbitrary" in " ".join(result.warnings)) != is_identified
    retro = asapjax.retro(model, peels=1, workers=1)
    assert ("rho for ssb is arbitrary" in " ".join(retro.warnings)) != is_identified


def test_a_sensitivity_run_with_an_unidentified_result_is_named():
    runs = {"loose": {"parameters": {"offset": {"fixed": False}}}}
    [warning] = asapjax.sensitivity(trend({"sensitivity": runs}), workers=1).warnings
    assert warning == "loose: these are not identified, and so arbitrary: bare_level."


def test_a_misspelt_option_is_refused_by_name():
    with pytest.raises(TypeError, match=r"retro\(\) got an unexpected keyword argument 'peals'"):
        asapjax.retro(trend(), peals=3)


def test_a_peel_takes_one_hessian_at_its_optimum(monkeypatch):
    base, taken, assess = asapjax.fit(trend()), [], fitting.assess
    monkeypatch.setattr(fitting, "assess", lambda *given: taken.append(1) or assess(*given))
    asapjax.retro(base, peels=3, workers=1)
    assert len(taken) == 3


@pytest.mark.parametrize(
    ("settings", "code"),
    [
        ({"fit": {"max_iterations": 0}}, "base_not_converged"),
        ({"ensemble": {"cull": {"limits": {"slope": {"upper": -9}}}}}, "every_member_culled"),
    ],
)
def test_an_analysis_that_has_not_converged_holds_a_failure(settings, code):
    result = asapjax.ensemble(trend(settings), runs=2, workers=1)
    assert not result.converged and failures(findings_of(result))[0].code == code


def test_a_short_self_test_passes_nothing():
    result = asapjax.selftest(trend(), runs=3, workers=1)
    assert result.passed is result.checks["ssb"]["passed"] is None


def test_self_test_coverage_is_the_share_of_exact_intervals_that_hold_the_truth():
    model, runs = trend(), 100
    result = asapjax.selftest(model, runs=runs, workers=1)
    truth, error = log_trend(model, 23)
    base = asapjax.fit(model).run.estimate()
    simulated = (model.simulate(base, random_stream(0, run + 1)) for run in range(runs))
    misses = np.array([log_trend(each, 23)[0] - truth for each in simulated])
    last = result.selftest.query("quantity == 'ssb' and year == 2023").iloc[0]
    assert last.coverage == pytest.approx(np.mean(np.abs(misses) <= Z * np.log1p(error**2) ** 0.5))
    assert last.bias == pytest.approx(np.median(np.expm1(misses)), abs=1e-6)
    assert result.checks["ssb"]["coverage"] == pytest.approx(0.95, abs=0.05)
    assert result.passed


class Overcounted(Trend):
    def simulate(self, truth, generator):
        drawn = super().simulate(truth, generator).replaced["index"]
        return self.with_observations({"index": 1.3 * drawn})


def test_a_biased_estimator_fails_its_self_test():
    result = asapjax.selftest(Overcounted(trend().inputs), runs=20, workers=1)
    assert result.passed is False
    assert result.checks["ssb"]["bias"] == pytest.approx(0.3, abs=0.05)


def test_the_bootstrap_has_the_estimates_spread_and_culls_by_its_rules():
    solution, covariance = least_squares(trend())
    cull = {"limits": {"slope": {"upper": float(solution[1])}}}
    result = asapjax.ensemble(trend({"ensemble": {"cull": cull}}), runs=150, workers=1)
    slopes = result.arrays["vector"][:, 1]
    assert slopes.std() == pytest.approx(np.sqrt(covariance[1, 1]), rel=0.15)
    assert np.array_equal(result.ensemble.kept, slopes <= solution[1])
    kept = result.ensemble.bare_level[result.ensemble.kept]
    assert result.ensemble_quantiles["median"][0] == pytest.approx(kept.median())


def test_jitter_finds_the_one_optimum():
    result = asapjax.jitter(trend(), runs=10, workers=1)
    assert (result.share_at_best, result.n_optima, result.better_optimum) == (1, 1, False)


def test_a_sensitivity_run_may_have_its_own_start_file(tmp_path):
    runs = {"again": {"fit": {"start_file": str(tmp_path / "absent.par")}}}
    with pytest.raises(InputError, match=r"absent\.par"):
        asapjax.sensitivity(trend({"sensitivity": runs}))


@pytest.mark.parametrize(
    ("analysis", "options", "words"),
    [
        ("retro", {"peels": 23}, "only 24 years"),
        ("jitter", {"runs": 0}, "whole number"),
        ("jitter", {"spread": -1}, "above 0"),
        ("jitter", {"workers": 0}, "workers"),
        ("profile", {"parameter": "slop"}, "slope"),
        ("profile", {"parameter": "slope", "values": "1,x"}, "expected numbers"),
        ("profile", {"parameter": "slope", "values": [9]}, "outside the bounds"),
        ("profile", {"parameter": "ssb"}, "pick one"),
        ("hindcast", {"peels": 30}, "fewer peels"),
        ("selftest", {"deviations": "new"}, "'kept' or 'drawn'"),
        ("mcmc", {"draws": 100, "max_draws": 50}, "^max_draws: must be at least the 100"),
        ("reweight", {}, "no composition"),
        ("sensitivity", {}, "no runs are declared"),
        ("mcmc", {"chains": 0}, "^chains: must be at least 1"),
    ],
)
def test_bad_options_are_explained(analysis, options, words):
    with pytest.raises(InputError, match=words):
        getattr(asapjax, analysis)(trend(), **options)
