"""What a member keeps of its fit, and tables made from many members' records."""

from __future__ import annotations

import textwrap
import warnings
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from asapjax.engine.batch.journal import Record
from asapjax.engine.estimate import Estimate, Evaluation, Optimum
from asapjax.engine.model import Model
from asapjax.runs.fit_tables import Table, stack
from asapjax.runs.screen import HEADLINE

SERIES = ("ssb", "recruits", "f", "biomass", "stock_status", "fishing_status")


def scalars_of(model: Model, evaluation: Evaluation) -> dict[str, float]:
    """Every scalar quantity, and any reference point or advice that is only predicted."""
    listed = {name for name, each in model.descriptions.items() if each.group}
    predicted = {name: value for name, value in evaluation.predictions.items() if name in listed}
    results = evaluation.quantities | predicted
    return {name: float(value) for name, value in results.items() if not value.ndim}


def series_of(
    model: Model, evaluation: Evaluation, names: Collection[str] = SERIES
) -> dict[str, np.ndarray]:
    """(year,) those of the standard yearly results that the model has."""
    results, count = evaluation.predictions | evaluation.quantities, len(model.years)
    found = {name: results[name] for name in names if name in results}
    return {n: each[:count] for n, each in found.items() if each.ndim == 1 and len(each) >= count}


def headline(model: Model, scalars: Collection[str], most: int = 12) -> list[str]:
    """The scalars that a reader looks for first."""
    advice = [name for name, each in model.descriptions.items() if each.group == "advice"]
    chosen = [
        name for name in dict.fromkeys([*HEADLINE[:3], *advice[:2], *HEADLINE]) if name in scalars
    ]
    return (chosen or list(scalars))[:most]


def record_of(model: Model, optimum: Optimum, evaluation: Evaluation) -> Record:
    """A member's verdict, scalars and series."""
    remarks = [optimum.message, *map(str, model.review(evaluation))]
    return {
        "converged": bool(optimum.converged),
        "objective": evaluation.objective,
        "max_gradient": optimum.max_gradient,
        "message": " ".join(each for each in remarks if each != "Converged."),
        "scalars": scalars_of(model, evaluation),
        "series": series_of(model, evaluation),
    }


def full_record(model: Model, estimate: Estimate) -> Record:
    """A record that also has years, components, standard errors and all the fit's warnings."""
    record = record_of(model, estimate.optimum, estimate)
    remarks = [estimate.optimum.message] * estimate.optimum.converged + list(estimate.warnings)
    errors = {
        name: error[: len(model.years)] if error.ndim else error
        for name, error in estimate.quantity_errors.items()
        if name in record["scalars"] or name in record["series"]
    }
    return record | {
        "converged": estimate.converged,
        "message": " ".join(r for r in remarks if r not in ("Converged.", *model.warnings)),
        "remark": estimate.optimum.message if estimate.optimum.message != "Converged." else "",
        "years": model.years.tolist(),
        "errors": errors,
        "components": estimate.components,
    }


class Gathered:
    """Members' verdicts as columns, and the arrays in some sections of their records, stacked.

    `sections[section][name]` is (member, ...), and NaN for a member that lacks it.
    """

    def __init__(
        self, records: Sequence[Record], *sections: str, labels: Sequence[Any] | None = None
    ) -> None:
        count = len(records)
        self.labels = range(1, count + 1) if labels is None else labels
        self.converged = np.zeros(count, bool)
        self.objective, self.max_gradient = np.zeros((2, count))
        self.message = np.full(count, "", object)
        self.sections: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
        for row, record in enumerate(records):
            for name, column in self.verdict.items():
                column[row] = record[name]
            for section in sections:
                for name, value in record.get(section, {}).items():
                    if name not in self.sections[section]:
                        self.sections[section][name] = np.full((count, *np.shape(value)), np.nan)
                    if np.shape(value) == self.sections[section][name].shape[1:]:
                        self.sections[section][name][row] = value

    @property
    def verdict(self) -> dict[str, np.ndarray]:
        return {
            "converged": self.converged,
            "objective": self.objective,
            "max_gradient": self.max_gradient,
            "message": self.message,
        }

    def failures(self) -> list[str]:
        """A sentence about the members that did not converge, if any did not."""
        failed = np.flatnonzero(~self.converged)
        if not len(failed):
            return []
        names = ", ".join(str(self.labels[row]) for row in failed[:8]) + ", ..." * (len(failed) > 8)
        cause = textwrap.shorten(self.message[failed[0]].partition(". ")[0].rstrip("."), 240)
        return [
            f"{len(failed):,} of {len(self.converged):,} runs failed ({names}). They are marked in "
            f"the tables and count in no statistic. The first: {cause}."
        ]


def joined(first: Table, *others: Mapping[str, Any]) -> Table:
    """Columns side by side, with any message last. The first column of a name stands."""
    table = dict(first)
    for other in others:
        table |= {name: column for name, column in other.items() if name not in table}
    return dict(sorted(table.items(), key=lambda item: item[0] == "message"))


def series_table(key: str, labels: Sequence[Any], records: Sequence[Record]) -> Table:
    """A row for each member and year, from full records. A member with no results has none."""
    names = dict.fromkeys(name for record in records for name in record.get("series", {}))
    parts = []
    for label, record in zip(labels, records, strict=True):
        if "years" in record:
            part = {key: label, "year": record["years"]}
            part |= {"converged": record["converged"], "objective": record["objective"]}
            for name in names:
                part[name] = record["series"].get(name, np.nan)
                part[f"{name}_se"] = record["errors"].get(name, np.nan)
            parts.append(part)
    return stack(parts)


def statistic(function: Any, values: np.ndarray, *arguments: Any, **options: Any) -> np.ndarray:
    """One of NumPy's `nan` functions over axis 0, of the finite values. NaN if there are none."""
    finite = np.where(np.isfinite(values), values, np.nan)
    padded = np.concatenate([finite, np.full((1, *values.shape[1:]), np.nan)])
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return function(padded, *arguments, axis=0, **options)


def last_finite(values: np.ndarray) -> np.ndarray:
    """The last finite value along the last axis: a model's last year may have no F."""
    steps_back = np.argmax(np.isfinite(values[..., ::-1]), axis=-1)
    return np.take_along_axis(values[..., ::-1], steps_back[..., None], -1)[..., 0]
