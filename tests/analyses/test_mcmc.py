import arviz
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import truncnorm

import asapjax
from asapjax.analyses.mcmc.chain import Sampler
from asapjax.analyses.mcmc.diagnostics import diagnose
from asapjax.analyses.mcmc.plan import Plan
from asapjax.runs.run import open_run
from tests.engine.toys import least_squares, trend


def test_a_normal_posterior_with_a_sum_to_zero_vector_is_recovered(tmp_path):
    result = asapjax.mcmc(trend(), out=tmp_path, thin=1, acceptance=0.9)
    mean, covariance = least_squares(trend())
    draws, errors = result.arrays["parameters"].reshape(-1, 6), np.sqrt(np.diag(covariance))
    assert result.converged and result.divergences == 0
    assert np.abs(draws[:, 2:].sum(axis=1)).max() < 1e-12
    assert_allclose((draws.mean(axis=0) - mean) / errors, 0, atol=0.08)
    assert_allclose((np.cov(draws.T) - covariance) / np.outer(errors, errors), 0, atol=0.1)
    posterior = asapjax.to_arviz(tmp_path).posterior
    assert posterior["ssb"].shape == (4, 1000, 24)
    assert_allclose(posterior["parameters"].sel(parameter="slope").values.ravel(), draws[:, 1])


def test_a_bound_truncates_the_posterior_and_is_named():
    mean, covariance = least_squares(trend())
    centre, error, upper = mean[1], covariance[1, 1] ** 0.5, 0.45
    exact = truncnorm(-np.inf, (upper - centre) / error, centre, error)
    result = asapjax.mcmc(trend({"parameters": {"slope": {"upper": upper}}}), thin=1)
    slopes, levels = result.arrays["parameters"][..., 1].ravel(), [0.1, 0.5, 0.9]
    assert slopes.max() <= upper and "On a bound in the fit" in " ".join(result.warnings)
    assert_allclose(exact.cdf(np.quantile(slopes, levels)), levels, atol=0.04)


def test_chains_do_not_depend_on_the_workers_and_short_ones_are_not_trusted():
    one, two = (asapjax.mcmc(trend(), draws=20, warmup=30, workers=count) for count in (1, 2))
    assert np.array_equal(one.arrays["parameters"], two.arrays["parameters"])
    assert not one.converged and "effective draws" in " ".join(one.warnings)


def test_chains_go_on_until_they_have_mixed_or_reach_the_cap():
    short, capped, mixed = (
        asapjax.mcmc(trend(), draws=50, max_draws=most, warmup=60, thin=1, acceptance=0.9)
        for most in (None, 70, 2000)
    )
    assert (short.draws, short.converged, capped.draws, capped.converged) == (50, False, 70, False)
    assert mixed.converged and mixed.min_ess >= 400 and mixed.max_r_hat < 1.01
    assert 70 < mixed.draws < 2000 and len(mixed.mcmc) == 4 * mixed.draws
    assert np.array_equal(mixed.arrays["parameters"][:, :50], short.arrays["parameters"])


def test_confounded_parameters_are_said_to_be_set_by_their_bounds():
    model = trend({"parameters": {"offset": {"fixed": False}}})
    text = " ".join(asapjax.mcmc(model, chains=1, draws=10, warmup=20).warnings)
    assert "set by their bounds and not by the data: level and offset" in text


@pytest.mark.parametrize("memory", [0.0, 0.9])
def test_diagnostics_are_arvizs(memory):
    draws = np.random.default_rng(0).standard_t(4, (4, 500))
    for step in range(1, 500):
        draws[:, step] += memory * draws[:, step - 1]
    draws[0] += 0.3
    found = diagnose(draws)
    assert found["r_hat"] == pytest.approx(float(arviz.rhat(draws)), rel=1e-6)
    assert found["ess_bulk"] == pytest.approx(float(arviz.ess(draws)), rel=0.01)


@pytest.mark.parametrize("name", ["sardine-asap3", "crab"])
def test_the_change_of_coordinates_has_the_jacobian_that_it_claims(name):
    run = open_run(name)
    sampler = Sampler(run.model, run.estimate(), Plan())
    space, (centre, factor), size = sampler.space, sampler.shape, sampler.size
    assert len(space.ridges.leader) or (space.ridges.parent != np.arange(size)).any()
    rows, steps = np.argmax(space.sums.embedding == 1, axis=0), 1e-6 * np.eye(size)
    gaps = []
    for normal in np.random.default_rng(0).standard_normal((3, size)):
        at = centre + factor @ normal
        slopes = [(space.vector(at + h)[0] - space.vector(at - h)[0])[rows] for h in steps]
        gaps.append(np.linalg.slogdet(np.array(slopes) / 2e-6)[1] - space.vector(at)[1])
    assert np.ptp(gaps) < 1e-3


def test_a_plateau_that_only_a_bound_confines_is_found():
    run = open_run("sardine-asap3", overrides={"parameters.log_SR_scaler.upper": 200})
    sampler = Sampler(run.model, run.estimate(), Plan())
    assert np.array(run.model.parameters.names)[sampler.open_ended].tolist() == ["log_SR_scaler"]


def test_asap_3_draws_are_written_for_agepro():
    result = asapjax.mcmc("sardine-asap3", chains=2, draws=8, warmup=8)
    assert np.loadtxt(result.files["sardine-asap3.bsn"].splitlines()).shape == (16, 6)
    header, *rows = (line.split() for line in result.files["sardine-asap3.mcm"].splitlines())
    column = [float(row[header.index("SSB2005")]) for row in rows]
    assert_allclose(column, result.mcmc["terminal_ssb"], rtol=1e-5)
