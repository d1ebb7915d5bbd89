import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

from asapjax.engine.optimise.lbfgs import MEMORY, WINDOW, Memory, lbfgs_search
from asapjax.engine.optimise.newton import Box
from asapjax.engine.optimise.steps import InverseHessian, damped_inverse


@pytest.mark.parametrize("seed", range(20))
def test_the_bounded_step_solves_the_quadratic_programme(seed):
    generator = np.random.default_rng(seed)
    design, target = generator.normal(size=(30, 8)), generator.normal(size=30)
    down, up = -generator.uniform(0, 0.3, 8), generator.uniform(0, 0.3, 8)
    inverse = InverseHessian(np.linalg.inv(design.T @ design))
    expected = lsq_linear(design, target, (down, up), method="bvls").x
    assert_allclose(inverse.bounded_step(-design.T @ target, down, up), expected, atol=1e-10)


def test_an_update_meets_the_secant_equation():
    step, change = np.array([1.0, 2.0, -1.0]), np.array([0.5, 3.0, 0.2])
    inverse = InverseHessian(np.eye(3), updates=1)
    inverse.update(step, change)
    assert_allclose(inverse.times(change), step)


def test_damping_is_raised_only_until_the_inverse_is_positive_definite():
    design = np.random.default_rng(0).normal(size=(300, 120))
    hessian, free, scale = design.T @ design, np.zeros(120, bool), np.ones(120)
    assert_allclose(
        damped_inverse(hessian, free, scale, 1e-14)[0] @ hessian, np.eye(120), atol=1e-9
    )
    inverse, damping = damped_inverse(hessian - 100 * np.eye(120), free, scale, 1e-14)
    assert 1 < damping < 100 and np.linalg.eigvalsh(inverse).min() > 0


@pytest.mark.parametrize("pairs", [1, 5, MEMORY + 7])
def test_the_limited_memory_is_bfgs_over_the_latest_pairs(pairs):
    generator = np.random.default_rng(pairs)
    design, steps = generator.normal(size=(60, 40)), generator.normal(size=(pairs, 40))
    changes, memory = steps @ design.T @ design, Memory(40)
    expected = np.eye(40) * (steps[-1] @ changes[-1]) / (changes[-1] @ changes[-1])
    for step, change in zip(steps, changes, strict=True):
        memory.add(step, change)
    for step, change in zip(steps[-MEMORY:], changes[-MEMORY:], strict=True):
        turn = np.eye(40) - np.outer(step, change) / (step @ change)
        expected = turn @ expected @ turn.T + np.outer(step, step) / (step @ change)
    gradient = generator.normal(size=40)
    assert_allclose(memory.times(gradient), expected @ gradient, rtol=1e-9)


def test_a_descent_ends_once_its_latest_gradients_gain_little():
    curvatures, wide = np.geomspace(1, 1e7, 200), np.full(200, np.inf)

    def values(least_gain):
        search, seen = (
            lbfgs_search(np.ones(200), Box(-wide, wide, np.ones(200)), 2000, least_gain),
            [],
        )
        need = next(search)
        with pytest.raises(StopIteration):
            while True:
                seen.append(curvatures @ need.point**2 / 2)
                need = search.send((seen[-1], curvatures * need.point))
        return np.minimum.accumulate(seen)

    whole, cut = values(0.0), values(1.0)
    gains = whole[:-WINDOW] - whole[WINDOW:]
    assert len(cut) == np.argmax(gains < 1) + WINDOW + 1 < len(whole)
