"""The parts of a model that both versions of ASAP build in the same way."""

from __future__ import annotations

import dataclasses
from typing import Generic

import numpy as np
from numpy.typing import ArrayLike

from asapjax.asap.samples import Proportions, Rows, Totals, gather_proportions, gather_totals
from asapjax.asap.settings import Record, Settings
from asapjax.asap.structure import LANDINGS_RULE, Fleets, Outlook, Surveys
from asapjax.engine.model import Model
from asapjax.engine.parameters import Axes, Parameter, Parameters

DEVIATION_BOUNDS = (-15.0, 15.0)
LOG_Q_BOUNDS = (-30.0, 5.0)
LOG_SCALER_BOUNDS = (-1.0, 200.0)
BIOMASS_UNITS = 1


class Assembly(Generic[Record]):
    """An input's labels and observations, from which a version builds its arrays.

    Attributes:
        indices: The positions in the record of the indices that the model holds.
        in_use: (year,) false in peeled years.
        live: (index,) false for one that the settings or a peel leave without observations.
        totals, proportions: By kind: "catch", "discards" and "index".
    """

    def __init__(
        self, model: Model, record: Record, settings: Settings, indices: np.ndarray
    ) -> None:
        self.record: Record = record
        self.settings, self.indices = settings, indices
        self.in_use = np.arange(record.n_years) < record.n_years - model.peeled
        self.years = record.years[self.in_use]
        self.ages = record.ages - 1 + settings.youngest_age
        self.index_names = [record.index_names[i] for i in indices]
        self.fleet_ages = record.within(record.fleet_first_age, record.fleet_last_age)
        self.index_ages = record.within(record.index_first_age, record.index_last_age)[indices]
        self.totals: dict[str, Totals] = {}
        self.proportions: dict[str, Proportions] = {}
        self._gather_fleets(model, "catch", "catch")
        self._gather_fleets(model, "discards", "discard")
        wanted = np.array([settings.indices.get(name, True) for name in self.index_names], bool)
        dates, observed = record.index_year[indices], record.index_observed[indices]
        listed = observed & (dates <= self.years[-1]) & wanted[:, None]
        self.index_rows = Rows("index", self.index_names, dates, listed)
        self.totals["index"] = gather_totals(model, self.index_rows, record.index_value[indices])
        self.live = listed.any(axis=1)
        self.row_years = np.where(observed, dates, record.years) - record.first_year

    def _gather_fleets(self, model: Model, kind: str, prefix: str) -> None:
        record = self.record
        shape = (record.n_fleets, record.n_years)
        years, listed = (np.broadcast_to(each, shape) for each in (record.years, self.in_use))
        rows, total = (
            Rows(kind, record.fleet_names, years, listed),
            getattr(record, f"{prefix}_total"),
        )
        amounts = getattr(record, f"{kind}_at_age") * (total > 0)[..., None]
        size = getattr(record, f"{prefix}_sample_size")
        self.totals[kind] = gather_totals(model, rows, total)
        self.proportions[kind] = gather_proportions(model, rows, amounts, self.fleet_ages, size)

    @property
    def discard_counts(self) -> np.ndarray:
        """(fleet, year, age). An age at which nothing is released is left out of the fit."""
        return self.proportions["discards"].counts * (self.record.release_proportion > 0)

    def fleets(
        self, landed_weight: np.ndarray, discard_weight: np.ndarray, ceiling: float
    ) -> Fleets:
        record, ages = self.record, self.fleet_ages[:, None].astype(float)
        released = record.release_proportion
        dying = released * record.release_mortality[:, None, None]
        landed_share, dying_share = (1 - released, dying) if released.any() else (None, None)
        directed = (record.directed == 1).astype(float)
        weights = (ages * landed_weight, ages * discard_weight)
        return Fleets(ages, *weights, landed_share, dying_share, directed, ceiling)

    def surveys(
        self, first_month: int, weights: np.ndarray, age_units: np.ndarray | None = None
    ) -> Surveys:
        """`first_month` is the month number of 1 January; `weights` are (index, year, age)."""
        record, indices = self.record, self.indices

        def per_fish(units: np.ndarray) -> np.ndarray:
            by_weight = units[indices, None, None] == BIOMASS_UNITS
            return np.where(by_weight, weights, 1.0) * self.index_ages[:, None]

        month, year = record.index_month[indices], np.arange(record.n_years)
        link = record.index_fleet[indices, None] == np.arange(1, record.n_fleets + 1)
        in_place = (self.row_years == year).all()
        return Surveys(
            timing=np.where(month == -1, 0.0, (month - first_month) / 12),
            averaged=month == -1 if (month == -1).any() else None,
            link=link.astype(float) if link.any() else None,
            total_weight=per_fish(record.index_units),
            age_weight=None if age_units is None else per_fish(age_units),
            listed=self.index_rows.listed,
            dates=None if in_place else (self.row_years[..., None] == year).astype(float),
        )

    def outlook(self) -> Outlook | None:
        record = self.record
        rule, target = record.projection_rule, record.projection_target
        landings = target * (rule == LANDINGS_RULE) if LANDINGS_RULE in rule else None
        rows = (rule, target, record.projection_recruits, record.projection_nondirected, landings)
        return Outlook(*rows) if len(rule) and (record.directed == 1).any() else None

    def guessed(
        self,
        name: str,
        guess: ArrayLike,
        bounds: tuple[ArrayLike, ArrayLike],
        phase: ArrayLike,
        axes: Axes | None = None,
    ) -> Parameter:
        """A parameter that starts at the file's guess, or mid-range if guesses are ignored."""
        start = np.add(*bounds) / 2 if self.record.ignore_guesses else guess
        return Parameter(name, start, *bounds, phase, axes or {})

    def yearly_parameters(self, log_first_f: np.ndarray, largest_log_f: float) -> list[Parameter]:
        """Fishing, recruitment and first-year numbers, in ADMB's order."""
        record, fleet = self.record, {"fleet": self.record.fleet_names}
        bounds, later = (-15.0, largest_log_f), fleet | {"year": record.years[1:].tolist()}
        recruitment = deviations(
            "log_recruit_devs",
            record.recruitment_phase,
            {"year": record.years.tolist()},
            self.in_use,
        )
        return [
            self.guessed("log_Fmult_year1", log_first_f, bounds, record.first_f_phase, fleet),
            deviations("log_Fmult_devs", record.f_deviation_phase, later, self.in_use[1:]),
            dataclasses.replace(recruitment, sum_to_zero=True),
            deviations(
                "log_N_year1_devs", record.first_numbers_phase, {"age": self.ages[1:].tolist()}
            ),
        ]

    def catchability_parameters(self, log_q: np.ndarray, has_prior: ArrayLike) -> list[Parameter]:
        """log q and its steps between observations. Those that nothing informs are fixed."""
        record, index, listed = self.record, {"index": self.index_names}, self.index_rows.listed
        weighted = self.totals["index"].weight.any(axis=1)
        penalised = record.catchability_deviation_lambda[self.indices] > 0
        first = fixed_unless(weighted | (self.live & has_prior), record.catchability_phase)
        later = fixed_unless(weighted | penalised, record.catchability_deviation_phase)
        steps = (listed & (listed.cumsum(axis=1) > 1))[:, 1:]
        axes = index | {"year": record.years[1:].tolist()}
        return [
            self.guessed("log_q_year1", log_q[self.indices], LOG_Q_BOUNDS, first, index),
            deviations("log_q_devs", later[:, None], axes, steps),
        ]

    def applied_first_numbers(self, table: Parameters) -> np.ndarray:
        """(age - 1,) 0 where ASAP estimates a deviation in phase 0 but never applies it."""
        phase = table.phase[table.slices["log_N_year1_devs"]]
        return ((phase != 0) | (self.record.first_numbers_phase != 0)).astype(float)


def deviations(name: str, phase: ArrayLike, axes: Axes, present: ArrayLike = True) -> Parameter:
    return Parameter(name, 0.0, *DEVIATION_BOUNDS, phase, axes, present)


def fixed_unless(informed: ArrayLike, phase: ArrayLike) -> np.ndarray:
    """`phase` where `informed`, and a negative phase elsewhere."""
    return np.where(informed, phase, -np.maximum(np.abs(phase), 1))


def log_variance(cv: ArrayLike) -> np.ndarray:
    """The variance of the log of a lognormal variable."""
    return np.log1p(np.square(cv))


def safe_log(values: ArrayLike) -> np.ndarray:
    """The logarithm, with 0 in the cells that have none."""
    return np.log(np.where(np.greater(values, 0), values, 1.0))
