"""The `mcmc` command."""

from __future__ import annotations

import itertools
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from pathlib import Path

import numpy as np

from asapjax.analyses.mcmc import results as mcmc_results
from asapjax.analyses.mcmc.chain import STATISTICS, Chain, Sampler
from asapjax.analyses.mcmc.draws import evaluate_each
from asapjax.analyses.mcmc.joint import check_laplace, joint_estimate
from asapjax.analyses.mcmc.plan import Plan
from asapjax.analyses.mcmc.results import Posterior
from asapjax.analyses.options import Options, whole_number
from asapjax.analyses.study import Study
from asapjax.engine.compile.xla import pinned
from asapjax.engine.cores import core_count
from asapjax.engine.estimate import Estimate, Evaluation
from asapjax.engine.findings import failures
from asapjax.engine.fitting import single_threaded
from asapjax.engine.model import Model
from asapjax.engine.schema import parse_settings
from asapjax.formats.errors import InputError
from asapjax.runs.fit import named_files, planned_files
from asapjax.runs.progress import status
from asapjax.runs.results import Result, check_folder, findings_of
from asapjax.runs.run import Source
from asapjax.settings.run_file import Overrides, RunFile

SECONDS_BETWEEN_MESSAGES = 5.0
TABLES = ("mcmc", "mcmc_summary", "mcmc_chains")
CURED_BY_DRAWS = {"chains_disagree", "few_effective_draws"}


def mcmc(
    source: Source,
    *,
    out: str | Path | None = None,
    data: str | Path | None = None,
    overrides: Overrides = None,
    chains: int = Plan.chains,
    draws: int | None = None,
    max_draws: int | None = None,
    warmup: int = Plan.warmup,
    thin: int = Plan.thin,
    acceptance: float = Plan.acceptance,
    seed: int | None = 0,
    device: str = "cpu",
    workers: int | None = None,
    scheduler: str | None = None,
    quiet: bool = True,
) -> Result:
    """Sample the posterior with NUTS, and say whether the chains can be trusted.

    Args:
        draws: Kept from each chain, one from every `thin` transitions after the `warmup`.
            By default 1,000 at a time, until R-hat and the effective draws meet their limits.
        max_draws: Where that stops. By default 8,000, or `draws` if they are given.
        acceptance: What the step size is tuned to. Higher is slower, with fewer divergences.
        workers: The chains that run at once, which changes no result.
        scheduler: Not used.
    """
    options = Options(
        out=out,
        data=data,
        overrides=overrides,
        seed=seed,
        device=device,
        workers=workers,
        quiet=quiet,
    )
    study = Study("mcmc", source, options)
    if max_draws is None:
        max_draws = Plan.max_draws if draws is None else draws
    draws = min(Plan.draws, whole_number("max_draws", max_draws)) if draws is None else draws
    lengths = {
        "chains": chains,
        "draws": draws,
        "max_draws": max_draws,
        "warmup": warmup,
        "thin": thin,
    }
    with RunFile().locating():
        plan = parse_settings(Plan, lengths | {"acceptance": acceptance, "seed": study.seed})
    if study.out is not None:
        check_folder(study.out, "mcmc", planned_files(study.run, "mcmc", TABLES))
    model, estimate, device, out = study.model, study.base, study.device, study.out
    header = {**study.header, **vars(plan)}
    if not (np.isfinite(estimate.objective) and np.isfinite(estimate.uncertainty.hessian).all()):
        return mcmc_results.unsampled(header, estimate).saved_to(out)
    with status(study.quiet) as progress, single_threaded(), np.errstate(all="ignore"):
        progress("Preparing the sampler")
        has_effects = model.parameters.random.any()
        estimate = joint_estimate(model, estimate, device) if has_effects else estimate
        sampler = Sampler(model, estimate, plan, device)
        if not sampler.size:
            raise InputError("no parameter is free to vary, so nothing can be sampled")
        for vectors, statistics in _rounds(sampler, study.workers or core_count(), progress):
            progress("Computing results for each draw")
            arrays, files = _derive(model, estimate, vectors, device)
            posterior = Posterior(vectors, arrays, statistics, sampler.held, sampler.open_ended)
            header["draws"] = vectors.shape[1]
            check = check_laplace(model, study.base, vectors, device) if has_effects else None
            result = mcmc_results.result(header, model, estimate, posterior, check)
            codes = {each.code for each in failures(findings_of(result))}
            if not codes or not codes <= CURED_BY_DRAWS:
                break
    result.files, result.run = named_files(study.run, files), study.run
    return result.kept_in(out)


def _rounds(
    sampler: Sampler, workers: int, progress: Callable[[str], None]
) -> Iterator[tuple[np.ndarray, dict[str, np.ndarray]]]:
    """After each round, all the (chain, draw, entry) vectors and (chain, draw, thin) statistics.

    Each chain has a thread, since compiled programs release the interpreter's lock.
    """
    plan, stopping = sampler.plan, threading.Event()
    times: list[float] = []
    parts: list[list[Chain]] = []

    def tick() -> None:
        times.append(time.monotonic())
        if stopping.is_set():
            raise CancelledError

    sampler.compile()
    chains = [sampler.chain(number, tick) for number in range(plan.chains)]
    for draws, reached in zip(plan.rounds, itertools.accumulate(plan.rounds), strict=True):
        total = plan.chains * (draws * plan.thin + (0 if parts else plan.warmup))
        task = (
            f"Sampling on to {reached:,} draws, of at most {plan.max_draws:,}"
            if parts
            else "Sampling"
        )
        times.clear()
        with ThreadPoolExecutor(workers) as pool:
            futures = [pool.submit(pinned()(chain.__next__)) for chain in chains]
            try:
                while wait(futures, SECONDS_BETWEEN_MESSAGES).not_done:
                    if done := len(times):
                        left = (time.monotonic() - times[0]) * (total / done - 1)
                        progress(f"{task}: {done / total:.0%} done, about {left:.0f} s left")
            except BaseException:
                stopping.set()
                raise
        parts.append([future.result() for future in futures])
        statistics = {
            name: np.hstack([[chain.statistics[name] for chain in part] for part in parts])
            for name in STATISTICS
        }
        yield np.hstack([[chain.vectors for chain in part] for part in parts]), statistics


def _derive(
    model: Model, estimate: Estimate, vectors: np.ndarray, device: str
) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """(chain, draw[, year]) draws of the objective, scalars and series, and the model's files.

    Each draw's full results are dropped once the model has seen them.
    """
    shape, names = vectors.shape[:2], mcmc_results.sampled_axes(model, estimate)
    kept = {name: np.empty(shape + estimate.quantities[name].shape) for name in names}
    kept["objective"] = np.empty(shape)

    def evaluations() -> Iterator[Evaluation]:
        for i, each in enumerate(evaluate_each(model, np.concatenate(vectors), device)):
            for name, values in kept.items():
                values[divmod(i, shape[1])] = each.quantities.get(name, each.objective)
            yield each

    stream = evaluations()
    files = model.draw_files(stream)
    deque(stream, maxlen=0)  # whatever the model left unread
    return kept, files
