"""Random effects against closed forms and finite differences."""

from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

import asapjax
from asapjax.engine.findings import with_code
from asapjax.engine.fitting import fit_model, marginal_of
from asapjax.engine.laplace.cholesky import Cholesky
from asapjax.engine.laplace.one_step import one_step_residuals
from asapjax.engine.laplace.sequence import Sequential
from asapjax.engine.laplace.sparsity import sparsity_of
from asapjax.engine.model import Equations, Model, Setup
from asapjax.engine.optimise.restarts import restart
from asapjax.engine.parameters import Parameter
from asapjax.engine.uncertainty import assess

YEARS = 60


def normal(residual, log_sd):
    return 0.5 * (residual * jnp.exp(-log_sd)) ** 2 + log_sd + 0.5 * np.log(2 * np.pi)


@dataclass(frozen=True)
class LevelEquations(Sequential):
    """An autoregressive level seen with noise: the model of a Kalman filter."""

    def in_sequence(self, values, data, shift):
        level, rho = values["level"], values["rho"]
        steps = jnp.concatenate([level[:1], level[1:] - rho * level[:-1]])
        process = jnp.where(data["in_use"], normal(steps, values["log_sigma"]), 0.0)
        return process.sum(), normal(data["y"] + shift - values["mean"] - level, values["log_tau"])

    def components(self, values, data, stage):
        process, seen = self.in_sequence(values, data, 0.0)
        return {"process": process, "seen": jnp.where(data["in_use"], seen, 0.0).sum()}

    def quantities(self, values, data):
        ssb = 20 + values["mean"] + values["level"]
        return {"ssb": ssb, "last": ssb[-1]}


class Level(Model):
    equations = LevelEquations()

    def prepare(self):
        years = np.arange(len(self.inputs))
        in_use = years < len(years) - self.peeled
        parameters = [
            Parameter("mean", 0.0),
            Parameter("log_sigma", 0.0, -9, 3),
            Parameter("log_tau", 0.0, -9, 3),
            Parameter("rho", 0.0, -0.999, 0.999, phase=2),
            Parameter("level", 0.0, axes={"year": years}, present=in_use, random=True),
        ]
        return Setup({"y": self.inputs, "in_use": in_use}, parameters, years[in_use])


def kalman(fixed, y):
    """The negative log-likelihood, the standardised innovations, and the last state's moments."""
    mean, log_sigma, log_tau, rho = fixed
    state, variance, total, scores = 0.0, 0.0, 0.0, []
    for value in y:
        state, variance = rho * state, rho**2 * variance + np.exp(2 * log_sigma)
        spread, surprise = variance + np.exp(2 * log_tau), value - mean - state
        total += 0.5 * (np.log(2 * np.pi * spread) + surprise**2 / spread)
        scores.append(surprise / np.sqrt(spread))
        state, variance = state + variance / spread * surprise, variance * (1 - variance / spread)
    return total, np.array(scores), mean + state, variance


def slopes(function, at, step=1e-5):
    return (
        np.array([function(at + h) - function(at - h) for h in step * np.eye(len(at))]) / step / 2
    )


@pytest.fixture(scope="module")
def series():
    generator, level = np.random.default_rng(4), np.zeros(YEARS + 1)
    for year in range(YEARS):
        level[year + 1] = 0.8 * level[year] + generator.normal(0, 0.7)
    return 2 + level[1:] + generator.normal(0, 0.6, YEARS)


@pytest.fixture(scope="module")
def level_fit(series):
    return fit_model(Level(series))


@pytest.mark.parametrize("seed", range(20))
def test_the_sparse_factor_equals_dense_algebra(seed):
    generator = np.random.default_rng(seed)
    count, width, border = generator.integers(1, 90), generator.integers(40), generator.integers(3)
    gaps = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    pattern = (gaps <= width) & (generator.random(gaps.shape) < 0.7)
    pattern[:border] = True
    order = generator.permutation(count)
    matrix = np.triu(pattern * generator.normal(size=gaps.shape))[np.ix_(order, order)]
    matrix += matrix.T
    matrix += np.diag(np.abs(matrix).sum(axis=1) + 0.1)
    in_first = np.triu(generator.random(gaps.shape) < (0.5 if seed % 2 else 1))
    in_first |= in_first.T
    parts = [in_first * matrix, ~in_first * matrix][: 1 + seed % 2]
    sparsity = sparsity_of(count, np.arange(count), [np.array(np.nonzero(x)) for x in parts])
    seeds, inverse = np.split(sparsity.seeds.rows, sparsity.ends[:-1]), np.linalg.inv(matrix)

    def compressed(whole):
        return np.vstack([rows @ (whole * (x != 0)) for rows, x in zip(seeds, parts, strict=True)])

    factor = Cholesky(sparsity, compressed(matrix))
    assert not sparsity.misses(compressed(matrix), matrix @ sparsity.probe)
    assert sparsity.misses(compressed(matrix), (matrix + 1e-3) @ sparsity.probe)
    change = (matrix != 0) * np.add.outer(*[generator.normal(size=count)] * 2)
    root = factor.inverse_root()
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(factor.solve(np.eye(count)), inverse, atol=1e-10)
    np.testing.assert_allclose(root @ root.T, inverse, atol=1e-10)
    traced = np.sum(factor.trace_weights() * compressed(change))
    assert traced == pytest.approx(np.trace(inverse @ change))


@pytest.mark.parametrize("peeled", [0, 7])
def test_the_marginal_objective_and_gradient_are_the_kalman_filters(series, peeled):
    fixed, y = np.array([1.5, -0.2, -0.6, 0.6]), series[: YEARS - peeled]
    marginal = marginal_of(Level(series).peel(peeled))
    value, gradient = marginal.gradient(np.append(fixed, np.zeros(YEARS)))
    assert value == pytest.approx(kalman(fixed, y)[0], abs=1e-9)
    np.testing.assert_allclose(gradient[:4], slopes(lambda x: kalman(x, y)[0], fixed), atol=1e-6)
    assert marginal.mode(np.append(fixed, np.zeros(YEARS))).factor.sparsity.colours == 3


def test_standard_errors_hold_both_kinds_of_variance(series, level_fit):
    best = minimize(lambda x: kalman(x, series)[0], [2, 0, 0, 0.5], tol=1e-9)
    hessian = slopes(lambda at: slopes(lambda x: kalman(x, series)[0], at), best.x, 1e-3)
    covariance, moves = np.linalg.inv(hessian), slopes(lambda x: kalman(x, series)[2], best.x)
    variance = kalman(best.x, series)[3] + moves @ covariance @ moves
    assert level_fit.converged
    assert not level_fit.findings
    assert level_fit.objective == pytest.approx(best.fun, abs=1e-8)
    errors = level_fit.uncertainty.standard_errors[:4]
    np.testing.assert_allclose(errors, np.sqrt(np.diag(covariance)), rtol=1e-3)
    assert level_fit.quantity_errors["last"] == pytest.approx(np.sqrt(variance), rel=1e-4)


def test_one_step_residuals_are_the_filters_innovations(series, level_fit):
    vector = level_fit.optimum.vector
    found = one_step_residuals(Level(series), vector, np.arange(YEARS), [YEARS])
    spread = kalman(vector[:4], series)[1]
    np.testing.assert_allclose(found, spread, atol=1e-6)


def test_a_users_model_runs_the_analyses(series):
    fit = asapjax.fit(Level(series))
    assert (fit.n_parameters, fit.n_random) == (4, YEARS)
    assert sum(fit.components.values()) == pytest.approx(fit.objective)
    assert asapjax.jitter(fit, runs=3, workers=1).share_at_best == 1
    peeled = asapjax.retro(fit, peels=1, workers=1).tables["retro_peels"]["objective"].iloc[1]
    best = minimize(lambda x: kalman(x, series[:-1])[0], [2, 0, 0, 0.5], tol=1e-9)
    assert peeled == pytest.approx(best.fun, abs=1e-6)
    runs = {"sensitivity.white.parameters.rho.fixed": 0.0}
    rows = asapjax.sensitivity(fit, overrides=runs, peels=1, workers=1).tables["sensitivity"]
    last = 20 + kalman(best.x, series[:-1])[2]
    assert rows["rho_ssb"][0] == pytest.approx(last / fit.ssb[-2] - 1, abs=1e-5)
    held = minimize(lambda x: kalman([*x, 0.5], series)[0], [2, 0, 0], tol=1e-9)
    rows = asapjax.profile(fit, parameter="rho", values=[0.5], workers=1).tables["profile"]
    assert rows.query("value == 0.5")["objective"].item() == pytest.approx(held.fun, abs=1e-6)
    with pytest.raises(asapjax.InputError, match="is a random effect"):
        asapjax.profile(fit, parameter="level[3]")


def test_mcmc_finds_an_exact_approximation_exact(series):
    model = Level(series, {"parameters": {"log_tau": {"fixed": -0.5}, "rho": {"fixed": 0.8}}})
    result = asapjax.mcmc(model, chains=1, draws=300, warmup=200, thin=1, acceptance=0.9)
    check, last = result.tables["laplace_check"], result.quantities["last"]
    assert (check["shift"].abs() < 0.05 + 4 * check["shift_se"]).all()
    assert last["sd"] == pytest.approx(fit_model(model).quantity_errors["last"], rel=0.2)


def test_a_collapsed_variance_and_a_correlation_at_its_limit_are_findings():
    quiet = Level(np.resize([1.0, -1.0], YEARS), {"parameters": {"rho": {"fixed": 0.5}}})
    assert with_code(fit_model(quiet).findings, "variance_collapsed")[0].subject == "level"
    trend = np.arange(YEARS) + np.random.default_rng(0).normal(0, 2, YEARS)
    found = fit_model(Level(trend)).findings
    assert with_code(found, "correlation_at_limit")[0].subject == "rho"


@dataclass(frozen=True)
class CrossedEquations(Equations):
    """Two crossed random factors, seen with normal or with Poisson error."""

    forwards: bool

    @property
    def observed_components(self):
        return ("seen",)

    @property
    def is_forward_only(self):
        return self.forwards

    def components(self, values, data, stage):
        fitted = values["mean"] + values["row"][:, None] + values["column"][None]
        counts = jnp.exp(fitted) - data["y"] * fitted
        seen = jnp.where(data["is_poisson"], counts, normal(data["y"] - fitted, 0.0))
        effects = (
            normal(values["row"], values["log_sd"]).sum() + normal(values["column"], 0.0).sum()
        )
        return {"seen": seen.sum(), "effects": data["sign"] * effects}


class Crossed(Model):
    def prepare(self):
        parameters = [
            Parameter("mean", 0.5),
            Parameter("log_sd", -0.3),
            Parameter("row", 0.0, axes={"row": range(40)}, random=True),
            Parameter("column", 0.0, axes={"column": range(3)}, random=True),
        ]
        y = np.random.default_rng(1).poisson(3.0, (40, 3)).astype(float)
        return Setup({"y": y, "is_poisson": False, "sign": 1.0} | self.inputs, parameters, [1])

    @property
    def equations(self):
        return CrossedEquations(self.settings.get("forwards", False))


def test_a_linear_mixed_model_has_its_closed_form():
    model = Crossed({})
    rows, columns = np.kron(np.eye(40), np.ones((3, 3))), np.kron(np.ones((40, 40)), np.eye(3))
    covariance = np.eye(120) + np.exp(-0.6) * rows + columns
    exact = -multivariate_normal(np.full(120, 0.5), covariance).logpdf(model.data["y"].ravel())
    marginal = marginal_of(model)
    assert marginal.gradient(model.parameters.start)[0] == pytest.approx(exact, abs=1e-9)
    assert marginal.mode(model.parameters.start).factor.sparsity.border == 3


@pytest.mark.parametrize("forwards", [False, True])
def test_the_gradient_is_exact_where_the_hessian_moves_with_the_mode(forwards):
    model = Crossed({"is_poisson": True}, {"forwards": forwards})
    marginal, start = marginal_of(model), model.parameters.start
    differences = slopes(lambda x: marginal.gradient(np.append(x, start[2:]))[0], start[:2])
    np.testing.assert_allclose(marginal.gradient(start)[1][:2], differences, atol=1e-6)


def test_an_inner_search_that_fails_is_a_failure():
    estimate = fit_model(Crossed({"sign": -1.0}))
    assert not estimate.converged
    assert with_code(estimate.findings, "inner_search_failed")[0].severity == "failure"


def test_a_variance_on_a_plateau_that_rounding_has_tilted_goes_back_to_its_start(series, level_fit):
    parameters, optimum = Level(series).parameters, level_fit.optimum
    hessian, vector = np.eye(parameters.size), optimum.vector.copy()
    hessian[1, 1], vector[1] = -0.002, -4.0
    stranded = replace(optimum, vector=vector)
    again = restart(parameters, stranded, assess(parameters, stranded, hessian))
    assert again[1] == parameters.start[1]
    np.testing.assert_array_equal(again[2:], vector[2:])
