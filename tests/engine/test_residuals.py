from itertools import combinations

import numpy as np
import pytest

from asapjax.engine import residuals
from asapjax.engine.observations import Composition, Series


def test_the_runs_test_counts_orders_exactly():
    orders = [np.where(np.isin(range(9), each), 1.0, -1.0) for each in combinations(range(9), 4)]
    runs = np.array([1 + np.count_nonzero(np.diff(order)) for order in orders])
    for order, count in zip(orders, runs, strict=True):
        assert residuals.runs_test(order) == pytest.approx(np.mean(runs <= count))


def test_multipliers_recover_the_true_sample_size():
    chance = np.tile([0.1, 0.2, 0.3, 0.2, 0.1, 0.1], (4000, 1))
    observed = np.random.default_rng(0).multinomial(50, chance) / 50
    rows = np.arange(4000)
    composition = Composition(
        "a", "catch", "a", rows, "age", np.arange(6), observed, chance, np.full(4000, 200.0)
    )
    assert residuals.francis_multiplier(composition) == pytest.approx(0.25, rel=0.06)
    assert residuals.mcallister_ianelli_multiplier(composition) == pytest.approx(0.25, rel=0.04)
    assert np.std(residuals.pearson_residuals(composition)) == pytest.approx(2, rel=0.03)


def test_rows_that_do_not_count_have_no_residual():
    observed, log_sd = np.array([np.e, 0.0, 5.0]), np.array([0.5, 0.5, np.inf])
    series = Series("a", "index", "a", np.arange(3), observed, np.ones(3), log_sd)
    np.testing.assert_allclose(residuals.standardised_residuals(series), [2, np.nan, np.nan])


def test_residuals_of_one_sign_fail_the_runs_test():
    assert residuals.runs_test(-np.ones(10)) == 2 / 2**10
    assert np.isnan(residuals.runs_test(np.array([1.0, np.nan])))
