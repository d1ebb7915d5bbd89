"""What can and cannot be trusted in a fit, in plain words."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from asapjax.engine.estimate import Optimum, Uncertainty
from asapjax.engine.findings import Finding, caution, failure, note
from asapjax.engine.model import Model
from asapjax.engine.parameters import Parameters
from asapjax.engine.uncertainty import Errors

LARGEST_SSB_CV = 5.0
"""Beyond it, the 95% interval of the last year's SSB spans more than a factor of 1,000."""

LEAST_SHIFT = 0.02
"""A result moves with a bound if it shifts by its standard error, and by this share of itself."""


def verdict(
    parameters: Parameters, optimum: Optimum, uncertainty: Uncertainty, unidentified: list[str]
) -> list[Finding]:
    """The gravest first. `unidentified` names the quantities that lost their error."""
    found = []
    if not optimum.converged:
        message = f"The fit did not converge: do not use its results. {optimum.message}"
        found.append(failure("not_converged", message))
    if optimum.reason == "inner_failed":
        message = (
            "The random effects could not be integrated out. Try other starting values, or a "
            "simpler model: fewer kinds of random effects, independent ones, or a fixed variance."
        )
        found.append(failure("inner_search_failed", message))
    elif not uncertainty.hessian_ok:
        worst = np.unique(np.argmax(np.abs(uncertainty.downhill), axis=0))[:5]
        fault = "not finite"
        if len(worst):
            fault = f"not positive definite, chiefly in {name_entries(parameters, worst)}"
        message = f"This is not a minimum, so it has no standard errors: the Hessian is {fault}."
        found.append(failure("not_a_minimum", message))
    is_stuck = uncertainty.on_bound | (uncertainty.unidentified & parameters.is_logit)
    harmless = is_stuck & parameters.at_natural_limit(optimum.vector)
    if count := harmless.sum():
        message = (
            f"{count} of the selectivities or other shares ended at 0 or 1, which is harmless. "
            "They have no standard error in parameters.csv."
        )
        found.append(
            note("harmless_bounds", message, name_entries(parameters, np.flatnonzero(harmless)))
        )
    for i in np.flatnonzero(uncertainty.on_bound & ~harmless):
        value, lower, upper = optimum.vector[i], parameters.lower[i], parameters.upper[i]
        side, bound = ("lower", lower) if value - lower < upper - value else ("upper", upper)
        name = parameters.names[i]
        found.append(caution("on_bound", f"{name} is on its {side} bound ({bound:g}).", name))
    if (uncertainty.on_bound & ~harmless).any():
        message = "A parameter on a bound has no standard error, and the others take it as known."
        found.append(note("bound_taken_as_known", message))
    if alone := [x[0] for x in uncertainty.confounded if len(x) == 1 and not harmless[x[0]]]:
        names = name_entries(parameters, alone)
        message = f"Not identified, because the data say nothing about {_them(alone)}: {names}."
        found.append(caution("not_informed", message, names))
    for group in uncertainty.confounded:
        if len(group) > 1:
            names = name_entries(parameters, group)
            message = (
                f"Not identified, because they are confounded: {names} "
                "can change together without changing the fit."
            )
            found.append(caution("confounded", message, names))
    if unidentified:
        names = ", ".join(unidentified)
        message = (
            "These results depend on what is not identified, so some or all of their values are "
            f"arbitrary and have no standard error: {names}."
        )
        found.append(caution("arbitrary_results", message, names))
    return found


def scale_verdict(values: dict[str, np.ndarray], found: Errors) -> list[Finding]:
    """A failure if even the last year's spawning biomass is arbitrary."""
    known = np.flatnonzero(np.isfinite(values.get("ssb", ())))
    if not len(known):
        return []
    ssb, error = values["ssb"].flat[known[-1]], found.errors["ssb"].flat[known[-1]]
    if not (("ssb" in found.arbitrary and np.isnan(error)) or error > LARGEST_SSB_CV * ssb > 0):
        return []
    message = (
        "The data do not set the scale of the stock, so even the last year's SSB is arbitrary: do "
        "not use these results. Add an index, or fix a catchability or give it a prior."
    )
    return [failure("scale_not_identified", message, "ssb")]


def bound_verdict(
    model: Model, values: dict[str, np.ndarray], found: Errors, pressed: np.ndarray
) -> list[Finding]:
    """A caution on the scalars and yearly results that the entries `pressed` on bounds hold."""
    moved, causes = [], np.zeros(len(pressed), bool)
    for name, shifts in found.shifts.items():
        if values[name].shape in ((), model.years.shape):
            least = np.maximum(found.errors[name], LEAST_SHIFT * np.abs(values[name]))
            is_cause = np.any(np.abs(shifts) > least[None], axis=tuple(range(1, shifts.ndim)))
            causes |= is_cause
            moved += [name] if is_cause.any() else []
    if not moved:
        return []
    message = (
        f"The data allow other values than the bound for "
        f"{name_entries(model.parameters, pressed[causes])}, and these results move with that by "
        f"more than their standard errors, which are therefore too small: {', '.join(moved)}."
    )
    return [caution("errors_rest_on_bound", message, ", ".join(moved))]


def name_entries(parameters: Parameters, positions: Iterable[int]) -> str:
    """Their names, with `name[label,*]` standing for a whole row."""
    chosen = {int(i) for i in positions}
    names = []
    for i in sorted(chosen):
        block = parameters.block_names[i]
        labels = [str(label) for label in parameters.labels[i].values()]
        width = parameters.blocks[block].shape[-1] if labels else 1
        first = i - (i - parameters.slices[block].start) % width
        row = {j for j in range(first, first + width) if parameters.present[j]}
        whole_row = len(row) > 2 and row <= chosen
        names.append(
            f"{block}[{','.join([*labels[:-1], '*'])}]" if whole_row else parameters.names[i]
        )
    *most, last = dict.fromkeys(names)
    return f"{', '.join(most)} and {last}" if most else last


def _them(items: list[int]) -> str:
    return "it" if len(items) == 1 else "them"
