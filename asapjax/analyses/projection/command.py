"""The `project` command."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import jax
import numpy as np

from asapjax.advice.projection.forecast import Forecast, Replicates
from asapjax.advice.projection.members import members_of
from asapjax.advice.projection.rebuilding import solve
from asapjax.advice.projection.scenarios import POINT_NAMES, spawning_ratio
from asapjax.analyses.projection import results as project_results
from asapjax.analyses.projection import sources as project_sources
from asapjax.analyses.projection.settings import (
    Projection,
    ages_of,
    check_options,
    projection_settings,
)
from asapjax.analyses.projection.sources import COMMANDS, Arrays, Draws, Request, stocks_at
from asapjax.analyses.study import Options, checked_seed, checked_workers
from asapjax.engine.compile.devices import find_devices
from asapjax.engine.compile.xla import pinned
from asapjax.engine.errors import SettingError
from asapjax.engine.estimate import Estimate
from asapjax.engine.findings import caution
from asapjax.engine.model import Model
from asapjax.formats.output import writable_folder
from asapjax.primitives.stock import PREFIX, stock_of
from asapjax.runs.progress import status
from asapjax.runs.results import Result
from asapjax.runs.run import Run, Source, open_run
from asapjax.settings.run_file import Overrides, RunFile

DEFAULT_REPLICATES = 1000
FALLBACK_REFERENCE = "f40"


def project(
    source: Source,
    *,
    out: str | Path | None = None,
    data: str | Path | None = None,
    overrides: Overrides = None,
    uncertainty: str | None = None,
    replicates: int | None = None,
    saved: Result | str | Path | None = None,
    runs: int | None = None,
    draws: int | None = None,
    seed: int | None = 0,
    device: str = "cpu",
    workers: int | None = None,
    scheduler: str | None = None,
    quiet: bool = True,
) -> Result:
    """Project an age-structured stock under the scenarios of its run file's `[projection]`.

    Args:
        uncertainty: "hessian", "ensemble", "mcmc", "recruitment" or "none". Like `replicates`,
            it takes the place of the run file's key.
        saved: An ensemble or MCMC of the same fit to draw on, or the folder that holds it.
            Without it one that lies in `out` is used, or else one is run and saved there.
        runs, draws: The size of that ensemble, or of each chain of that MCMC.
    """
    run = open_run(source, data, overrides)
    if saved is not None and uncertainty is None:
        uncertainty = project_sources.saved_command(saved)
    keys = {"uncertainty": uncertainty, "replicates": replicates}
    given = {name: value for name, value in keys.items() if value is not None}
    seed, workers = checked_seed(seed), checked_workers(workers)
    with RunFile().locating():
        check_options(given)
    with run.locating():
        settings = projection_settings(run.model, given)
    with RunFile().locating():
        size = _size(settings.uncertainty, saved, runs, draws, replicates)
    if out is not None:
        writable_folder(out)
    estimate = run.estimate(device, quiet)
    with run.locating():
        _check_stock(estimate, settings)
    options = Options(out=out, seed=seed, device=device, workers=workers, scheduler=scheduler)
    request = Request(saved, size, options | {"quiet": quiet})
    with np.errstate(all="ignore"), pinned():
        base = stocks_at(run.model, estimate.optimum.vector[None], device)
        drawn = _usable(_draw(run, settings, base, request), base)
        with status(quiet) as progress, jax.default_device(find_devices(device)[0]):
            replicated = _replicates(run.model, estimate, settings, base, drawn, seed)
            projected = _project_all(replicated, settings, progress)
            loose = project_sources.unidentified(run.model, estimate, base, device)
            header = run.analysis_header(estimate, seed, device)
            outcome = project_results.Outcome(replicated, projected, drawn, loose)
            result = project_results.result(header, run.model, estimate, settings, outcome)
    result.run = run
    return result.saved_to(out)


def _size(
    uncertainty: str,
    saved: Result | str | Path | None,
    runs: int | None,
    draws: int | None,
    replicates: int | None,
) -> int | None:
    """The size asked of the ensemble or MCMC. An option that would have no effect is refused."""
    options = [("saved", saved, COMMANDS), ("runs", runs, ["ensemble"]), ("draws", draws, ["mcmc"])]
    for name, value, kinds in options:
        if value is not None and uncertainty not in kinds:
            cause = f"applies when the uncertainty is {' or '.join(kinds)}, not {uncertainty}"
            raise SettingError(name, cause)
    if replicates is not None and uncertainty == "none":
        raise SettingError("replicates", 'there are none when the uncertainty is "none"')
    return runs if uncertainty == "ensemble" else draws


def _check_stock(estimate: Estimate, settings: Projection) -> None:
    if stock_of(estimate.predictions) is None:
        raise SettingError("projection", "this model's predictions hold no stock to project")
    for name, scenario in settings.scenarios.items():
        change, own = scenario.discard_change, PREFIX + "discard_multiplier"
        if change and change.multiplier is None and own not in estimate.predictions:
            cause = f"discard_change in {name} needs a multiplier, since the model has none"
            raise SettingError("projection", cause)


def _draw(run: Run, settings: Projection, base: Arrays, request: Request) -> Draws:
    kind, device = settings.uncertainty, request.options["device"]
    if kind in COMMANDS:
        return project_sources.from_command(kind, run, request, settings.replicates)
    if kind == "hessian":
        count = settings.replicates or DEFAULT_REPLICATES
        generator = _generator(request.options["seed"] or 0, 0)
        return project_sources.from_hessian(
            run.model, run.estimate(device), count, generator, device
        )
    return Draws(base if kind == "recruitment" else {}, "fit")


def _usable(drawn: Draws, base: Arrays) -> Draws:
    """The draws without any whose stock is not finite where the base fit's is."""
    if not drawn.arrays:
        return drawn
    faults = (np.isfinite(base[name]) & ~np.isfinite(drawn.arrays[name]) for name in base)
    is_usable = ~np.any([each.any(axis=tuple(range(1, each.ndim))) for each in faults], axis=0)
    findings = drawn.findings
    if lost := np.sum(~is_usable):
        message = f"{lost} of {len(is_usable)} {drawn.origin} are not finite and left out."
        findings += (caution("replicates_lost", message),)
    arrays = {name: each[is_usable] for name, each in drawn.arrays.items()}
    return drawn._replace(arrays=arrays if is_usable.any() else {}, findings=findings)


def _replicates(
    model: Model, estimate: Estimate, settings: Projection, base: Arrays, drawn: Draws, seed: int
) -> Replicates:
    """The base fit, and then replicates that use the drawn members equally often."""
    size = len(drawn.arrays.get("recruits", ()))
    count = settings.replicates or max(DEFAULT_REPLICATES, size) if size else 0
    arrays = {name: np.concatenate([base[name], drawn.arrays[name]]) for name in base if size}
    order = np.resize(_generator(seed, 1).permutation(size), count)
    rates = [rate for each in settings.scenarios.values() for rate in each.rates or []]
    return Replicates(
        members=members_of(arrays or base, len(model.years)),
        member=np.append(0, 1 + order),
        noise=_generator(seed, 2).standard_normal((len(settings.years), count)),
        years=settings.years,
        ages=np.array(ages_of(model)),
        reference=settings.reference or _own_reference(estimate),
        rate_names=[rate for rate in rates if isinstance(rate, str)],
        largest_f=settings.largest_f,
    )


def _own_reference(estimate: Estimate) -> str:
    """The rate that the model judges status by, unless it is missing or not identified."""
    quantities, errors = estimate.quantities, estimate.quantity_errors
    for name in quantities:
        if name in POINT_NAMES or spawning_ratio(name):
            is_known = np.isfinite(errors[name]) or not estimate.uncertainty.hessian_ok
            wanted = quantities.get("f_reference", quantities.get("fmsy", np.nan))
            if is_known and np.isclose(quantities[name], wanted, rtol=1e-10, atol=0):
                return name
    return FALLBACK_REFERENCE


def _project_all(
    replicates: Replicates, settings: Projection, progress: Callable[[str], None]
) -> dict[str, project_results.Projected]:
    projected = {}
    for number, (name, scenario) in enumerate(settings.scenarios.items(), 1):
        progress(f"Projecting {name} ({number} of {len(settings.scenarios)})")
        forecast = Forecast(replicates, scenario)
        solution = solve(forecast, settings.rebuild_year)
        projected[name] = project_results.summarise(name, forecast, solution, settings.rebuild_year)
    return projected


def _generator(seed: int, purpose: int) -> np.random.Generator:
    """A stream that no ensemble member or chain with this seed shares."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0, 0, purpose)))
