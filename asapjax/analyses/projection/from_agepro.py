"""`project` on an AGEPRO input: its tables, its replicate files, and where AGEPRO would differ."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asapjax.advice.projection.agepro import LARGEST_F, AgeproRun, Harvest
from asapjax.advice.projection.fishery import RATE
from asapjax.advice.projection.store import Store, stored
from asapjax.advice.projection.variation import chunks
from asapjax.analyses.options import Options, checked_workers, whole_number
from asapjax.analyses.projection.agepro_findings import departures
from asapjax.analyses.projection.workers import in_order
from asapjax.engine.cores import core_count
from asapjax.engine.findings import Finding, caution, failure
from asapjax.engine.schema import parse_settings
from asapjax.formats.agepro.reader import read_agepro
from asapjax.formats.agepro.record import BIOMASSES, AgeproInput
from asapjax.formats.agepro.replicate_files import ReplicateFiles, replicate_files
from asapjax.formats.output import Columns, writable_folder
from asapjax.formats.text import find_file
from asapjax.runs.fit_tables import stack
from asapjax.runs.progress import status
from asapjax.runs.provenance import provenance
from asapjax.runs.results import Result, Summary
from asapjax.runs.screen import number, text_table, with_findings
from asapjax.settings.run_file import Layer, RunFile

SERIES = {
    "recruits": ("Recruits, by the year that spawned them", "fish"),
    "f": ("F, summed over fleets", "per year"),
    "ssb": ("Spawning stock", "t"),
    "biomass": ("Biomass at the start of the year", "t"),
    "mean_biomass": ("Mean biomass", "t"),
    "landings": ("Landings", "t"),
    "discards": ("Dead discards", "t"),
    "removals": ("Landings and dead discards", "t"),
}
BY_FLEET = ("f", "removals", "landings", "discards")
PERCENTILES = (1.0, 5.0, 10.0, 25.0, 50.0, 75.0, 90.0, 95.0, 99.0)
SCENARIO, MOST_YEARS_SHOWN = "base", 12


@dataclass(frozen=True)
class _Settings:
    """All that `--set` may say of an AGEPRO file."""

    pooled_discards: bool = True


class _Search(NamedTuple):
    """The harvest to project, with what a search for it adds to the summary and the screen."""

    harvest: Harvest
    summary: Summary
    text: str = ""
    findings: tuple[Finding, ...] = ()


class _Chunk(NamedTuple):
    """(year, replicate) SERIES, and every result summed over the replicates."""

    series: dict[str, np.ndarray]
    sums: dict[str, np.ndarray]


def project_agepro(path: Path, replicates: int | None, seed: int, options: Options) -> Result:
    path, out = find_file(path), options.get("out")
    record = read_agepro(path, options.get("data"))
    run_file = RunFile(tuple(Layer(each, {}) for each in (path, *record.files)))
    run_file = run_file.with_overrides(options.get("overrides"))
    with run_file.locating():
        settings = parse_settings(_Settings, run_file.settings)
    count = len(record.numbers) * record.simulations
    count = count if replicates is None else whole_number("replicates", replicates)
    workers = checked_workers(options.get("workers")) or core_count()
    run = AgeproRun(record, count, seed, settings.pooled_discards)
    written = [*SERIES, *(["numbers"] if record.keeps_numbers else [])]
    written += ["fleets"] if len(record.harvest) > 1 else []
    writing = (
        nullcontext() if out is None else replicate_files(writable_folder(out), path.stem, written)
    )
    with status(options.get("quiet", True)) as progress, np.errstate(all="ignore"):
        progress(f"Projecting {count:,} replicates")
        search = _search(run)
        with stored() as store:
            with writing as files:
                means = _project(run, search.harvest, store, files, workers)
            tables = _tables(run, search.harvest, store, means)
    yearly = tables["project"]
    findings = [*record.findings, *search.findings, *_findings(yearly)]
    findings += departures(run, search.harvest, means["tiny"], yearly["ssb_upper"].max())
    summary = {
        "model": "agepro",
        "name": path.stem,
        "title": record.title,
        "provenance": provenance(run_file, seed),
        "converged": all(each.severity != "failure" for each in findings),
        "uncertainty": "bootstrap",
        "replicates": count,
        "members": min(len(record.numbers), count),
        "projection_years": list(record.years),
        "labels": {name: {"title": t, "units": units} for name, (t, units) in SERIES.items()},
        "thresholds": _thresholds(record),
        "replicate_files": files.names if files else [],
        **search.summary,
    }
    text = with_findings(_text(run, yearly, search.text), findings)
    return Result("project", summary, tables, text, findings=findings).saved_to(out)


def _search(run: AgeproRun) -> _Search:
    if goal := run.record.rebuild:
        harvest, f, is_solved = run.rebuild(goal)
        aim = f"a {goal.chance:.0%} chance of {number(goal.target)} t or more in {goal.year}"
        summary = {"f_rebuild": f if is_solved else None, "rebuild": goal._asdict()}
        if is_solved:
            span = zip(range(run.record.years[1], goal.year + 1), harvest.kinds[1:], strict=False)
            fixed = ", ".join(str(year) for year, kind in span if kind != RATE)
            kept = f" The quota is kept in {fixed}." if fixed else ""
            return _Search(harvest, summary, f"Frebuild is {f:.4g}, for {aim}.{kept}")
        cause = "Even no fishing falls short of" if f == 0 else f"Even an F of {f:g} gives"
        message = f"{cause} {aim}, so there is no Frebuild. The results are at F = {f:g}."
        return _Search(harvest, summary, findings=(caution("cannot_rebuild", message),))
    if risk := run.record.p_star:
        harvest, quotas = run.p_star(risk)
        pairs = list(zip(risk.chances.tolist(), quotas.tolist(), strict=True))
        lead = f"Catch in {risk.year}, by the chance that F exceeds {risk.overfishing_f:g}"
        text = f"{lead}. The yearly results are at the last.\n{text_table(['P*', 'Catch'], pairs)}"
        return _Search(
            harvest, {"p_star": [{"probability": p, "catch": c} for p, c in pairs]}, text
        )
    return _Search(run.harvest, {})


def _chunk(
    run: AgeproRun, harvest: Harvest, files: ReplicateFiles | None, rows: range | None
) -> _Chunk:
    """In fish and tonnes. AGEPRO lists recruits that are given under the year that they enter."""
    record, count = run.record, len(rows or range(1))
    years, fleets = len(record.years), len(record.harvest)

    def empty(*shape: int) -> np.ndarray:
        """Padded, since rows a power of two apart are slow to transpose."""
        return np.empty((*shape, count + 8))[..., :count]

    series = {name: empty(years) for name in SERIES}
    numbers, by_fleet = empty(years, len(record.ages)), empty(fleets, 4, years)
    with np.errstate(all="ignore"):
        for at, (year, spawned) in enumerate(run.years(harvest, rows)):
            np.multiply(year.numbers, 1000, out=numbers[at])
            is_given = record.recruit.models[0].number == 20
            series["recruits"][at] = numbers[at, 0] if is_given else 1000 * spawned
            for name in BIOMASSES:
                series[name][at] = getattr(year, name)
            landed, discarded = year.fleet_landings, year.fleet_discards
            for column, values in enumerate((year.f, landed + discarded, landed, discarded)):
                by_fleet[:, column, at] = values
    for name, values in zip(BY_FLEET, by_fleet.sum(axis=0), strict=True):
        series[name][:] = values
    f, is_quota = by_fleet[:, 0], harvest.kinds[:, None] != RATE
    results = series | {"numbers": numbers, "fleets": by_fleet}
    results["unreachable"] = is_quota & (f.max(axis=0) >= LARGEST_F)
    results["tiny"] = is_quota & (f.min(axis=0) < 0.001)
    if files and rows:
        files.write(rows.start, results)
    return _Chunk(series, {name: each.sum(axis=-1) for name, each in results.items()})


def _project(
    run: AgeproRun, harvest: Harvest, store: Store, files: ReplicateFiles | None, workers: int
) -> dict[str, np.ndarray]:
    """Store and write every replicate, and give each result's mean."""
    sums: dict[str, np.ndarray] = {}
    work = partial(_chunk, replace(run), harvest, files)  # a copy that has cached nothing yet
    for chunk in in_order(work, list(chunks(run.count)), workers):
        sums = {name: sums.get(name, 0.0) + each for name, each in chunk.sums.items()}
        store.add(chunk.series)
    return {name: each / run.count for name, each in sums.items()}


def _tables(
    run: AgeproRun, harvest: Harvest, store: Store, means: dict[str, np.ndarray]
) -> dict[str, Columns]:
    record, central = run.record, _chunk(run, harvest, None, None).series
    percents = np.unique([*PERCENTILES, record.percentile or 50.0])
    places = np.maximum((run.count * percents / 100 + 1e-9).astype(int) - 1, 0)
    thresholds, yearly, spread = _thresholds(record), [], []
    for at, year in enumerate(record.years):
        row = {"scenario": SCENARIO, "year": year}
        for name in SERIES:
            values = np.sort(store.values(name, at))
            median = (values[(run.count - 1) // 2] + values[run.count // 2]) / 2
            levels = np.where(percents == 50, median, values[places])
            row |= {name: central[name][at, 0], f"{name}_mean": means[name][at]}
            row |= {f"{name}_sd": values.std(), f"{name}_median": median}
            row |= {f"{name}_lower": levels[percents == 5], f"{name}_upper": levels[percents == 95]}
            spread.append({"quantity": name, "year": year, "percentile": percents, "value": levels})
            if name in thresholds:
                row[f"probability_{name}_above"] = np.mean(values > thresholds[name] * (1 + 1e-12))
        yearly.append(row | {"probability_unreachable": means["unreachable"][at]})
    fleets = np.arange(1, len(harvest.amounts) + 1)
    years = list(
        zip(record.years, np.moveaxis(means["fleets"], -1, 0), means["numbers"], strict=True)
    )
    return {
        "project": stack(yearly),
        "project_percentiles": stack(spread),
        "project_fleets": stack(
            {"scenario": SCENARIO, "year": year, "fleet": fleets}
            | {f"{name}_mean": each for name, each in zip(BY_FLEET, by_fleet.T, strict=True)}
            for year, by_fleet, _ in years
        ),
        "project_numbers": stack(
            {"year": year, "age": record.ages, "numbers_mean": numbers}
            for year, _, numbers in years
        ),
    }


def _thresholds(record: AgeproInput) -> dict[str, float]:
    return {name: x for name, x in zip((*BIOMASSES, "f"), record.thresholds, strict=True) if x}


def _findings(yearly: Columns) -> Iterator[Finding]:
    if not np.isfinite([yearly[f"{name}_mean"] for name in SERIES]).all():
        message = "Some results are not finite. Check the recruitment models and the multipliers."
        yield failure("projection_overflows", message)
    if (shares := yearly["probability_unreachable"]).any():
        message = (
            f"A quota cannot be taken in up to {100 * shares.max():.3g}% of replicates, first in "
            f"{yearly['year'][shares > 0][0]}. That fleet is held at F = {LARGEST_F:g} there; "
            "AGEPRO gives no catch, and NaN from then on."
        )
        yield caution("catch_not_taken", message, "[HARVEST]")


def _text(run: AgeproRun, yearly: Columns, search: str) -> str:
    record = run.record
    columns = {"Year": "year", "F": "f_median", "Landings": "landings_median"}
    if yearly["discards_mean"].any():
        columns["Discards"] = "discards_median"
    columns |= {"SSB": "ssb_median", "SSB 5%": "ssb_lower", "SSB 95%": "ssb_upper"}
    for name, level in _thresholds(record).items():
        title = name.replace("_", " ") if "biomass" in name else name.upper()
        columns[f"P({title} > {number(level)})"] = f"probability_{name}_above"
    rows = list(zip(*(yearly[name].tolist() for name in columns.values()), strict=True))
    shown = rows if len(rows) <= MOST_YEARS_SHOWN else [*rows[: MOST_YEARS_SHOWN - 1], rows[-1]]
    lead = (
        f"{record.title}: projection for {record.years[0]}-{record.years[-1]}, {run.count:,} "
        f"replicates from {min(len(record.numbers), run.count):,} bootstrap rows\n"
        "Medians, in tonnes. F is the sum of the fleets' fully selected F."
    )
    return "\n\n".join(filter(None, [lead, search, text_table(list(columns), shown)]))
