"""What the page says of a projection: its basis, its scenarios and their landings."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from asapjax.report import described
from asapjax.report.advice import sound_advice
from asapjax.report.described import NothingToShow, label_of, objection, table, with_units
from asapjax.report.folders import Collection
from asapjax.report.tables import Table, vectors
from asapjax.report.wording import counted
from asapjax.runs.results import Result

PLACEHOLDER_SHARE = 0.01


def basis(project: Result) -> str:
    """A sentence on where the spread comes from."""
    if not project.replicates:
        return "Deterministic values, from the base fit with no recruitment noise."
    stocks = {
        "hessian": f"{counted(project.members, 'draw')} from the fit's covariance",
        "ensemble": counted(project.members, "ensemble member"),
        "bootstrap": counted(project.members, "bootstrap"),
        "mcmc": counted(project.members, "MCMC draw"),
    }.get(project.uncertainty, "the base fit")
    return f"Medians of {counted(project.replicates, 'replicate')}, which start from {stocks}."


def scenario_titles(project: Result) -> dict[str, str]:
    """An AGEPRO file has one scenario, and no table of them."""
    overall = project.tables.get("project_scenarios")
    if overall is None:
        return dict.fromkeys(table(project, "project")["scenario"], "The file's scenario")
    return dict(zip(overall["scenario"], overall["title"], strict=True))


def _table_basis(project: Result) -> str:
    quantiles = " 5% and 95% are quantiles of the landings." if project.replicates else ""
    return basis(project) + quantiles


def is_withheld(run: Collection) -> bool:
    """Whether the projection failed, or the fit did."""
    return any(objection(each) for each in (run.fit, run.results.get("project")) if each)


def scenarios(project: Result, advise: Result | None = None) -> Table:
    rows = table(project, "project_scenarios")
    columns = {
        "Scenario": rows["title"],
        f"F in {project.projection_years[-1]}": rows["f"],
        "Reference F": rows["f_reference"],
        with_units("Target", described.units_of(project, "ssb")): rows["ssb_reference"],
        _rebuilt_heading(rows): rows["probability_rebuilt"],
        "First year rebuilt": rows["year_rebuilt"],
        "Two-step gain in landings (%)": 100 * rows["landings_gain"].astype(float),
    }
    caption = (
        f"Rebuilt means at or above the target, the long-run spawning stock at the reference F "
        f"({project.reference}). A change to discards moves both from the fit's reference points."
    )
    if project.replicates:
        caption += (
            " The first year rebuilt is the first with the probability that the scenario asks "
            "for, or 50%."
        )
    if advise is not None:
        caption += _beside_advice(project, advise)
    return Table("Scenarios", caption, _with_notes(columns, _faults(rows)))


def _beside_advice(project: Result, advise: Result) -> str:
    """A sentence on what the scenarios do not share with the advice that opens the page."""
    rows, status = table(project, "project_scenarios"), advise.status
    is_same = {
        "reference F": np.allclose(rows["f_reference"].astype(float), status["f_reference"], 1e-3),
        "target": np.allclose(rows["ssb_reference"].astype(float), status["ssb_reference"], 1e-3),
        "bridge years": (rows["interim_years"] == advise.summary.get("interim_years")).all(),
        "adjustment for rho": project.summary.get("rho_adjusted") == status["rho_adjusted"],
    }
    unlike = ", ".join(name for name, same in is_same.items() if not same)
    return unlike and f" These are options, not limits, and differ from the advice in: {unlike}."


def by_year(project: Result) -> Table:
    rows = table(project, "project")
    columns = {"Scenario": rows["scenario"].map(scenario_titles(project)), "Year": rows["year"]}
    columns |= {label_of(project, name): _central(rows, name) for name in ("f", "ssb")}
    columns |= _landings(project, rows)
    if _central(rows, "discards").fillna(0).any():
        columns[label_of(project, "discards")] = _central(rows, "discards")
    columns["Probability rebuilt"] = rows.get("probability_rebuilt")
    columns["Probability of overfishing"] = rows.get("probability_overfishing")
    notes = ["Catch not reached" if each else "" for each in rows.get("unreachable", ())]
    return Table("Projections by year", _table_basis(project), _with_notes(columns, notes))


def has_placeholders(fit: Result) -> bool:
    """Whether the input's own projection has recruits far below any that were estimated."""
    if not (described.has_array(fit, "projected_numbers") and described.has_array(fit, "recruits")):
        return False
    lowest = described.array(fit, "recruits").frame["value"].min()
    return bool(_given_recruits(fit).min() < PLACEHOLDER_SHARE * lowest)


def _given_recruits(fit: Result) -> np.ndarray:
    numbers = described.array(fit, "projected_numbers").frame
    return numbers.drop_duplicates("projection_year")["value"].to_numpy()


def of_input(fit: Result, names: Sequence[str]) -> Table:
    """The projection that an input file asks for, with the recruits that it assumes."""
    frame = vectors(fit, names, "").frame
    if len(frame) and described.has_array(fit, "projected_numbers"):
        units = described.units_of(fit, "projected_numbers")
        frame[with_units("Recruits", units)] = _given_recruits(fit)
    caption = "From the input file's own rows, which set its recruits and F."
    if has_placeholders(fit):
        caption = "The file's recruits are placeholders, so this is no forecast and is not drawn. "
        caption += "Use `asapjax project` or `asapjax advise`."
    return Table("Projection by year", caption, frame)


def first_landings(run: Collection) -> Table:
    """For the summary: each scenario's landings in the first year that it manages."""
    project = run.own("project")
    if project is None or project.summary.get("unidentified") or is_withheld(run):
        raise NothingToShow("the run has no sound projection")
    if sound_advice(run):
        raise NothingToShow("the advice stands in its place, and may start from other numbers")
    overall = table(project, "project_scenarios")
    years = project.projection_years
    wanted = [(name, years[each["interim_years"]]) for name, each in project.scenarios.items()]
    rows = table(project, "project").set_index(["scenario", "year"]).loc[wanted].reset_index()
    columns = {"Scenario": overall["title"], "Year": rows["year"], **_landings(project, rows)}
    columns[_rebuilt_heading(overall)] = overall["probability_rebuilt"]
    caption = f"Options, not limits, each in its first year of management. {_table_basis(project)}"
    caption += (
        " The projection has warnings: see its section." if described.cautions(project) else ""
    )
    return Table("Projected landings", caption, _with_notes(columns, _faults(overall)))


def _central(rows: pd.DataFrame, name: str) -> pd.Series:
    return rows.get(f"{name}_median", rows[name])


def _landings(project: Result, rows: pd.DataFrame) -> dict[str, pd.Series | None]:
    return {
        label_of(project, "landings"): _central(rows, "landings"),
        "5%": rows.get("landings_lower"),
        "95%": rows.get("landings_upper"),
    }


def _rebuilt_heading(overall: pd.DataFrame) -> str:
    return f"Probability rebuilt in {overall['rebuild_year'].iloc[0]}"


def _faults(overall: pd.DataFrame) -> list[str]:
    faults = {
        "Its F does not exist": overall["f"].isna(),
        "No F meets the goal": overall["solved"].eq(False),
        "Catch not reached": overall["unreachable"].eq(True),
    }
    return np.select(list(faults.values()), list(faults), "").tolist()


def _with_notes(columns: dict[str, pd.Series | None], notes: list[str]) -> pd.DataFrame:
    """The columns that hold anything."""
    frame = pd.DataFrame(columns).dropna(axis=1, how="all")
    return frame.assign(Note=notes) if any(notes) else frame
