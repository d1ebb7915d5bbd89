"""A few edited models, each fitted with care: the work behind sensitivities and peels."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from asapjax.analyses.records import full_record
from asapjax.analyses.study import Study
from asapjax.engine.batch.journal import Record
from asapjax.engine.batch.members import Job, Member
from asapjax.engine.batch.refit import Origin, refit
from asapjax.engine.findings import Finding, caution, note
from asapjax.engine.fit_settings import fit_settings
from asapjax.engine.fitting import estimate_at
from asapjax.engine.model import Model
from asapjax.runs.starts import start_of


@contextmanager
def fitted_variants(study: Study, models: Sequence[Model]) -> Iterator[list[Record]]:
    """The full record of the base fit, and then of each model, inside `Study.batch`.

    Each is fitted both from the base optimum and from its own starting values.
    """
    tasks = [(model, _own_start(study, model)) for model in models]
    job = Job(partial(_member, study.origin), study.model, evaluates=False)
    with study.batch(job, len(tasks)) as batch:
        yield [full_record(study.model, study.base), *batch.run(tasks)]


def disagreements(labels: Sequence[str], records: Sequence[Record]) -> list[Finding]:
    """A finding for each converged model whose two fits disagreed, or had nothing to move."""
    return [
        caution("fits_differ", f"{label}: {record.remark}", label)
        if record.reason == "fits_differ"
        else note("nothing_estimated", f"{label}: {record.remark}", label)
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


def _member(origin: Origin, task: tuple[Model, np.ndarray | None], device: str) -> Member:
    model, start = task
    layout = model.parameters.layout
    warm = origin.warm if layout == origin.layout else None
    origin = replace(origin, layout=layout, cold=start, warm=warm, phased=start is None)
    found = yield from refit(model, origin, device, compare=True)
    return full_record(model, estimate_at(model, *found, device=device))
