"""The static choices, and the arrays that the equations take.

A choice that only switches terms on or off is data, so that such variants share their programs.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from asapjax.engine.errors import SettingError
from asapjax.formats.errors import InputError
from asapjax.state_space.arrays.blocks import FORMS, Block
from asapjax.state_space.arrays.observed import Ages, Totals
from asapjax.state_space.arrays.structure import Structure
from asapjax.state_space.settings import (
    LARGEST_Q,
    SECTION,
    AgeLikelihood,
    Form,
    Projection,
    Recruitment,
    one_each,
    position_of,
)

POINTS = ("fmsy", "fmax", "f01", "f30", "f40")
RECENT_YEARS = 5
CURVE_POINTS = 61
BIOMASS_UNITS = 1
STEADY: Literal["none", "ar1"] = "none"
MOST_CURVE_PARAMETERS = 4


@dataclass(frozen=True)
class Choices:
    """`has_process` says that recruits are random, and `all_ages` that older fish are too."""

    has_process: bool
    all_ages: bool
    recruitment: Recruitment
    age_likelihood: AgeLikelihood
    forms: tuple[Form, ...]


class Biology(NamedTuple):
    """(year, age), but for the scalar `spawning_time` and the (age,) `report_ages`."""

    natural_mortality: np.ndarray
    maturity: np.ndarray
    spawning_weight: np.ndarray
    stock_weight: np.ndarray
    spawning_time: np.ndarray
    report_ages: np.ndarray


class Sampling(NamedTuple):
    """How each series sees the stock.

    Attributes:
        fishes: (fleet, year) false where F is 0.
        timing, averaged: (index,) the part of the year gone by, unless it is a mean over the year.
        total_weight, age_weight: (series, year, age) what a fish adds to a total, or to its age.
        log_prior_sd, prior_mean, has_prior: (index,) for the logit of catchability.
        bias_correction: 1 where the mean of an observation is predicted, and 0 for its median.
    """

    fishes: np.ndarray
    timing: np.ndarray
    averaged: np.ndarray | None
    total_weight: np.ndarray
    age_weight: np.ndarray
    has_prior: np.ndarray
    prior_mean: np.ndarray
    log_prior_sd: np.ndarray
    bias_correction: np.ndarray


class Curves(NamedTuple):
    """Selectivity blocks: (block,) forms and ceilings, and (block, position) values on a bound.

    `applies` (series, year, block) is 1 where a block is used.
    """

    form: np.ndarray
    ceiling: np.ndarray
    is_pinned: np.ndarray
    pinned: np.ndarray
    applies: np.ndarray


class Varying(NamedTuple):
    """The blocks whose selectivity has random effects.

    Attributes:
        chosen: (varying, block) picks them from all the blocks.
        spread: (varying, column, position) which parameters each column of effects moves.
        order: (varying, year) puts a block's own years together, if any block's have a gap.
        present: (varying, year, column) the effects, in that order.
    """

    curves: Curves
    chosen: np.ndarray
    spread: np.ndarray
    order: np.ndarray | None
    present: np.ndarray


class Environment(NamedTuple):
    """(year + lag,) the covariate's observations, from `lag` years before the first year."""

    observed: np.ndarray
    log_sd: np.ndarray
    is_observed: np.ndarray
    in_use: np.ndarray


class Process(NamedTuple):
    """The random numbers at age. `bias_correction` is 1 where a deviation's factor has mean 1."""

    is_decoupled: np.ndarray
    bias_correction: np.ndarray


class Outlook(NamedTuple):
    """A projection takes `catch` (projection year,), repeats the last F, or fishes at F40%."""

    catch: np.ndarray
    takes_catch: np.ndarray
    repeats: np.ndarray


class Data(NamedTuple):
    """All the arrays. A part that the model lacks is None.

    Attributes:
        in_use, terminal, recent: (year,) the years not peeled, the last of them, and the weights
            of a mean over the last few.
        status_point: (point,) marks the one among `POINTS` that status is judged against.
        equilibrium_age: (age,) marks where the F of an equilibrium first year is measured.
        varying_q: (index,) those with random catchability.
    """

    in_use: np.ndarray
    terminal: np.ndarray
    recent: np.ndarray
    status_point: np.ndarray
    biology: Biology
    sampling: Sampling
    curves: Curves
    totals: Totals
    ages: Ages
    process: Process
    equilibrium_age: np.ndarray | None
    varying: Varying | None
    varying_q: np.ndarray | None
    environment: Environment | None
    outlook: Outlook | None


def choices_of(structure: Structure, blocks: Sequence[Block]) -> Choices:
    options = structure.options
    return Choices(
        has_process=options.numbers != "fixed",
        all_ages=options.numbers == "rec+1",
        recruitment=options.recruitment,
        age_likelihood=options.age_comp,
        forms=tuple(form for form in FORMS if any(block.form == form for block in blocks)),
    )


def build_data(structure: Structure, blocks: Sequence[Block], totals: Totals, ages: Ages) -> Data:
    options, years, names = structure.options, structure.record.years, structure.index_names
    recent = structure.in_use & (years > structure.years[-1] - RECENT_YEARS)
    sampling, projection = _sampling(structure), options.projection
    _refuse_negative_weights(structure, sampling, totals, ages)
    kinds = one_each("q_random", options.q_random, names, [STEADY] * len(names))
    varying_q = np.array([kind != STEADY for kind in kinds], bool)
    is_in_equilibrium = options.first_year == "equilibrium"
    return Data(
        in_use=structure.in_use,
        terminal=(years == structure.years[-1]).astype(float),
        recent=recent / recent.sum(),
        status_point=np.equal(POINTS, structure.status_point),
        biology=_biology(structure),
        sampling=sampling,
        curves=_curves(structure, blocks),
        totals=totals,
        ages=ages,
        process=Process(
            is_decoupled=np.array(options.decouple_recruitment or options.numbers != "rec+1"),
            bias_correction=np.array(float(options.bias_correct_process)),
        ),
        equilibrium_age=_equilibrium_age(structure, blocks, sampling)
        if is_in_equilibrium
        else None,
        varying=_varying(structure, blocks),
        varying_q=varying_q if varying_q.any() else None,
        environment=_environment(structure),
        outlook=_outlook(projection) if projection else None,
    )


def index_months(structure: Structure) -> np.ndarray:
    """(index,) -1 stands for the mean over the year."""
    own = structure.record.index_month[structure.indices].tolist()
    return np.array(
        one_each("index_month", structure.options.index_month, structure.index_names, own)
    )


def by_position(structure: Structure, rows: Sequence[np.ndarray]) -> np.ndarray:
    """(block, position) from an array for each block, padded with zeros."""
    width = max(structure.record.n_ages, MOST_CURVE_PARAMETERS)
    return np.array([np.pad(row, (0, width - len(row))) for row in rows])


def logit(value: np.ndarray, ceiling: np.ndarray | float) -> np.ndarray:
    return np.log(value / (ceiling - value))


def _biology(structure: Structure) -> Biology:
    record, ages = structure.record, structure.record.ages
    mortality = record.natural_mortality
    if structure.options.M_random != "none":
        with np.errstate(divide="ignore"):
            mortality = np.broadcast_to(np.exp(np.log(mortality).mean(axis=0)), mortality.shape)
    reported = (record.f_report_first_age <= ages) & (ages <= record.f_report_last_age)
    return Biology(
        natural_mortality=mortality,
        maturity=record.maturity,
        spawning_weight=record.weights[record.spawning_weight_matrix - 1],
        stock_weight=record.weights[record.january_weight_matrix - 1],
        spawning_time=np.array(float(record.spawning_fraction)),
        report_ages=reported / reported.sum(),
    )


def _sampling(structure: Structure) -> Sampling:
    record, options, month = structure.record, structure.options, index_months(structure)
    pointers = structure.by_series(record.catch_weight_matrix, record.index_weight_matrix)

    def per_fish(fleet_units: int, index_units: np.ndarray) -> np.ndarray:
        units = structure.by_series(np.full(record.n_fleets, fleet_units), index_units)
        return np.where(units[:, None, None] == BIOMASS_UNITS, record.weights[pointers - 1], 1.0)

    has_prior, (q, sd) = np.zeros(len(month), bool), np.ones((2, len(month)))
    for prior in options.q_prior:
        i = position_of(("q_prior", "index"), prior.index, structure.index_names)
        if has_prior[i]:
            raise SettingError((SECTION, "q_prior"), f"{structure.index_names[i]} has two priors")
        has_prior[i], q[i], sd[i] = True, prior.q, prior.sd
    return Sampling(
        fishes=(record.catch_total > 0) | (not options.no_F_without_catch),
        timing=np.where(month == -1, 0.0, (month - 1) / 12),
        averaged=month == -1 if (month == -1).any() else None,
        total_weight=per_fish(BIOMASS_UNITS, record.index_units),
        age_weight=per_fish(0, record.index_composition_units),
        has_prior=has_prior,
        prior_mean=logit(q, LARGEST_Q),
        log_prior_sd=np.log(sd),
        bias_correction=np.array(float(options.bias_correct_observation)),
    )


def _refuse_negative_weights(
    structure: Structure, sampling: Sampling, totals: Totals, ages: Ages
) -> None:
    """ASAP allows them outside an index's age range, but here every selected age counts."""
    record = structure.record
    pointers = structure.by_series(record.catch_weight_matrix, record.index_weight_matrix)
    for per_fish, rows in ((sampling.total_weight, totals), (sampling.age_weight, ages)):
        is_negative = (per_fish < 0) & ages.selected & (rows.weight > 0)[..., None]
        for series, year, age in np.argwhere(is_negative)[:1]:
            source = structure.series[series][1]
            cause = f"is negative, and the state-space model uses it for {source}"
            raise InputError(record.problem("weights", cause, (pointers[series] - 1, year, age)))


def _curves(structure: Structure, blocks: Sequence[Block]) -> Curves:
    """A block that nothing uses has no value on a bound, which could be a width of 0."""
    return Curves(
        form=np.array([FORMS.index(block.form) for block in blocks]),
        ceiling=np.array([block.ceiling for block in blocks]),
        is_pinned=by_position(structure, [block.pinned & block.applies.any() for block in blocks]),
        pinned=by_position(structure, [block.start * block.pinned for block in blocks]),
        applies=np.stack([block.applies for block in blocks], axis=-1).astype(float),
    )


def _varying(structure: Structure, blocks: Sequence[Block]) -> Varying | None:
    is_varying = np.array([block.random != "none" for block in blocks])
    varying = [block for block in blocks if block.random != "none"]
    if not varying:
        return None
    column = np.arange(max(block.columns for block in varying))
    moved = by_position(structure, [~block.pinned for block in varying])
    counts = np.array([block.columns for block in varying])[:, None]
    own_column = np.minimum(moved.cumsum(axis=1), counts) - 1
    years = np.array([block.applies.any(axis=0) for block in varying])
    has_gap = (np.diff(years.astype(int), prepend=0) == 1).sum(axis=1).max() > 1
    order = np.argsort(~years, axis=1, kind="stable") if has_gap else None
    years &= structure.in_use
    years = years if order is None else np.take_along_axis(years, order, axis=1)
    return Varying(
        curves=_curves(structure, varying),
        chosen=np.eye(len(blocks))[is_varying],
        spread=(moved[:, None] & (own_column[:, None] == column[:, None])).astype(float),
        order=order,
        present=years[..., None] & (column < counts)[:, None],
    )


def _equilibrium_age(
    structure: Structure, blocks: Sequence[Block], sampling: Sampling
) -> np.ndarray:
    """Where the starting values put the largest F. Holding it there avoids a kink."""
    record, total = structure.record, np.zeros(structure.record.n_ages)
    for fleet in np.flatnonzero(sampling.fishes[:, 0]):
        block = blocks[record.selectivity_block[fleet, 0] - 1]
        curve = block.first_curve(record.ages)
        total += record.first_f[fleet] * curve / (curve[-1] if block.form == "logistic" else 1.0)
    if not total.any():
        raise SettingError((SECTION, "first_year"), "needs some fishing in the first year")
    return np.eye(record.n_ages)[np.argmax(total)]


def _outlook(projection: Projection) -> Outlook:
    rules = np.equal(["catch", "last_F"], projection.rule)
    return Outlook(np.full(projection.years, projection.catch or 0.0), *rules)


def _environment(structure: Structure) -> Environment | None:
    table, covariate = structure.covariate, structure.options.covariate
    if table is None or not covariate:
        return None
    years = np.arange(structure.record.first_year - covariate.lag, structure.record.last_year + 1)
    has_value = np.isfinite(table["value"])
    for row in np.flatnonzero(has_value & np.isnan(table["sd"]))[:1]:
        raise InputError(table.problem(row, "sd", "is empty, but the year has a value"))
    matches = (years[:, None] == table["year"]) & has_value
    if not matches.any():
        raise InputError(table.problem(None, "year", f"no value for {years[0]} to {years[-1]}"))
    rows, in_use = matches.argmax(axis=1), years <= structure.years[-1]
    is_observed = matches.any(axis=1) & in_use
    observed, sd = (np.where(is_observed, table[name][rows], 1.0) for name in ("value", "sd"))
    return Environment(observed, np.log(sd), is_observed, in_use)
