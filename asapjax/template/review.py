"""Findings about a template's fit."""

from __future__ import annotations

import math

import numpy as np

from asapjax.engine.estimate import Evaluation
from asapjax.engine.findings import Finding, caution, failure
from asapjax.formats.errors import InputError
from asapjax.template.checks import not_finite
from asapjax.template.labels import listed
from asapjax.template.recordings import Recordings


def vector_of(evaluation: Evaluation) -> np.ndarray:
    return np.concatenate([np.empty(0), *(np.ravel(each) for each in evaluation.values.values())])


def review(recordings: Recordings, evaluation: Evaluation) -> list[Finding]:
    vector, last = vector_of(evaluation), recordings.table.phases[-1]
    with recordings.lock:
        variant = recordings.variants(vector, last)[0]
        if not math.isfinite(evaluation.objective):
            return _why_not_finite(recordings, vector)
        found = _about_state(recordings, recordings.reads_stale(variant, vector))
    results = recordings.session.results
    lost = [
        name for name, weight in zip(results.components, variant.weights, strict=True) if not weight
    ]
    if lost and not results.is_guessed:
        message = f"These are no terms of the objective, and count as 0: {listed(lost, 8)}."
        found.append(caution("component_unused", message, listed(lost, 8)))
    for role, text in results.roles.items():
        if not np.nan_to_num(evaluation.quantities[role]).any():
            message = (
                f"template.{role} is 0 in every year: PROCEDURE_SECTION does not compute {text}."
            )
            found.append(caution("result_not_computed", message, role))
    return found


def _why_not_finite(recordings: Recordings, vector: np.ndarray) -> list[Finding]:
    session = recordings.session
    recordings.plain_state()
    try:
        objective = session.evaluate(vector, session.stage(session.table.phases[-1]))
    except InputError as error:
        return [each.finding("objective_not_finite", "failure") for each in error.problems]
    return not_finite(session.machine, objective, "where the search stopped", "failure")


def _about_state(recordings: Recordings, unset: list[str]) -> list[Finding]:
    names = listed([name for name in recordings.carried if name != "?"], 8)
    through = f", through {names}" if names else ""
    found = []
    if recordings.is_restless:
        message = (
            f"The objective changes each time it is evaluated at the same parameters{through}. "
            "Look for a sum that is never set back to zero, or for random numbers."
        )
        found.append(failure("objective_unsteady", message, names))
    elif recordings.carried:
        source = "an earlier phase" if recordings.is_steered else "the evaluation before"
        message = (
            f"The objective uses values left over from {source}{through}. This is reproduced as in "
            "ADMB, where such values have no derivatives, but it is usually a slip in the template."
        )
        found.append(caution("carried_state", message, names))
    if names := listed(recordings.carried_to_results, 8):
        message = (
            f"Some results with standard errors, though not the objective, use values left over "
            f"from the evaluation before, through {names}. As in ADMB, those count as known."
        )
        found.append(caution("carried_state", message, names))
    if unset:
        message = (
            f"At the optimum, the objective reads values that this evaluation has not set: "
            f"{listed(unset, 8)}. They are taken as they were before the fit, whereas ADMB would "
            "use whatever its search last left."
        )
        found.append(caution("carried_state", message, listed(unset, 8)))
    return found
