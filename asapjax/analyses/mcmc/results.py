"""The tables, summary and verdict of an MCMC run."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from asapjax.analyses.mcmc.chain import MOST_DOUBLINGS
from asapjax.analyses.mcmc.diagnostics import diagnose
from asapjax.engine.estimate import Estimate
from asapjax.engine.model import Model
from asapjax.engine.verdict import name_entries
from asapjax.runs.fit_tables import describe, stack
from asapjax.runs.results import Result
from asapjax.runs.screen import HEADLINE, bullets, number, text_table

LARGEST_R_HAT = 1.01
FEWEST_EFFECTIVE = 400
DIVERGENT_SHARE = 0.001
"""The share of divergent transitions above which the draws are not to be trusted."""

Row = dict[str, Any]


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


def sampled_axes(model: Model, estimate: Estimate) -> dict[str, dict[str, Any]]:
    """The axes of the quantities whose draws are kept: scalars and yearly series."""
    return {
        name: {axis: list(labels) for axis, labels in each.axes.items()}
        for name, each in describe(model, estimate).items()
        if name in estimate.quantities and list(each.axes) in ([], ["year"], ["projection_year"])
    }


def result(header: Row, model: Model, estimate: Estimate, posterior: Posterior) -> Result:
    """Everything that `mcmc` saves but the model's own files."""
    axes, descriptions = sampled_axes(model, estimate), describe(model, estimate)
    entries = np.flatnonzero(estimate.optimum.free)
    rows = list(_rows(model, estimate, posterior, axes))
    divergent = posterior.statistics["divergent"]
    failures = list(_failures(rows, divergent))
    summary = header | {
        "converged": not failures,
        "warnings": [
            *failures,
            *model.setting_warnings,
            *_cautions(model, estimate, posterior, rows),
        ],
        "max_r_hat": np.fmax.reduce([row["r_hat"] for row in rows]),
        "min_ess": np.fmin.reduce([row["ess_bulk"] for row in rows]),
        "divergences": int(divergent.sum()),
        "quantities": {
            name: {"title": descriptions[name].title, "units": descriptions[name].units}
            | {key: value for key, value in row.items() if key not in ("name", "kind", "year")}
            for row in rows
            if row["kind"] == "quantity" and not axes[name := row["name"]]
        },
        "labels": {name: {"title": q.title, "units": q.units} for name, q in descriptions.items()},
        "axes": axes,
        "parameter_names": [model.parameters.names[i] for i in entries],
    }
    tables = {
        "mcmc": _draw_table(posterior, [name for name in axes if not axes[name]]),
        "mcmc_summary": stack(rows),
        "mcmc_chains": _chain_table(posterior.statistics),
    }
    arrays = {name: posterior.quantities[name] for name in axes}
    arrays["parameters"] = posterior.vectors[..., entries]
    arrays |= {f"sampler.{name}": each[..., -1] for name, each in posterior.statistics.items()}
    arrays["sampler.divergent"] = divergent.max(axis=-1) > 0
    advice = [name for name, each in descriptions.items() if each.group == "advice"]
    return Result("mcmc", summary, tables, _text(summary, [*HEADLINE, *advice]), arrays=arrays)


def unsampled(header: Row, estimate: Estimate) -> Result:
    """The result for a model that has nowhere for a chain to start."""
    warnings = ["Nothing was sampled: the fit has no finite Hessian.", *estimate.warnings]
    summary = header | {"converged": False, "warnings": warnings, "draws": 0, "quantities": {}}
    return Result("mcmc", summary, {"mcmc": {"chain": [], "draw": []}}, bullets(warnings))


def _rows(model: Model, estimate: Estimate, posterior: Posterior, axes: Row) -> Iterator[Row]:
    for name, labels in axes.items():
        years = next(iter(labels.values()), [None])
        draws = posterior.quantities[name].reshape(*posterior.vectors.shape[:2], -1)
        values = np.ravel(estimate.quantities[name])
        errors = np.ravel(estimate.quantity_errors[name])
        for i, year in enumerate(years):
            is_loose = estimate.uncertainty.hessian_ok and np.isnan(errors[i]) > np.isnan(values[i])
            label = {"name": name, "kind": "quantity", "year": year}
            yield label | _describe(values[i], draws[..., i], not is_loose)
    for i in np.flatnonzero(estimate.optimum.free).tolist():
        label = {"name": model.parameters.names[i], "kind": "parameter", "year": None}
        is_identified = not estimate.uncertainty.unidentified[i]
        yield label | _describe(
            estimate.optimum.vector[i], posterior.vectors[..., i], is_identified
        )


def _describe(estimate: float, draws: np.ndarray, is_identified: bool) -> Row:
    """Statistics of the (chain, draw) values that exist; `missing` is the share that do not."""
    known = draws[np.isfinite(draws)]
    values = known if known.size else np.full(1, np.nan)
    lower, median, upper = np.quantile(values, [0.025, 0.5, 0.975])
    return (
        {"estimate": float(estimate), "mean": values.mean(), "sd": values.std()}
        | {"lower": lower, "median": median, "upper": upper}
        | diagnose(draws)
        | {"missing": 1 - known.size / draws.size, "identified": bool(is_identified)}
    )


def _failures(rows: list[Row], divergent: np.ndarray) -> Iterator[str]:
    """Why the draws cannot be trusted, if they cannot."""
    if all(np.isnan(row["r_hat"]) for row in rows):
        yield "The chains did not move. Try a longer --warmup."
    if apart := [row for row in rows if row["r_hat"] >= LARGEST_R_HAT]:
        worst = max(apart, key=lambda row: row["r_hat"])
        yield (
            f"The chains disagree: R-hat is {LARGEST_R_HAT} or more for {len(apart)} of "
            f"{len(rows)} values, and {worst['r_hat']:.3f} for {_label(worst)}. Run more --draws."
        )
    if scarce := [row for row in rows if row["ess_bulk"] < FEWEST_EFFECTIVE]:
        worst = min(scarce, key=lambda row: row["ess_bulk"])
        yield (
            f"There are fewer than {FEWEST_EFFECTIVE} effective draws of {len(scarce)} of "
            f"{len(rows)} values, and {worst['ess_bulk']:.0f} of {_label(worst)}. Run more --draws."
        )
    if divergent.mean() > DIVERGENT_SHARE:
        yield (
            f"{divergent.sum():.0f} of {divergent.size} transitions diverged, so part of the "
            "posterior may be missed. Raise --acceptance, or fix or bound poorly known parameters."
        )


def _cautions(
    model: Model, estimate: Estimate, posterior: Posterior, rows: list[Row]
) -> Iterator[str]:
    """What a reader should know even of chains that have converged."""
    uncertainty, statistics = estimate.uncertainty, posterior.statistics
    divergent = statistics["divergent"]
    if 0 < divergent.mean() <= DIVERGENT_SHARE:
        yield f"{divergent.sum():.0f} of {divergent.size} transitions diverged."
    if (share := np.mean(statistics["steps"] >= 2**MOST_DOUBLINGS - 1)) > 0.01:
        yield f"{share:.0%} of transitions stopped at the longest path allowed, which slows mixing."
    if not estimate.converged:
        yield "The fit that the chains started from did not converge; see what `fit` says of it."
    if (gain := estimate.objective - posterior.quantities["objective"].min()) > 1e-3:
        yield f"A draw has an objective {gain:.3g} below the fit's, which is not the best optimum."
    sentences = {
        "The likelihood levels off far from the estimate of {}. A bound, not the data, then sets "
        "the posterior, and chains can all miss part of it: set a plausible bound or a prior.": (
            posterior.open_ended
        ),
        "On a bound in the fit, and sampled like the rest within the bounds: {}.": (
            uncertainty.on_bound
        ),
        "Not identified, so their posterior is set by their bounds and not by the data: {}.": (
            uncertainty.unidentified & ~posterior.held
        ),
        "Held at the fit's values, because neither data nor bounds confine them: {}.": (
            posterior.held
        ),
    }
    for sentence, mask in sentences.items():
        if mask.any():
            yield sentence.format(name_entries(model.parameters, np.flatnonzero(mask)))
    quantities = [row for row in rows if row["kind"] == "quantity"]
    if loose := _names(row for row in quantities if not row["identified"]):
        yield f"These depend on what is not identified, so their spread is arbitrary: {loose}."
    if partial := _names(row for row in quantities if 0 < row["missing"] < 1):
        yield f"These do not exist in some draws, and are summarised over the others: {partial}."
    if thin := [row for row in rows if row["ess_tail"] < FEWEST_EFFECTIVE <= row["ess_bulk"]]:
        yield f"Fewer than {FEWEST_EFFECTIVE} effective draws set the limits of: {_names(thin)}."


def _names(rows: Any, most: int = 12) -> str:
    names = list(dict.fromkeys(row["name"] for row in rows))
    return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)


def _label(row: Row) -> str:
    return row["name"] if row["year"] is None else f"{row['name']} in {row['year']}"


def _draw_table(posterior: Posterior, scalars: list[str]) -> Row:
    chain, draw = np.indices(posterior.vectors.shape[:2]) + 1
    columns: Row = {"chain": chain, "draw": draw, "objective": posterior.quantities["objective"]}
    columns["divergent"] = posterior.statistics["divergent"].any(axis=-1)
    columns |= {name: posterior.quantities[name] for name in scalars}
    return {name: np.ravel(column) for name, column in columns.items()}


def _chain_table(statistics: dict[str, np.ndarray]) -> Row:
    chains = len(statistics["steps"])
    by_chain = {name: values.reshape(chains, -1) for name, values in statistics.items()}
    energy = by_chain["energy"]
    return {
        "chain": np.arange(chains) + 1,
        "step_size": by_chain["step_size"][:, 0],
        "acceptance": by_chain["acceptance"].mean(axis=1),
        "divergences": by_chain["divergent"].sum(axis=1).astype(int),
        "mean_steps": by_chain["steps"].mean(axis=1),
        "bfmi": np.mean(np.diff(energy) ** 2, axis=1) / energy.var(axis=1),
    }


def _text(summary: Row, preferred: list[str]) -> str:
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
    if summary["warnings"]:
        parts.append("Warnings\n" + bullets(summary["warnings"]))
    return "\n\n".join(parts)
