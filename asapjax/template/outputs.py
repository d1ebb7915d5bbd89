"""The end of ADMB's run: the .par, REPORT_SECTION, the .std and .cor, and FINAL_SECTION."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from asapjax.engine.estimate import Estimate, Evaluation
from asapjax.engine.findings import Finding, caution, failure, note
from asapjax.engine.objective import CENTRING_PENALTY, context_of
from asapjax.formats.admb import Reported, parameter_files
from asapjax.formats.errors import InputError
from asapjax.template.checks import foreign_draws, not_finite
from asapjax.template.labels import listed
from asapjax.template.language.forms import numbers_in, set_numbers
from asapjax.template.language.machine import Machine, Stopped
from asapjax.template.language.values import ARRAY, Cell, copied
from asapjax.template.parameters import as_admb_lists, centred_rows
from asapjax.template.programs import TapePrograms
from asapjax.template.recordings import Recordings
from asapjax.template.review import vector_of

_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.I)
_OURS = re.compile(
    r"(parameters|likelihood|quantities|correlations|time_series|by_|profile|jitter|sensitivity"
    r"|mcmc|assess|ensemble|draws|posterior).*\.csv$|.*\.(json|npz|html|toml|journal)$",
    re.I,
)
"""Names under which results are kept, and from which a report is made."""


class Ending(NamedTuple):
    files: dict[str, str]
    findings: list[Finding]


def finish(programs: TapePrograms, estimate: Estimate) -> Ending:
    """A fault here costs the rest of one section's files, and never the fit."""
    recordings, session = programs.recordings, programs.session
    machine, vector, last = session.machine, estimate.optimum.vector, session.table.phases[-1]
    derived = _sdreport(programs, estimate)
    joint = estimate.objective - estimate.components.get("laplace", 0.0)
    with recordings.lock:
        recordings.plain_state()
        machine.errors.clear()
        machine.max_gradient = estimate.optimum.max_gradient
        found: list[Finding] = []
        try:
            objectives = [session.evaluate(vector, session.stage(last)) for _ in range(2)]
        except InputError as error:
            found += [each.finding("output_incomplete") for each in error.problems]
            return Ending(_admb_files(programs, estimate, derived), found)
        if not recordings.is_restless:
            found += _agreement(machine, objectives[-1], joint)
        left = vector.copy()
        left[session.positions] = np.where(
            session.overwritten, machine.numbers(), vector[session.positions]
        )
        estimate = dataclasses.replace(
            estimate, optimum=dataclasses.replace(estimate.optimum, vector=left)
        )
        if "REPORT" in machine.source.sections:
            machine.report_to(f"{machine.name}.rep")
        found += _attempt(machine, "REPORT")
        if derived or "FINAL" in machine.source.sections:
            try:
                again = session.evaluate(vector, session.stage(last, "sd"))
                if not _are_close(again, objectives[-1]) and not recordings.is_restless:
                    found += _changed_by_report(programs, vector, objectives[-1])
            except InputError as error:
                found += [each.finding("output_incomplete") for each in error.problems]
            derived = [_as_left(machine, each) for each in derived]
            machine.enter(session.stage(last))
        files = _admb_files(programs, estimate, derived)
        machine.disk.files |= {name: [text] for name, text in files.items()}
        found += _attempt(machine, "FINAL")
        own, renamed = _written(
            machine, files | {f"{name}.csv": "" for name in session.results.outputs}
        )
    return Ending(own | files, [*found, *renamed, *foreign_draws(machine)])


def draw_files(recordings: Recordings, draws: Iterable[Evaluation]) -> dict[str, str]:
    """What the template writes as ADMB's -mceval runs it on each draw."""
    session, machine = recordings.session, recordings.machine
    names = ("mceval_phase", "initial_params::mceval_phase")
    if not any(node.text in names for unit in machine.source.units() for node in unit.tree.walk()):
        return {}
    with recordings.lock:
        recordings.plain_state()
        before = {name: (pieces, len(pieces)) for name, pieces in machine.disk.files.items()}
        stage, stopped = session.stage(session.table.phases[-1], "mceval"), ""
        try:
            for draw in draws:
                session.evaluate(vector_of(draw), stage)
        except InputError as error:
            stopped = f"The draws were not all evaluated: {error}\n"
        for name, (pieces, count) in before.items():
            if machine.disk.files.get(name) is pieces and len(pieces) == count:
                del machine.disk.files[name]
        files = _written(machine, {}, "mceval.log")[0]
    return files | ({"mceval-stopped.txt": stopped} if stopped else {})


def _sdreport(programs: TapePrograms, estimate: Estimate) -> list[Reported]:
    results, uncertainty = programs.session.results, estimate.uncertainty
    placed = programs.place(context_of(programs.model, held=~estimate.optimum.free))
    directions = np.hstack([uncertainty.factor, uncertainty.flat]).T
    slopes = programs.slopes(estimate.optimum.vector, placed, directions)
    factors = results.parts(slopes[: uncertainty.factor.shape[1]])
    return [
        Reported(
            each.variable,
            np.ravel(estimate.quantities[name])[each.grid.positions],
            np.ravel(estimate.quantity_errors[name])[each.grid.positions],
            factors[name].T,
        )
        for name, each in results.outputs.items()
        if each.variable
    ]


def _as_left(machine: Machine, reported: Reported) -> Reported:
    """With what REPORT_SECTION put in the variable, as in ADMB. Its `.sd` is set too."""
    value = machine.reported[reported.name].value
    errors = Cell(copied(value, "double") if isinstance(value, ARRAY) else 0.0)
    if len(numbers_in(value)) != len(reported.values):
        return reported
    set_numbers(errors, reported.errors)
    machine.errors[reported.name] = errors.value
    return reported._replace(values=numbers_in(value).copy())


def _admb_files(
    programs: TapePrograms, estimate: Estimate, derived: list[Reported]
) -> dict[str, str]:
    """ADMB's errors of a dev vector include that of its mean, which only a penalty holds."""
    machine, table, uncertainty = (
        programs.session.machine,
        programs.session.table,
        estimate.uncertainty,
    )
    means = centred_rows(table, estimate.optimum.free).T / math.sqrt(2 * CENTRING_PENALTY)
    lists = as_admb_lists(table, machine)
    effects = [
        Reported(
            name,
            estimate.optimum.vector[at],
            uncertainty.standard_errors[at],
            uncertainty.factor[at],
        )
        for name, part in lists.slices.items()
        if len(at := part.start + np.flatnonzero(table.random[part]))
    ]
    derived = [*effects, *derived]
    uncertainty = dataclasses.replace(
        uncertainty,
        factor=np.hstack([uncertainty.factor, means]),
        standard_errors=np.hypot(uncertainty.standard_errors, means.sum(axis=1)),
    )
    derived = [x._replace(factor=np.pad(x.factor, ((0, 0), (0, means.shape[1])))) for x in derived]
    estimate = dataclasses.replace(estimate, uncertainty=uncertainty)
    files = parameter_files(lists, estimate, derived)
    return {machine.name + suffix: text for suffix, text in files.items()}


def _are_close(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-7, abs_tol=1e-6) or not (
        math.isfinite(a) or math.isfinite(b)
    )


def _agreement(machine: Machine, plain: float, taped: float) -> list[Finding]:
    """A plain run of the template at the estimates checks the tapes."""
    if _are_close(plain, taped) or not math.isfinite(taped):
        return []
    if not math.isfinite(plain):
        return not_finite(machine, plain, "as ADMB computes it; here 0 times it is 0", "caution")
    message = (
        f"Run afresh at the estimates, the template gives {plain:.8g}, and not the fit's "
        f"{taped:.8g}: its objective depends on more than its parameters and data."
    )
    return [failure("objective_unsteady", message)]


def _changed_by_report(
    programs: TapePrograms, vector: np.ndarray, objective: float
) -> list[Finding]:
    """sd_phase() may change the objective to no effect, so it is asked once more without."""
    session = programs.session
    after = session.evaluate(vector, session.stage(session.table.phases[-1]))
    if _are_close(after, objective):
        return []
    message = (
        f"REPORT_SECTION changes the objective, from {objective:.8g} to {after:.8g}. ADMB runs it "
        "after every phase and before the Hessian, so its results may differ from these."
    )
    return [caution("carried_state", message, "REPORT_SECTION")]


def _attempt(machine: Machine, section: str) -> list[Finding]:
    try:
        machine.run(section)
    except InputError as error:
        say = note if isinstance(error, Stopped) else caution
        message = f"{section}_SECTION stopped early, so its files may be incomplete: {error}"
        return [say("output_incomplete", message, f"{section}_SECTION")]
    return []


def _written(
    machine: Machine, ours: dict[str, str], log: str = "console.log"
) -> tuple[dict[str, str], list[Finding]]:
    """The template's files, under names that stay in the results' folder and replace nothing."""
    files, moved = {log: "".join(machine.disk.console)}, []
    for name, pieces in machine.disk.files.items():
        if (text := "".join(pieces)) and text != ours.get(name):
            safe = re.sub(r"[^\w.+ -]", "_", re.split(r"[/\\]", name)[-1]).strip(". ")[-100:]
            taken = {each.lower() for each in (*files, *ours)}
            if not safe or _OURS.match(safe) or _DEVICES.match(safe):
                safe = f"template-{safe}"
            while safe.lower() in taken:
                safe = f"template-{safe}"
            files[safe] = text
            moved += [f"{name} as {safe}"] if safe != name else []
    message = f"To stay in the results' folder and replace nothing, saved {listed(moved, 8)}."
    return {name: text for name, text in files.items() if text}, [
        note("file_renamed", message)
    ] if moved else []
