import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose

from asapjax.primitives.mortality import catch_at_age, survivorship
from asapjax.primitives.population import numbers_at_age
from asapjax.primitives.recruitment import beverton_holt, beverton_holt_coefficients
from asapjax.primitives.roots import find_root


def test_roots_have_the_derivatives_of_the_closed_form():
    def root(square):
        return find_root(lambda x: square - x**2, jnp.zeros(()), jnp.array(2.0))

    first = jax.grad(root)
    derivatives = jax.jit(lambda a: [root(a), first(a), jax.grad(jax.grad(first))(a)])
    assert_allclose(derivatives(2.0), [2**0.5, 0.5 * 2**-0.5, 0.375 * 2**-2.5])
    assert_allclose(derivatives(9.0), [2, 0, 0])
    assert_allclose(derivatives(-1.0), [0, 0, 0])


def test_catch_and_natural_deaths_account_for_every_fish():
    fishing, natural = np.random.default_rng(0).uniform(0, 2, (2, 20))
    deaths = catch_at_age(np.ones(20), np.stack([fishing, natural]), fishing + natural).sum(0)
    assert_allclose(deaths + np.exp(-fishing - natural), 1)


def test_an_unfished_stock_stays_at_equilibrium():
    mortality, output = np.random.default_rng(1).uniform(0.1, 1, (2, 7))
    first = 1000 * survivorship(mortality)
    alpha, beta = beverton_holt_coefficients(0.6, 1000.0, first @ output)
    numbers = numbers_at_age(
        first,
        np.tile(np.exp(-mortality), (30, 1)),
        np.tile(output, (30, 1)),
        lambda spawners: beverton_holt(spawners, alpha, beta),
        np.ones(30),
    )
    assert_allclose(numbers[-1], first)
    assert_allclose(beverton_holt(0.2 * first @ output, alpha, beta), 600)
