"""Findings about a stock that can be fitted, but probably not as it was meant."""

from collections.abc import Iterator

import numpy as np

from asapjax.advice.status import implausible
from asapjax.bam.arrays.data import PRIOR_BLOCKS, Data, Mortality
from asapjax.bam.arrays.observed import Observed
from asapjax.bam.arrays.structure import Structure
from asapjax.bam.inputs.record import Place
from asapjax.bam.settings import (
    FEWEST_INITIAL_RECRUITS,
    NUMBER_UNITS,
    PENALTY_WEIGHTS,
    WEIGHT_UNITS,
    Discards,
    Landings,
)
from asapjax.engine.errors import Key
from asapjax.engine.estimate import Evaluation
from asapjax.engine.findings import Finding, caution, with_code
from asapjax.engine.nested import Table, has_setting
from asapjax.engine.parameters import Parameters
from asapjax.formats import plausible
from asapjax.formats.plausible import (
    FISH_CONDITION,
    Locate,
    Measure,
    Spot,
    doubted,
    implausible_weights,
)
from asapjax.settings.shared import multipliers, scale_findings

COARSEST_GRID = 0.02
"""The largest step, as a share of the reference F, that passes without a finding."""
BATCHES = Measure(above=30, most=366)
GROWTH_RATE = Measure(most=5, question="is it a rate a year?")
ANOTHER_LINF = Measure(above=5, below=5)
USUAL_SIZE = {"catch": 0.25, "discards": 0.03}
"""The weight of a fish that is landed or released, as a share of the weight at linf."""


def input_findings(
    structure: Structure, observed: Observed, mortality: Mortality[np.ndarray], run_file: Table
) -> list[Finding]:
    """Only the run file's idle keys are named, since a `.dat` file has to fill in every one."""
    idle = [*_idle_keys(structure), *_idle_years(structure), *_idle_declarations(structure)]
    given = [(".".join(key), cause) for key, cause in idle if has_setting(run_file, key)]
    found = [*structure.inputs.findings, *_series(structure, observed), *_biology(structure)]
    found += [*_values(structure), *_samples(structure), *_at_age(structure, mortality)]
    if not with_code(found, "implausible_weight", "length_bins_unsuited"):
        found += [*_growth(structure), *_whole_series(structure)]
    return found + [caution("setting_unused", f"{key} {why}.", key) for key, why in given]


def fit_findings(
    structure: Structure, data: Data[np.ndarray], table: Parameters, evaluation: Evaluation
) -> list[Finding]:
    ratios = (float(evaluation.quantities[f"current_{x}_status"]) for x in ("stock", "fishing"))
    found = [*_solution(data, evaluation), *_priors(structure, data, table, evaluation)]
    return [*found, *implausible(*ratios)]


def _series(structure: Structure, observed: Observed) -> Iterator[Finding]:
    constant = structure.settings.likelihood.lognormal_constant
    for each in observed.totals:
        name, given = each.source.name, each.source.totals
        if each.source.kind != "index" and not each.precision[each.kept].all():
            message = f"{name} has years with no weight, in which nothing determines its F."
            yield caution("catch_without_weight", message, name)
        if len(given.years) and given.values.mean() < 100 * constant:
            cause = (
                f"{name} averages {given.values.mean():.2g}, so the {constant:g} that is added "
                "flattens its trend; rescale it, or lower likelihood.lognormal_constant"
            )
            yield caution("series_too_small", str(given.place.problem(cause)), name)
    for sampled in structure.compositions:
        name, trips = sampled.name, sampled.samples.trips
        if trips.any() and trips.max() < sampled.minimum_trips:
            message = f"No row of {name} has its minimum_trips, so none is fitted."
            yield caution("composition_not_fitted", message, name)


def _located(name: str, rows: np.ndarray, place: Place, word: str = "in") -> Locate:
    return lambda cell: Spot(name, f"{word} {rows[cell[0]]}", place.problem("", cell))


def _values(structure: Structure) -> Iterator[Finding]:
    """Removals are in several units, so a minor one is judged by those in the same as its own."""
    years, settings = structure.years, structure.settings
    of_stock = {units: np.zeros(len(years)) for units in ("numbers", "weight")}
    for source in structure.removals:
        of_stock[source.settings.units][source.totals.years - years[0]] += source.totals.values
    for source in structure.sources:
        name, given, own = source.name, source.totals, source.settings
        locate, measure = _located(name, given.years, given.place), plausible.INDEX
        if source.kind != "index":
            measure = plausible.catches(of_stock[own.units])
        yield from doubted(given.values, measure, locate)
        if isinstance(own, Landings) and own.scale != 1:
            scale = multipliers(source.key, own.scale, [source.owner], years)
            yield from doubted(
                scale.max(), plausible.MULTIPLIER, plausible.named(*source.key, "scale")
            )
        cv = _located(f"the CV of {name}", given.years, given.cv_place)
        yield from doubted(given.cv, plausible.CV, cv)
        for cell, others in plausible.first_cells(given.values == 0, locate):
            way_out = "mark it -999" if source.kind == "index" else "leave the year out"
            cause = (
                f"is 0{others}. As in BAM, that is fitted on the log scale, and is likely to "
                f"distort the fit; give a small value, or {way_out}."
            )
            yield locate(cell).finding("zero_observation", cause)
    for kind, key in (("catch", "catch_scale"), ("discards", "discard_scale")):
        if sources := [each for each in structure.removals if each.kind == kind]:
            scale = multipliers((key,), getattr(settings, key), [x.owner for x in sources], years)
            has_data = np.array([np.isin(years, each.totals.years) for each in sources])
            yield from scale_findings(key, scale, has_data)


def _whole_series(structure: Structure) -> Iterator[Finding]:
    """Numbers are turned into weight roughly, which is enough to tell a slip in units."""
    units, largest = structure.settings.units, _weight_at_linf(structure)
    levels: dict[str, dict[Spot, float]] = {kind: {} for kind in USUAL_SIZE}
    for source in structure.removals:
        kilograms = USUAL_SIZE[source.kind] * largest / NUMBER_UNITS[units.numbers]
        if source.settings.units == "weight":
            kilograms = 1 / WEIGHT_UNITS[units.weight]
        spot = Spot(source.name, place=source.totals.place.problem(""))
        levels[source.kind][spot] = kilograms * plausible.level(source.totals.values)
    return plausible.dwarfing(levels["catch"], levels["discards"])


def _samples(structure: Structure) -> Iterator[Finding]:
    for sampled in structure.compositions:
        name, given = sampled.name, sampled.samples
        size = _located(f"the sample size of {name}", given.years, given.place)
        yield from doubted(given.trips, plausible.SAMPLE_SIZE, size)
        if given.cell_sums is not None and len(given.cell_sums) == len(given.proportions):
            written = given.proportions * given.cell_sums[:, None]
            cells = _located(f"a cell of {name}", given.years, given.cell_place)
            yield from plausible.swollen_cells(written, (1.0, given.fish), cells)


def _at_age(structure: Structure, mortality: Mortality[np.ndarray]) -> Iterator[Finding]:
    inputs, level = structure.inputs, mortality.target_level * mortality.scale
    yield from doubted(level, plausible.MORTALITY_AT_AGE, plausible.named("natural_mortality"))
    by_age = mortality.given * (1.0 if level else mortality.scale)
    for name, values, measure in (
        ("natural_mortality", by_age, plausible.MORTALITY_AT_AGE),
        ("batches", inputs.at_age.get("batches", np.zeros(0)), BATCHES),
    ):
        place = inputs.places.get(("at_age", name), Place())
        place = place if np.array_equal(values, inputs.at_age.get(name, ())) else Place()
        yield from doubted(values, measure, _located(name, inputs.ages, place, "at age"))


def _biology(structure: Structure) -> Iterator[Finding]:
    settings, population = structure.settings, structure.settings.population
    ages, lengths = structure.inputs.ages, structure.inputs.lengths
    if settings.recruitment.curve != "mean" and ages[0] != 1:
        message = f"Recruits are aged {ages[0]} but come from the previous year's SSB."
        yield caution("recruit_age", message, "recruitment.curve")
    linf, key = _linf(structure, population.growth), "population.weight_coefficient"
    weight = _weight_at_linf(structure)
    yield from implausible_weights([weight], [linf], FISH_CONDITION, "kg", plausible.named(key))
    sizes = [_linf(structure, name) for name in settings.growth]
    for size in sorted({sizes[x.growth] for x in structure.compositions if x.axis == "length"}):
        if not lengths[0] < size < 5 * lengths[-1]:
            bins = f"The length bins, {lengths[0]:g} to {lengths[-1]:g},"
            message = f"{bins} do not suit a linf of {size:g}; give both in mm."
            yield caution("length_bins_unsuited", message, "growth")


def _growth(structure: Structure) -> Iterator[Finding]:
    usual = _linf(structure, structure.settings.population.growth)
    for name, curve in structure.settings.growth.items():
        yield from doubted(curve.k or 0, GROWTH_RATE, plausible.named("growth", name, "k"))
        key = plausible.named("growth", name, "linf")
        yield from doubted(_linf(structure, name), ANOTHER_LINF, key, usual)


def _weight_at_linf(structure: Structure) -> float:
    """In kg."""
    population = structure.settings.population
    log_length = np.log(_linf(structure, population.growth))
    log_weight = np.log(population.weight_coefficient) + population.weight_exponent * log_length
    return float(np.exp(np.clip(log_weight, -300, 300)))


def _linf(structure: Structure, curve: str) -> float:
    given = structure.settings.growth[curve].linf
    return given or max(float(structure.inputs.parameters[f"linf[{curve}]"].start), 1e-3)


def _idle_keys(structure: Structure) -> Iterator[tuple[Key, str]]:
    """Keys that act only with another's value."""
    settings, penalties = structure.settings, structure.settings.penalties
    own_blocks = all(each.settings.block_ends is not None for each in structure.sources)
    if settings.benchmarks.recruits != "average":
        yield ("benchmarks", "average_years"), 'has no effect without recruits = "average"'
    if settings.natural_mortality.shape != "data":
        yield ("natural_mortality", "data_level"), 'has no effect without shape = "data"'
        if isinstance(settings.natural_mortality.value, list):
            yield ("natural_mortality", "shape"), "has no effect, since value gives M at each age"
    if settings.spawning.output != "eggs":
        yield ("spawning", "fecundity"), 'has no effect without output = "eggs"'
    for name, weight in PENALTY_WEIGHTS.items():
        if name != "tuning_year" and not getattr(penalties, weight):
            yield ("penalties", name), f"has no effect while {weight} is 0"
    if settings.block_ends and own_blocks:
        yield ("block_ends",), "has no effect, since every series has its own"


def _idle_years(structure: Structure) -> Iterator[tuple[Key, str]]:
    """Blocks, scales and penalties that miss the years they could act on."""
    settings, years, penalties = structure.settings, structure.years, structure.settings.penalties
    blocks: dict[Key, list[int] | None] = {("block_ends",): settings.block_ends}
    for source in structure.sources:
        own, fished = source.settings, source.totals.years
        blocks[(*source.key, "block_ends")] = own.block_ends
        if isinstance(own, Discards):
            blocks[(*source.key, "mortality_ends")] = own.mortality_ends
        if isinstance(own, Landings) and own.scale != 1:
            scaled = years[multipliers(source.key, own.scale, [source.owner], years)[0] != 1]
            if len(scaled) and not np.isin(fished, scaled).any():
                yield (*source.key, "scale"), f"covers no year in which {source.name} has a value"
    for key, ends in blocks.items():
        if ends and (ends[-1] >= years[-1] or len(set(ends)) < len(ends)):
            yield key, f"leaves a block with none of the years, {years[0]} to {years[-1]}"
    first, last = years[structure.deviation_years(is_peeled=False)][[0, -1]]
    span = f"the deviations' years, {first} to {last}"
    if penalties.early_recruitment and not first < (penalties.early_last_year or 0) <= last:
        yield ("penalties", "early_last_year"), f"should be after the first of {span}, and in them"
    if penalties.late_recruitment and not first - 1 <= (penalties.late_after_year or 0) < last:
        yield ("penalties", "late_after_year"), f"should be before the last of {span}, and in them"


def _idle_declarations(structure: Structure) -> Iterator[tuple[Key, str]]:
    settings = structure.settings
    for name, fleet in settings.fleets.items():
        if not (fleet.landings or fleet.discards):
            yield ("fleets", name), "has neither landings nor discards"
    if settings.discard_scale != 1 and not any(x.discards for x in settings.fleets.values()):
        yield ("discard_scale",), "has no effect, since no fleet has discards"
    named = {curve.mirror for curve in settings.selectivity.values()}
    for source in structure.sources:
        chosen = source.settings.selectivity
        named.update([chosen] if isinstance(chosen, str) else chosen)
    for name in settings.selectivity:
        if name not in named:
            yield ("selectivity", name), "is used by no fleet or index"


def _solution(data: Data[np.ndarray], evaluation: Evaluation) -> Iterator[Finding]:
    quantities, predictions = evaluation.quantities, evaluation.predictions
    start = quantities["recruits"][0] / np.exp(evaluation.values["recruitment_deviation"][0])
    if np.isclose(start, FEWEST_INITIAL_RECRUITS):
        message = (
            "The initial F is more than the stock can sustain, so the start is no equilibrium."
        )
        yield caution("unsustainable_start", message, "initial_f")
    if np.any(predictions["length_at_age"] <= 0):
        message = "A growth curve is negative at the first age; lower its t0."
        yield caution("negative_length", message, "t0")
    if data.biology.is_eggs and np.any(predictions["spawning_output"] < 0):
        message = "Batch fecundity is negative at some age; raise spawning.fecundity.small_length."
        yield caution("negative_fecundity", message, "spawning.fecundity")
    if np.isnan(quantities["f_reference"]):
        message = "The reference F does not exist, so there is no status."
        yield caution("reference_missing", message, "f_reference")
    if np.all(predictions["stock.landed_selectivity"] == 0):
        key, cause = "benchmarks.current_years", "Nothing was landed in the current years"
        message = f"{cause}, so the benchmarks are for discards alone; raise {key}."
        yield caution("no_current_landings", message, key)
    if data.reporting.f_step > COARSEST_GRID * quantities["f_reference"]:
        key, cause = "benchmarks.grid_points", "grid is coarse beside the reference F"
        yield caution("coarse_grid", f"The benchmarks' {cause}; raise {key}, or set it to 0.", key)


def _priors(
    structure: Structure, data: Data[np.ndarray], table: Parameters, evaluation: Evaluation
) -> Iterator[Finding]:
    _, _, _, is_lognormal, alpha, beta = data.priors.terms
    names = [name for block in PRIOR_BLOCKS for name in table.names[table.slices[block]]]
    value = np.concatenate([np.ravel(evaluation.values[block]) for block in PRIOR_BLOCKS])
    is_low = ((is_lognormal > 0) | (alpha != 1)) & (value <= 0)
    for i in np.flatnonzero(is_low | (beta != 1) & (value >= 1)):
        message = f"{names[i]} is {value[i]:g}, which its prior does not allow; change either."
        yield caution("outside_prior", message, names[i])
    for selector, prior in structure.settings.priors.items():
        if prior.kind != "none" and not table.estimated[table.find(selector)].any():
            message = f"priors.{selector} has no effect, since no such parameter is estimated."
            yield caution("setting_unused", message, f"priors.{selector}")
