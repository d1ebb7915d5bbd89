"""Evaluating part of a BAM model, which compiles far less than a fit does."""

from functools import partial

import jax
import numpy as np

from asapjax.bam.dynamics import population
from asapjax.engine.objective import Objective, context_of


@partial(jax.jit, static_argnums=0, compiler_options={"xla_backend_optimization_level": 0})
def _terms(objective, vector, context):
    values, _ = objective.values(vector, context)
    state = population(objective.equations.curve, values, context.data)
    return objective.components(values, context), state


def terms(model, vector=None, phase=None):
    """The components and the population at `vector`, by default the starting values."""
    vector = model.parameters.start if vector is None else vector
    objective = Objective(model.equations, model.parameters.layout)
    components, state = _terms(objective, vector, context_of(model, phase))
    return {name: float(value) for name, value in components.items()}, jax.tree.map(
        np.asarray, state
    )


def carried(vector, source, target):
    """`target`'s starting vector with every entry that `source` also has taken from `vector`."""
    known = dict(zip(source.parameters.names, vector, strict=True))
    parameters = target.parameters
    return np.array(
        [known.get(*pair) for pair in zip(parameters.names, parameters.start, strict=True)]
    )
