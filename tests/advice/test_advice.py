"""Reference points and projection steps against brute force and finite differences."""

import jax
import numpy as np
import pytest

from asapjax.advice import stock as stocks
from asapjax.advice.stepping import f_for_landings, step_year
from asapjax.primitives.equilibrium import replacement_recruits
from asapjax.primitives.per_recruit import Outcome, fish, per_recruit
from asapjax.primitives.reference_points import FMAX, FMSY, reference_rates

AGES = np.arange(1.0, 9.0)
CURVES = [(stocks.BEVERTON_HOLT, 1e3, 300.0), (stocks.RICKER, 3.0, 1e-3), (stocks.MEAN, 1e3, 0.0)]

solve = jax.jit(lambda stock: reference_rates(stock, (0.4, 2.0)))
step = jax.jit(step_year)


def equilibrium(stock, f):
    each = per_recruit(stock, f)
    recruits = replacement_recruits(stock, each.ssb)
    at_age = (recruits[..., None] * numbers for numbers in each[:4])
    return Outcome(*at_age, *(recruits * total for total in each[4:]))


def random_stock(seed, curve=CURVES[0]):
    generator = np.random.default_rng(seed)
    weight = 4 * (1 - np.exp(-0.35 * AGES)) ** 3
    selectivity = 1 / (1 + np.exp(generator.uniform(2, 3) - AGES))
    return stocks.Stock(
        generator.uniform(0.15, 0.3, 8),
        selectivity,
        0.2 * (1 - selectivity),
        generator.uniform(0, 0.02, 8),
        weight * (AGES > 2),
        0.3,
        weight,
        0.8 * weight,
        0.9 * weight,
        np.array(curve[0]),
        *curve[1:],
        1e3 * np.exp(-0.4 * AGES),
        1e3,
        0.0,
        0.5,
    )


def cohort(stock, f, background=1.0):
    """Spawners and yield of one recruit, followed for 300 years."""
    alive, spawners, landings = 1.0, 0.0, 0.0
    for age in np.minimum(np.arange(300), 7):
        landed = f * stock.landed_selectivity[age]
        other = f * stock.discard_selectivity[age] + background * stock.background_f[age]
        z = stock.natural_mortality[age] + landed + other
        spawners += alive * np.exp(-0.3 * z) * stock.spawning_output[age]
        landings += alive * landed / z * (1 - np.exp(-z)) * stock.landed_weight[age]
        alive = alive * np.exp(-z)
    return spawners, landings


@pytest.mark.parametrize(("seed", "curve"), list(enumerate(CURVES)))
def test_rates_are_those_of_a_fine_grid(seed, curve):
    stock, grid = random_stock(seed, curve), np.arange(0, 2, 1e-4)
    spawners, landings = cohort(stock, grid)
    slope = np.diff(landings)
    expected = [
        np.argmax(jax.jit(equilibrium)(stock, grid).landings),
        np.argmax(landings),
        np.argmax(slope < 0.1 * slope[0]),
        np.argmax(spawners < 0.4 * cohort(stock, 0.0, 0.0)[0]),
    ]
    rates = solve(stock)
    np.testing.assert_allclose(rates.f[:4], grid[expected], atol=2e-4)
    assert np.isnan(rates.known(rates.f)).tolist() == [False] * 4 + [True]


@pytest.mark.parametrize("curve", CURVES)
def test_a_long_projection_reaches_the_equilibrium(curve):
    stock = random_stock(3, curve)
    numbers = stock.numbers
    for _ in range(400):
        numbers, outcome = step(stock, numbers, 0.15)
    for found, expected in zip(outcome, jax.jit(equilibrium)(stock, 0.15), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_points_that_do_not_exist_are_marked():
    stock = random_stock(4)
    no_growth = stock._replace(landed_weight=np.ones(8), discard_selectivity=np.zeros(8))
    assert not solve(no_growth).exists[FMAX]
    assert not solve(stock._replace(beta=1e6)).exists[FMSY]


def test_rates_have_true_derivatives():
    stock = random_stock(5)

    def rates(scale):
        return solve(stock._replace(natural_mortality=scale * stock.natural_mortality)).f

    expected = (rates(1 + 1e-5) - rates(1 - 1e-5)) / 2e-5
    np.testing.assert_allclose(jax.jit(jax.jacrev(rates))(1.0), expected, rtol=1e-6)


def test_f_lands_the_catch_or_stops_at_its_limit():
    stock = random_stock(6)
    f = f_for_landings(stock, stock.numbers, np.array([0.0, 300.0, 1e9]), 3.0)
    assert (f[0], f[2]) == (0, 3)
    assert jax.jit(fish)(stock, stock.numbers, f[1]).landings == pytest.approx(300)


def test_a_stock_passes_through_predictions():
    stock = random_stock(7)
    assert stocks.stock_of(stocks.as_predictions(stock)).numbers is stock.numbers
    assert stocks.stock_of({}) is None
