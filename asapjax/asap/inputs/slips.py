"""Values of an ASAP input that are probably mistyped, for any model that fits such an input."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from asapjax.asap.inputs.asap1 import Asap1Input
from asapjax.asap.inputs.asap3 import Asap3Input
from asapjax.asap.inputs.record import entries
from asapjax.asap.inputs.rules import AsapInput
from asapjax.engine.findings import Finding
from asapjax.formats import plausible
from asapjax.formats.errors import Problem
from asapjax.formats.plausible import Cell, Locate, Measure, Spot, doubted, swollen_cells

AS_GOOD_AS_ZERO = 1e-7
"""Of a fleet's largest catch. The bounds on the deviations of F cannot span more."""
FECUNDITY = Measure(above=100)
RISE_WITH_AGE = Measure(above=30)
FIRST_NUMBERS = Measure(above=100)
LAMBDA = Measure(most=500, question="is so much weight meant?")
"""Not for ASAP 1's catch, catchability or selectivity, whose lambdas are often large."""
LIKE_THE_OTHERS = Measure(above=200, below=200)
INDEX_SELECTIVITY = Measure(above=10)
STOCK_OVER_CATCH = (1 / 30, 1000.0)
"""The biomass that a value may imply, as a multiple of the catch."""
SERIES = {"catch": "catch", "discard": "discards", "discards": "discards", "index": "index"}


def slips(record: AsapInput, indices: np.ndarray, youngest_age: int) -> list[Finding]:
    """`indices` (index,) masks those that are fitted."""
    if not plausible.is_questioning():
        return []
    places = Places(record, youngest_age)
    observed = indices[:, None] & record.index_observed
    found = [*_biology(record, places), *_removals(record, places)]
    found += places.check("index_value", plausible.INDEX, observed)
    found += places.check("recruitment_cv", plausible.CV, record.recruitment_lambda > 0)
    found += _stock_sizes(record, places, observed)
    if isinstance(record, Asap3Input):
        return [*found, *_asap3(record, places, observed), *_asap3_priors(record, places, indices)]
    return [*found, *_asap1(record, places, observed)]


def discards_die(record: AsapInput) -> np.ndarray:
    """(fleet, year) where ASAP predicts any discards."""
    ages = record.within(record.fleet_first_age, record.fleet_last_age)
    released = (record.release_proportion * ages[:, None]).any(axis=2)
    return released & (record.release_mortality > 0)[:, None]


def zero_totals(record: AsapInput) -> dict[str, np.ndarray]:
    """By field, the (fleet, year) totals that are 0, or as good as, where ASAP predicts some."""
    predicted = {
        "catch": (record.release_proportion < 1).any(axis=2),
        "discard": discards_die(record),
    }
    found = {}
    for prefix, is_predicted in predicted.items():
        total, weight = (getattr(record, f"{prefix}_{part}") for part in ("total", "lambda"))
        is_zero = total <= AS_GOOD_AS_ZERO * total.max(axis=1, keepdims=True)
        found[f"{prefix}_total"] = is_zero & is_predicted & np.reshape(weight > 0, (-1, 1))
    return found


class Places:
    """Names a cell of a record's field by series, year and age, with its line if it has one."""

    def __init__(self, record: AsapInput, youngest_age: int = 1) -> None:
        self.record, self.youngest_age = record, youngest_age

    def of(self, name: str, *leading: int) -> Locate:
        """For the cells of a field, or of its part at the `leading` positions."""
        return lambda cell: self._spot(name, (*leading, *cell))

    def check(
        self, name: str, measure: Measure, used: np.ndarray | bool = True
    ) -> Iterator[Finding]:
        """The `used` cells, along the field's last axis."""
        return doubted(getattr(self.record, name) * used, measure, self.of(name))

    def check_years(
        self, name: str, measure: Measure, used: np.ndarray | bool = True
    ) -> Iterator[Finding]:
        """A field that ends in (year, age), along the years of each age."""
        values = getattr(self.record, name) * used
        extra = 3 - values.ndim
        by_year = np.swapaxes(values, -1, -2)[(None,) * extra]
        return doubted(by_year, measure, lambda x: self._spot(name, (x[0], x[2], x[1])[extra:]))

    def _spot(self, name: str, cell: Cell) -> Spot:
        record, layout = self.record, entries(type(self.record))[name]
        at = dict(zip(layout.axes, cell, strict=False))
        series, kind = name, SERIES.get(name.partition("_")[0])
        row = [f"in {record.first_year + at['year']}"] if "year" in at else []
        for axis, position in at.items():
            if axis in ("fleet", "index"):
                source = getattr(record, f"{axis}_names")[position]
                series = _series(name, f"{kind}_{source}") if kind else f"{name} of {source}"
            elif axis == "age":
                row.append(f"at age {position + self.youngest_age}")
            elif axis != "year":
                row.append(f"in {axis} {position + 1}")
        found = record.problem(name, "", cell[: len(at)])
        place = Problem("", found.file, found.line, layout.title if found.line else None)
        return Spot(series, " ".join(row), place)


def _series(field: str, series: str) -> str:
    """As `[weights]` names it."""
    if field.endswith(("_total", "_value")):
        return series
    if field.endswith("_at_age"):
        return f"{series}_ages"
    return f"the {field.partition('_')[2].replace('_', ' ').replace('cv', 'CV')} of {series}"


def _biology(record: AsapInput, places: Places) -> Iterator[Finding]:
    if record.natural_mortality.ndim == 1:
        yield from places.check("natural_mortality", plausible.MORTALITY_AT_AGE)
    else:
        yield from places.check_years("natural_mortality", plausible.MORTALITY)
    if record.fecundity_option == 1:
        yield from places.check_years("maturity", FECUNDITY)
    weights = record.weights.reshape(-1, record.n_years, record.n_ages)
    used = _weights_in_use(record)
    if found := list(places.check_years("weights", plausible.WEIGHT, used)):
        yield from found
        return
    extra = 3 - record.weights.ndim
    usual = np.sort(weights * used, axis=1)[:, record.n_years // 2]

    def in_every_year(cell: Cell) -> Spot:
        matrix, age = (*cell, record.n_ages - 1)[:2]
        return places.of("weights")((matrix, record.n_years // 2, age)[extra:])

    following = np.column_stack([usual[:, 1:], usual[:, -2]])
    following = np.where(following > 0, following, np.nan)
    yield from doubted(usual, RISE_WITH_AGE, in_every_year, following)
    oldest = usual[:, -1]
    yield from doubted(oldest, LIKE_THE_OTHERS, in_every_year, _middle(oldest))


def _middle(values: np.ndarray) -> float:
    """The lower median of the values above 0, so that one of two is compared with the other."""
    known = np.sort(values[values > 0])
    return known[(len(known) - 1) // 2] if len(known) else np.nan


def _weights_in_use(record: AsapInput) -> np.ndarray | bool:
    if not isinstance(record, Asap3Input):
        return True
    names = [name for name in entries(Asap3Input) if name.endswith("_weight_matrix")]
    pointers = np.hstack([getattr(record, name) for name in names])
    return np.isin(np.arange(len(record.weights)) + 1, pointers)[:, None, None]


def _removals(record: AsapInput, places: Places) -> Iterator[Finding]:
    measure = plausible.catches(record.catch_total.sum(axis=0))
    ages = record.within(record.fleet_first_age, record.fleet_last_age)
    if isinstance(record, Asap3Input):
        weights = record.weights[record.catch_weight_matrix - 1]
    else:
        weights = np.broadcast_to(record.weights, record.catch_at_age.shape)
    for prefix, at_age in (("catch", "catch_at_age"), ("discard", "discards_at_age")):
        total, size = (getattr(record, f"{prefix}_{part}") for part in ("total", "sample_size"))
        if not total.any():
            continue
        amounts = getattr(record, at_age) * ages[:, None] * ((total > 0) & (size > 0))[..., None]
        yield from places.check(f"{prefix}_total", measure)
        yield from places.check(f"{prefix}_sample_size", plausible.SAMPLE_SIZE, amounts.any(axis=2))
        yield from _compositions(places, at_age, amounts, total, weights)
    landings, discards = (
        {
            places.of(name)((i, 0))._replace(row=""): plausible.level(total)
            for i, total in enumerate(getattr(record, name))
        }
        for name in ("catch_total", "discard_total")
    )
    yield from plausible.dwarfing(landings, discards)


def _stock_sizes(record: AsapInput, places: Places, observed: np.ndarray) -> Iterator[Finding]:
    """Values that the fit is held to, and that imply a stock out of all scale with its catch."""
    catch, (least, most) = record.catch_total.sum(axis=0), STOCK_OVER_CATCH
    if record.ignore_guesses != 0 or not (usual := plausible.level(catch)):
        return
    weights = record.weights.reshape(-1, record.n_years, record.n_ages)
    weights = weights[record.spawning_weight_matrix - 1 if isinstance(record, Asap3Input) else 0]
    early = max(plausible.median(catch[catch > 0][:3]), usual / 50)
    sizes: dict[tuple[str, Cell], float] = {}
    if record.first_numbers_phase < 0:
        sizes["first_numbers", (1,)] = record.first_numbers[1:] @ weights[0, 1:] / early
    if isinstance(record, Asap3Input) and (weights > 0).any():
        sizes |= {key: x / usual for key, x in _held_biomasses(record, weights, observed).items()}
    for (name, cell), size in sizes.items():
        if size > most or 0 < size < least:
            cause = (
                f"implies a stock of {plausible.about(size)} times the catch, and the fit is held "
                "to it; are it, the weights and the catch in matching units?"
            )
            yield places.of(name)(cell)._replace(row="").finding("implausible_value", cause)


def _held_biomasses(
    record: Asap3Input, weights: np.ndarray, observed: np.ndarray
) -> dict[tuple[str, Cell], float]:
    """Roughly, by a scaler or catchability that is fixed or has a prior."""
    found: dict[tuple[str, Cell], float] = {}
    if record.scaler_phase < 0 or record.scaler_lambda > 0:
        if record.scaler_is_recruits == 1:
            mortality = record.natural_mortality[-1]
            found["scaler", ()] = (
                record.scaler * np.exp(mortality - mortality.cumsum()) @ weights[-1]
            )
        elif record.fecundity_option != 1:
            found["scaler", ()] = record.scaler
    is_held = (record.catchability_phase < 0) | (record.catchability_lambda > 0)
    for i in np.flatnonzero(is_held & (record.catchability > 0)).tolist():
        ages = record.within(record.index_first_age, record.index_last_age)[i]
        each = 1.0 if record.index_units[i] == 1 else plausible.median(weights[:, ages])
        index = plausible.median(record.index_value[i] * observed[i])
        found["catchability", (i,)] = each * index / record.catchability[i]
    return found


def _compositions(
    places: Places, name: str, amounts: np.ndarray, totals: np.ndarray, weights: np.ndarray
) -> Iterator[Finding]:
    """A source's rows may be proportions, or numbers that add up to its total or to its weight."""
    for i in np.flatnonzero(amounts.any(axis=(1, 2))).tolist():
        mean_weight = (amounts[i] * weights[i]).sum(axis=1) / amounts[i].sum(axis=1).clip(1e-300)
        numbers = totals[i] / np.where(mean_weight > 0, mean_weight, np.nan)
        rows = (1.0, numbers, totals[i])
        yield from swollen_cells(amounts[i], rows, places.of(name, i))


def _asap1(record: Asap1Input, places: Places, observed: np.ndarray) -> Iterator[Finding]:
    yield from places.check("index_cv", plausible.CV, observed & (record.index_weighting != 1))
    ages = record.within(record.index_first_age, record.index_last_age)
    used = observed[..., None] & (ages & (record.index_fleet == -1)[:, None])[:, None]
    usual = [[[plausible.median(each.max(axis=1))]] for each in record.index_selectivity * used]
    selectivity, locate = record.index_selectivity * used, places.of("index_selectivity")
    yield from doubted(selectivity, INDEX_SELECTIVITY, locate, usual)
    yield from places.check("first_numbers", FIRST_NUMBERS, record.ages > 1)
    yield from places.check("index_lambda", LAMBDA, record.index_weighting != 1)
    for prefix in ("recruitment", "f_deviation", "first_numbers"):
        is_estimated = getattr(record, f"{prefix}_phase") >= 0
        yield from places.check(f"{prefix}_lambda", LAMBDA, is_estimated)


def _asap3(record: Asap3Input, places: Places, observed: np.ndarray) -> Iterator[Finding]:
    yield from places.check("index_cv", plausible.CV, observed)
    yield from places.check("catch_cv", plausible.CV, record.catch_total > 0)
    yield from places.check("discard_cv", plausible.CV, record.discard_total > 0)
    sampled = observed & (record.index_has_ages == 1)[:, None] & (record.index_sample_size > 0)
    ages = record.within(record.index_first_age, record.index_last_age)
    amounts = record.index_at_age * ages[:, None] * sampled[..., None]
    weights = record.weights[record.index_weight_matrix - 1]
    yield from places.check("index_sample_size", plausible.SAMPLE_SIZE, amounts.any(axis=2))
    yield from _compositions(places, "index_at_age", amounts, record.index_value, weights)
    if record.first_numbers_phase < 0 or record.first_numbers_lambda > 0:
        yield from places.check("first_numbers", FIRST_NUMBERS, record.ages > 1)


def _asap3_priors(record: Asap3Input, places: Places, indices: np.ndarray) -> Iterator[Finding]:
    for name, layout in entries(Asap3Input).items():
        prefix = name.removesuffix("_lambda")
        if prefix == name or not np.any(weight := getattr(record, name)):
            continue
        used = np.greater_equal(getattr(record, f"{prefix}_phase", 0), 0) & (weight > 0)
        if "row" in layout.axes:
            used = used & record.selectivity_rows(getattr(record, f"{prefix}_form"))
        if layout.axes[:1] == ("index",):
            used = (used.T & indices).T
        yield from places.check(name, LAMBDA, used)
        if prefix not in ("index", "catch", "discard", "recruitment"):
            yield from places.check(f"{prefix}_cv", plausible.PRIOR_CV, used)
