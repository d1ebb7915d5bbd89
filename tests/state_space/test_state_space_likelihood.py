"""The likelihood's parts against SciPy's densities, and the draws against the likelihood."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from asapjax.primitives.autoregression import Chain, autoregressive
from asapjax.runs.run import open_run
from asapjax.state_space.arrays.observed import Ages, shares
from asapjax.state_space.likelihood.compositions import age_density, age_sequence
from asapjax.state_space.observations import Spread

NAMES = ("multinomial", "dir-mult", "dirichlet-miss0")
NAMES += tuple(f"logistic-normal-{end}" for end in ("miss0", "ar1-miss0", "pool0"))
COUNTS, PREDICTED = np.array([3, 0, 9, 5, 3, 0]), np.array([0.2, 0.1, 0.3, 0.2, 0.15, 0.05])
PHI, SIGMA, RHO = 12.0, 1.5, 0.6
VALUES = {
    "log_comp_phi": np.log([PHI]),
    "log_comp_sigma": np.log([SIGMA]),
    "logit_comp_rho": np.log([RHO / (1 - RHO)]),
}


@pytest.fixture(scope="module")
def sardine():
    return open_run("sardine-state-space").model


def one_row(sardine, name):
    """A row of 20 fish, with two zeros."""
    inputs = {"catch_sample_size": np.full((3, 24), 20).tolist()}
    model = sardine.override({"state_space": {"age_comp": name}, "inputs": inputs})
    rows = np.tile(COUNTS, (np.sum(model.samples.size[0] > 0), 1))
    ages = model.with_observations({"catch_California_ages": rows}).data.ages
    return Ages._make(each[:1, 10:11] for each in ages)


def exact(name):
    seen, observed = COUNTS > 0, COUNTS[COUNTS > 0] / 20
    if name == "multinomial":
        return stats.multinomial(20, PREDICTED).logpmf(COUNTS)
    if name == "dir-mult":
        return stats.dirichlet_multinomial(PHI * PREDICTED, 20).logpmf(COUNTS)
    if name == "dirichlet-miss0":
        return stats.dirichlet(PHI * shares(PREDICTED[seen])).logpdf(observed)
    fitted = np.array([0.2, 0.4, 0.2, 0.2]) if "pool0" in name else PREDICTED[seen]
    gaps = np.abs(np.subtract.outer([0, 2, 3], [0, 2, 3]))
    covariance = SIGMA**2 / 20 * (RHO if "ar1" in name else 0.0) ** gaps
    ratios = stats.multivariate_normal(np.log(fitted[:-1] / fitted[-1]), covariance)
    return ratios.logpdf(np.log(observed[:-1] / observed[-1])) - np.log(observed).sum()


@pytest.mark.parametrize("name", NAMES)
def test_each_composition_likelihood_is_its_density_and_the_sum_of_its_steps(sardine, name):
    ages, other = one_row(sardine, name), PREDICTED[::-1]

    @jax.jit
    def both(amounts):
        steps = age_sequence(name, VALUES, ages, amounts, jnp.zeros((1, 1, 6)))
        whole = age_density(name, VALUES, ages, amounts) + ages.constant
        return whole.sum(), jnp.where(ages.kept & ~ages.is_last, steps, 0.0).sum()

    (whole, steps), (other_whole, other_steps) = (
        np.array(both(7 * x[None, None])) for x in (PREDICTED, other)
    )
    assert -whole == pytest.approx(exact(name), abs=1e-9)
    assert whole - other_whole == pytest.approx(steps - other_steps, abs=1e-9)


@pytest.mark.parametrize("name", NAMES)
def test_draws_have_the_spread_that_the_sample_size_says(sardine, name):
    ages = Ages._make(np.repeat(each[0], 4000, axis=0) for each in one_row(sardine, name))
    spread = Spread(name, ages, SIGMA if "logistic" in name else PHI, RHO if "ar1" in name else 0.0)
    centre = np.tile(PREDICTED, (4000, 1))
    drawn, age = spread.draw(np.random.default_rng(0), centre), np.arange(6)
    mean = drawn.mean(axis=0)
    expected = (mean @ age**2 - (mean @ age) ** 2) / spread.sample_size(centre)[0]
    assert np.var(drawn @ age) == pytest.approx(expected, rel=0.1)


def test_an_autoregressive_field_has_a_kronecker_covariance():
    field = np.random.default_rng(0).normal(size=(5, 3))
    years, ages = (np.abs(np.subtract.outer(*[np.arange(n)] * 2)) for n in field.shape)
    covariance = 0.49 * np.kron(0.8**years / 0.36, (-0.5) ** ages / 0.75)
    chains = Chain(0, 0.8, years[:, :1] == 0), Chain(1, -0.5, ages[:1] == 0)
    found = jax.jit(lambda x: autoregressive(x, np.log(0.7), *chains).sum())(field)
    assert -found == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(field.ravel()))
