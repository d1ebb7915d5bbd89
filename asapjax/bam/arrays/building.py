"""Turning a structure and its observations into the arrays of `data.py`."""

import numpy as np

from asapjax.bam.arrays import data
from asapjax.bam.arrays.observed import Observed, ObservedSamples
from asapjax.bam.arrays.structure import Source, Structure, position, require_within
from asapjax.bam.settings import NUMBER_UNITS, WEIGHT_UNITS, Fecundity
from asapjax.engine.errors import SettingError


def build_data(
    structure: Structure, observed: Observed, priors: data.Priors[np.ndarray]
) -> data.Data[np.ndarray]:
    totals, samples = observed
    inputs, constant = structure.inputs, structure.settings.likelihood.lognormal_constant
    amounts = np.array([structure.by_year(each.source, each.values) for each in totals])
    inner_edges = inputs.lengths[:-1] + inputs.length_width / 2
    compositions = {
        axis: _rows(structure, observed, axis)
        for axis in ("age", "length")
        if any(each.sampled.axis == axis and len(each.size) for each in samples)
    }
    return data.Data(
        biology=_biology(structure),
        mortality=_mortality(structure),
        curves=_curves(structure),
        removals=_blocks(structure, structure.removals),
        indices=_blocks(structure, structure.indices),
        fished=structure.fished.astype(float),
        log_observed=np.log(amounts + constant),
        precision=np.array([structure.by_year(each.source, each.precision) for each in totals]),
        lognormal_constant=constant,
        length_edges=np.concatenate([[0.0], inner_edges, [1e3 * inputs.lengths.max(initial=1)]]),
        compositions=compositions,
        process=_process(structure),
        priors=priors,
        reporting=_reporting(structure),
    )


def _one_hot(positions: np.ndarray | list[int] | int, count: int) -> np.ndarray:
    return (np.asarray(positions)[..., None] == np.arange(count)).astype(float)


def _biology(structure: Structure) -> data.Biology[np.ndarray]:
    settings, ages, at_age = structure.settings, structure.inputs.ages, structure.inputs.at_age
    population, spawning = settings.population, settings.spawning
    if "maturity" not in at_age or not np.any(at_age["maturity"] * at_age.get("female", 1.0)):
        raise SettingError("spawning", "the data give no age any mature females")
    share = spawning.scale * at_age["maturity"] * at_age.get("female", 1.0)
    eggs = spawning.fecundity or Fecundity(1.0, 1.0)
    if spawning.output == "eggs":
        share = share * at_age.get("batches", 1.0) / eggs.unit
    batch = [eggs.intercept, eggs.coefficient, eggs.exponent, eggs.small_length, eggs.small_batch]
    return data.Biology(
        ages=ages.astype(float),
        population_curve=np.array([name == population.growth for name in settings.growth], float),
        weight_at_length=np.array([population.weight_coefficient, population.weight_exponent]),
        spawning_time=spawning.time,
        spawning_share=share,
        is_eggs=spawning.output == "eggs",
        fecundity=np.array(batch),
    )


def _mortality(structure: Structure) -> data.Mortality[np.ndarray]:
    chosen, inputs = structure.settings.natural_mortality, structure.inputs
    shape, level, given, given_level = chosen.shape, chosen.value, np.ones(len(inputs.ages)), None
    if isinstance(level, list):
        if len(level) != len(given) or not all(level):
            cause = f"expected one number, or {len(given)} above 0, one for each age"
            raise SettingError("natural_mortality.value", cause)
        shape, level, given = "data", None, np.array(level)
    elif shape == "data":
        if "natural_mortality" not in inputs.at_age:
            cause = (
                "the data have no natural_mortality by age; choose constant, lorenzen or charnov"
            )
            raise SettingError("natural_mortality.shape", cause)
        given, given_level = inputs.at_age["natural_mortality"], chosen.data_level
    if isinstance(level, str):
        level = chosen.coefficient * (chosen.maximum_age or 1.0) ** chosen.exponent
    picks = _one_hot({"data": 0, "constant": 0, "lorenzen": 1, "charnov": 2}[shape], 3)
    weights = _level_weights(structure)
    return data.Mortality(picks, given, weights, given_level or 0.0, level or 0.0, chosen.scale)


def _level_weights(structure: Structure) -> np.ndarray:
    """Each age's share of the span from `first_age` through `maximum_age`."""
    ages, chosen = structure.inputs.ages, structure.settings.natural_mortality
    require_within(("natural_mortality", "first_age"), chosen.first_age, ages)
    first, oldest = chosen.first_age or ages[0], chosen.maximum_age or ages[-1]
    if oldest < first:
        raise SettingError("natural_mortality.maximum_age", f"must be at least {first}")
    longest = np.where(ages == ages[-1], np.inf, 1.0)
    spans = np.clip(oldest + 1 - ages, 0, longest) * (ages >= first)
    return spans / spans.sum()


def _curves(structure: Structure) -> data.Curves[np.ndarray]:
    shaped, curves, oldest = structure.shaped_curves, structure.curves, structure.inputs.ages[-1]
    originals = [curve.mirror or name for name, curve in curves.items()]
    held = [oldest if curve.hold_age is None else curve.hold_age for curve in curves.values()]
    return data.Curves(
        original=_one_hot([shaped.index(name) for name in originals], len(shaped)),
        is_dome=np.array([[curves[name].form == "dome"] for name in originals]),
        is_flat_topped=np.array([[curve.flat_top] for curve in curves.values()]),
        hold_age=np.array(held, dtype=float)[:, None],
    )


def _blocks(structure: Structure, sources: list[Source]) -> data.Blocks[np.ndarray]:
    settings = structure.settings
    blocks = dict.fromkeys(
        (number, curve, growth)
        for number, source in enumerate(sources)
        for curve, growth in zip(source.selectivity.tolist(), source.growth.tolist(), strict=True)
    )
    series, curve, growth = np.array([*blocks], dtype=int).reshape(-1, 3).T
    years = [(sources[s].selectivity == c) & (sources[s].growth == g) for s, c, g in blocks]
    weighs = np.array([sources[s].settings.units == "weight" for s in series], dtype=bool)[:, None]
    counts = [1.0 if s.kind == "index" else NUMBER_UNITS[settings.units.numbers] for s in sources]
    return data.Blocks(
        series=_one_hot(series, len(sources)).T.copy(),
        years=np.array(years, dtype=float).reshape(len(blocks), len(structure.years)),
        curve=_one_hot(curve, len(structure.curves)),
        growth=_one_hot(growth, len(settings.growth)),
        per_kilogram=weighs * WEIGHT_UNITS[settings.units.weight],
        per_fish=~weighs * np.array(counts)[series, None],
    )


def _rows(structure: Structure, observed: Observed, axis: str) -> data.Rows[np.ndarray]:
    numbers = [i for i, each in enumerate(structure.compositions) if each.axis == axis]
    chosen = [observed.samples[i] for i in numbers]
    counts = [len(each.size) for each in chosen]
    widths = np.repeat([each.proportions.shape[1] for each in chosen], counts)
    is_bin = np.arange(widths.max()) < widths[:, None]
    proportions = np.zeros(is_bin.shape)
    proportions[is_bin] = np.concatenate([each.proportions.ravel() for each in chosen])
    if axis == "age":
        keys, key_choice = _age_keys(structure, widths)
    else:
        growth = np.repeat([each.sampled.growth for each in chosen], counts)
        curves, key = np.unique(growth, return_inverse=True)
        keys = _one_hot(curves, len(structure.settings.growth))
        key_choice = _one_hot(key, len(curves))[..., None] * is_bin[:, None]
    kinds = np.repeat([data.LIKELIHOODS.index(e.sampled.likelihood) for e in chosen], counts)
    return data.Rows(
        *_members(structure, chosen),
        keys=keys,
        key_choice=key_choice,
        series=_one_hot(np.repeat(numbers, counts), len(observed.samples)).T.copy(),
        likelihood=_one_hot(kinds, len(data.LIKELIHOODS)).T.copy(),
        observed=proportions,
        is_bin=is_bin,
        size=np.concatenate([each.size for each in chosen]),
    )


def _age_keys(structure: Structure, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Two keys from true age: to a read age, and to that read age or older."""
    error = structure.inputs.ageing_error
    read = np.eye(len(structure.inputs.ages)) if error is None else error
    or_older = np.cumsum(read[:, ::-1], axis=1)[:, ::-1]
    bins, last = np.arange(widths.max()), widths[:, None] - 1
    choice = np.stack([bins < last, bins == last], axis=1)
    return np.stack([read, or_older], axis=1)[..., bins], choice.astype(float)


def _members(
    structure: Structure, chosen: list[ObservedSamples]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray | None]:
    """The years that the rows are predicted from, their curves, and their weights in each row."""
    members: list[tuple[int, int, bool, int, float]] = []
    row, first, count = 0, int(structure.years[0]), len(structure.years)
    for each in chosen:
        source, samples = each.sampled.source, each.sampled.samples
        for own, label in enumerate(samples.years.tolist()):
            for year, weight in zip(*samples.pools.get(own, ([label], [1.0])), strict=True):
                share = 0.0 if each.kept[own] and year > structure.last_year else weight
                curve = source.selectivity[year - first]
                members.append((row, year - first, source.kind == "index", curve, share))
            row += 1
    rows, years, is_index, curves, weights = map(np.array, zip(*members, strict=True))
    pool = _one_hot(rows, row).T * weights
    catch_year, index_year = (
        (_one_hot(years, count) * mask[:, None])[:, years[mask].min(initial=count) :].copy()
        for mask in (~is_index, is_index)
    )
    shares = (pool / pool.sum(axis=1, keepdims=True)).copy() if len(members) > row else None
    return catch_year, index_year, _one_hot(curves, len(structure.curves)), shares


def _process(structure: Structure) -> data.Process[np.ndarray]:
    settings, years, own = structure.settings, structure.years, structure.settings.penalties
    deviations, unpeeled = structure.deviation_years(), structure.deviation_years(is_peeled=False)
    if own.tuning_f:
        require_within(("penalties", "tuning_year"), own.tuning_year, years)
    early_end = own.early_last_year or 0
    early = (years <= early_end) & (early_end > years[unpeeled][0])  # in BAM, one year is no span
    late = years > (own.late_after_year or 0) - (unpeeled.sum() - deviations.sum())
    tuning = own.tuning_value or 0.0
    return data.Process(
        deviation_years=deviations,
        bias_correction=settings.recruitment.bias_correction,
        initial_curves=_initial_curves(structure),
        squared_deviations=np.array([own.early_recruitment * early, own.late_recruitment * late]),
        penalties=np.array([settings.recruitment.weight, own.initial_ages, own.high_f, tuning]),
        tuning_year=own.tuning_f * (tuning > 0) * (years == own.tuning_year),
    )


def _initial_curves(structure: Structure) -> np.ndarray:
    """The initial F is shared equally: by default, by the fleets that land in the first year."""
    landings = {each.owner: each for each in structure.removals if each.kind == "catch"}
    names, first = structure.settings.initial_fleets, structure.years[0]
    for name in names or ():
        position(("initial_fleets",), name, landings)
    names = names or [name for name, each in landings.items() if first in each.totals.years]
    curves = [landings[name].selectivity[0] for name in names or landings]
    return _one_hot(curves, len(structure.curves)).mean(axis=0)


def _reporting(structure: Structure) -> data.Reporting[np.ndarray]:
    settings, years, ages = structure.settings, structure.years, structure.inputs.ages
    own, last = settings.benchmarks, structure.last_year - int(years[0])
    require_within(("benchmarks", "current_years"), own.current_years, np.array([1, last + 1]))
    require_within(("benchmarks", "exploitation_age"), own.exploitation_age, ages)
    kept = years <= structure.last_year
    current, average = kept & (years > years[last] - own.current_years), np.zeros_like(kept)
    if own.recruits == "average":
        first, end = own.average_years or (years[0], years[-1])
        average = kept & (years >= first) & (years <= end)
        if not average.any() or first < years[0] or end > years[-1]:
            cause = f"expected two years in order, from {years[0]} to {structure.last_year}"
            raise SettingError("benchmarks.average_years", cause)
    return data.Reporting(
        last=last,
        kept_years=kept,
        current_years=current / own.current_years,
        average_years=average / max(average.sum(), 1),
        uses_r0=float(own.recruits == "r0"),
        fates=_one_hot([removal.kind != "catch" for removal in structure.removals], 2).T.copy(),
        discard_rates=_discard_rates(structure, last),
        exploited_ages=(ages >= (own.exploitation_age or 0)).astype(float),
        per_kilogram=WEIGHT_UNITS[settings.units.weight],
        per_fish=NUMBER_UNITS[settings.units.numbers],
        msst_fraction=own.msst_fraction,
        maximum_f=own.maximum_f,
        f_step=np.array(own.maximum_f / (own.grid_points - 1) if own.grid_points else 0.0),
    )


def _discard_rates(structure: Structure, last: int) -> np.ndarray:
    """(2, removal) discard mortality in the last year and in forecasts; 0 for landings.

    Taken relative to each fleet's present rate, their F-weighted means give the exact change in F.
    """
    both = np.zeros((2, len(structure.removals)))
    for number, removal in enumerate(structure.removals):
        if removal.kind == "discards":
            rates, future = removal.discard_mortality(structure.years)
            both[:, number] = rates[last], rates[last] if future is None else future
            if structure.settings.discard_averaging == "ratios":
                both[:, number] /= rates[last]
    return both
