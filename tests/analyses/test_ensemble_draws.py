"""Monte Carlo draws, against SciPy."""

import numpy as np
import pytest
from scipy import optimize, stats

from asapjax.analyses.ensemble.command import drawn_values
from asapjax.analyses.ensemble.draws import Draw, predict_power
from asapjax.analyses.ensemble.settings import EnsembleSettings


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"distribution": "uniform", "lower": 1, "upper": 4}, stats.uniform(1, 3)),
        ({"distribution": "normal", "mean": 2, "cv": 0.25}, stats.norm(2, 0.5)),
        (
            {"distribution": "normal", "mean": 2, "sd": 0.5, "lower": 1.5, "upper": 3},
            stats.truncnorm(-1, 2, 2, 0.5),
        ),
        ({"distribution": "lognormal", "median": 2, "log_sd": 0.3}, stats.lognorm(0.3, scale=2)),
        (
            {"distribution": "lognormal", "mean": 2, "cv": 0.75},
            stats.lognorm(np.sqrt(np.log(1.5625)), scale=1.6),
        ),
    ],
)
def test_quantiles(keys, expected):
    for chance in (0.01, 0.3, 0.9):
        assert Draw(**keys).quantile(chance) == pytest.approx(expected.ppf(chance))


def test_the_power_curve_is_the_least_squares_one(tmp_path):
    generator = np.random.default_rng(0)
    x = generator.uniform(3, 80, 40)
    y = 4.9 * x**-0.9 * generator.lognormal(0, 0.2, 40)
    (a, b), _ = optimize.curve_fit(lambda x, a, b: a * x**b, x, y, [5, -1], xtol=1e-12, ftol=1e-14)
    assert predict_power(x, y, 50) == pytest.approx(a * 50**b, rel=1e-5)
    path = tmp_path / "records.csv"
    np.savetxt(path, np.column_stack([x, y]), "%.8f", ",", header="tmax,M", comments="")
    draw = Draw(records_file=path, at=(49, 51))
    drawn = [draw.sample(generator) for _ in range(200)]
    assert np.quantile(drawn, 0.1) < a * 50**b < np.quantile(drawn, 0.9)


def test_adding_a_draw_leaves_the_others_alone():
    draw = Draw(distribution="uniform", lower=0, upper=1)
    one = drawn_values(EnsembleSettings(draws={"b": draw}), 1, 7)
    two = drawn_values(EnsembleSettings(draws={"a": draw, "b": draw}), 1, 7)
    assert one["b"] == two["b"] != two["a"]
