"""The starts, bounds and phases of the fixed effects, and the random effects.

Each is on the scale that its name gives. The logit of a correlation is that of (1 + rho) / 2. A
bound lies where the likelihood can no longer tell it from the limit, such as a selectivity of 1.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from asapjax.engine.errors import SettingError
from asapjax.engine.parameters import Axes, Parameter
from asapjax.state_space.arrays.blocks import Block
from asapjax.state_space.arrays.data import Data, Varying, by_position, logit
from asapjax.state_space.arrays.structure import Structure
from asapjax.state_space.settings import LARGEST_Q, SECTION, one_each

LARGEST_LOGIT = 15.0
LARGEST_FIRST_LOGIT = 3.0
"""An estimated selectivity starts no nearer its bound, where the slope would be too faint."""

LOG_SD_BOUNDS = (np.log(1e-4), np.log(1e3))
LOG_F_BOUNDS = (-25.0, 4.0)
NARROWEST = 0.05
"""In years of age: a logistic curve of this width is a knife edge."""

OLDER_SHARE = 0.3
"""Older fish start with less spread than recruits: with much, their mode can be ill defined."""

LATER = 2
"""The phase of variances and correlations, which wait until the stock is about the right size."""


def parameter_table(structure: Structure, blocks: Sequence[Block], data: Data) -> list[Parameter]:
    found = [
        *_numbers(structure),
        *_recruitment(structure, data),
        *_fishing(structure, blocks, data),
        *_catchability(structure, data),
        *_dispersions(structure, data),
    ]
    years = {"year": structure.record.years.tolist()}
    if data.varying is not None:
        found += _varying_selectivity(structure, blocks, data.varying)
    if structure.options.M_random != "none":
        effects = _effects("M_effects", years, structure.in_use)
        found += [_log_sd("M_sigma", 0.1), _correlation("M_rho_year"), effects]
    if (environment := data.environment) is not None:
        seen = environment.observed[environment.is_observed]
        spread = float(np.std(seen)) if len(seen) > 1 and np.ptp(seen) else 1.0
        lowest, highest = np.log(spread) + np.array(LOG_SD_BOUNDS)
        last, in_use = structure.record.last_year, environment.in_use
        found += [
            Parameter("covariate_beta", 0.0, phase=LATER),
            Parameter("covariate_mean", seen.mean() if len(seen) else 0.0),
            Parameter("log_covariate_sigma", np.log(spread), lowest, highest, LATER),
            _correlation("covariate_rho"),
            _effects(
                "covariate_effects", {"year": range(last + 1 - len(in_use), last + 1)}, in_use
            ),
        ]
    if projection := structure.options.projection:
        ages = structure.ages if structure.options.numbers == "rec+1" else structure.ages[:1]
        ahead = {"projection_year": range(1, projection.years + 1), "age": ages.tolist()}
        found.append(_effects("future_innovations", ahead, True))
    return found


def _first_numbers(structure: Structure) -> np.ndarray:
    """(age,) the file's guesses, none of them 0."""
    guesses = structure.record.first_numbers
    return np.maximum(guesses, 1e-6 * guesses.max() if guesses.max() > 0 else 1e4)


def _numbers(structure: Structure) -> list[Parameter]:
    options, ages, first = (
        structure.options,
        structure.ages.tolist(),
        np.log(_first_numbers(structure)),
    )
    later, in_use = {"year": structure.record.years[1:].tolist()}, structure.in_use[1:]
    is_free, is_random = options.first_year == "free", options.numbers != "fixed"
    is_given = (structure.record.ages == 1) | is_free
    found = [Parameter("log_first_numbers", first, axes={"age": ages}, present=is_given)]
    if not is_free:
        found.append(Parameter("log_equilibrium_f", np.log(0.1), -LARGEST_LOGIT, LOG_F_BOUNDS[1]))
    all_ages = options.numbers == "rec+1"
    by_year = options.numbers_cor in ("ar1_y", "2dar1")
    found += [
        _log_sd("recruit_sigma", options.sigma_start, is_random),
        _log_sd("numbers_sigma", OLDER_SHARE * options.sigma_start, all_ages),
        _correlation("recruit_rho", by_year and (options.decouple_recruitment or not all_ages)),
        _correlation("numbers_rho_year", by_year and all_ages),
        _correlation("numbers_rho_age", options.numbers_cor in ("ar1_a", "2dar1")),
    ]
    if all_ages:
        return [*found, _effects("log_numbers", later | {"age": ages}, in_use[:, None], first)]
    return [
        *found,
        Parameter("log_recruits", first[0], axes=later, present=in_use, random=is_random),
    ]


def _recruitment(structure: Structure, data: Data) -> list[Parameter]:
    """A curve starts through the file's first year, where it is half saturated or at its peak."""
    options, numbers = structure.options, _first_numbers(structure)
    if options.recruitment == "mean":
        is_random = options.numbers != "fixed"
        return [Parameter("log_mean_recruits", np.log(numbers[0]), present=is_random)]
    ssb = np.mean((data.biology.maturity * data.biology.spawning_weight) @ numbers)
    if not ssb > 0:
        cause = "a curve needs spawners, but maturity times weight is 0 at every age"
        raise SettingError((SECTION, "recruitment"), cause)
    crowding = np.e if options.recruitment == "ricker" else 2.0
    a, b = options.recruitment_start or (crowding * numbers[0] / ssb, 1 / ssb)
    return [Parameter("log_sr_a", np.log(a)), Parameter("log_sr_b", np.log(b), phase=LATER)]


def _fishing(structure: Structure, blocks: Sequence[Block], data: Data) -> list[Parameter]:
    record = structure.record
    by_fleet = {"fleet": record.fleet_names, "year": record.years.tolist()}
    first_f = np.log(record.first_f.clip(1e-6, 3.0))[:, None]
    fishes = data.sampling.fishes & structure.in_use
    counts = (data.totals.weight > 0) | (data.ages.weight > 0)
    counts[: record.n_fleets] |= fishes
    ceiling, names = data.curves.ceiling[:, None], [block.name for block in blocks]
    is_free = by_position(structure, [~b.fixed & counts[b.applies].any() for b in blocks])
    present = by_position(
        structure, [~b.pinned & b.applies[:, structure.in_use].any() for b in blocks]
    )
    is_width = by_position(structure, [block.is_width for block in blocks])
    lower = np.where(is_width, logit(np.array(NARROWEST), ceiling), -LARGEST_LOGIT)
    with np.errstate(divide="ignore"):
        start = logit(by_position(structure, [block.start for block in blocks]), ceiling)
    is_moved = by_position(structure, [~block.fixed for block in blocks]) | np.isinf(start)
    start = np.where(is_moved, start.clip(-LARGEST_FIRST_LOGIT, LARGEST_FIRST_LOGIT), start)
    return [
        Parameter("log_f", first_f, *LOG_F_BOUNDS, axes=by_fleet, present=fishes),
        Parameter(
            "logit_selectivity",
            start,
            np.minimum(lower, start),
            np.maximum(LARGEST_LOGIT, start),
            np.where(is_free, 1, -1),
            {"block": names, "position": range(1, start.shape[1] + 1)},
            present,
            is_logit=np.array([[block.form == "age-specific"] for block in blocks]),
        ),
    ]


def _varying_selectivity(
    structure: Structure, blocks: Sequence[Block], arrays: Varying
) -> list[Parameter]:
    varying = [block for block in blocks if block.random != "none"]
    names = {"block": [block.name for block in varying]}
    years = np.array([block.applies.any(axis=0) & structure.in_use for block in varying])
    kind, columns = np.array([b.random for b in varying]), np.array([b.columns for b in varying])
    column, is_used = np.arange(1, arrays.spread.shape[1] + 1), years.any(axis=1)
    axes = names | {"year": structure.record.years.tolist(), "column": column.tolist()}
    return [
        _log_sd("sel_sigma", 0.1, is_used, names),
        _correlation("sel_rho_year", is_used & (kind != "iid"), names),
        _correlation("sel_rho_par", is_used & (kind == "2dar1") & (columns > 1), names),
        _effects("sel_effects", axes, years[..., None] & (column <= columns[:, None, None])),
    ]


def _catchability(structure: Structure, data: Data) -> list[Parameter]:
    record, sampling, names = structure.record, data.sampling, structure.index_names
    index, is_seen = {"index": names}, data.totals.weight[record.n_fleets :].any(axis=1)
    guess = logit(record.catchability[structure.indices].clip(1e-15, LARGEST_Q / 2), LARGEST_Q)
    start = np.where(sampling.has_prior, sampling.prior_mean, guess)
    phase = np.where(is_seen | sampling.has_prior, 1, -1)
    scaled = one_each(
        "index_sd_scale", structure.options.index_sd_scale, names, [False] * len(names)
    )
    found = [
        Parameter("logit_q", start, phase=phase, axes=index, random=sampling.has_prior),
        _log_sd("index_sd_scale", 1.0, is_seen & np.array(scaled, bool), index),
    ]
    if data.varying_q is not None:
        varies, axes = data.varying_q, index | {"year": record.years.tolist()}
        found += [
            _log_sd("q_sigma", 1.0, varies & is_seen, index),
            _correlation("q_rho", varies & is_seen, index),
            _effects("q_effects", axes, varies[:, None] & structure.in_use),
        ]
    return found


def _dispersions(structure: Structure, data: Data) -> list[Parameter]:
    likelihood, series = structure.options.age_comp, {"series": structure.series_names}
    rows = (data.ages.weight > 0) & (data.ages.kept.sum(axis=-1) > 1)
    is_seen = rows.any(axis=1)
    size = np.where(is_seen, np.sum(data.ages.size * rows, axis=1) / rows.sum(axis=1).clip(1), 1.0)
    if likelihood == "multinomial":
        return []
    if not likelihood.startswith("logistic-normal"):
        start = np.log(size.clip(1, 30))
        return [Parameter("log_comp_phi", start, -7.0, 16.0, LATER, series, is_seen)]
    found = [_log_sd("comp_sigma", np.sqrt(size), is_seen, series)]
    if likelihood == "logistic-normal-ar1-miss0":
        found.append(_correlation("comp_rho", is_seen, series))
    return found


def _log_sd(
    name: str, start: ArrayLike, present: ArrayLike = True, axes: Axes | None = None
) -> Parameter:
    return Parameter(f"log_{name}", np.log(start), *LOG_SD_BOUNDS, LATER, axes or {}, present)


def _correlation(name: str, present: ArrayLike = True, axes: Axes | None = None) -> Parameter:
    """One that is not present is 0."""
    limit = 12.0
    return Parameter(f"logit_{name}", 0.0, -limit, limit, LATER, axes or {}, present)


def _effects(name: str, axes: Axes, present: ArrayLike, start: ArrayLike = 0.0) -> Parameter:
    return Parameter(name, start, axes=axes, present=present, random=True)
