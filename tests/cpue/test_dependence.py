"""Tickets that share a vessel's good or bad year are not independent."""

import numpy as np
import pytest

import asapjax
from asapjax.cpue.dependence import dependence_findings
from asapjax.cpue.linear import Factor, LinearModels
from asapjax.cpue.standardise import canonical


@pytest.mark.parametrize(("spread", "shortfall"), [(0.0, 1.0), (0.5, 3.0)])
def test_errors_that_are_too_small_get_a_caution(spread, shortfall):
    """With 8 tickets of SD 0.5 in a cell, the true error is sqrt(1 + 8 spread² / 0.25) times."""
    random = np.random.default_rng(0)
    year, vessel, _ = np.indices((60, 12, 8)).reshape(3, -1)
    response = random.normal(0, spread, (60, 12))[year, vessel] + random.normal(0, 0.5, len(year))
    factors = {"year": Factor(year, range(60)), "vessel": Factor(vessel, range(12))}
    models = LinearModels(response, factors)
    fit = models.fit(["vessel", "year"])
    assert np.log(canonical(fit)[0]).std() * 96**0.5 / 0.5 == pytest.approx(shortfall, rel=0.25)
    found = [each.subject for each in dependence_findings(models, fit, "all")]
    assert found == (["vessel"] if spread else [])


def test_independent_tickets_get_none():
    assert "tickets_not_independent" not in {x["code"] for x in asapjax.cpue("tickets").findings}
