"""The tables, summary and verdict of an MCMC run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from asapjax.advice.status import about_status
from asapjax.analyses.mcmc.chain import MOST_DOUBLINGS
from asapjax.analyses.mcmc.diagnostics import diagnose
from asapjax.analyses.records import about
from asapjax.analyses.study import labels_of
from asapjax.engine.estimate import Estimate
from asapjax.engine.findings import Finding, caution, failure, failures, note, with_code
from asapjax.engine.model import Model
from asapjax.engine.verdict import name_entries
from asapjax.formats.output import Columns
from asapjax.runs.fit_tables import describe, stack
from asapjax.runs.results import Result, Summary
from asapjax.runs.screen import HEADLINE, number, text_table, with_findings

LARGEST_R_HAT = 1.01
FEWEST_EFFECTIVE = 400
DIVERGENT_SHARE = 0.001
"""The share of divergent transitions above which the draws are not to be trusted."""

Axes = dict[str, dict[str, list[float | str]]]
"""By quantity, the labels along its axis if it has one."""


class Row(NamedTuple):
    """Statistics of one value's draws, over those that exist. `missing` is the rest's share."""

    name: str
    kind: str
    year: float | str | None
    estimate: float
    mean: float
    sd: float
    lower: float
    median: float
    upper: float
    r_hat: float
    ess_bulk: float
    ess_tail: float
    missing: float
    identified: bool

    def __str__(self) -> str:
        return self.name if self.year is None else f"{self.name} in {self.year}"


class Posterior(NamedTuple):
    """What the chains found.

    Attributes:
        vectors: (chain, draw, entry).
        quantities: (chain, draw[, year]) by name, and the "objective".
        statistics: (chain, draw, thin) by name, for every transition after the warm-up.
        held: (entry,) mask of estimated parameters that were not sampled.
        open_ended: (entry,) mask of those whose likelihood levels off far from the estimate.
    """

    vectors: np.ndarray
    quantities: dict[str, np.ndarray]
    statistics: dict[str, np.ndarray]
    held: np.ndarray
    open_ended: np.ndarray


def sampled_axes(model: Model, estimate: Estimate) -> Axes:
    """The axes of the quantities whose draws are kept: scalars and yearly series."""
    return {
        name: {axis: list(labels) for axis, labels in each.axes.items()}
        for name, each in describe(model, estimate).items()
        if name in estimate.quantities and list(each.axes) in ([], ["year"], ["projection_year"])
    }


def result(
    header: Summary,
    model: Model,
    estimate: Estimate,
    posterior: Posterior,
    laplace: tuple[Columns, Finding] | None = None,
) -> Result:
    """Everything that `mcmc` saves but the model's own files. `laplace` is the check of that."""
    axes, descriptions = sampled_axes(model, estimate), describe(model, estimate)
    entries = np.flatnonzero(estimate.optimum.free)
    rows = list(_rows(model, estimate, posterior, axes))
    divergent = posterior.statistics["divergent"]
    found = [*_failures(rows, divergent), *model.setting_findings, *about_status(estimate.findings)]
    found += with_code(estimate.findings, "ran_on_cpu")
    found += _cautions(model, estimate, posterior, rows)
    found += [laplace[1]] if laplace else []
    labels = labels_of(descriptions)
    summary = {
        **header,
        "converged": not failures(found),
        "max_r_hat": np.fmax.reduce([row.r_hat for row in rows]),
        "min_ess": np.fmin.reduce([row.ess_bulk for row in rows]),
        "divergences": int(divergent.sum()),
        "quantities": {
            row.name: labels[row.name] | dict(zip(Row._fields[3:], row[3:], strict=True))
            for row in rows
            if row.kind == "quantity" and not axes[row.name]
        },
        "labels": labels,
        "axes": axes,
        "parameter_names": [model.parameters.names[i] for i in entries],
    }
    tables = {
        "mcmc": _draw_table(posterior, [name for name in axes if not axes[name]]),
        "mcmc_summary": stack(row._asdict() for row in rows),
        "mcmc_chains": _chain_table(posterior.statistics),
    }
    tables |= {"laplace_check": laplace[0]} if laplace else {}
    arrays = {name: posterior.quantities[name] for name in axes}
    arrays["parameters"] = posterior.vectors[..., entries]
    arrays |= {f"sampler.{name}": each[..., -1] for name, each in posterior.statistics.items()}
    arrays["sampler.divergent"] = divergent.max(axis=-1) > 0
    advice = [name for name, each in descriptions.items() if each.group == "advice"]
    text = with_findings(_text(summary, [*HEADLINE, *advice]), found)
    return Result("mcmc", summary, tables, text, arrays=arrays, findings=found)


def unsampled(header: Summary, estimate: Estimate) -> Result:
    """The result for a model that has nowhere for a chain to start."""
    message = "Nothing was sampled: the fit has no finite Hessian."
    found = [failure("nothing_sampled", message), *estimate.findings]
    summary = {**header, "converged": False, "draws": 0, "quantities": {}}
    text = with_findings(f"{header['title']}: no MCMC", found)
    return Result("mcmc", summary, {"mcmc": {"chain": [], "draw": []}}, text, findings=found)


def _rows(model: Model, estimate: Estimate, posterior: Posterior, axes: Axes) -> Iterator[Row]:
    for name, labels in axes.items():
        draws = posterior.quantities[name].reshape(*posterior.vectors.shape[:2], -1)
        values = np.ravel(estimate.quantities[name])
        errors = np.ravel(estimate.quantity_errors[name])
        for i, year in enumerate(next(iter(labels.values()), [None])):
            is_loose = estimate.uncertainty.hessian_ok and np.isnan(errors[i]) > np.isnan(values[i])
            yield _row((name, "quantity", year, values[i]), draws[..., i], is_loose)
    for i in np.flatnonzero(estimate.optimum.free).tolist():
        label = (model.parameters.names[i], "parameter", None, estimate.optimum.vector[i])
        yield _row(label, posterior.vectors[..., i], estimate.uncertainty.unidentified[i])


def _row(
    label: tuple[str, str, float | str | None, float], draws: np.ndarray, is_loose: bool
) -> Row:
    known = draws[np.isfinite(draws)]
    values = known if known.size else np.full(1, np.nan)
    spread = (values.mean(), values.std(), *np.quantile(values, [0.025, 0.5, 0.975]))
    missing = 1 - known.size / draws.size
    return Row._make([*label, *spread, *diagnose(draws).values(), missing, not is_loose])


def _failures(rows: list[Row], divergent: np.ndarray) -> Iterator[Finding]:
    """Why the draws cannot be trusted, if they cannot."""
    if all(np.isnan(row.r_hat) for row in rows):
        yield failure("chains_stuck", "The chains did not move. Try a longer --warmup.")
    if apart := [row for row in rows if row.r_hat >= LARGEST_R_HAT]:
        worst = max(apart, key=lambda row: row.r_hat)
        message = (
            f"The chains disagree: R-hat is {LARGEST_R_HAT} or more for {len(apart)} of "
            f"{len(rows)} values, and {worst.r_hat:.3f} for {worst}. Raise --max-draws."
        )
        yield failure("chains_disagree", message, worst.name)
    if scarce := [row for row in rows if row.ess_bulk < FEWEST_EFFECTIVE]:
        worst = min(scarce, key=lambda row: row.ess_bulk)
        message = (
            f"There are fewer than {FEWEST_EFFECTIVE} effective draws of {len(scarce)} of "
            f"{len(rows)} values, and {worst.ess_bulk:.0f} of {worst}. Raise --max-draws."
        )
        yield failure("few_effective_draws", message, worst.name)
    diverged = f"{divergent.sum():.0f} of {divergent.size} transitions diverged"
    if divergent.mean() > DIVERGENT_SHARE:
        advice = "Raise --acceptance, or fix or bound poorly known parameters."
        yield failure(
            "divergences", f"{diverged}, so part of the posterior may be missed. {advice}"
        )
    elif divergent.any():
        yield caution("divergences", f"{diverged}.")


def _cautions(
    model: Model, estimate: Estimate, posterior: Posterior, rows: list[Row]
) -> Iterator[Finding]:
    """What a reader should know even of chains that have converged."""
    if (share := np.mean(posterior.statistics["steps"] >= 2**MOST_DOUBLINGS - 1)) > 0.01:
        message = "of transitions stopped at the longest path allowed, which slows mixing."
        yield note("long_paths", f"{share:.0%} {message}")
    if not estimate.converged:
        message = (
            "The fit that the chains started from did not converge; see what `fit` says of it."
        )
        yield caution("base_not_converged", message)
    gain = estimate.objective - posterior.quantities["objective"].min()
    if gain > 1e-3 and not model.parameters.random.any():  # whose draws have the joint objective
        message = (
            f"A draw has an objective {gain:.3g} below the fit's, which is not the best optimum."
        )
        yield caution("better_optimum", message)

    def entries(mask: np.ndarray) -> list[str]:
        return [name_entries(model.parameters, np.flatnonzero(mask))] if mask.any() else []

    message = (
        "The likelihood levels off far from the estimate of {}. A bound, not the data, then sets "
        "the posterior, and chains can all miss part of it: set a plausible bound or a prior."
    )
    yield from about(entries(posterior.open_ended), caution("levels_off", message))
    message = "On a bound in the fit, and sampled like the rest within the bounds: {}."
    yield from about(entries(estimate.uncertainty.on_bound), note("sampled_from_bound", message))
    message = "Not identified, so their posterior is set by their bounds and not by the data: {}."
    unidentified = estimate.uncertainty.unidentified & ~posterior.held
    yield from about(entries(unidentified), caution("set_by_bounds", message))
    message = "Held at the fit's values, because neither data nor bounds confine them: {}."
    yield from about(entries(posterior.held), caution("not_sampled", message))
    quantities = [row for row in rows if row.kind == "quantity"]
    message = "These depend on what is not identified, so their spread is arbitrary: {}."
    loose = _names(row for row in quantities if not row.identified)
    yield from about(loose, caution("arbitrary_results", message))
    message = "These do not exist in some draws, and are summarised over the others: {}."
    partial = _names(row for row in quantities if 0 < row.missing < 1)
    yield from about(partial, caution("missing_in_some", message))
    message = f"Fewer than {FEWEST_EFFECTIVE} effective draws set the limits of: {{}}."
    thin = _names(row for row in rows if row.ess_tail < FEWEST_EFFECTIVE <= row.ess_bulk)
    yield from about(thin, caution("thin_tails", message))


def _names(rows: Iterable[Row], most: int = 12) -> list[str]:
    names = list(dict.fromkeys(row.name for row in rows))
    if len(names) > most:
        names[most - 1 :] = [f"{names[most - 1]} and {len(names) - most} more"]
    return names


def _draw_table(posterior: Posterior, scalars: list[str]) -> Columns:
    chain, draw = np.indices(posterior.vectors.shape[:2]) + 1
    columns: dict[str, ArrayLike] = {
        "chain": chain,
        "draw": draw,
        "objective": posterior.quantities["objective"],
    }
    columns["divergent"] = posterior.statistics["divergent"].any(axis=-1)
    columns |= {name: posterior.quantities[name] for name in scalars}
    return {name: np.ravel(column) for name, column in columns.items()}


def _chain_table(statistics: dict[str, np.ndarray]) -> Columns:
    by_chain = {name: values.reshape(len(values), -1) for name, values in statistics.items()}
    energy = by_chain["energy"]
    return {
        "chain": np.arange(len(energy)) + 1,
        "step_size": by_chain["step_size"][:, 0],
        "acceptance": by_chain["acceptance"].mean(axis=1),
        "divergences": by_chain["divergent"].sum(axis=1).astype(int),
        "mean_steps": by_chain["steps"].mean(axis=1),
        "bfmi": np.mean(np.diff(energy) ** 2, axis=1) / energy.var(axis=1),
    }


def _text(summary: Summary, preferred: list[str]) -> str:
    quantities = summary["quantities"]
    shown = [name for name in preferred if name in quantities] or list(quantities)
    keys = ("title", "estimate", "median", "lower", "upper")
    rows = [
        [*(each[key] for key in keys), np.round(each["r_hat"], 3), np.round(each["ess_bulk"])]
        for each in (quantities[name] for name in shown[:14])
    ]
    parts = [
        f"{summary['title']}: MCMC {'converged' if summary['converged'] else 'DID NOT CONVERGE'}\n"
        f"{summary['chains']} chains of {summary['draws']} draws; largest R-hat "
        f"{summary['max_r_hat']:.3f}, fewest effective draws {number(np.round(summary['min_ess']))}"
        f", {summary['divergences']} divergences"
    ]
    if rows:
        parts.append(text_table(["", "Fit", "Median", "2.5%", "97.5%", "R-hat", "ESS"], rows))
    return "\n\n".join(parts)
