"""Log-gamma, cohort sums, age-length keys and natural mortality against independent answers."""

import jax
import numpy as np
import pytest
from scipy import special, stats

from asapjax.primitives.gamma import log_gamma
from asapjax.primitives.growth import age_length_key
from asapjax.primitives.mortality import charnov, lorenzen
from asapjax.primitives.population import numbers_from_recruits
from asapjax.primitives.selectivity import scaled_to_rounded_peak


def test_log_gamma_and_three_derivatives():
    x = np.concatenate([np.geomspace(1e-40, 1e12, 300), np.linspace(0.5, 12, 100)])
    function = log_gamma
    for order in range(4):
        expected = special.polygamma(order - 1, x) if order else special.gammaln(x)
        found = jax.jit(jax.vmap(function))(x)
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-13)
        function = jax.grad(function)


@pytest.mark.parametrize(("years", "ages"), [(9, 4), (3, 6), (2, 2)])
def test_cohort_sums_follow_the_fish_year_by_year(years, ages):
    generator = np.random.default_rng(years)
    first, recruits = generator.uniform(1, 9, ages), generator.uniform(1, 9, years)
    mortality = generator.uniform(0, 2, (years, ages))
    expected = [np.append(recruits[0], first[1:])]
    for year in range(1, years):
        alive = expected[-1] * np.exp(-mortality[year - 1])
        expected.append(np.array([recruits[year], *alive[:-2], alive[-2:].sum()]))
    np.testing.assert_allclose(jax.jit(numbers_from_recruits)(first, recruits, mortality), expected)


def test_the_age_length_key_is_a_truncated_normal():
    edges, mean = np.array([0, 150, 300, 450, 1e6]), np.array([100.0, 300.0, 500.0])
    below = stats.norm.cdf(edges, mean[:, None], 0.4 * mean[:, None])
    found = jax.jit(age_length_key)(edges, mean, 0.4)
    np.testing.assert_allclose(found, np.diff(below) / (1 - below[:, :1]), atol=3e-7)


def test_mortality_from_size():
    assert lorenzen(0.001) == pytest.approx(3.69)
    assert lorenzen(1.0) == pytest.approx(0.4488, abs=1e-4)
    assert charnov(np.array([800.0, 200.0]), 800.0, 0.2) == pytest.approx([0.2, 1.6])


def test_a_rounded_peak_has_no_kink_and_is_otherwise_exact():
    def first_age(rival):
        return scaled_to_rounded_peak(np.array([0.2, 0.8, 0.0]) + np.array([0, 0, 1.0]) * rival)[0]

    rivals = np.array([0.5, 0.7999, 0.8 - 1e-12, 0.8 + 1e-12, 0.9])
    values, slopes = np.array(jax.jit(jax.vmap(jax.value_and_grad(first_age)))(rivals))
    np.testing.assert_allclose(values[[0, 1, 4]], [0.25, 0.25, 0.2 / 0.9], rtol=1e-14)
    assert values[2] == pytest.approx(0.25, rel=2e-5)
    assert slopes[2] == pytest.approx(slopes[3], rel=1e-4)
