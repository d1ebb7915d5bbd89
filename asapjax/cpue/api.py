"""The `cpue` command."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from asapjax.cpue.settings import CpueSettings
from asapjax.cpue.standardise import standardise
from asapjax.cpue.tickets import cleaning_text, read_tickets
from asapjax.engine.errors import SettingError
from asapjax.engine.schema import parse_settings
from asapjax.formats.output import writable_folder
from asapjax.formats.tables import locate_table
from asapjax.runs.examples import TICKETS
from asapjax.runs.provenance import provenance
from asapjax.runs.results import Result
from asapjax.runs.screen import text_table, with_findings
from asapjax.runs.sources import bundled_folder
from asapjax.settings.run_file import Overrides, RunFile, load_run_file


def cpue(
    tickets: str | Path | pd.DataFrame,
    *,
    out: str | Path | None = None,
    data: str | Path | None = None,
    overrides: Overrides = None,
    periods: Sequence[int] | None = None,
    min_years: int | Sequence[int] | None = None,
    min_deliveries: int | Sequence[int] | None = None,
) -> Result:
    """Standardise catch per pot lift, giving each year's index and the SE of its logarithm.

    Args:
        tickets: A table (CSV, .xlsx or DataFrame), a CPUE run file, or `"tickets"` for the
            bundled simulation.
        out: A folder to save the result in.
        data: A table to use in place of the run file's.
        overrides: Run-file keys, such as `{"stepwise": False}`.
        periods: The first year of each period that is fitted on its own; by default there is one.
        min_years: Censor vessels that fished in fewer years; one number, or one per period.
        min_deliveries: Censor a vessel's years that have fewer deliveries; likewise.
    """
    options = {
        "data": data,
        "periods": periods,
        "min_years": min_years,
        "min_deliveries": min_deliveries,
    }
    run_file = _run_file(tickets).with_overrides(overrides)
    for key, value in options.items():
        if value is not None:
            run_file = run_file.with_overrides({key: value}, "--" + key.replace("_", "-"))
    with run_file.locating():
        settings = parse_settings(CpueSettings, run_file.settings)
        source = tickets
        if settings.data is not None:
            source = locate_table(settings.data)
            run_file = run_file.with_overrides({"data": source})
        elif not isinstance(source, pd.DataFrame):
            raise SettingError("data", 'missing; name the table, as in data = "tickets.csv"')
        if out is not None:
            writable_folder(out)
        lines = read_tickets(source, settings.areas)
        tables, findings = standardise(lines, settings)
    chosen = tables["cpue_selection"].query("chosen").groupby("period").last()
    origin = provenance(run_file, input_hash=None if settings.data else _frame_hash(lines))
    summary = {
        "title": settings.title,
        "years": tables["cpue"]["year"].to_numpy(),
        "models": chosen[["terms", "aic", "residual_df"]].to_dict("index"),
        "provenance": origin,
    }
    text = with_findings(_text(settings.title, tables, chosen), findings)
    return Result("cpue", summary, tables, text, findings=findings).saved_to(out)


def _run_file(tickets: str | Path | pd.DataFrame) -> RunFile:
    if isinstance(tickets, pd.DataFrame):
        return RunFile()
    path = Path(tickets)
    if str(tickets).lower() == TICKETS and not path.is_file():
        path = bundled_folder() / "data" / TICKETS / "tickets.toml"
    if path.suffix.lower() == ".toml":
        return load_run_file(path)
    return RunFile().with_overrides({"data": path}, "TICKETS")


def _frame_hash(lines: pd.DataFrame) -> str:
    values = lines.drop(columns="line")
    return hashlib.sha256(pd.util.hash_pandas_object(values).to_numpy().tobytes()).hexdigest()


def _text(title: str, tables: dict[str, pd.DataFrame], chosen: pd.DataFrame) -> str:
    index = tables["cpue"][["year", "index", "se", "records", "vessels"]].round(3)
    parts = [
        title,
        cleaning_text(tables["cpue_cleaning"]),
        "\n".join(f"{period}: ln(CPUE) ~ {terms}" for period, terms in chosen["terms"].items()),
        text_table(list(index), index.itertuples(index=False)),
    ]
    return "\n\n".join(filter(None, parts))
