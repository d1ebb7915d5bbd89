from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from asapjax.engine.fitting import evaluate, fit_model, optimise
from asapjax.engine.model import Equations, Model, Setup
from asapjax.engine.parameters import Parameter
from asapjax.runs.run import open_run
from tests.engine.toys import least_squares, trend


@pytest.mark.parametrize("optimizer", ["newton", "lbfgs"])
def test_estimates_and_covariance_are_those_of_least_squares(optimizer):
    model = trend({"fit": {"optimizer": optimizer}})
    estimate = fit_model(model)
    solution, covariance = least_squares(model)
    factor = estimate.uncertainty.factor[:6]
    assert estimate.converged and estimate.optimum.max_gradient < 1e-6
    assert estimate.warnings == ()
    assert_allclose(estimate.optimum.vector[:6], solution, atol=1e-7)
    assert_allclose(factor @ factor.T, covariance, atol=1e-10)
    design = np.column_stack([np.ones(24), model.data["time"]])
    log_error = np.sqrt(np.sum(design @ covariance[:2, :2] * design, axis=1))
    assert_allclose(estimate.quantity_errors["ssb"], estimate.quantities["ssb"] * log_error)


def test_confounded_parameters_are_named_and_identified_results_keep_their_errors():
    base = fit_model(trend())
    model = trend({"parameters": {"offset": {"fixed": False}, "unused": {"fixed": False}}})
    estimate = fit_model(model)
    text = " ".join(estimate.warnings)
    assert estimate.converged
    assert "confounded: level and offset" in text and "nothing about it: unused" in text
    assert np.isnan(estimate.uncertainty.standard_errors[[0, 6, 7]]).all()
    assert np.isnan(estimate.quantity_errors["bare_level"]) and "bare_level" in text
    assert_allclose(estimate.quantity_errors["ssb"], base.quantity_errors["ssb"], rtol=1e-6)


def test_a_parameter_on_a_bound_is_named_and_held_for_the_other_errors():
    bounded = fit_model(trend({"parameters": {"slope": {"upper": 0.2}}}))
    fixed = fit_model(trend({"parameters": {"slope": {"fixed": 0.2}}}))
    assert bounded.converged and "slope is on its upper bound (0.2)." in bounded.warnings
    assert_allclose(bounded.uncertainty.standard_errors, fixed.uncertainty.standard_errors)


def test_a_start_on_a_bound_leaves_it():
    model = trend({"parameters": {"slope": {"start": 5}, "level": {"start": -10}}})
    assert_allclose(optimise(model).vector[:6], least_squares(model)[0], atol=1e-7)


def test_a_fixed_entry_of_a_sum_to_zero_vector_stays_exact():
    effect = fit_model(trend({"parameters": {"effect[2]": {"fixed": 0.25}}})).values["effect"]
    assert effect[1] == 0.25 and abs(effect.sum()) < 1e-12


def test_a_model_with_nothing_free_is_evaluated():
    fixed = {name: {"fixed": True} for name in ("level", "slope", "effect")}
    model = trend({"parameters": fixed})
    estimate = fit_model(model)
    assert estimate.converged and not estimate.quantity_errors["ssb"].any()
    assert estimate.objective == pytest.approx(np.sum(np.log(model.inputs) ** 2) / 0.08)


def test_running_out_of_iterations_is_said():
    estimate = fit_model(trend({"fit": {"max_iterations": 0}}))
    assert not estimate.converged and "max_iterations" in estimate.warnings[0]


def test_phases_masks_and_data_compile_nothing():
    evaluate(trend(), fit_model(trend()).optimum.vector)
    events = []
    jax.monitoring.register_event_duration_secs_listener(
        listener := lambda name, *_, **__: events.append(name)
    )
    try:
        changes = {"slope": {"fixed": 0.1}, "level": {"phase": 2, "upper": 5}}
        for model in (trend(seed=2), trend({"parameters": changes, "sd": 0.3}), trend().peel(3)):
            evaluate(model, fit_model(model).optimum.vector)
        assert not [name for name in events if "compile" in name]
        jax.jit(lambda x: x + 1)(1.0)
        assert [name for name in events if "compile" in name]
    finally:
        jax.monitoring.unregister_event_duration_listener(listener)


@dataclass(frozen=True)
class Awkward(Equations):
    """`weights` picks one of several hard surfaces."""

    def components(self, values, data, stage):
        x, y = values["point"]
        logarithm = jnp.log(jnp.where(data[1] > 0, x, 1.0))
        valley = 100 * (y - x**2) ** 2 + (1 - x) ** 2
        surfaces = [valley, 50 * x - logarithm + y**2, x**2 - y**2 + y**4, abs(x - 0.3) + y**2]
        return {"surface": data @ jnp.stack(surfaces)}


class Surface(Model):
    equations = Awkward()

    def prepare(self):
        number, start = self.inputs
        return Setup(np.eye(4)[number], [Parameter("point", start, axes={"axis": "xy"})], [1])


def test_a_curved_valley_is_followed_from_any_start():
    for start in np.random.default_rng(0).uniform(-3, 3, (20, 2)):
        assert_allclose(optimise(Surface((0, start))).vector, [1, 1], atol=1e-5)


def test_a_crab_valley_that_gains_next_to_nothing_is_followed_to_its_end():
    """Resampled data often want knife-edged retention, whose slope and midpoint move together."""
    run = open_run("crab")
    base = run.estimate()
    for seed in range(40):
        assert optimise(run.model.simulate(base, np.random.default_rng(seed))).converged, seed


def test_steps_into_undefined_ground_are_retried():
    optimum = optimise(Surface((1, [1.5, 1.0])))
    assert optimum.converged
    assert_allclose(optimum.vector, [0.02, 0], atol=1e-6)


def test_an_undefined_start_is_said():
    estimate = fit_model(Surface((1, [-1.0, 1.0])))
    assert not estimate.converged and "not a number at the starting values" in estimate.warnings[0]


def test_a_saddle_is_left():
    estimate = fit_model(Surface((2, [1.0, 0.0])))
    assert estimate.converged and estimate.objective == pytest.approx(-0.25)


@dataclass(frozen=True)
class Plateau(Equations):
    """Phase 1 drives `x` far from the well at 0 that the last phase adds."""

    def components(self, values, data, stage):
        x = values["x"]
        return {"x": jnp.where(stage.is_last, -jnp.exp(-(x**2)), (x - 9) ** 2) + values["y"] ** 2}


class Stray(Model):
    equations = Plateau()

    def prepare(self):
        return Setup({}, [Parameter("x", 0.5, -20, 20), Parameter("y", 1.0, phase=2)], [1])


def test_a_parameter_that_strays_onto_a_plateau_is_brought_back():
    assert optimise(Stray(None)).objective == pytest.approx(0)
    assert fit_model(Stray(None)).objective == pytest.approx(-1)


@dataclass(frozen=True)
class Distant(Equations):
    def components(self, values, data, stage):
        return {"x": 0.5 * ((values["x"] - 1e6) / 1e3) ** 2}


class Unbounded(Model):
    equations = Distant()

    def prepare(self):
        return Setup({}, [Parameter("x", 0.0)], [1])


def test_an_unbounded_parameter_travels_far_and_keeps_its_error():
    estimate = fit_model(Unbounded(None))
    assert estimate.values["x"] == pytest.approx(1e6)
    assert estimate.uncertainty.standard_errors[0] == pytest.approx(1e3)


def test_a_kink_is_said():
    estimate = fit_model(Surface((3, [1.0, 1.0])))
    assert "kink" in estimate.warnings[0]
    assert_allclose(estimate.optimum.vector[0], 0.3, atol=1e-4)
