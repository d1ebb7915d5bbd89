"""What a verdict says of bounds and of the stock's scale."""

import numpy as np
import pytest

import asapjax
from asapjax.engine.estimate import Optimum
from asapjax.engine.fitting import evaluate, fit_model, optimise
from asapjax.engine.parameters import Parameter, Parameters
from asapjax.engine.uncertainty import assess, steps_off_bounds
from asapjax.engine.verdict import verdict
from asapjax.runs.results import findings_of
from asapjax.runs.run import open_run
from tests.engine.toys import least_squares, trend

ASAP3 = "asap3/{}/input.dat"


def codes(fit):
    return {each.code: each for each in findings_of(fit)}


def capped(standard_errors):
    """The toy, with its slope held so many standard errors under its estimate."""
    estimate = fit_model(trend())
    slope, error = least_squares(trend())[0][1], estimate.uncertainty.standard_errors[1]
    bounds = {"start": -4.0, "upper": slope - standard_errors * error}
    return trend({"parameters": {"slope": bounds}}), error


def test_a_step_off_a_bound_ends_where_the_profile_has_risen_by_1_92():
    model, error = capped(1.0)
    estimate, slope = fit_model(model), np.zeros(model.parameters.size)
    slope[1] = -1 / error
    step = steps_off_bounds(model.parameters, estimate.uncertainty, slope, np.array([1]))[:, 0]
    end = estimate.optimum.vector - step
    assert evaluate(model, end).objective - estimate.objective == pytest.approx(1.92, rel=1e-5)
    held = trend({"parameters": {"slope": {"fixed": end[1]}}})
    assert optimise(held).vector == pytest.approx(end, abs=1e-5)


@pytest.mark.parametrize(("distance", "is_marked"), [(0.1, True), (30.0, False)])
def test_errors_are_marked_if_the_data_allow_a_way_off_the_bound(distance, is_marked):
    fit = asapjax.fit(capped(distance)[0])
    assert "on_bound" in codes(fit)
    assert ("errors_rest_on_bound" in codes(fit)) == ("SE too small" in fit.text) == is_marked


def test_only_a_share_at_0_or_1_is_at_a_natural_limit():
    shares = Parameter("a", 0.5, 0, 1, axes={"age": [1, 2, 3, 4]}, is_share=[1, 1, 1, 0])
    found = Parameters([shares]).at_natural_limit(np.array([0, 1, 0.8, 1]))
    assert list(found) == [True, True, False, False]


def test_a_fit_with_no_scale_fails_and_so_do_its_analyses():
    model = trend({"weights": {"index": {"first_year": 2020}}})
    fit = asapjax.fit(model)
    assert codes(fit)["scale_not_identified"].severity == "failure"
    assert not fit.converged and "FAILED" in fit.text
    assert not asapjax.retro(model, peels=1, workers=1).converged
    assert asapjax.fit(trend({"parameters": {"offset": {"fixed": False}}})).converged


@pytest.mark.shared
def test_steepness_on_its_bound_marks_what_moves_with_it(reference):
    path = reference / ASAP3.format("witch_flounder")
    free = asapjax.fit(path, overrides=["parameters.steepness.phase=4", "status_reference=fmsy"])
    held = codes(free)["errors_rest_on_bound"].subject.split(", ")
    assert {"fmsy", "stock_status"} <= set(held) and not {"ssb", "f40"} & set(held)


@pytest.mark.shared
def test_selectivities_of_1_share_one_note(reference):
    model = open_run(reference / ASAP3.format("summer_flounder_2019"), None, None).model
    table = model.parameters
    vector = np.where(table.estimated & (table.upper == 1), 1.0, table.start + 0.5)
    optimum = Optimum(vector, 0.0, 0 * vector, table.estimated, True, "", 0, 0)
    found = verdict(table, optimum, assess(table, optimum, np.eye(table.size)), [])
    assert [(each.code, each.severity) for each in found] == [("harmless_bounds", "note")]
