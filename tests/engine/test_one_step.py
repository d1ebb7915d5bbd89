"""One-step-ahead residuals, against SciPy's distributions and simulated truth."""

import numpy as np
import pytest
from scipy import stats

from asapjax.engine.fitting import evaluate
from asapjax.engine.observations import Composition
from asapjax.engine.one_step import composition_residuals
from asapjax.runs.fit_tables import observation_tables
from asapjax.runs.run import open_run

CHANCE = np.array([0.002, 0.1, 0.3, 0.0, 0.25, 0.2, 0.1, 0.048])


def residuals(observed, size, theta=None, seed=0, chance=CHANCE):
    rows, bins = map(np.arange, np.shape(observed))
    size = np.full(len(rows), size if theta is None else (1 + theta * size) / (1 + theta), float)
    fields = ("a", "catch", "a", rows, "age", bins, np.array(observed, float))
    composition = Composition(*fields, np.tile(chance, (len(rows), 1)), size, theta=theta)
    return composition_residuals(composition, np.random.default_rng(seed))


def simulated(size, theta, rows=1500):
    generator, chance = np.random.default_rng(1), np.tile(CHANCE, (rows, 1))
    if theta:
        chance = generator.dirichlet(size * theta * CHANCE + 1e-50, rows)
    return generator.multinomial(size, chance) / size


@pytest.mark.parametrize(
    ("size", "theta"), [(3, None), (40, None), (5000, None), (8, 0.5), (150, 0.05), (60, 100.0)]
)
def test_a_true_model_gives_independent_standard_normals(size, theta):
    found = residuals(simulated(size, theta), size, theta)
    assert np.isnan(found[:, [3, -1]]).all()
    assert stats.kstest(found[np.isfinite(found)], "norm").pvalue > 0.01
    pair = found[:, 1:3][np.isfinite(found[:, 2])]
    assert abs(np.corrcoef(pair.T)[0, 1]) < 0.07


def test_a_false_model_does_not():
    assert np.nanstd(residuals(simulated(100, 0.1), 100)) > 2


@pytest.mark.parametrize(
    ("theta", "exact"), [(None, stats.binom(15, 3 / 8)), (0.5, stats.betabinom(15, 3, 5))]
)
def test_each_lies_between_its_counts_exact_quantiles(theta, exact):
    found = residuals([[0.25, 0.45, 0.3]] * 2000, 20, theta, chance=[0.2, 0.3, 0.5])[:, 1]
    ends = stats.norm.cdf([found.min(), found.max()])
    assert ends == pytest.approx(exact.cdf([8, 9]), abs=0.005 * exact.pmf(9))


def test_they_are_seeded_and_take_any_sample():
    observed = [[0.0] * 8, [0, 0, 0, 1, 0, 0, 0, 0], CHANCE * 0.9]
    found = residuals(observed, 12.4)
    assert np.array_equal(found, residuals(observed, 12.4), equal_nan=True)
    assert not np.array_equal(found, residuals(observed, 12.4, seed=1), equal_nan=True)
    assert np.isnan(found[0]).all() and found[1, 3] > 7 and np.nanmax(abs(found[2])) < 3
    assert np.isnan(residuals(observed, 0)).all() and np.isnan(residuals(observed, 1e9)).all()


@pytest.mark.parametrize("source", ["sardine", "crab", "reef-fish"])
def test_each_models_own_simulated_data_give_standard_normals(source):
    model = open_run(source, None, None).model
    truth, generator, found = evaluate(model, model.parameters.start), np.random.default_rng(2), []
    for seed in range(4):
        observations = model.simulate(truth, generator).observations(truth)
        found += list(observation_tables(observations, seed)["osa_residuals"]["residual"])
    assert len(found) > 500 and stats.kstest(found, "norm").pvalue > 0.01
    assert any(getattr(each, "theta", None) for each in observations) == (source == "reef-fish")
