"""The smooth floor and its penalty."""

import jax
import numpy as np
import pytest

from asapjax.primitives.bounds import shortfall, soft_floor


def test_values_above_the_threshold_are_untouched_and_the_rest_stay_positive():
    values = np.array([-1e9, -1, 0, 0.09, 0.1, 0.7])
    floored, penalty = np.asarray(soft_floor(values, 0.1)), np.asarray(shortfall(values, 0.1))
    assert floored[-2:].tolist() == [0.1, 0.7] and penalty[-2:].tolist() == [0, 0]
    assert floored[0] >= 0.05 and (np.diff(floored) > 0).all() and (np.diff(penalty[:-1]) < 0).all()


@pytest.mark.parametrize("function", [soft_floor, shortfall])
def test_three_derivatives_are_continuous_at_the_threshold(function):
    for _ in range(3):
        function = jax.grad(function)
        below, above = jax.jit(jax.vmap(function, (0, None)))(np.array([1 - 1e-9, 1 + 1e-9]), 1.0)
        assert abs(float(below) - float(above)) < 1e-5
