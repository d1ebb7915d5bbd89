"""The `bridge` command."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import numpy as np

from asapjax.analyses.advice.command import advise
from asapjax.analyses.advice.settings import OWN_RULES, advice_settings, can_advise
from asapjax.analyses.options import Options, whole_number
from asapjax.analyses.records import Gathered, full_record, joined, series_table
from asapjax.analyses.study import Study
from asapjax.analyses.variants import is_arbitrary
from asapjax.engine.batch.journal import Record
from asapjax.engine.errors import SettingError
from asapjax.engine.findings import Finding, caution, failure, failures, note
from asapjax.formats.errors import InputError
from asapjax.formats.output import Columns
from asapjax.runs.progress import status
from asapjax.runs.results import Result, findings_of
from asapjax.runs.run import Run, Source, open_run
from asapjax.runs.screen import Cell, text_table
from asapjax.updating.steps import Step, steps_between

STATUS = ("reference", "f_reference", "ssb_reference", "rho_adjusted", "overfished", "overfishing")


def bridge(
    old: Source,
    new: Source,
    *,
    advice: bool = True,
    peels: int | None = None,
    old_data: str | Path | None = None,
    **options: Unpack[Options],
) -> Result:
    """Go from one input to another a step at a time, and show what each step does.

    Every step is fitted from its own starting values, so the first and last rows are the fits of
    `old` and `new`. All rows give SSB and F in the same year, and so does the advice where it can.

    Args:
        old, new: As the source of `fit`. `overrides` apply to both, and `data` to `new` alone.
        advice: False leaves out the status and catch limits, which take most of the time.
        peels: As for `advise`.
        old_data: A data file or folder for `old`, in place of its run file's.
        options: out, data, overrides, seed, device, workers, scheduler and quiet.
    """
    first = open_run(old, old_data, options.get("overrides"))
    study = Study("bridge", new, options)
    peels = None if peels is None else whole_number("peels", peels, 0, 100)
    if not np.intersect1d(first.model.years, study.model.years).size:
        raise InputError("the two inputs have no year in common, so nothing can be compared")
    steps = steps_between(first, study.run)
    records, last = [], full_record(study.model, study.base)
    with status(study.quiet) as progress:
        for number, step in enumerate(steps[:-1]):
            progress(f"Fitting step {number} of {len(steps) - 1}")
            records.append(full_record(step.run.model, step.run.estimate(study.own_device)))
    records.append(last)
    numbers, runs = list(range(len(steps))), Gathered(records)
    labels = [f"step {number}" for number in numbers]
    table: Columns = {"step": numbers, "change": [step.change for step in steps]}
    table = joined(table, runs.verdict, {"last_year": [each.years[-1] for each in records]})
    table = joined(table, _compared("ssb", "year", records), _compared("f", "f_year", records))
    findings = list(_findings(steps, records, table))
    if advice and all(can_advise(step.run.model) for step in steps):
        table = joined(table, _advice(study, steps, peels, options, findings))
    table = joined(table, {"inputs": [". ".join(step.inputs) for step in steps]})
    if not records[0].converged:
        findings.append(failure("base_not_converged", "The old input's fit did not converge."))
    summary = {"old": first.header(study.seed, study.device)}
    summary |= {
        name: table[name][-1] for name in ("year", "f_year", "advice_year") if name in table
    }
    tables = {"bridge": table, "bridge_series": series_table("step", numbers, records)}
    return study.result(Gathered(records, labels), summary, tables, _text(first, table), findings)


def _changes(values: np.ndarray) -> np.ndarray:
    """(step,) each value relative to the step before's."""
    with np.errstate(all="ignore"):
        return np.append(np.nan, values[1:] / values[:-1] - 1)


def _compared(name: str, year_column: str, records: list[Record]) -> Columns:
    """A series in the last year for which every step has it. A failed step's is left blank."""
    found = [dict(zip(x.years, x.series.get(name, ()), strict=False)) for x in records]
    known = [{year for year, value in each.items() if np.isfinite(value)} for each in found]
    sound = [each for each, record in zip(known, records, strict=True) if record.converged]
    year = max(set(records[-1].years).intersection(*sound), default=None)
    values = np.array([each.get(year, np.nan) if year else np.nan for each in found])
    values[[not record.converged for record in records]] = np.nan
    return {year_column: [year] * len(records), name: values, f"{name}_change": _changes(values)}


def _findings(steps: list[Step], records: list[Record], table: Columns) -> Iterator[Finding]:
    for name, year in (("ssb", table["year"][0]), ("f", table["f_year"][0])):
        scales = [step.run.model.descriptions.get(name) for step in steps]
        titles = [each and f"{each.title} {each.units}".strip() for each in scales]
        for number, record in enumerate(records):
            if number and titles[number] != titles[number - 1]:
                message = (
                    f"At step {number}, {name} goes from '{titles[number - 1]}' to "
                    f"'{titles[number]}', so its change may be one of scale."
                )
                yield caution("scale_changed", message, name)
            if year in record.years and is_arbitrary(record, name, record.years.index(year)):
                message = f"step {number}: {name} in {year} is not identified, and so arbitrary."
                yield caution("arbitrary_results", message, f"step {number}")


def _advice(
    study: Study, steps: list[Step], peels: int | None, options: Options, findings: list[Finding]
) -> Columns:
    """Each step's status, and its limits in the first year for which both ends give advice."""
    with study.run.locating():
        year = max(_first_advice_year(step.run) for step in (steps[0], steps[-1]))
    shared = options.copy()
    shared.update({"out": None, "data": None, "overrides": None, "quiet": True})
    rows = []
    with status(study.quiet) as progress:
        for number, step in enumerate(steps):
            progress(f"Advice for step {number} of {len(steps) - 1}")
            row = dict.fromkeys(("advice_year", "ofl", "abc", *STATUS))
            try:
                if step.run.estimate(study.own_device).converged:
                    found = advise(_reaching(step.run, year), peels=peels, **shared)
                    if failed := failures(findings_of(found)):
                        raise InputError(failed[0].message)
                    years = found.advice_years
                    at = years.index(year) if year in years else 0
                    row |= {"advice_year": years[at], "ofl": found.ofl[at], "abc": found.abc[at]}
                    row |= {name: found.status[name] for name in STATUS}
            except (InputError, SettingError) as error:
                message = f"Step {number} has no advice: {error}"
                findings.append(caution("step_without_advice", message, f"step {number}"))
            rows.append(row)
    table = {name: [row[name] for row in rows] for name in rows[0]}
    years = np.array(table["advice_year"], float)
    is_same_year = np.append(False, years[1:] == years[:-1])
    if len({*years[np.isfinite(years)]}) > 1:
        message = (
            "The catch rule gives limits for one year only, so the steps' limits are for different "
            "years. No change is given where the year moves."
        )
        findings.append(note("advice_years_differ", message))
    limits = {name: np.array(table[name], float) for name in ("ofl", "abc")}
    changes = {
        f"{k}_change": np.where(is_same_year, _changes(v), np.nan) for k, v in limits.items()
    }
    return joined({"advice_year": table["advice_year"]}, limits, changes, table)


def _first_advice_year(run: Run) -> int:
    return int(run.model.years[-1]) + 1 + advice_settings(run.model).table.interim_years


def _reaching(run: Run, year: int) -> Run:
    """The run, with its fit, and with enough years of advice to reach `year` if its rule can."""
    table, needed = advice_settings(run.model).table, year + 1 - _first_advice_year(run)
    if needed <= table.years or table.rule in OWN_RULES:
        return run
    return replace(run, model=run.model.override({"advice": {"years": needed}}))


def _text(old: Run, table: Columns) -> str:
    def percent(change: float) -> str:
        return f"{change:+.1%}" if np.isfinite(change) else ""

    shown = {"ssb": f"SSB {table['year'][0]}", "f": f"F {table['f_year'][0]}"}
    names = [f"{number} {change}" for number, change in enumerate(table["change"])]
    columns: list[tuple[str, list[Cell]]] = [("Step", [*names, "All steps"])]
    years = {each for each in table.get("advice_year", ()) if each}
    if years:
        shown["abc"] = f"ABC {min(years)}" if len(years) == 1 else "ABC"
    for name, heading in shown.items():
        changes = list(map(percent, table[f"{name}_change"]))
        is_dated = name == "abc" and len(years) > 1
        overall = "" if is_dated else percent(_changes(table[name][[0, -1]])[1])
        columns += [("Year", [*table["advice_year"], ""])] if is_dated else []
        columns += [(heading, [*table[name].tolist(), None]), ("Change", [*changes, overall])]
    rows = zip(*(cells for _, cells in columns), strict=True)
    parts = [
        f"the bridge from {old.title}",
        text_table([heading for heading, _ in columns], rows),
        "Each change is from the step before, and depends on the order of the steps.",
    ]
    last = table["last_year"]
    if turns := [f"At step {n}, for the status in {last[n]}, {turn}." for n, turn in _turns(table)]:
        parts.append("\n".join(turns))
    return "\n\n".join(parts)


def _turns(table: Columns) -> Iterator[tuple[int, str]]:
    """The steps at which the advice changes in kind."""
    words = {
        "rho_adjusted": ("the adjustment for rho ends", "the adjustment for rho begins"),
        "overfished": ("the stock is no longer overfished", "the stock becomes overfished"),
        "overfishing": ("overfishing ends", "overfishing begins"),
    }
    for number in table["step"][1:] if "reference" in table else ():
        for name in ("reference", *words):
            before, after = table[name][number - 1 : number + 1]
            if None not in (before, after) and before != after:
                yield number, words[name][after] if name in words else f"{after} replaces {before}"
