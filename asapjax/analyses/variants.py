"""A few edited models, each fitted with care: the work behind sensitivities and peels."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from asapjax.analyses.records import full_record
from asapjax.analyses.study import Study
from asapjax.engine.batch.journal import Record
from asapjax.engine.batch.members import Job, Member, Search
from asapjax.engine.batch.refit import Origin, refit
from asapjax.engine.estimate import Estimate, Optimum
from asapjax.engine.findings import Finding, caution, note
from asapjax.engine.fit_settings import fit_settings
from asapjax.engine.fitting import estimate_at
from asapjax.engine.model import Model
from asapjax.runs.starts import start_of

Sequel = Callable[[Model, Origin, Record, str], Generator[Search, Optimum, dict[str, float]]]


class _Variant(NamedTuple):
    """`record` is that of a model which has been fitted already."""

    model: Model
    start: np.ndarray | None
    record: Record | None


@contextmanager
def fitted_variants(
    study: Study, models: Sequence[Model], then: Sequel | None = None, choices: str = ""
) -> Iterator[list[Record]]:
    """The full record of the base fit, and then of each model, inside `Study.batch`.

    Each is fitted both from the base optimum and from its own starting values, but a peel with
    random effects only from the first, unless that fails. `then` goes on from each fit that
    converges, the base included, and gives its record's `numbers`; `choices` tells it apart.
    """
    base = _record(study.model, study.base)
    tasks = [_Variant(study.model, None, base)] if then else []
    tasks += [_Variant(model, _own_start(study, model), None) for model in models]
    job = Job(partial(_member, study.origin, then), study.model, evaluates=then is not None)
    with study.batch(job, len(tasks), choices) as batch:
        yield [*batch.run(tasks)] if then else [base, *batch.run(tasks)]


def disagreements(labels: Sequence[str], records: Sequence[Record]) -> list[Finding]:
    """A finding for each converged model whose two fits disagreed, or had nothing to move."""
    return [
        note("nothing_estimated", f"{label}: {record.remark}", label)
        if record.reason == "nothing_estimated"
        else caution("fits_differ", f"{label}: {record.remark}", label)
        for label, record in zip(labels, records, strict=True)
        if record.converged and record.reason != "converged"
    ]


def is_arbitrary(record: Record, name: str, position: int = 0) -> bool:
    """Whether a converged fit has this result, but the data do not identify it."""
    if not record.converged or name not in record.errors:
        return False
    value = record.scalars[name] if name in record.scalars else record.series[name][position]
    return bool(np.isfinite(value) and not np.isfinite(np.ravel(record.errors[name])[position]))


def _own_start(study: Study, model: Model) -> np.ndarray | None:
    """(entry,) the values from the model's start file, unless that was meant for other shapes.

    The base run's file lists the base run's parameters, of which a peel has only some.
    """
    if fit_settings(model).start_file != fit_settings(study.model).start_file:
        return start_of(model).vector
    start, table = study.run.start(), model.parameters
    if start is None or table.layout != study.model.parameters.layout:
        return None
    return np.where(table.estimated & study.model.parameters.present, start, table.start)


def _member(origin: Origin, then: Sequel | None, task: _Variant, device: str) -> Member:
    model, start, record = task
    if record is None:
        layout = model.parameters.layout
        warm = origin.warm if layout == origin.layout else None
        origin = replace(origin, layout=layout, cold=start, warm=warm, phased=start is None)
        compare = not (model.peeled and model.parameters.random.any())
        found = yield from refit(model, origin, device, compare=compare)
        estimate = estimate_at(model, *found, device=device)
        record, origin = _record(model, estimate), Origin.of(model, estimate, start)
    if then is None or not record.converged:
        return record
    return replace(record, numbers=(yield from then(model, origin, record, device)))


def _record(model: Model, estimate: Estimate) -> Record:
    """With any (year, age) numbers among its `arrays`, and with a peel's files."""
    numbers = (estimate.predictions | estimate.quantities).get("numbers_at_age")
    arrays = {} if numbers is None else {"numbers_at_age": numbers[: len(model.years)]}
    files = model.peel_files(estimate) if model.peeled else {}
    return replace(full_record(model, estimate), arrays=arrays, files=files)
