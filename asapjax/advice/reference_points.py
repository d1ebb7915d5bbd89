"""Named reference rates of many stocks, on the scale of the fit's F, and their derivatives."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from asapjax.advice.history import PREDICTED, History, Window, averaged
from asapjax.advice.rates import POINT_NAMES, spawning_ratio
from asapjax.engine.compile.compiler import Program, when_patched
from asapjax.engine.compile.devices import find_devices
from asapjax.engine.compile.programs import BLOCK, Outputs, packed, programs_for
from asapjax.engine.estimate import Estimate
from asapjax.engine.model import Model
from asapjax.engine.objective import Context, Objective, context_of
from asapjax.engine.uncertainty import delta_method
from asapjax.primitives import equilibrium
from asapjax.primitives.per_recruit import fishing_mortality, unfished_spawners_per_recruit
from asapjax.primitives.reference_points import FIRST_RATIO, on_grid, reference_rates
from asapjax.primitives.stock import PREFIX, Stock

_MEMBERS_AT_ONCE = 50


class Conventions(NamedTuple):
    """How a model states its rates and benchmarks, from its `stock.*` predictions or else 0.

    Attributes:
        f_step: Reference rates are rounded to a multiple of this, unless it is 0.
        reference_recruits: The recruits behind SPR benchmarks; 0 takes them from the curve.
        f_weights: (age,) the reported F is the mean of F at age with these weights, times numbers
            at age where `f_by_numbers` is 1. With none, it is the multiplier of the selectivity.
    """

    f_step: Array
    reference_recruits: Array
    f_weights: Array
    f_by_numbers: Array


class Benchmark(NamedTuple):
    """A reference rate and its equilibrium; NaN if there is none.

    Attributes:
        multiplier: Of the stock's selectivity.
        f, f_full: As the fit reports F, and at the most selected age.
        spr: Spawners per recruit, over those with no fishing.
        yield_per_recruit: Landings and dead discards.
        ssb: With the model's own recruitment.
        numbers: (age,) per recruit.
    """

    multiplier: np.ndarray
    f: np.ndarray
    f_full: np.ndarray
    spr: np.ndarray
    ssb_per_recruit: np.ndarray
    yield_per_recruit: np.ndarray
    ssb: np.ndarray
    numbers: np.ndarray


class Errors(NamedTuple):
    """Standard errors of a rate, and (direction,) the `factor` of `f`, for covariances."""

    f: float
    f_full: float
    factor: np.ndarray


def conventions_of(arrays: Mapping[str, Array] | Mapping[str, np.ndarray]) -> Conventions:
    like = {"f_weights": PREFIX + "numbers"}
    return Conventions._make(
        arrays.get(PREFIX + name, 0 * arrays[like.get(name, PREFIX + "ssb")])
        for name in Conventions._fields
    )


def benchmarks(
    stocks: Stock, conventions: Conventions, names: Sequence[str], device: str
) -> dict[str, Benchmark]:
    """(member, ...) for POINT_NAMES and each SPR rate in `names`, of stocks stacked by member."""
    names, ratios = _points(names)
    leaves, count, blocks = [*stocks, *conventions], len(stocks.ssb), []
    program = _members_program(tuple(np.shape(x)[1:] for x in leaves), len(ratios), device)
    for start in range(0, count, _MEMBERS_AT_ONCE):
        rows = np.minimum(np.arange(start, start + _MEMBERS_AT_ONCE), count - 1)
        blocks.append(program(ratios, *(np.asarray(each, float)[rows] for each in leaves)))
    found = [np.concatenate(parts)[:count] for parts in zip(*blocks, strict=True)]
    return {name: Benchmark(*(each[:, i] for each in found)) for i, name in enumerate(names)}


def standard_errors(
    model: Model,
    estimate: Estimate,
    names: Sequence[str],
    past: tuple[History, Window] | None,
    device: str,
) -> dict[str, Errors]:
    """The delta method through the fit, any averaging and the roots, by automatic derivatives."""
    names, ratios = _points(names)
    programs, uncertainty = programs_for(model, device), estimate.uncertainty
    directions = np.hstack([uncertainty.factor, uncertainty.flat]).T
    padded = np.pad(directions, ((0, BLOCK), (0, 0)))
    fixed = [ratios, *(np.asarray(each, float) for part in past or () for each in part)]
    fixed += packed(context_of(model, held=~estimate.optimum.free))
    vector, identity = estimate.optimum.vector, programs.identity(_rate_slopes)
    arguments = [vector, padded[:BLOCK], *fixed]
    program = Program(programs.flat(_rate_slopes), arguments, programs.device, identity, "cold")

    def slopes() -> Iterator[dict[str, np.ndarray]]:
        for start in range(0, max(len(directions), 1), BLOCK):
            block = program(vector, padded[start:][:BLOCK], *fixed)[1]
            yield {"rates": np.asarray(block)[: len(directions) - start]}

    values = {"rates": np.asarray(program(*arguments)[0])}
    errors, factors, *_ = delta_method(values, slopes(), uncertainty)
    columns = (*errors["rates"].reshape(2, -1).tolist(), factors["rates"])
    return {name: Errors(*row) for name, *row in zip(names, *columns, strict=False)}


def _points(names: Sequence[str]) -> tuple[list[str], np.ndarray]:
    """The names in the order of `reference_rates`, and the spawning ratios among them."""
    ratios = {name: ratio for name in names if (ratio := spawning_ratio(name))} or {"f40": 0.4}
    return [*POINT_NAMES, *ratios], np.array([*ratios.values()])


def _solved(ratios: Array, stock: Stock, conventions: Conventions) -> list[Array]:
    """The fields of a `Benchmark`, each (point, ...)."""
    rates = reference_rates(stock, ratios)
    multiplier = on_grid(rates.f, conventions.f_step)
    is_ratio = np.arange(multiplier.size) >= FIRST_RATIO
    found = equilibrium.benchmarks(
        stock, multiplier, jnp.where(is_ratio, conventions.reference_recruits, 0.0)
    )
    each, f_at_age = found.each, fishing_mortality(stock, multiplier)
    shares = conventions.f_weights[None] * jnp.where(conventions.f_by_numbers > 0, each.numbers, 1)
    total = shares.sum(axis=-1)
    mean_f = jnp.sum(shares * f_at_age, axis=-1) / jnp.where(total > 0, total, 1.0)
    values = (
        *(multiplier, jnp.where(total > 0, mean_f, multiplier), f_at_age.max(axis=-1)),
        *(each.ssb / unfished_spawners_per_recruit(stock), each.ssb),
        *(each.landings + each.discards, found.ssb),
    )
    return [*map(rates.known, values), each.numbers]


@lru_cache(maxsize=16)
def _members_program(shapes: tuple[tuple[int, ...], ...], ratios: int, device: str) -> Program:
    def each_member(ratios: Array, *leaves: Array) -> Outputs:
        split = len(Stock._fields)
        members = Stock._make(leaves[:split]), Conventions._make(leaves[split:])
        return lax.map(lambda member: _solved(ratios, *member), members), None

    examples = [np.zeros(ratios), *(np.zeros((_MEMBERS_AT_ONCE, *shape)) for shape in shapes)]
    return Program(each_member, examples, find_devices(device)[0], "reference rates")


when_patched(_members_program.cache_clear)


def _rate_slopes(
    objective: Objective, context: Context, vector: Array, along: Array, ratios: Array, *past: Array
) -> Outputs:
    """(2 point,) `f` and then `f_full`, and (BLOCK, 2 point) their derivatives."""

    def rates(at: Array) -> Array:
        found = objective.equations.predictions(objective.values(at, context)[0], context.data)
        stock = Stock._make(found[PREFIX + name] for name in Stock._fields)
        if past:
            history, window = History._make(past[:-2]), Window._make(past[-2:])
            count = len(window.years)
            moving = {name: found[each][..., :count, :] for name, each in PREDICTED.items()}
            stock = averaged(stock, History._make((history._asdict() | moving).values()), window)
        return jnp.concatenate(_solved(ratios, stock, conventions_of(found))[1:3])

    along_one = partial(jax.jvp, rates, (vector,))
    return list(jax.vmap(lambda each: along_one((each,)), out_axes=(None, 0))(along)), None
