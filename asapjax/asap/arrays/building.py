"""Build `Data`. What only one version needs comes from `asap1` or `asap3`."""

from __future__ import annotations

import numpy as np

from asapjax.advice.harvest import Tables, guideline_of
from asapjax.asap.arrays import asap1, asap3
from asapjax.asap.arrays.data import POINTS, Biology, Data, Fleets, Outlook, Rule, Surveys
from asapjax.asap.arrays.structure import Structure
from asapjax.asap.inputs import Asap1Input, Asap3Input, AsapInput
from asapjax.engine.parameters import Parameters

ASAP1_F_CEILING = 5.0
BIOMASS_UNITS = 1


def build_data(structure: Structure, table: Parameters, tables: Tables) -> Data:
    """`table` is as the run file leaves it. The files of a harvest rule are added to `tables`."""
    record, rule = structure.record, structure.settings.harvest_guideline
    version: asap1.Arrays | asap3.Arrays
    if isinstance(record, Asap3Input):
        version = asap3.Arrays(record, structure, table)
        biology, fleets, surveys = _asap3_stock(record, structure)
    else:
        version = asap1.Arrays(record, structure, table)
        biology, fleets, surveys = _asap1_stock(record, structure)
    by_age = (structure.years, structure.ages, biology.stock_weight)
    return Data(
        in_use=structure.in_use.astype(float),
        terminal=(record.years == structure.years[-1]).astype(float),
        biology=biology,
        fleets=fleets,
        surveys=surveys,
        normals=version.normals(),
        multinomials=version.multinomials(),
        outlook=_outlook(record),
        guideline=guideline_of(rule, *by_age, tables) if rule else None,
        status_point=np.array([float(name == structure.status_reference) for name in POINTS]),
        own=version.own(),
    )


def spawning_weights(record: AsapInput) -> np.ndarray:
    """(year, age) what a mature fish adds to the spawning stock."""
    if record.fecundity_option == 1:
        return np.ones_like(record.maturity)
    if isinstance(record, Asap3Input):
        return record.weights[record.spawning_weight_matrix - 1]
    return record.weights


def _asap1_stock(record: Asap1Input, structure: Structure) -> tuple[Biology, Fleets, Surveys]:
    weights, maturity = record.weights, record.maturity
    mortality = np.tile(record.natural_mortality, (record.n_years, 1))
    output = maturity * spawning_weights(record)
    biology = Biology(mortality, maturity, output, weights, weights, weights, None)
    fleets = _fleets(structure, weights, weights, ASAP1_F_CEILING)
    return biology, fleets, _surveys(structure, 0, weights, None)


def _asap3_stock(record: Asap3Input, structure: Structure) -> tuple[Biology, Fleets, Surveys]:
    def weights(pointer: str) -> np.ndarray:
        return record.weights[getattr(record, f"{pointer}_weight_matrix") - 1]

    output = record.maturity * spawning_weights(record)
    biology = Biology(
        natural_mortality=record.natural_mortality,
        maturity=record.maturity,
        spawning_output=output,
        stock_weight=weights("january"),
        landed_weight=weights("total_catch"),
        discard_weight=weights("total_discard"),
        spawning_fraction=record.spawning_fraction,
    )
    fleets = _fleets(structure, weights("catch"), weights("discard"), record.maximum_f)
    age_units = record.index_composition_units if "index" in structure.proportions else None
    return biology, fleets, _surveys(structure, 1, weights("index")[structure.indices], age_units)


def _fleets(
    structure: Structure, landed: np.ndarray, discarded: np.ndarray, ceiling: float
) -> Fleets:
    """`landed` and `discarded` are weights at age."""
    record, ages = structure.record, structure.fleet_ages[:, None].astype(float)
    released = record.release_proportion
    dying = released * record.release_mortality[:, None, None]
    landed_share, dying_share = (1 - released, dying) if released.any() else (None, None)
    directed = (record.directed == 1).astype(float)
    weights = (ages * landed, ages * discarded)
    return Fleets(ages, *weights, landed_share, dying_share, directed, ceiling)


def _surveys(
    structure: Structure, first_month: int, weights: np.ndarray, age_units: np.ndarray | None
) -> Surveys:
    """`first_month` is the month number of 1 January; `weights` are (index, year, age)."""
    record, indices = structure.record, structure.indices

    def per_fish(units: np.ndarray) -> np.ndarray:
        by_weight = units[indices, None, None] == BIOMASS_UNITS
        return np.where(by_weight, weights, 1.0) * structure.index_ages[:, None]

    month, year = record.index_month[indices], np.arange(record.n_years)
    link = record.index_fleet[indices, None] == np.arange(1, record.n_fleets + 1)
    in_place = (structure.row_years == year).all()
    return Surveys(
        timing=np.where(month == -1, 0.0, (month - first_month) / 12),
        averaged=month == -1 if (month == -1).any() else None,
        link=link.astype(float) if link.any() else None,
        total_weight=per_fish(record.index_units),
        age_weight=None if age_units is None else per_fish(age_units),
        listed=structure.index_rows.listed,
        dates=None if in_place else (structure.row_years[..., None] == year).astype(float),
    )


def _outlook(record: AsapInput) -> Outlook | None:
    if isinstance(record, Asap3Input) and record.do_projections != 1:
        return None
    rule, target = record.projection_rule, record.projection_target
    landings = target * (rule == Rule.LANDINGS) if Rule.LANDINGS in rule else None
    rows = (rule, target, record.projection_recruits, record.projection_nondirected, landings)
    return Outlook(*rows) if len(rule) and (record.directed == 1).any() else None
