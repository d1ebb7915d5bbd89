"""One point of a profile: the best fit with the target held at a value."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import Generic, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from asapjax.analyses.profile.target import Target
from asapjax.analyses.records import near_bounds, record_of
from asapjax.engine.batch.journal import Record
from asapjax.engine.batch.members import Job, Member, Search
from asapjax.engine.batch.refit import SAME_OBJECTIVE, Origin, Searching, minimum, refit
from asapjax.engine.estimate import Evaluation, Optimum
from asapjax.engine.fitting import evaluate
from asapjax.engine.model import Data, Equations, Model, Setup, Stage

STIFFNESS = (10.0, 1000.0)
"""The spring's curvature over the profile's own, in the first search and in later ones."""

MOST_PULLS = 12


class Point(NamedTuple):
    """A task: the target's value, and the (entry,) start, or None for a fit through all phases.

    `known` is the objective of a minimum that has been found at this value already, and `force`
    the slope of a quantity's profile there.
    """

    value: float
    start: np.ndarray | None
    known: float = np.nan
    force: float = np.nan


class Spring(NamedTuple, Generic[Data]):
    """A model's own data, and the pull on the entry at `position` of one of its quantities."""

    model: Data
    position: int
    centre: float
    curvature: float


@dataclass(frozen=True)
class SpringEquations(Equations[Spring[Data]]):
    """A model's equations, plus a quadratic pull on one quantity towards a centre."""

    inner: Equations[Data]
    quantity: str
    logarithmic: bool

    @property
    def suits_one_kernel(self) -> bool:
        return self.inner.suits_one_kernel

    def components(
        self, values: dict[str, Array], data: Spring[Data], stage: Stage
    ) -> dict[str, Array]:
        value = jnp.ravel(self.inner.quantities(values, data.model)[self.quantity])
        value = value[data.position]
        stretch = (jnp.log(value) if self.logarithmic else value) - data.centre
        own = self.inner.components(values, data.model, stage)
        return {**own, "profile spring": 0.5 * data.curvature * stretch**2}


class Sprung(Model):
    """A model with such a spring. The spring is data, so moving it compiles nothing."""

    def __init__(self, model: Model, target: Target, centre: float, curvature: float) -> None:
        self.target, self.spring = target, Spring(model.data, target.position, centre, curvature)
        super().__init__(model, {"fit": model.settings.get("fit", {})})
        self.parameters = model.parameters

    def prepare(self) -> Setup:
        return Setup(self.spring, [], self.inputs.years)

    @property
    def equations(self) -> Equations:
        return SpringEquations(self.inputs.equations, self.target.key, self.target.logarithmic)


def point_record(model: Model, optimum: Optimum, evaluation: Evaluation) -> Record:
    """With the series' terms, and the parameters on a bound, other than shares at 0 or 1."""
    table = model.parameters
    pressed = near_bounds(model, optimum) & ~table.at_natural_limit(optimum.vector)
    names = [table.names[i] for i in np.flatnonzero(pressed)]
    terms = {f"series.{name}": each for name, each in model.series_terms(evaluation).items()}
    return replace(record_of(model, optimum, evaluation), on_bound=names, numbers=terms)


@dataclass(frozen=True, eq=False)
class Profiler:
    model: Model
    target: Target
    origin: Origin

    @property
    def job(self) -> Job[Point]:
        is_derived = self.target.kind == "quantity"
        sprung = Sprung(self.model, self.target, 0.0, 1.0) if is_derived else None
        return Job(self.member, self.model, searched=sprung)

    def member(self, point: Point, device: str) -> Member:
        target, model = self.target, self.model
        numbers = {"value": point.value}
        if target.kind == "quantity":
            optimum, numbers["force"] = yield from self._constrained(point, device)
        else:
            model = target.model_at(model, point.value) if target.kind == "setting" else model
            optimum, _ = yield from self._held(model, point, device)
        evaluation = evaluate(model, optimum.vector, device=device)
        record = point_record(model, optimum, evaluation)
        return replace(record, numbers=record.numbers | numbers)

    def _held(self, model: Model, point: Point, device: str) -> Searching:
        origin, held = replace(self.origin, warm=point.start), None
        if self.target.kind == "parameter":
            held = np.arange(model.parameters.size) == self.target.position
            cold = model.parameters.start if origin.cold is None else origin.cold
            warm = None if point.start is None else np.where(held, point.value, point.start)
            origin = replace(origin, cold=np.where(held, point.value, cold), warm=warm)
        return refit(model, origin, device, held=held, known=point.known)

    def _constrained(
        self, point: Point, device: str
    ) -> Generator[Search, Optimum, tuple[Optimum, float]]:
        """The augmented Lagrangian method: move the spring's centre until the target is met.

        At each optimum the spring's force equals the slope of the profile, so the next centre
        is the goal plus the stretch that gives that force, which is returned too.
        """
        target, vector = self.target, point.start
        goal, own_curvature = float(target.coordinate(point.value)), target.step**-2
        force = float(np.clip((goal - target.coordinate(target.value)) / target.step, -4, 4))
        force = point.force if np.isfinite(point.force) else force / target.step
        normal = self.origin.metric @ target.slope / own_curvature
        for pull in range(MOST_PULLS):
            curvature = own_curvature * STIFFNESS[min(pull, 1)] * 3.0 ** max(pull - 3, 0)
            centre = goal + force / curvature
            metric = self.origin.metric + curvature * np.outer(normal, normal)
            sprung = Sprung(self.model, target, centre, curvature)
            is_apt = normal.any() and not self.model.parameters.random.any()
            search = Search(sprung, vector, None, metric if is_apt else None, phased=False)
            checked = minimum(search, device, self.origin.factor)
            optimum = (yield from checked).optimum if pull else (yield search)
            vector = optimum.vector
            there = evaluate(self.model, vector, device=device)
            reached = float(there.quantities[target.key].flat[target.position])
            miss = goal - target.coordinate(reached)
            force = curvature * (centre - target.coordinate(reached)) + own_curvature * miss
            if not np.isfinite(miss) or (pull and not optimum.converged):
                break
            error = abs(miss) * max(abs(force), 1 / target.step)
            is_known = max(error, abs(there.objective - point.known)) < SAME_OBJECTIVE
            if (pull and error < 1e-5) or (is_known and np.isfinite(point.known)):
                return optimum, force
        message = f"Could not hold {target.key} at {point.value:.6g}: it ended at {reached:.6g}."
        if not optimum.converged:
            message += f" {optimum.message}"
        return replace(optimum, converged=False, message=message, reason="not_held"), np.nan
