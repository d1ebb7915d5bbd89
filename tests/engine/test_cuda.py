"""What a batch would run on a GPU lowers for CUDA, in double precision and without the host."""

from functools import partial

import jax
import numpy as np
import pytest

from asapjax.engine.compile import programs as kinds
from asapjax.engine.laplace.derivatives import ROWS
from asapjax.engine.laplace.kernels import effect_products, products, third
from asapjax.runs.run import open_run
from asapjax.template.tape import sweeps


def assert_lowers(function, arguments, members=None):
    def outputs(*arrays):
        return function(*arrays)[0]

    if members:
        outputs, arguments = jax.vmap(outputs), [np.stack([each] * members) for each in arguments]
    text = jax.jit(outputs).trace(*arguments).lower(lowering_platforms=("cuda",)).as_text()
    assert "xf64>" in text and "f32" not in text and "callback" not in text


@pytest.mark.parametrize("name", ["sardine", "sardine-asap3", "crab", "reef-fish"])
def test_a_chunk_of_gradients_and_hessians(name):
    programs = kinds.programs_for(open_run(name).model)
    for function in (kinds.gradient, kinds.hessian):
        arguments = [*programs.leading_arguments(function), *programs.examples]
        assert_lowers(programs.flat(function), arguments, members=2)


def test_the_derivatives_of_a_state_space_member():
    model = open_run("sardine-state-space").model
    programs = kinds.programs_for(model)
    blocks = tuple(name for name, block in model.parameters.blocks.items() if np.any(block.random))
    vector, rows = np.zeros(programs.size), np.zeros((ROWS, programs.size))
    pull, rest = np.zeros(1 + programs.size), [np.zeros(2, np.int32), *programs.examples]
    assert_lowers(programs.flat(products), [vector, rows, *rest])
    assert_lowers(programs.flat(partial(effect_products, blocks=blocks)), [vector, rows, *rest])
    assert_lowers(programs.flat(partial(third, blocks=blocks)), [vector, pull, rows, rows, *rest])


def test_the_sweeps_that_serve_every_template():
    """They lower, although a template's batch is kept on the CPU."""
    vector, codes, ends = np.zeros(8), np.zeros(64, np.int32), np.zeros(8, np.int32)
    nodes = sweeps.Nodes(codes, codes, codes, np.zeros(64), ends, ends[:4])
    strips = np.zeros((8, sweeps.COUNT + 1), np.int32)
    links = [np.zeros((1, 8, 4)), ends[:3], np.zeros(64), codes, codes, codes]
    assert_lowers(sweeps.gradient, [vector, np.zeros(sweeps.CHUNK), strips, ends], members=2)
    assert_lowers(sweeps.curvatures, [np.int32(0), vector, vector], members=2)
    assert_lowers(partial(sweeps.spread, 32), links, members=2)
    assert_lowers(sweeps.third, [vector, vector, vector, *nodes], members=2)
