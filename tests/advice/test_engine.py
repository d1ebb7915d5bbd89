"""The projection engine against closed forms and its own equations, solved another way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from asapjax.advice import rules
from asapjax.advice.projection import store
from asapjax.advice.projection.fishery import (
    LANDINGS,
    RATE,
    REMOVALS,
    Biology,
    Year,
    is_short,
    quota_at,
    rates_for,
)
from asapjax.advice.projection.population import Process
from asapjax.advice.projection.recruitment import (
    Empirical,
    Lognormal,
    Markov,
    Mixture,
    Recruiter,
    by_year,
)
from asapjax.advice.projection.variation import Varying
from asapjax.advice.status import Uncertain


def fishery(seed, fleets=3, ages=7, count=200, pools=False):
    generator = np.random.default_rng(seed)

    def drawn(low, high, *shape):
        return generator.uniform(low, high, (*shape, count))

    at_age = [drawn(0.1, 0.4, ages), drawn(0, 0.05, ages), *drawn(0.5, 2, 3, ages)]
    by_fleet = [
        drawn(0.05, 1, fleets, ages),
        *drawn(0.2, 3, 2, fleets, ages),
        drawn(0, 0.6, fleets, ages),
    ]
    biology = Biology(*at_age, *by_fleet, np.array([0.3]), np.array([0.5]), pools)
    return biology, drawn(10, 1000, ages), generator


@pytest.mark.parametrize("seed", range(8))
def test_the_rates_behind_mixed_quotas_are_found_again(seed):
    biology, numbers, generator = fishery(seed, pools=bool(seed % 2))
    f = np.exp(generator.uniform(-9, 1, (3, 200))) * (generator.random((3, 200)) > 0.1)
    year, kinds = Year(biology, numbers, f), generator.permutation([RATE, LANDINGS, REMOVALS])
    options = (f, year.fleet_landings, year.fleet_landings + year.fleet_discards)
    amounts = np.array([options[kind][fleet] for fleet, kind in enumerate(kinds)])
    assert_allclose(rates_for(biology, numbers, kinds, amounts, 5.0), f, rtol=2e-4)


def test_a_quota_that_cannot_be_taken_leaves_the_others_whole():
    biology, numbers, _ = fishery(0)
    kinds = np.full(3, LANDINGS)
    f = rates_for(biology, numbers, kinds, np.array([[1e9], [5.0], [0.0]]), 5.0)
    assert is_short(kinds, f, 5.0).all() and (f[0] == 5).all() and not f[2].any()
    assert_allclose(Year(biology, numbers, f).fleet_landings[1], 5.0, rtol=1e-5)


def test_the_quota_at_a_total_f_needs_that_f():
    biology, numbers, _ = fishery(1)
    kinds, shares = np.full(3, REMOVALS), np.array([0.5, 0.3, 0.2])
    amounts = shares[:, None] * quota_at(biology, numbers, kinds, shares, 0.7)
    assert_allclose(rates_for(biology, numbers, kinds, amounts, 5.0).sum(axis=0), 0.7, rtol=1e-5)


def test_drawn_values_are_independent_lognormals_under_their_bound():
    varying, generator = (
        Varying(np.array([0.2, 0.2, 1.0]), np.array(0.3), 1.0),
        np.random.default_rng(0),
    )
    drawn = np.hstack([varying.draw(generator, 1000) for _ in range(20)])
    sd = np.sqrt(np.log(1.09))
    scores = (np.log(drawn / varying.means) + sd**2 / 2) / sd
    assert stats.kstest(scores[0], "norm").statistic < 0.012
    assert stats.kstest(scores[2], stats.truncnorm(-np.inf, sd / 2).cdf).statistic < 0.012
    assert np.abs(np.corrcoef(scores) - np.eye(3)).max() < 0.03


def drawn_recruits(way, ssb, years=1):
    recruiter = Recruiter(Mixture((way,)), np.random.default_rng(0))
    return np.array([recruiter.draw(np.full(20_000, float(ssb))) for _ in range(years)])


def test_autocorrelated_recruits_decay_from_the_last_residual():
    way = Lognormal(by_year(np.ones(1)), 0.5, correlation=0.6, last=-1.0)
    logs = np.log(drawn_recruits(way, 1, years=12))
    assert_allclose(logs.mean(axis=1), -(0.6 ** np.arange(1, 13)), atol=0.015)
    assert logs[-1].std() == pytest.approx(0.5, abs=0.01)
    assert np.corrcoef(logs[-2:])[0, 1] == pytest.approx(0.6, abs=0.02)


@pytest.mark.parametrize(("ssb", "mean"), [(5, 0.5 * 1.5), (15, 1.5), (25, 20)])
def test_two_stages_and_a_hinge(ssb, mean):
    way = Empirical(np.array([10.0, 30.0]), np.array([1.0, 2.0]), cut=20, hinge=10)
    assert drawn_recruits(way, ssb).mean() == pytest.approx(mean, rel=0.01)
    assert way.draw(0, np.array([ssb]), None) == pytest.approx(mean)


@pytest.mark.parametrize(("ssb", "level"), [(4, 1), (5, 2), (9, 3), (99, 3)])
def test_the_markov_row_is_that_of_the_first_cut_above_ssb(ssb, level):
    way = Markov(np.array([1.0, 2.0, 3.0]), np.array([5.0, 9.0, 12.0]), np.eye(3))
    assert (drawn_recruits(way, ssb) == level).all()


def test_process_error_keeps_its_correlations_over_years_and_ages():
    sd, generator = np.array([[0.8], [0.3], [0.3]]), np.random.default_rng(0)
    process = Process(sd, 0 * sd, np.ones((3, 20_000)), np.array([0.5]), np.array([0.7]))
    assert_allclose(process.following(None).following(None).last, 0.25)
    for _ in range(15):
        before, process = process, process.following(generator)
    assert_allclose(process.last.std(axis=1), sd[:, 0], rtol=0.02)
    assert_allclose(np.corrcoef(process.last)[0], [1, 0.7, 0.49], atol=0.02)
    assert np.corrcoef(before.last[1], process.last[1])[0, 1] == pytest.approx(0.5, abs=0.02)


def test_results_come_back_whole_from_disk(monkeypatch):
    monkeypatch.setattr(store, "IN_MEMORY", 100)
    values = np.arange(60.0).reshape(3, 20)
    with store.stored() as kept:
        for part in np.split(values, [7, 14], axis=1):
            kept.add({"a": part, "b": -part})
        assert (kept.values("b", 2) == -values[2]).all()


def test_catch_rules_give_the_published_buffers():
    shares = [rules.mid_atlantic_share(status, 1.0) for status in (0.05, 0.5, 1, 1.25, 2)]
    assert_allclose(shares, [0, 0.49624, 0.900667, 0.939257, 0.979345], atol=1e-6)
    assert [rules.pacific_share(0.45, 0.5, 0.075, k) for k in (2, 3, 11)] == [0.935, 0.93, 0.896]
    assert rules.pacific_share(0.45, 2, 0.075, 5) == 0.778
    assert rules.pacific_share(0.45, 0.5, rules.pacific_growth(0.3), 11) == 0.851


def test_the_northeasts_rule_on_gulf_of_maine_haddock():
    ssb, f = Uncertain(50319.7, 8036.6 / 50319.7), Uncertain(0.116351, 0.02435 / 0.116351)
    assert_allclose(ssb.interval, [38758, 65330], rtol=2e-5)
    assert ssb.is_moved_out(-0.24106) and not f.is_moved_out(0.30425)
    assert ssb.chance_above(ssb.interval[1]) == pytest.approx(0.05)
