"""What the analyses rely on: derivatives, peels, weights and replaced observations."""

import dataclasses

import numpy as np
import pytest

from asapjax.asap.inputs.record import entries
from asapjax.engine.compile.programs import programs_for
from asapjax.engine.fitting import evaluate, fit_model, optimise
from asapjax.engine.objective import context_of
from asapjax.engine.observations import Series
from asapjax.runs.run import open_run
from tests.asap.cases import fit_of, model_of

BOTH = ["variants/discards", "asap3/options"]


def truncated(model, peel):
    """The model of an input that ends `peel` years earlier."""
    record, changes = model.inputs, {}
    for name, layout in entries(type(record)).items():
        if "year" in layout.axes:
            kept = range(record.n_years - peel)
            changes[name] = np.take(getattr(record, name), kept, layout.axes.index("year"))
    if record.version == 3:
        changes["index_used"] = (changes["index_value"] > 0).any(axis=1)
    return type(model)(dataclasses.replace(record, **changes), model.settings)


def nearby(case, seed=0):
    parameters, generator = model_of(case).parameters, np.random.default_rng(seed)
    moved = fit_of(case).optimum.vector + generator.normal(0, 0.02, parameters.size)
    inside = np.clip(moved, parameters.lower + 0.01, parameters.upper - 0.01)
    return np.where(parameters.estimated, inside, parameters.start)


@pytest.mark.parametrize("case", BOTH)
def test_derivatives_agree_with_finite_differences(case):
    model, vector = model_of(case), nearby(case)
    programs, free = programs_for(model), np.flatnonzero(model.parameters.estimated)
    placed = programs.place(context_of(model))
    steps = 1e-6 * np.eye(len(vector))[free]
    pairs = [[programs.gradient(vector + s * step, placed) for s in (1, -1)] for step in steps]
    slope = [(up[0] - down[0]) / 2e-6 for up, down in pairs]
    curvature = [(up[1] - down[1])[free] / 2e-6 for up, down in pairs]
    np.testing.assert_allclose(programs.gradient(vector, placed)[1][free], slope, 1e-5, 1e-4)
    np.testing.assert_allclose(programs.hessian(vector, placed, free), curvature, 1e-5, 1e-3)


def test_reference_point_errors_agree_with_finite_differences():
    model, fit = model_of("."), fit_of(".")
    names, squares = ("fmsy", "msy", "f40", "f01", "harvest_guideline"), 0.0
    for step in 1e-4 * fit.uncertainty.factor.T:
        up, down = (evaluate(model, fit.optimum.vector + s * step).quantities for s in (1, -1))
        squares += np.array([(up[name] - down[name]) / 2e-4 for name in names]) ** 2
    errors = [fit.quantity_errors[name] for name in names]
    np.testing.assert_allclose(errors, np.sqrt(squares), rtol=1e-5)


def test_a_fit_does_not_depend_on_those_before_it():
    first = fit_of(".")
    other = fit_model(model_of(".").override({"natural_mortality": {"value": 0.5}}))
    assert abs(other.objective - first.objective) > 0.1
    np.testing.assert_array_equal(fit_model(model_of(".")).optimum.vector, first.optimum.vector)


def test_a_peel_is_the_fit_of_the_truncated_input():
    peeled, short = model_of(".").peel(4), truncated(model_of("."), 4)
    ours, theirs = (evaluate(each, optimise(each).vector) for each in (peeled, short))
    assert ours.objective == pytest.approx(theirs.objective, abs=1e-6)
    for name in ("ssb", "f", "msy", "harvest_guideline"):
        np.testing.assert_allclose(ours.quantities[name], theirs.quantities[name], rtol=1e-5)


@pytest.mark.parametrize(("case", "peel"), [("variants/selectivity", 7), ("mixed/asap3_a", 16)])
def test_a_peel_has_the_truncated_inputs_objective_and_results(case, peel):
    model = model_of(case).override({"natural_mortality": {"value": 0.35, "shape": "lorenzen"}})
    mortality = model.structure.record.natural_mortality
    same = type(model)(dataclasses.replace(model.inputs, natural_mortality=mortality))
    peeled, short = model.peel(peel), truncated(same, peel)
    table = peeled.parameters
    vector = table.start + table.estimated * np.random.default_rng(1).uniform(0, 0.05, table.size)
    by_name = dict(zip(table.names, vector, strict=True))
    ours = evaluate(peeled, vector)
    theirs = evaluate(short, np.array([by_name[name] for name in short.parameters.names]))
    assert ours.components == pytest.approx(theirs.components, rel=1e-10, abs=1e-10)
    for name, value in theirs.quantities.items():
        by_index = "index" in short.descriptions[name].axes
        found = ours.quantities[name][peeled.structure.live] if by_index else ours.quantities[name]
        np.testing.assert_allclose(found, value, rtol=1e-8, err_msg=name)


def test_a_block_that_a_peel_removes_is_fixed():
    model = model_of("asap3/base")
    last_block = model.inputs.selectivity_block[0, -1]
    entries = model.parameters.find(f"sel_params[{last_block}]")
    years = np.sum(model.inputs.selectivity_block[0] == last_block)
    assert model.peel(years - 1).parameters.estimated[entries].any()
    assert not model.peel(years).parameters.estimated[entries].any()


@pytest.mark.parametrize("source", ["sardine", "sardine-asap3"])
def test_sensitivities_and_peels_share_one_program_and_converge(source):
    run = open_run(source)
    base = optimise(run.model).objective
    for name, model in (run.sensitivities() | {"peel": run.model.peel(3)}).items():
        assert programs_for(model) is programs_for(run.model), name
        optimum = optimise(model)
        assert optimum.converged, name
        assert abs(optimum.objective - base) > 1e-3, name


@pytest.mark.parametrize("case", BOTH)
def test_observations_state_the_likelihood_that_is_fitted(case):
    """Doubling a series' weight changes the objective as its residuals and errors say it must."""
    model, vectors = model_of(case), [nearby(case, seed) for seed in (1, 2)]
    base = [evaluate(model, vector) for vector in vectors]
    for pair in zip(*map(model.observations, base), strict=True):
        name = pair[0].name
        if name.startswith("discards"):  # their offsets and unreleased ages are not stated
            continue
        doubled = model.override({"weights": {name: 2}})
        added = [
            evaluate(doubled, v).objective - b.objective for v, b in zip(vectors, base, strict=True)
        ]
        stated = [misfit(each, offset=model.name == "asap1" and "catch" in name) for each in pair]
        assert added[0] - added[1] == pytest.approx(stated[0] - stated[1], rel=0.02), name


def misfit(each, offset):
    if not isinstance(each, Series):
        return -np.sum(each.sample_size[:, None] * each.observed * np.log(each.predicted))
    observed, predicted = (values + (offset or 1e-5) for values in (each.observed, each.predicted))
    return np.sum((np.log(observed / predicted) / each.log_sd) ** 2) / 2


@pytest.mark.parametrize("case", BOTH)
def test_replaced_observations_are_fitted(case):
    model, fit = model_of(case), fit_of(case)
    same = model.with_observations({each.name: each.observed for each in model.observations(fit)})
    assert evaluate(same, fit.optimum.vector).objective == pytest.approx(fit.objective, abs=1e-8)
    simulated = model.simulate(fit, np.random.default_rng(0))
    results = evaluate(simulated, fit.optimum.vector)
    assert abs(results.objective - fit.objective) > 1
    for each in simulated.observations(results):
        np.testing.assert_allclose(each.observed, simulated.replaced[each.name], atol=1e-12)


def test_an_index_without_weight_is_still_predicted():
    model = model_of(".").override({"weights": {"index_DEPM": {"last_year": 2000}}})
    results = evaluate(model, fit_of(".").optimum.vector)
    [depm] = [each for each in model.observations(results) if each.name == "index_DEPM"]
    assert depm.counted.tolist() == (depm.years <= 2000).tolist()
    assert (depm.predicted > 1000).all()
