"""What can and cannot be trusted in a fit, in plain words."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from asapjax.engine.estimate import Optimum, Uncertainty
from asapjax.engine.findings import Finding, caution, failure, note
from asapjax.engine.parameters import Parameters


def verdict(
    parameters: Parameters, optimum: Optimum, uncertainty: Uncertainty, unidentified: list[str]
) -> list[Finding]:
    """The gravest first. `unidentified` names the quantities that lost their error."""
    found = []
    if not optimum.converged:
        message = f"The fit did not converge: do not use its results. {optimum.message}"
        found.append(failure("not_converged", message))
    if not uncertainty.hessian_ok:
        worst = np.unique(np.argmax(np.abs(uncertainty.downhill), axis=0))[:5]
        fault = "not finite"
        if len(worst):
            fault = f"not positive definite, chiefly in {name_entries(parameters, worst)}"
        message = f"This is not a minimum, so it has no standard errors: the Hessian is {fault}."
        found.append(failure("not_a_minimum", message))
    for i in np.flatnonzero(uncertainty.on_bound):
        value, lower, upper = optimum.vector[i], parameters.lower[i], parameters.upper[i]
        side, bound = ("lower", lower) if value - lower < upper - value else ("upper", upper)
        name = parameters.names[i]
        found.append(caution("on_bound", f"{name} is on its {side} bound ({bound:g}).", name))
    if uncertainty.on_bound.any():
        message = "A parameter on a bound has no standard error, and the others take it as known."
        found.append(note("bound_taken_as_known", message))
    if alone := [group[0] for group in uncertainty.confounded if len(group) == 1]:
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
