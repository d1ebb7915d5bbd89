"""One chain of the No-U-Turn sampler (Hoffman and Gelman 2014), on BlackJAX's kernel."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from blackjax.adaptation.step_size import DualAveragingAdaptationState, dual_averaging_adaptation
from blackjax.mcmc.hmc import HMCState
from jax import Array
from jax.typing import ArrayLike

from asapjax.analyses.mcmc.metric import METRIC_WEIGHT, approximate, improper_entries, refinement
from asapjax.analyses.mcmc.plan import Plan
from asapjax.analyses.mcmc.ridges import Surveyor
from asapjax.analyses.mcmc.space import Bounds, Ridges, Space, Sums, Values, Warps
from asapjax.engine.compile.compiler import Program
from asapjax.engine.compile.programs import Outputs, packed, programs_for
from asapjax.engine.estimate import Estimate
from asapjax.engine.fitting import marginal_of
from asapjax.engine.model import Model
from asapjax.engine.objective import Context, Objective, context_of

MOST_DOUBLINGS = 10
STATISTICS = ("step_size", "acceptance", "steps", "divergent", "energy", "log_density")

_SPACE = jax.tree.structure(
    Space._make(kind._make(kind._fields) for kind in (Warps, Bounds, Ridges, Sums))
)

WINDOW_EDGES = (0.03, 0.1, 0.22, 0.45, 0.8)
"""The shares of the warm-up between which draws refine the metric."""

SHORTEST_SURVEYED = 100
"""A shorter warm-up is only a trial, which does not repay the search for ridges."""


class Chain(NamedTuple):
    """(draw, entry) kept parameter vectors, and (draw, thin) `STATISTICS` by name."""

    vectors: np.ndarray
    statistics: dict[str, np.ndarray]


class _State(NamedTuple):
    """A point, in coordinates whitened by the metric, and the step size's running averages.

    `tuning` is BlackJAX's dual averaging state; all zeros restarts it from `step_size`.
    """

    position: Values
    log_density: ArrayLike
    score: Values
    step_size: ArrayLike
    tuning: Values


def transition(objective: Objective, context: Context, *arrays: Array) -> Outputs:
    """The next `_State`, its parameter vector, and the transition's `STATISTICS`."""
    key, position, log_density, score, step_size, tuning, *rest = arrays
    target, is_warmup, centre, factor, *fields = rest
    space = jax.tree.unflatten(_SPACE, fields)

    def density(whitened: Array) -> Array:
        vector, log_jacobian = space.vector(centre + factor @ whitened, jnp)
        value = log_jacobian - objective(vector, context)
        return jnp.where(jnp.isfinite(value), value, -jnp.inf)

    begin, update, final = dual_averaging_adaptation(target)  # type: ignore[arg-type]
    fresh = _as_floats(begin(step_size))
    averages = DualAveragingAdaptationState(*jnp.where(tuning.any(), tuning, fresh))
    size = jnp.where(is_warmup, jnp.exp(averages.log_step_size), step_size)
    state, info = blackjax.nuts.build_kernel()(
        jax.random.wrap_key_data(key, impl="threefry2x32"),
        HMCState(position, log_density, score),
        density,
        size,
        jnp.ones(position.size),
        MOST_DOUBLINGS,
    )
    averages = update(averages, info.acceptance_rate)
    step_size = jnp.where(is_warmup, final(averages), step_size)
    outcome = [info.acceptance_rate, info.num_integration_steps, info.is_divergent, info.energy]
    statistics = _as_floats([size, *outcome, state.logdensity])
    vector, _ = space.vector(centre + factor @ state.position, jnp)
    return [*state, step_size, _as_floats(averages), vector, statistics], None


def _as_floats(values: Iterable[ArrayLike]) -> Array:
    return jnp.stack([jnp.asarray(each, float) for each in values])


class Sampler:
    """A model's posterior, ready for chains.

    `held` masks the entries that are not sampled, and `open_ended` those with a plateau.
    """

    def __init__(self, model: Model, estimate: Estimate, plan: Plan, device: str = "cpu") -> None:
        self.plan = plan
        self.held = improper_entries(model.parameters, estimate)
        self._programs = programs = programs_for(model, device)
        context = context_of(model, held=self.held)
        self._context, self._packed = programs.place(context), packed(context)
        self._lowest, gradient = programs.gradient(estimate.optimum.vector, self._context)
        free = estimate.optimum.free & ~self.held
        funnels, tails = [], []
        self.open_ended = np.zeros_like(free)
        if model.parameters.random.any():  # its fit is no optimum of the joint objective
            gradient = marginal_of(model, device).gradient(estimate.optimum.vector)[1]
        elif plan.warmup >= SHORTEST_SURVEYED:
            surveyor = Surveyor(model, estimate, free, device)
            funnels = surveyor.funnels()
            tails = surveyor.tails(funnels)
            self.open_ended[surveyor.open_ended(tails)] = True
        self.space, self.shape = approximate(
            model.parameters, estimate, gradient, free, funnels, tails
        )
        self.size = len(self.shape.centre)
        self._program: Program | None = None

    def compile(self) -> Program:
        """The transition, which every chain shares."""
        if self._program is None:
            programs, zeros = self._programs, np.zeros(self.size)
            state = _State(zeros, 0.0, zeros, 0.0, np.zeros(5))
            key, space = np.zeros(2, np.uint32), jax.tree.leaves(self.space)
            arguments = [key, *state, 0.0, np.True_, *self.shape, *space]
            identity = programs.identity(transition)
            self._program = Program(
                programs.looping(transition),
                [*arguments, *programs.examples],
                programs.device,
                identity and f"{identity} {blackjax.__version__}",
            )
        return self._program

    def chain(self, number: int, tick: Callable[[], None]) -> Iterator[Chain]:
        """A chain, round by round. It depends on no other. `tick` follows every transition."""
        plan = self.plan
        generator = np.random.default_rng(np.random.SeedSequence(plan.seed, spawn_key=(number,)))
        program, factor = self.compile(), self.shape.factor
        state = self._start(generator)

        def advance(count: int, is_warmup: bool) -> Iterator[tuple[_State, np.ndarray, np.ndarray]]:
            nonlocal state
            fixed = [np.float64(plan.acceptance), np.bool_(is_warmup), self.shape.centre, factor]
            fixed += [*jax.tree.leaves(self.space), *self._packed]
            placed = jax.device_put(fixed, self._programs.device)
            for key in generator.integers(2**32, size=(count, 2), dtype=np.uint32):
                *fields, vector, statistics = program(key, *state, *placed)
                state = _State(*fields)
                yield state, np.array(vector), np.array(statistics)
                tick()

        edges = [0, *(round(share * plan.warmup) for share in WINDOW_EDGES), plan.warmup]
        for begin, end in itertools.pairwise(edges):
            seen = [np.array([s.position, s.score]) for s, *_ in advance(end - begin, True)]
            if begin > 0 and end < plan.warmup and len(seen) >= METRIC_WEIGHT:
                change = refinement(*np.swapaxes(seen, 0, 1))
                factor = factor @ change
                state = state._replace(
                    position=np.linalg.solve(change, seen[-1][0]),
                    score=change @ seen[-1][1],
                    tuning=np.zeros(5),
                )
        for draws in plan.rounds:
            vectors = np.empty((draws, len(self.space.sums.base)))
            table = np.empty((draws, plan.thin, len(STATISTICS)))
            for i, (_, vector, statistics) in enumerate(advance(draws * plan.thin, False)):
                vectors[i // plan.thin], table[divmod(i, plan.thin)] = vector, statistics
            yield Chain(vectors, dict(zip(STATISTICS, np.moveaxis(table, -1, 0), strict=True)))

    def _start(self, generator: np.random.Generator) -> _State:
        """A draw from the normal approximation, pulled in until the model finds it plausible."""
        centre, factor = self.shape
        direction = generator.standard_normal(self.size)
        for reach in [*1.5 * 0.7 ** np.arange(12), 0.0]:
            position = centre + factor @ (reach * direction)
            vector, log_jacobian = self.space.vector(position)
            value, gradient = self._programs.gradient(np.asarray(vector), self._context)
            log_density = log_jacobian - value
            if log_density > -self._lowest - 3 * self.size - 20 and np.isfinite(gradient).all():
                break
        unknown_score = np.zeros(self.size)  # spoils only the warm-up's first half step
        return _State(reach * direction, log_density, unknown_score, np.float64(0.05), np.zeros(5))
