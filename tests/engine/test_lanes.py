"""Flat graphs and lanes give what JAX's own transformations do."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

from asapjax.engine.compile import programs as kinds
from asapjax.engine.compile.graphs import flattened
from asapjax.engine.compile.lanes import LANES, in_lanes
from asapjax.engine.cores import cores_are_busy
from asapjax.engine.objective import context_of
from asapjax.runs.run import open_run

jax.config.update("jax_enable_x64", True)

SHAPE = (2, LANES, 3)  # an axis as long as the lanes would hide a confusion with them
WEIGHTS = np.random.default_rng(0).normal(size=SHAPE)


def recursion(x):
    def step(carried, row):
        level, count = carried
        return (0.5 * level + row[0] * row[1] + x[0, 0], count + 1), level * count

    rows = (x[1], jnp.asarray(WEIGHTS[0]))
    (last, _), levels = lax.scan(step, (jnp.zeros(3), 1.0), rows, reverse=True)
    return levels + last[None]


OPERATIONS = {
    "arithmetic": lambda x: -(x * WEIGHTS - x / 3) + x[:1] * x[0, 0, 0] + x[:, :, :1],
    "choice": lambda x: jnp.where(WEIGHTS > 0, x, 2.0) + jnp.where(x[0, 0, 0] > 0, x[1, 1, 1], 0.0),
    "sums": lambda x: x.sum(0) + x.sum((0, 2))[:, None] + x.sum() + x[:, :0].sum(1)[:1],
    "orders": lambda x: lax.reshape(x.transpose(2, 0, 1)[::-1], (6, LANES), (1, 2, 0)),
    "joins": lambda x: jnp.concatenate([*jnp.split(x, [1], 2)[::-1], WEIGHTS], 2),
    "row": lambda x: lax.pad(x[:1, :, 1:2], 0.5, [(2, 1, 3), (0, 0, 0), (0, 2, 0)]),
    "pads": lambda x: lax.pad(x, x[0, 0, 0], [(1, 0, 0), (-1, 2, 1), (0, 0, 0)]),
    "cut": lambda x: lax.pad(x[:1], 0.0, [(-1, 2, 0), (0, 0, 0), (0, 0, 0)]),
    "left": lambda x: jnp.einsum("fya,fyk->fak", x, WEIGHTS[..., :2]),
    "right": lambda x: jnp.einsum("fyk,gya->fkga", WEIGHTS, x),
    "both": lambda x: jnp.einsum("fya,fka->yk", x, x),
    "others": lambda x: jnp.cumsum(jnp.exp(x), 1)[:, np.array([2, 0, 2])].max(0),
    "recursion": recursion,
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_each_operation_has_jaxs_own_curvature(name):
    def objective(vector):
        found = OPERATIONS[name](vector.reshape(SHAPE)).ravel()
        return jnp.sum(jnp.sin(found) * np.arange(1.0, found.size + 1))

    generator = np.random.default_rng(len(name))
    at, directions = generator.normal(size=48) / 2, generator.normal(size=(48, LANES))

    def both_ways(at):
        linear = jax.linearize(flattened(jax.grad(flattened(objective))), at)[1]
        return in_lanes(linear, 48)(jnp.asarray(directions)), jax.hessian(objective)(at)

    found, hessian = jax.jit(both_ways).lower(at).compile({"xla_backend_optimization_level": 0})(at)
    assert np.abs(hessian).max() > 0 or name == "cut"
    assert_allclose(found, hessian @ directions, rtol=1e-9, atol=1e-9)


def test_a_flat_graph_repeats_nothing_and_keeps_what_differs():
    def function(x):
        jnp.tanh(x)
        return jnp.where(x > 0, jnp.exp(x), jnp.exp(x) * 2), x * 0.0, x * -0.0, x**2, x**3

    names = [each.primitive.name for each in jax.make_jaxpr(flattened(function))(np.ones(2)).eqns]
    assert names.count("exp") == 1 and not {"tanh", "jit"} & set(names)
    at = jnp.array([2.0, -3.0])
    assert np.array(flattened(function)(at)).tobytes() == np.array(function(at)).tobytes()


def test_a_flat_graph_keeps_a_derivative_that_was_written_by_hand():
    rounded = jax.custom_jvp(lambda x: jnp.round(x))
    rounded.defjvps(lambda tangent, _, x: 3 * tangent)
    assert jax.grad(flattened(jax.jit(rounded)))(0.2) == 3


@pytest.mark.parametrize("name", ["sardine", "crab", "reef-fish"])
def test_a_models_hessian_is_the_slope_of_its_gradient_however_it_is_shared_out(name):
    model, generator = open_run(name).model, np.random.default_rng(1)
    programs, at = kinds.programs_for(model), model.parameters.start
    placed, free = programs.place(context_of(model)), np.flatnonzero(model.parameters.estimated)
    at = at + 1e-3 * generator.normal(size=at.size) * model.parameters.estimated  # off any kink
    hessian = programs.hessian(at, placed, free)
    step = np.zeros(at.size)
    step[free] = 1e-7 * generator.normal(size=len(free))
    up, down = (programs.gradient(at + sign * step, placed)[1][free] for sign in (1, -1))
    expected = (up - down) / 2
    assert_allclose(hessian @ step[free], expected, rtol=1e-5, atol=1e-7 * np.abs(expected).max())
    cores_are_busy.set()
    try:
        assert np.array_equal(programs.hessian(at, placed, free), hessian)
    finally:
        cores_are_busy.clear()
    for count in (0, 1, LANES + 1):
        some = generator.permutation(len(free))[:count]
        part = programs.hessian(at, placed, free[some])
        assert_allclose(part, hessian[np.ix_(some, some)], rtol=1e-10, atol=1e-10)
