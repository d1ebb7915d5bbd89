"""The tidy tables of a fit, for any model."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from asapjax.engine import one_step, residuals
from asapjax.engine.estimate import Estimate
from asapjax.engine.model import Model, Quantity
from asapjax.engine.observations import Composition, Observation, Series
from asapjax.engine.parameters import Axes, Label
from asapjax.formats.output import Columns

STRONG_CORRELATION = 0.5
FEWEST_CORRELATIONS = 20


def describe(model: Model, estimate: Estimate) -> dict[str, Quantity]:
    """The descriptions of all that gets a table: described arrays, and every quantity."""
    known = estimate.predictions | estimate.quantities
    described = {name: each for name, each in model.descriptions.items() if name in known}
    for name, value in estimate.quantities.items():
        numbered = {f"{name}_{i + 1}": range(1, size + 1) for i, size in enumerate(value.shape)}
        axes: Axes = {"year": model.years} if value.shape == model.years.shape else numbered
        described.setdefault(name, Quantity(name.replace("_", " "), axes=axes))
    return described


def table_names(descriptions: dict[str, Quantity]) -> dict[str, str]:
    """Where each array goes. Scalars share a table, and so do vectors on the same axis."""
    names: dict[str, str] = {}
    labels_of: dict[str, list[Label]] = {}
    for name, description in descriptions.items():
        names[name] = name if description.axes else "quantities"
        if len(description.axes) == 1:
            [(axis, labels)] = description.axes.items()
            if labels_of.setdefault(axis, list(labels)) == list(labels):
                names[name] = "time_series" if axis == "year" else f"by_{axis}"
    return names


def quantity_tables(estimate: Estimate, descriptions: dict[str, Quantity]) -> dict[str, Columns]:
    tables: dict[str, dict[str, np.ndarray]] = {}
    scalars = []
    for name, table_name in table_names(descriptions).items():
        description = descriptions[name]
        value = np.ravel((estimate.predictions | estimate.quantities)[name])
        error = estimate.quantity_errors.get(name)
        if not description.axes:
            scalars.append(
                {"quantity": name, "value": value, "se": np.nan if error is None else float(error)}
                | {"title": description.title, "units": description.units}
            )
            continue
        table = tables.setdefault(table_name, _label_columns(description))
        columns = ("value", "se") if table_name == name else (name, f"{name}_se")
        table[columns[0]] = value
        if error is not None:
            table[columns[1]] = np.ravel(error)
    return {**tables, "quantities": stack(scalars)} if scalars else dict(tables)


def parameter_tables(model: Model, estimate: Estimate) -> dict[str, Columns]:
    parameters, uncertainty = model.parameters, estimate.uncertainty
    status = np.select(
        [parameters.random, ~estimate.optimum.free, uncertainty.on_bound, uncertainty.unidentified],
        ["random", "fixed", "on bound", "not identified"],
        "estimated",
    )
    rows = np.flatnonzero(parameters.present)
    axes = dict.fromkeys(axis for block in parameters.blocks.values() for axis in block.axes)
    fixed_columns = {
        "parameter": np.array(parameters.names),
        "value": estimate.optimum.vector,
        "se": uncertainty.standard_errors,
        "status": status,
        "start": parameters.start,
        "lower": parameters.lower,
        "upper": parameters.upper,
        "phase": parameters.phase,
        "gradient": estimate.optimum.gradient,
        "block": np.array(parameters.block_names),
    }
    table = {name: column[rows] for name, column in fixed_columns.items()}
    labels = {}
    for axis in axes:
        column = f"{axis}_label" if axis in fixed_columns else axis
        labels[column] = [parameters.labels[i].get(axis) for i in rows]
    return {
        "parameters": {**table, **labels},
        "correlations": _correlations(table["parameter"], rows, estimate),
    }


def covariance(model: Model, estimate: Estimate) -> dict[str, np.ndarray]:
    """The covariance and correlation of the parameters that have standard errors."""
    errors = estimate.uncertainty.standard_errors
    known = (errors > 0) & estimate.optimum.free
    factor = estimate.uncertainty.factor[known]
    matrix = factor @ factor.T
    return {
        "parameter": np.array(model.parameters.names)[known],
        "covariance": matrix,
        "correlation": matrix / np.outer(errors[known], errors[known]),
    }


def observation_tables(observations: list[Observation], seed: int = 0) -> dict[str, Columns]:
    series = [each for each in observations if isinstance(each, Series)]
    compositions = [e for e in observations if isinstance(e, Composition) and e.counted.any()]
    generator = np.random.default_rng(seed)
    parts = {
        "series_fits": [_series_rows(each) for each in series],
        "composition_fits": [_composition_rows(each) for each in compositions],
        "composition_means": [_mean_rows(each) for each in compositions],
        "osa_residuals": [_one_step_rows(each, generator) for each in compositions],
        "residual_checks": [_checks(each) for each in observations if each.counted.any()],
    }
    return {name: stack(rows) for name, rows in parts.items() if rows}


def stack(parts: Iterable[Columns]) -> Columns:
    """Tables with the same columns, one below another. A scalar fills its column."""
    columns: dict[str, list[np.ndarray]] = {}
    for part in parts:
        arrays = np.broadcast_arrays(*(np.atleast_1d(each) for each in part.values()))
        for name, array in zip(part, arrays, strict=True):
            columns.setdefault(name, []).append(array.ravel())
    return {name: np.concatenate(arrays) for name, arrays in columns.items()}


def _label_columns(description: Quantity) -> dict[str, np.ndarray]:
    labels = [np.asarray(each) for each in description.axes.values()]
    grids = np.meshgrid(*labels, indexing="ij")
    return {axis: grid.ravel() for axis, grid in zip(description.axes, grids, strict=True)}


def _correlations(names: np.ndarray, rows: np.ndarray, estimate: Estimate) -> Columns:
    errors = estimate.uncertainty.standard_errors[rows]
    known = (errors > 0) & estimate.optimum.free[rows]
    unit = estimate.uncertainty.factor[rows][known] / errors[known, None]
    first, second = np.triu_indices(len(unit), 1)
    values = (unit @ unit.T)[first, second]
    count = max(FEWEST_CORRELATIONS, np.sum(np.abs(values) >= STRONG_CORRELATION))
    order = np.argsort(-np.abs(values), kind="stable")[:count]
    return {
        "first": names[known][first[order]],
        "second": names[known][second[order]],
        "correlation": values[order],
    }


def _identity(observation: Observation) -> Columns:
    return {"series": observation.name, "kind": observation.kind, "source": observation.source}


def _series_rows(series: Series) -> Columns:
    return {
        **_identity(series),
        "year": series.years,
        "observed": series.observed,
        "predicted": series.predicted,
        "log_sd": np.where(series.counted, series.log_sd, np.nan),
        "residual": residuals.standardised_residuals(series),
        "units": series.units,
    }


def _composition_rows(composition: Composition) -> Columns:
    rows = composition.counted
    return {
        **_identity(composition),
        "year": np.asarray(composition.years)[rows, None],
        "axis": composition.axis,
        "bin": composition.bins,
        "group": composition.groups or "all",
        "observed": composition.observed[rows],
        "predicted": composition.predicted[rows],
        "sample_size": composition.sample_size[rows, None],
        "residual": residuals.pearson_residuals(composition)[rows],
    }


def _one_step_rows(composition: Composition, generator: np.random.Generator) -> Columns:
    found = one_step.composition_residuals(composition, generator)
    row, column = np.nonzero(np.isfinite(found))
    return {
        "series": composition.name,
        "kind": composition.kind,
        "year": np.asarray(composition.years)[row],
        "bin": np.asarray(composition.bins)[column],
        "residual": found[row, column],
        "group": np.asarray(composition.groups)[column] if composition.groups else "all",
    }


def _mean_rows(composition: Composition) -> Columns:
    rows, means = composition.counted, residuals.mean_fit(composition)
    return {
        **_identity(composition),
        "year": np.asarray(composition.years)[rows],
        "axis": composition.axis,
        "observed": means.observed[rows],
        "predicted": means.predicted[rows],
        "se": means.standard_error[rows],
        "residual": means.residuals[rows],
        "sample_size": composition.sample_size[rows],
        "effective_sample_size": residuals.effective_sample_sizes(composition)[rows],
    }


def _checks(observation: Observation) -> Columns:
    """A composition is judged by the residuals of its mean age or length."""
    if isinstance(observation, Series):
        raw = residuals.log_residuals(observation)
        standardised = residuals.standardised_residuals(observation)
        francis = mcallister = np.nan
    else:
        means = residuals.mean_fit(observation)
        raw, standardised = means.observed - means.predicted, means.residuals
        francis = residuals.francis_multiplier(observation)
        mcallister = residuals.mcallister_ianelli_multiplier(observation)
    return {
        **_identity(observation),
        "form": "series" if isinstance(observation, Series) else "composition",
        "n": int(observation.counted.sum()),
        "rmse": residuals.root_mean_square(raw),
        "standardised_rmse": residuals.root_mean_square(standardised),
        "runs_p": residuals.runs_test(standardised),
        "francis_multiplier": francis,
        "mcallister_ianelli_multiplier": mcallister,
    }
