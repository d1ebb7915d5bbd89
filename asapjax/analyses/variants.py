"""A few edited models, each fitted with care: the work behind sensitivities and peels."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from asapjax.analyses.records import full_record
from asapjax.analyses.study import Study
from asapjax.engine.batch.batch import Batch
from asapjax.engine.batch.journal import Record
from asapjax.engine.batch.members import Job, Member
from asapjax.engine.batch.refit import Origin, refit
from asapjax.engine.fitting import estimate_at
from asapjax.engine.model import Model


def fit_variants(study: Study, batch: Batch, models: Sequence[Model]) -> list[Record]:
    """The full record of the base fit, and then of each model.

    Each is fitted both from the base optimum and from its own starting values.
    """
    batch.begin(Job(partial(_member, study.origin), study.model, evaluates=False), len(models))
    return [full_record(study.model, study.base), *batch.run(models)]


def remarks(labels: Sequence[str], records: Sequence[Record]) -> list[str]:
    """A warning for each converged model whose two fits disagreed."""
    return [
        f"{label}: {record['remark']}"
        for label, record in zip(labels, records, strict=True)
        if record["converged"] and record["remark"]
    ]


def _member(origin: Origin, model: Model, device: str) -> Member:
    optimum = yield from refit(model, origin, device, compare=True)
    return full_record(model, estimate_at(model, optimum, device=device))
