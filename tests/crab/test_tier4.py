"""Tier 4 advice, against direct simulation and worked numbers."""

import subprocess
import sys

import jax
import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import lognorm

from asapjax.crab import tier4
from asapjax.crab.tier4 import Stock, Tier4Rule

STOCK = Stock(
    numbers=np.array([900.0, 500, 200]),
    weight=np.array([1.0, 2, 4]),
    selectivity=np.array([0.3, 0.8, 1]),
    retention=np.array([0, 0.7, 1]),
    natural_mortality=np.array([0.18, 0.18, 0.6]),
)


def two_seasons(f, mortality, rule):
    """Fish, let crab die, fish again; find the split of F that gives winter its share."""

    def catches(split):
        winter = 1 - np.exp(-split * f)
        alive = (1 - winter) * np.exp(-rule.season_gap * mortality)
        return winter, alive * (1 - np.exp(-(1 - split) * f))

    split = brentq(lambda x: catches(x)[0] / sum(catches(x)) - rule.winter_share, 0, 1, xtol=1e-14)
    return sum(catches(split))


@pytest.mark.parametrize("seed", range(20))
def test_the_ofl_equals_a_direct_two_season_simulation(seed):
    draw = np.random.default_rng(seed).uniform
    rule = Tier4Rule(winter_share=draw(0.01, 0.99), season_gap=draw(0, 1))
    stock = Stock(
        draw(1, 900, 3), draw(1, 5, 3), draw(0, 1, 3), draw(0, 1, 3), draw(0, 1, 3), draw()
    )
    f = draw(0.01, 2, 3) if seed % 2 else np.full(3, draw(0.01, 2))
    rates = [two_seasons(*pair, rule) for pair in zip(f, stock.natural_mortality, strict=True)]
    caught = stock.numbers * stock.weight * stock.selectivity * rates
    limit = tier4.catch_limit(stock, f, rule)
    assert limit.retained == pytest.approx(caught @ stock.retention, rel=1e-10)
    dead = stock.handling_mortality * caught @ (1 - stock.retention)
    assert limit.unretained == pytest.approx(dead, rel=1e-10)


@pytest.mark.parametrize(
    ("status", "level", "f"),
    [
        (1.7, "a", 0.18),
        (1, "b", 0.18),
        (0.55, "b", 0.09),
        (0.28, "b", 0.036),
        (0.25, "c", 0),
        (0.05, "c", 0),
    ],
)
def test_the_three_levels(status, level, f):
    advice = tier4.advise([9, 3, 5, 4 * status], STOCK, 0.18, averaged=[False, True, True, False])
    assert (advice.b_msy, advice.msst, advice.status) == pytest.approx((4, 2, status))
    assert tier4.level(advice.status) == level
    assert advice.f_ofl == pytest.approx(f)
    assert advice.ofl.total == pytest.approx(tier4.catch_limit(STOCK, f).total)
    assert (advice.ofl.total == 0) == (level == "c")
    assert advice.abc.total == pytest.approx(0.7 * advice.ofl.total)


def test_f_ofl_by_length():
    advice = tier4.advise([4, 4, 5], STOCK, STOCK.natural_mortality, Tier4Rule(gamma=0.5))
    np.testing.assert_allclose(advice.f_ofl, [0.09, 0.09, 0.3])


def test_the_ofl_is_differentiable_in_biomass():
    ofl = jax.jit(lambda biomass: tier4.advise(biomass, STOCK, 0.18).ofl.total)
    biomass, steps = np.array([5.0, 4, 2]), 1e-6 * np.eye(3)
    differences = [(ofl(biomass + step) - ofl(biomass - step)) / 2e-6 for step in steps]
    np.testing.assert_allclose(jax.grad(ofl)(biomass), differences, rtol=1e-6)


def test_a_missing_biomass_gives_no_advice():
    assert np.isnan(tier4.advise([4, np.nan, 5], STOCK, 0.18).ofl.total)
    with pytest.raises(ValueError, match="no level"):
        tier4.level(np.nan)


def test_p_star_is_the_chance_of_overfishing():
    abc = tier4.p_star_abc(2.0, 0.5, p_star=0.4, extra_log_sd=0.3)
    assert lognorm(np.sqrt(np.log(1 + 0.25**2) + 0.09), scale=2).cdf(abc) == pytest.approx(0.4)
    assert tier4.p_star_abc(0.0, 0.0) == 0


def test_empirical_f_undoes_two_seasons():
    winter = 10 * (1 - np.exp(-0.05))
    left = (10 - winter) * 0.9
    seasons = tier4.empirical_f([winter, left * (1 - np.exp(-0.2))], [10, left])
    np.testing.assert_allclose(seasons, [0.05, 0.2])


def test_the_guideline_harvest_steps():
    legal, rule = np.array([1.2, 1.25, 2, 2.5, 3, 3.1, 6]), ([1.25, 2, 3], [0.07, 0.13, 0.15])
    summer, winter = tier4.guideline_harvest(legal, *rule, winter_share=0.08, cap=0.5)
    np.testing.assert_allclose(summer + winter, [0, 0.0875, 0.14, 0.325, 0.39, 0.465, 0.5])
    np.testing.assert_allclose(winter, 0.08 * (summer + winter))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Tier4Rule(buffer=30), "buffer: must be at least 0 and at most 1"),
        (lambda: Tier4Rule(beta=0.05), "at least alpha"),
        (lambda: tier4.advise([4, 5], STOCK, 0.18, current=2024), "position among the 2 years"),
        (lambda: tier4.advise([4, 5], STOCK, 0.18, averaged=[2020, 2021]), "True or False"),
        (lambda: tier4.advise([4, 5], STOCK, 0.18, averaged=[True]), "each of the 2 years"),
        (lambda: tier4.advise([[4, 5]], STOCK, 0.18), "one series"),
        (lambda: tier4.advise([4, -99, 5], STOCK, 0.18), "biomass must be at least 0"),
        (lambda: tier4.advise([4, 5], STOCK, [0.18, 0.2]), "f has 2 lengths"),
        (lambda: tier4.catch_limit(STOCK._replace(handling_mortality=20), 0.1), "at most 1"),
        (lambda: tier4.catch_limit(STOCK._replace(numbers=[[9], [5], [2]]), 0.1), "last axis"),
        (lambda: tier4.guideline_harvest(5, [1, 2, 3], [0.1, 0.2]), "one rate for each"),
        (lambda: tier4.guideline_harvest(5, [2, 1], [0.1, 0.2]), "above the one before"),
        (lambda: tier4.guideline_harvest(5, [1, 2], [7, 13]), "rates must be at most 1"),
        (lambda: tier4.p_star_abc(1, 0.2, 49), "p_star must be between"),
    ],
)
def test_an_impossible_argument_is_refused(call, words):
    with pytest.raises(ValueError, match=words):
        call()


def test_the_rule_itself_can_be_differentiated():
    def abc(buffer):
        return tier4.advise([4, 5], STOCK, 0.18, Tier4Rule(buffer=buffer)).abc.total

    assert jax.grad(abc)(0.3) == pytest.approx(-tier4.catch_limit(STOCK, 0.18).total)


def test_the_rule_alone_works_in_double_precision():
    code = "from asapjax.crab import tier4; assert tier4.control_rule(1, 0.2).dtype == 'float64'"
    subprocess.run([sys.executable, "-c", code], check=True)
