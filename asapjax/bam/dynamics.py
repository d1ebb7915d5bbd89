"""The population: growth, selectivity, mortality, numbers at age, and what would be observed."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from asapjax.bam.arrays.data import Biology, Blocks, Curves, Data, Mortality, Rows
from asapjax.bam.settings import FEWEST_INITIAL_RECRUITS
from asapjax.primitives.equilibrium import expected_recruits, replacement_recruits, with_steepness
from asapjax.primitives.growth import age_length_key, von_bertalanffy
from asapjax.primitives.likelihoods import proportions
from asapjax.primitives.mortality import charnov, lorenzen, mean_survival
from asapjax.primitives.per_recruit import per_recruit
from asapjax.primitives.population import numbers_at_age, numbers_from_recruits
from asapjax.primitives.recruitment import batch_fecundity
from asapjax.primitives.selectivity import flat_topped, held_after, logistic, scaled_to_rounded_peak
from asapjax.primitives.stock import BEVERTON_HOLT, MEAN, RICKER, Stock

Arrays = dict[str, Array]
CURVES = {"beverton_holt": BEVERTON_HOLT, "ricker": RICKER, "mean": MEAN}


class Life(NamedTuple):
    """`lengths` and `weights` (kg) are (growth curve, age), at mid-year; the rest, (age,)."""

    lengths: Array
    weights: Array
    natural_mortality: Array
    mortality_level: Array
    spawning_output: Array


class Population(NamedTuple):
    """The stock's history.

    Attributes:
        curves: (selectivity curve, age).
        stock: The biology and the bias-corrected recruitment curve, fished as at the start.
        log_f: (removal, year), whether or not the year is fished.
        fishing, mortality, numbers: (year, age) F, Z and start-of-year numbers.
        spawners: (year, age) spawning output.
        exposed: (year, age) the catch in numbers per unit of F.
        totals: (series, year) predicted landings, dead discards and indices.
        compositions: (row, bin) predicted proportions, by "age" and "length".
    """

    life: Life
    curves: Array
    stock: Stock
    bias_correction: Array
    log_f: Array
    fishing: Array
    mortality: Array
    numbers: Array
    spawners: Array
    exposed: Array
    totals: Array
    compositions: dict[str, Array]


@partial(jax.jit, static_argnums=0)
def population(curve: str, values: Arrays, data: Data) -> Population:
    """The history under a recruitment `curve`."""
    life = life_history(values, data.biology, data.mortality)
    curves = selectivity_curves(values, data.curves, data.biology.ages)
    log_f = values["log_mean_f"][:, None] + values["log_f_deviation"]
    blocks = data.removals
    f_by_block = blocks.years * (blocks.series.T @ (data.fished * jnp.exp(log_f)))
    selectivity = blocks.curve @ curves
    fishing = f_by_block.T @ selectivity
    mortality = life.natural_mortality[None] + fishing

    stock, bias_correction = _starting_stock(curve, values, data, life, curves)
    # BAM takes the first year's spawners and mid-year numbers under the initial mortality.
    initial_mortality = life.natural_mortality + values["initial_f"] * stock.landed_selectivity
    is_first = jnp.arange(len(mortality))[:, None] == 0
    seasonal = jnp.where(is_first, initial_mortality, mortality)
    output = life.spawning_output[None] * jnp.exp(-data.biology.spawning_time * seasonal)
    numbers = _numbers(stock, bias_correction, values, data, mortality, output)

    exposed, midyear = numbers * mean_survival(mortality), numbers * jnp.exp(-0.5 * seasonal)
    # Baranov's catch equation, summed over ages.
    caught = f_by_block * ((selectivity * _per_fish(blocks, life)) @ exposed.T)
    indices = data.indices
    seen = indices.years * ((indices.curve @ curves * _per_fish(indices, life)) @ midyear.T)
    surveyed = jnp.exp(values["log_q"])[:, None] * (indices.series @ seen)
    compositions = {
        axis: _composition(rows, _keys(axis, values, data, life), exposed, midyear, curves)
        for axis, rows in data.compositions.items()
    }
    totals = jnp.concatenate([blocks.series @ caught, surveyed])
    return Population(
        *(life, curves, stock, bias_correction, log_f, fishing, mortality, numbers),
        *(numbers * output, exposed, totals, compositions),
    )


def life_history(values: Arrays, biology: Biology, natural: Mortality) -> Life:
    linf, k, t0 = (values[name][:, None] for name in ("linf", "k", "t0"))
    lengths = von_bertalanffy(biology.ages + 0.5, linf, k, t0)
    weights = biology.weight_at_length[0] * lengths ** biology.weight_at_length[1]
    own = biology.population_curve
    length, weight = own @ lengths, own @ weights

    shapes = [natural.given, lorenzen(weight), own @ charnov(lengths, linf, k)]
    shape = natural.shape @ jnp.stack(shapes)
    level = jnp.where(natural.given_level > 0, natural.given_level, natural.level_weights @ shape)
    target = natural.scale * jnp.where(natural.target_level > 0, natural.target_level, level)

    batch = batch_fecundity(length, *biology.fecundity)
    output = biology.spawning_share * jnp.where(biology.is_eggs, batch, weight / 1000)
    return Life(lengths, weights, shape * (target / level), target, output)


def selectivity_curves(values: Arrays, curves: Curves, ages: Array) -> Array:
    """(curve, age). A dome peaks at 1 before any ages are held; a flat curve is not rescaled."""
    names = ("a50", "slope", "falling_offset", "falling_slope")
    own = curves.original @ jnp.stack([values[name] for name in names], axis=1)
    a50, slope, offset, falling_slope = jnp.split(own, len(names), axis=1)
    rising = logistic(ages, a50, slope)
    dome = scaled_to_rounded_peak(rising * logistic(ages, a50 + offset, -falling_slope))
    shaped = held_after(ages, curves.hold_age, jnp.where(curves.is_dome, dome, rising))
    return jnp.where(curves.is_flat_topped, flat_topped(shaped), shaped)


def _starting_stock(
    curve: str, values: Arrays, data: Data, life: Life, curves: Array
) -> tuple[Stock, Array]:
    """The stock with the initial selectivity, and its bias correction. It has no numbers yet."""
    given, sd = data.process.bias_correction, values["recruitment_sd"]
    bias_correction = jnp.where(given > 0, given, jnp.exp(sd**2 / 2))
    tonnes = data.biology.population_curve @ life.weights / 1000
    zero = jnp.zeros_like(tonnes)
    stock = Stock(
        natural_mortality=life.natural_mortality,
        landed_selectivity=data.process.initial_curves @ curves,
        discard_selectivity=zero,
        background_f=zero,
        spawning_output=life.spawning_output,
        spawning_fraction=data.biology.spawning_time,
        landed_weight=zero,
        discard_weight=zero,
        stock_weight=tonnes,
        curve=CURVES[curve],
        alpha=jnp.exp(values["log_r0"]),
        beta=jnp.zeros(()),
        numbers=zero,
        ssb=jnp.zeros(()),
        deviation_mean=-jnp.log(bias_correction),
        deviation_sd=sd,
    )
    stock = with_steepness(stock, values["steepness"])
    return stock._replace(alpha=bias_correction * stock.alpha), bias_correction


def _numbers(
    stock: Stock,
    bias_correction: Array,
    values: Arrays,
    data: Data,
    mortality: Array,
    output: Array,
) -> Array:
    """(year, age) from an equilibrium start. A year with a deviation has no bias correction."""
    has_deviation, deviations = data.process.deviation_years, values["recruitment_deviation"]
    multipliers = jnp.where(has_deviation, jnp.exp(deviations) / bias_correction, 1.0)
    start = per_recruit(stock, values["initial_f"])
    uncorrected = stock._replace(
        alpha=stock.alpha / jnp.where(has_deviation[0], bias_correction, 1)
    )
    recruits = jnp.maximum(replacement_recruits(uncorrected, start.ssb), FEWEST_INITIAL_RECRUITS)
    first = jnp.where(has_deviation[0], deviations[:1], 0.0)
    departures = jnp.concatenate([first, values["initial_deviation"]])
    first_year = recruits * start.numbers * jnp.exp(departures)
    if stock.curve == MEAN:
        return numbers_from_recruits(first_year, stock.alpha * multipliers, mortality)
    curve = partial(expected_recruits, stock)
    return numbers_at_age(first_year, jnp.exp(-mortality), output, curve, multipliers)


def _per_fish(blocks: Blocks, life: Life) -> Array:
    """(block, age) what one fish adds to a series."""
    return blocks.per_fish + blocks.per_kilogram * (blocks.growth @ life.weights)


def _keys(axis: str, values: Arrays, data: Data, life: Life) -> Array:
    """(age, key, bin) the chance that a fish of each age is recorded in each bin."""
    keys = data.compositions[axis].keys
    if axis == "age":
        return keys
    return age_length_key(data.length_edges, (keys @ life.lengths).T, keys @ values["length_cv"])


def _composition(rows: Rows, keys: Array, exposed: Array, midyear: Array, curves: Array) -> Array:
    available = sum(
        picks @ numbers[len(numbers) - picks.shape[1] :]
        for picks, numbers in ((rows.catch_year, exposed), (rows.index_year, midyear))
    )
    at_age = proportions(available * (rows.member_curve @ curves))
    if rows.pool is not None:
        at_age = rows.pool @ at_age
    return jnp.sum(rows.key_choice * jnp.tensordot(at_age, keys, axes=1), axis=1)
