"""The solver and the stepwise search, against statsmodels' dense GLM."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from asapjax.cpue.linear import Factor, LinearModels
from asapjax.cpue.selection import select


def random_frame(seed, count=300, **effects):
    random = np.random.default_rng(seed)
    sizes = {"year": 6, "vessel": 17, "area": 4, "week": 5}
    frame = pd.DataFrame({name: random.integers(0, size, count) for name, size in sizes.items()})
    frame["y"] = random.normal(3, 0.5, count)
    for name, size in sizes.items():
        frame["y"] += random.normal(0, effects.get(name, 0.3), size)[frame[name]]
    return frame


def models_of(frame):
    factors = {name: Factor(*pd.factorize(frame[name], sort=True)) for name in frame if name != "y"}
    return LinearModels(frame["y"].to_numpy(), factors)


def dense_fit(frame, terms):
    return smf.glm("y ~ " + " + ".join(f"C({term})" for term in terms), frame).fit()


@pytest.mark.parametrize(
    "terms", [["year"], ["area", "year"], ["week", "vessel", "area", "year"], ["area", "vessel"]]
)
def test_fits_match_statsmodels(terms):
    frame = random_frame(len(terms))
    fit, expected = models_of(frame).fit(terms), dense_fit(frame, terms)
    for found, wanted in ((fit.coefficients, expected.params), (fit.errors, expected.bse)):
        flat = np.concatenate([found["intercept"], *(found[term][1:] for term in terms)])
        np.testing.assert_allclose(flat, wanted, rtol=0, atol=1e-11)
    assert fit.deviance == pytest.approx(expected.deviance, rel=1e-12)
    assert fit.aic == pytest.approx(expected.aic + 2, rel=1e-12)  # R also counts the variance


def test_a_term_nested_in_another_is_aliased_and_changes_nothing():
    frame = random_frame(5).assign(permit=lambda frame: frame["vessel"] % 3)
    models = models_of(frame)
    with_permit, without = models.fit(["vessel", "permit", "year"]), models.fit(["vessel", "year"])
    assert np.isnan(with_permit.coefficients["permit"][1:]).all()
    assert with_permit.residual_df == without.residual_df
    np.testing.assert_allclose(with_permit.covariance, without.covariance, atol=1e-13)
    np.testing.assert_allclose(with_permit.errors["vessel"], without.errors["vessel"], atol=1e-13)


@pytest.mark.parametrize("seed", range(4))
def test_no_single_change_improves_the_chosen_model(seed):
    frame = random_frame(seed, area=0, week=0.06, year=0)
    chosen = set(select(models_of(frame), ["vessel", "week", "area"], stepwise=True).terms)
    best = dense_fit(frame, ["year", *chosen]).aic
    for term in ("vessel", "week", "area"):
        assert best < dense_fit(frame, ["year", *(chosen ^ {term})]).aic


def test_a_term_confounded_with_year_is_named_and_left_out():
    frame = random_frame(2)
    frame["vessel"] += 100 * (frame["year"] > 2)  # the whole fleet is replaced at once
    selection = select(models_of(frame), ["vessel", "area"], stepwise=True)
    assert (selection.terms, selection.confounded) == (("area",), ["vessel"])
