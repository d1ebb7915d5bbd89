"""Normal mass in bins, and the growth matrix made from it."""

import jax
import numpy as np
from scipy.stats import norm

from asapjax.primitives.growth import growth_matrix, normal_mass

EDGES = np.array([10.0, 20, 30, 45, 60])


def test_mass_keeps_its_precision_in_both_tails():
    mean = np.array([-30.0, 20, 33, 100])
    scores = (EDGES - mean[:, None]) / 4
    expected = np.where(scores[:, 1:] > 0, -np.diff(norm.sf(scores)), np.diff(norm.cdf(scores)))
    np.testing.assert_allclose(jax.jit(normal_mass)(EDGES, mean, 4.0), expected, rtol=1e-10)


def test_crab_never_shrink_or_vanish_however_extreme_the_growth():
    def both(mean, sd):
        return growth_matrix(EDGES, mean, sd), jax.jacfwd(growth_matrix, 2)(EDGES, mean, sd)

    generator, compiled = np.random.default_rng(1), jax.jit(both)
    for _ in range(100):
        matrix, slope = compiled(generator.uniform(-100, 300, 4), 10 ** generator.uniform(-1, 2))
        np.testing.assert_allclose(np.triu(matrix).sum(axis=1), 1)
        assert np.min(np.asarray(matrix)) >= 0 and np.isfinite(slope).all()
