"""What a member keeps of its fit, and tables made from many members' records."""

from __future__ import annotations

import textwrap
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from asapjax.engine.batch.batch import Records
from asapjax.engine.batch.journal import Record
from asapjax.engine.estimate import Estimate, Evaluation, Optimum
from asapjax.engine.findings import Finding, caution, failure
from asapjax.engine.model import Model
from asapjax.engine.optimise.search import box_of
from asapjax.formats.output import Columns
from asapjax.runs.fit_tables import stack
from asapjax.runs.screen import HEADLINE, text_table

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
    """A member's verdict and results."""
    remark = "" if optimum.reason == "converged" else optimum.message
    return Record(
        message=" ".join(filter(None, [remark, *map(str, model.review(evaluation))])),
        remark=remark,
        reason=optimum.reason,
        converged=bool(optimum.converged),
        objective=evaluation.objective,
        max_gradient=optimum.max_gradient,
        years=model.years.tolist(),
        vector=optimum.vector,
        components=evaluation.components,
        scalars=scalars_of(model, evaluation),
        series=series_of(model, evaluation),
    )


def full_record(model: Model, estimate: Estimate) -> Record:
    """A record that also has standard errors, and all the fit's findings in its message."""
    record = record_of(model, estimate.optimum, estimate)
    remarks = [record.remark] if record.converged and record.remark else []
    remarks += [each.message for each in estimate.findings if each not in model.findings]
    errors = {
        name: error[: len(model.years)] if error.ndim else error
        for name, error in estimate.quantity_errors.items()
        if name in record.scalars or name in record.series
    }
    return replace(record, converged=estimate.at_minimum, message=" ".join(remarks), errors=errors)


def near_bounds(model: Model, optimum: Optimum, margin: float = 0.0) -> np.ndarray:
    """(entry,) mask of the free entries within a share `margin` of their range from a bound."""
    box, at = box_of(model.parameters, np.arange(model.parameters.size)), optimum.vector
    width = np.nan_to_num(box.upper - box.lower, posinf=0.0)
    distance = np.minimum(at - box.lower, box.upper - at)
    return optimum.free & (distance <= np.maximum(margin * width, 1e-7 * box.scale))


class Gathered:
    """Members' records as columns. Each entry is (member, ...), and NaN where a member lacks it.

    Without `yearly`, the `series`, `errors` and `arrays` are left empty, which saves memory.
    """

    def __init__(
        self,
        records: Records | Sequence[Record],
        labels: Sequence[int | str] | None = None,
        yearly: bool = False,
    ) -> None:
        count = len(records)
        self.labels = range(1, count + 1) if labels is None else labels
        self.converged = np.zeros(count, bool)
        self.objective, self.max_gradient = np.zeros((2, count))
        self.message, self.reason = np.full((2, count), "", object)
        names = ("converged", "objective", "max_gradient", "message")
        self.verdict: dict[str, np.ndarray] = {name: getattr(self, name) for name in names}
        sections: list[dict[str, np.ndarray]] = [{} for _ in range(6)]
        self.scalars, self.components, self.numbers = sections[:3]
        self.series, self.errors, self.arrays = sections[3:]
        for row, each in enumerate(records):
            for name, column in self.verdict.items():
                column[row] = getattr(each, name)
            self.reason[row] = each.reason
            parts: list[Mapping[str, ArrayLike]] = [each.scalars, each.components, each.numbers]
            parts += [each.series, each.errors, each.arrays] if yearly else []
            for section, part in zip(sections, parts, strict=False):
                for name, value in part.items():
                    if name not in section:
                        section[name] = np.full((count, *np.shape(value)), np.nan)
                    if np.shape(value) == section[name].shape[1:]:
                        section[name][row] = value

    def failures(self) -> list[Finding]:
        """About the members that did not converge, if any did not."""
        failed = np.flatnonzero(~self.converged)
        if not len(failed):
            return []
        names = ", ".join(str(self.labels[row]) for row in failed[:8])
        names += ", ..." if len(failed) > 8 else ""
        cause = textwrap.shorten(self.message[failed[0]].partition(". ")[0].rstrip("."), 240)
        message = (
            f"{len(failed):,} of {len(self.converged):,} runs failed ({names}). They are marked in "
            f"the tables and count in no statistic. The first: {cause}."
        )
        if self.converged.any():
            return [caution("runs_failed", message, names)]
        return [failure("every_run_failed", message)]


def about(names: Iterable[str], finding: Finding) -> list[Finding]:
    """The finding with `names` as its subject and at the `{}` in its message; none if no names."""
    listed = ", ".join(names)
    message = finding.message.format(listed)
    return [replace(finding, subject=listed, message=message)] if listed else []


def joined(first: Columns, *others: Columns) -> Columns:
    """Columns side by side, with any message last. The first column of a name stands."""
    table = dict(first)
    for other in others:
        table |= {name: column for name, column in other.items() if name not in table}
    return dict(sorted(table.items(), key=lambda item: item[0] == "message"))


def series_table(key: str, labels: Sequence[int | str], records: Sequence[Record]) -> Columns:
    """A row for each member and year, from full records. A member with no results has none."""
    names = dict.fromkeys(name for record in records for name in record.series)
    parts = []
    for label, record in zip(labels, records, strict=True):
        part: dict[str, ArrayLike] = {key: label, "year": record.years}
        part |= {"converged": record.converged, "objective": record.objective}
        for name in names:
            part[name] = record.series.get(name, np.nan)
            part[f"{name}_se"] = record.errors.get(name, np.nan)
        parts.append(part)
    return stack(part for part in parts if part["year"])


def shown(table: Columns, names: Sequence[str], most: int | None = None) -> str:
    """Those columns' first rows, for a terminal."""
    return text_table(names, zip(*(table[name][:most] for name in names), strict=True))


def statistic(
    function: Callable[..., np.ndarray], values: np.ndarray, **options: ArrayLike
) -> np.ndarray:
    """One of NumPy's `nan` functions over axis 0, of the finite values. NaN if there are none."""
    finite = np.where(np.isfinite(values), values, np.nan)
    padded = np.concatenate([finite, np.full((1, *values.shape[1:]), np.nan)])
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return function(padded, axis=0, **options)


def last_finite(values: np.ndarray) -> np.ndarray:
    """The last finite value along the last axis: a model's last year may have no F."""
    steps_back = np.argmax(np.isfinite(values[..., ::-1]), axis=-1)
    return np.take_along_axis(values[..., ::-1], steps_back[..., None], -1)[..., 0]
