"""A stock with other size classes and years, set up by run file alone."""

import numpy as np
import pytest

from asapjax.engine.fitting import evaluate
from asapjax.runs.run import open_run
from tests.crab.invented import GROWTH, SUMMER_START, TRUTH, Invented, growth


def test_the_dynamics_are_those_of_a_direct_simulation(tmp_path):
    stock = Invented(seed=0)
    first = stock.numbers[0, 0]
    values = TRUTH | {
        "log_initial_numbers": np.log(first.sum()),
        "initial_logits": np.log(first[:-1] / first[-1]),
        "log_mean_recruits": np.log(5000),
        "recruit_deviations": stock.deviations,
        "recruit_logits": np.log(0.7 / 0.3),
    }
    model = open_run(stock.write(tmp_path)).model
    vector = model.parameters.start.copy()
    for name, value in values.items():
        vector[model.parameters.find(name)] = value
    found = evaluate(model, vector)
    np.testing.assert_allclose(found.predictions["growth_matrix"], GROWTH, atol=1e-12)
    np.testing.assert_allclose(found.predictions["numbers_by_shell"], stock.numbers, rtol=1e-9)
    np.testing.assert_allclose(found.quantities["ssb"], stock.ssb, rtol=1e-9)
    assert found.quantities["b_msy"] == pytest.approx(stock.ssb[4:25].mean())


def test_the_ofl_follows_the_stocks_own_seasons(tmp_path):
    file = Invented(seed=0).write(tmp_path)
    text = file.read_text(encoding="utf-8")
    file.write_text(text.replace(", season_gap = 0.35", ""), encoding="utf-8")
    assert open_run(file).model.data.advice.rule.season_gap == SUMMER_START


def test_a_moult_may_add_less_than_a_class(tmp_path, monkeypatch):
    monkeypatch.setattr("tests.crab.invented.GROWTH", growth(intercept=-4, slope=15))
    run = open_run(Invented(seed=4).write(tmp_path))
    estimate = run.estimate()
    [i] = run.model.parameters.find("growth_intercept")
    assert estimate.optimum.vector[i] == pytest.approx(-4, abs=2)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_fit_recovers_the_truth(tmp_path, seed):
    stock = Invented(seed)
    run = open_run(stock.write(tmp_path))
    estimate, parameters = run.estimate(), run.model.parameters
    assert estimate.converged and not estimate.warnings
    assert run.model.years.tolist() == list(range(1991, 2022))
    ssb, error = estimate.quantities["ssb"], estimate.quantity_errors["ssb"]
    np.testing.assert_allclose(ssb, stock.ssb, rtol=0.12)
    assert np.all(np.abs(ssb - stock.ssb) < 3.5 * error)
    for name, truth in TRUTH.items():
        [i] = parameters.find(name)
        assert (
            abs(estimate.optimum.vector[i] - truth) < 3.5 * estimate.uncertainty.standard_errors[i]
        ), name
    assert "harvest_guideline" not in estimate.quantities
