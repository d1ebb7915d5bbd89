"""Where a projection's uncertainty about the stock comes from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asapjax.advice.projection import variation
from asapjax.advice.projection.members import is_needed
from asapjax.advice.projection.scenarios import Basis
from asapjax.analyses.mcmc.draws import evaluate_each
from asapjax.analyses.options import Options, refusal
from asapjax.analyses.study import Study
from asapjax.engine.estimate import Estimate
from asapjax.engine.findings import Finding, caution, failure, note
from asapjax.engine.model import Model
from asapjax.engine.nested import Table
from asapjax.engine.optimise.search import box_of
from asapjax.engine.schema import parse_settings
from asapjax.engine.verdict import name_entries
from asapjax.formats.errors import InputError, Problem
from asapjax.formats.output import plain
from asapjax.primitives.stock import PREFIX
from asapjax.runs.results import Result, Summary, findings_of, load, other_basis, saved_commands
from asapjax.runs.run import Run
from asapjax.settings.run_file import RunFile

COMMANDS = ("ensemble", "mcmc")
DEFAULT_REPLICATES, MOST_HESSIAN_DRAWS, MOST_MCMC_DRAWS = 1000, 2000, 4000

_PARTS = {
    **dict.fromkeys(("alpha", "beta"), "stock-recruit curve"),
    **dict.fromkeys(("deviation_mean", "deviation_sd"), "recruitment variability"),
    "ssb": "last SSB",
    "f_current": "current F",
}

Arrays = dict[str, np.ndarray]


class Draws(NamedTuple):
    """(member, ...) stocks by name, and where they came from in words."""

    arrays: Arrays
    origin: str
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True)
class Request:
    """A command's options. An ensemble or MCMC is taken from `saved`, else `out`, else made."""

    uncertainty: str | None
    replicates: int | None
    saved: Result | str | Path | None
    runs: int | None
    draws: int | None
    options: Options

    def keys(self) -> Table:
        """The options that take the place of a run file's keys."""
        uncertainty = self.uncertainty
        if self.saved is not None and uncertainty is None:
            uncertainty = _saved_command(self.saved)
        keys = {"uncertainty": uncertainty, "replicates": self.replicates}
        given = {name: value for name, value in keys.items() if value is not None}
        with RunFile().locating():
            parse_settings(Basis, given)
        return given

    def check(self, uncertainty: str) -> None:
        """Refuse an option that would have no effect."""
        for name, kinds in (("saved", COMMANDS), ("runs", ["ensemble"]), ("draws", ["mcmc"])):
            if getattr(self, name) is not None and uncertainty not in kinds:
                cause = f"applies when the uncertainty is {' or '.join(kinds)}, not {uncertainty}"
                raise refusal(name, cause)
        if self.replicates is not None and uncertainty == "none":
            raise refusal("replicates", 'there are none when the uncertainty is "none"')


def draws_for(study: Study, basis: Basis, request: Request, base: Arrays) -> Draws:
    """The members, without any whose stock is not finite where the base fit's is."""
    if basis.uncertainty in COMMANDS:
        drawn = _from_command(basis.uncertainty, study, request, basis.replicates)
    elif basis.uncertainty == "hessian":
        drawn = _from_hessian(study, basis.replicates or DEFAULT_REPLICATES)
    else:
        drawn = Draws(base if basis.uncertainty == "recruitment" else {}, "fit")
    if not drawn.arrays:
        return drawn
    faults = (np.isfinite(base[name]) & ~np.isfinite(drawn.arrays[name]) for name in base)
    is_usable = ~np.any([each.any(axis=tuple(range(1, each.ndim))) for each in faults], axis=0)
    findings = drawn.findings
    if lost := np.sum(~is_usable):
        message = f"{lost} of {len(is_usable)} {drawn.origin} are not finite and left out."
        findings += (caution("replicates_lost", message),)
    arrays = {name: each[is_usable] for name, each in drawn.arrays.items()}
    return Draws(arrays if is_usable.any() else {}, drawn.origin, findings)


def stocks_at(model: Model, vectors: np.ndarray, device: str) -> Arrays:
    """What a projection needs at each of the (member, entry) `vectors`."""
    kept: dict[str, list[np.ndarray]] = {}
    for each in evaluate_each(model, vectors, device):
        for name, values in (each.predictions | each.quantities).items():
            if is_needed(name):
                kept.setdefault(name, []).append(np.array(values))
    return {name: np.stack(values) for name, values in kept.items()}


def _from_hessian(study: Study, count: int) -> Draws:
    """Parameters from the normal approximation, cut off at their bounds."""
    model, estimate, device = study.model, study.base, study.own_device
    generator = variation.stream(study.seed, variation.MEMBERS)
    uncertainty, entries = estimate.uncertainty, np.flatnonzero(estimate.optimum.free)
    count = min(count, MOST_HESSIAN_DRAWS)
    half = generator.standard_normal((-(-count // 2), uncertainty.factor.shape[1]))
    normal = np.concatenate([half, -half])[:count]  # in opposite pairs, which steadies a median
    vectors = estimate.optimum.vector + normal @ uncertainty.factor.T
    box, drawn = box_of(model.parameters, entries), vectors[:, entries]
    vectors[:, entries] = np.clip(drawn, box.lower, box.upper)
    is_often_cut = np.mean(vectors[:, entries] != drawn, axis=0) > 0.1
    findings = []
    if (often_cut := entries[is_often_cut & ~uncertainty.on_bound[entries]]).size:
        names = name_entries(model.parameters, often_cut)
        message = (
            f"Over a tenth of the Hessian's draws of {names} "
            "fell beyond a bound and were put on it. MCMC describes such parameters better."
        )
        findings.append(note("draws_cut_off", message, names))
    if (held := np.flatnonzero(uncertainty.on_bound | uncertainty.unidentified)).size:
        names = name_entries(model.parameters, held)
        message = (
            "The intervals leave out the uncertainty of parameters that are on a bound or not "
            f"identified: {names}."
        )
        findings.append(note("uncertainty_left_out", message, names))
    return Draws(stocks_at(model, vectors, device), "draws from the Hessian", tuple(findings))


def unidentified(
    model: Model, estimate: Estimate, base: Arrays, device: str, uses_curve: bool
) -> list[str]:
    """The parts of the stock, in words, that change by over 1% along a flat direction."""
    flat, nudge = estimate.uncertainty.flat, 1e-3
    if not flat.size:
        return []
    moved = stocks_at(model, estimate.optimum.vector + nudge * flat.T, device)
    changed = (
        name.removeprefix(PREFIX)
        for name, value in base.items()
        if np.abs(moved[name] - value).max() > 0.01 * nudge * np.abs(value).max()
        if uses_curve or name not in (PREFIX + "alpha", PREFIX + "beta")
    )
    return list(dict.fromkeys(_PARTS.get(name, name.replace("_", " ")) for name in changed))


def _from_command(command: str, study: Study, request: Request, most: int | None) -> Draws:
    """The kept members of an ensemble, or up to `most` evenly spaced MCMC draws."""
    result, place = _saved(command, study, request), " (saved)"
    if result is None:
        result, place = _made(command, study.run, request), ""
    if command == "ensemble":
        kept = result.tables["ensemble"]["kept"].to_numpy(bool)
        arrays = {name: each[kept] for name, each in result.arrays.items() if is_needed(name)}
    else:
        arrays = _thinned(study, result, min(most or MOST_MCMC_DRAWS, MOST_MCMC_DRAWS))
    origin = {"ensemble": "ensemble members", "mcmc": "MCMC draws"}[command] + place
    theirs = [each for each in findings_of(result) if each not in study.base.findings]
    findings = [replace(each, message=f"From the {command}: {each}") for each in theirs]
    if result.summary.get("converged") is False:
        message = f"The {command} behind this projection did not converge."
        findings.insert(0, failure("source_failed", message, command))
    return Draws(arrays, origin, tuple(findings))


def _made(command: str, run: Run, request: Request) -> Result:
    options = request.options | Options(data=None, overrides=None)
    if command == "ensemble":
        from asapjax.analyses.ensemble.command import ensemble

        return ensemble(run, runs=request.runs, **options)
    from asapjax.analyses.mcmc.command import mcmc

    if request.draws is None:
        return mcmc(run, **options)
    return mcmc(run, draws=request.draws, **options)


def _saved_command(saved: Result | str | Path) -> str:
    """Which of `COMMANDS` a result or folder holds."""
    is_result = isinstance(saved, Result)
    held = [saved.command] if isinstance(saved, Result) else saved_commands(saved)
    found = [command for command in COMMANDS if command in held]
    if len(found) != 1:
        cause = "holds both an ensemble and MCMC; choose with --uncertainty"
        cause = cause if found else "holds no saved ensemble or MCMC"
        raise InputError(f"the saved result {cause}" if is_result else Problem(cause, str(saved)))
    return found[0]


def _saved(command: str, study: Study, request: Request) -> Result | None:
    """A result named by the caller must match this run; one that lies in `out` may."""
    saved, out = request.saved, study.out
    if saved is None and (out is None or command not in saved_commands(out)):
        return None
    result = saved if isinstance(saved, Result) else load(saved or str(out), command)
    fault = _mismatch(command, study, result, request)
    if fault and saved is not None:
        cause = f"the saved {result.command} {fault}, so this projection cannot draw on it"
        raise InputError(cause if isinstance(saved, Result) else Problem(cause, saved))
    return None if fault else result


def _mismatch(command: str, study: Study, result: Result, request: Request) -> str:
    header = plain(study.header)
    if result.command != command:
        return f"is no {command}"
    if basis := other_basis(result.summary, header):
        return f"was made from {basis}"
    if command == "ensemble" and _recipe(result.summary) != _recipe(header):
        return "was made from another [ensemble] table"
    unit, made = ("runs", result.n_runs) if command == "ensemble" else ("draws", result.draws)
    size = getattr(request, unit)
    return "" if size in (None, made) else f"has {made} {unit}, not {size}"


def _recipe(summary: Summary) -> Table:
    """The `[ensemble]` table less its count, with each file as the hash of its contents."""
    provenance = summary["provenance"]

    def resolved(table: Table) -> Table:
        inner = {key: resolved(x) for key, x in table.items() if isinstance(x, Mapping)}
        files = provenance["input_files"]
        hashes = {key: files.get(x, x) for key, x in table.items() if isinstance(x, str)}
        return {**table, **inner, **hashes}

    return {**resolved(provenance["settings"].get("ensemble", {})), "runs": None}


def _thinned(study: Study, result: Result, count: int) -> Arrays:
    if "parameters" not in result.arrays:
        return {}
    optimum, drawn = study.base.optimum, result.arrays["parameters"]
    drawn = drawn.reshape(-1, drawn.shape[-1])
    rows = np.linspace(0, len(drawn) - 1, min(count, len(drawn))).round().astype(int)
    vectors = np.tile(optimum.vector, (len(rows), 1))
    vectors[:, optimum.free] = drawn[rows]
    return stocks_at(study.model, vectors, study.own_device)
