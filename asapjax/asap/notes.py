"""What an ASAP model says about its input and its solution."""

from __future__ import annotations

from typing import Any

import numpy as np

from asapjax.asap.assembly import Assembly
from asapjax.asap.structure import (
    LANDINGS_RULE,
    POINTS,
    SPR_RULE,
    UNREACHABLE_LANDINGS_F,
    UNREACHABLE_SPR_F,
    Data,
)
from asapjax.engine.estimate import Evaluation
from asapjax.engine.parameters import Parameters

POINT_TITLES = dict(
    zip(POINTS, ("Fmsy", "Fmax", "F0.1", "F30%", "F40%", "Foy", "Fcurrent"), strict=True)
)


def facts(assembly: Assembly[Any], data: Data) -> dict[str, str]:
    """What was read, and how much data each fleet and index has."""
    record, years, ages = assembly.record, assembly.years, assembly.ages
    mortality = data.biology.natural_mortality[assembly.in_use]
    extremes = dict.fromkeys(f"{each:.4g}" for each in (mortality.min(), mortality.max()))
    found = {
        "Years": f"{years[0]}-{years[-1]} ({len(years)})",
        "Ages": f"{ages[0]}-{ages[-1]}+",
        "Natural mortality": " to ".join(extremes),
    }
    coverage = {kind: _coverage(assembly, kind) for kind in assembly.totals}
    for i, name in enumerate(record.fleet_names):
        discards = f"; discards {coverage['discards'][i]}" * bool(record.discard_total[i].any())
        background = "; not directed" * bool(record.directed[i] != 1)
        found[f"Fleet {name}"] = f"catch {coverage['catch'][i]}{discards}{background}"
    in_use = dict(zip(assembly.index_names, coverage["index"], strict=True))
    for name in record.index_names:
        is_used = name in in_use and assembly.settings.indices.get(name, True)
        found[f"Index {name}"] = in_use[name] if is_used else "not used"
    if data.outlook is not None:
        found["Projection"] = f"{years[-1] + 1}-{years[-1] + len(data.outlook.rule)}"
    return found


def _coverage(assembly: Assembly[Any], kind: str) -> list[str]:
    totals, proportions = assembly.totals[kind], assembly.proportions.get(kind)
    counts = np.sum(totals.observed > 0, axis=1)
    aged = 0 * counts if proportions is None else proportions.counts.any(axis=2).sum(axis=1)
    return [
        f"in {count} years, " + (f"{with_ages} with ages" if with_ages else "no ages")
        for count, with_ages in zip(counts.tolist(), aged.tolist(), strict=True)
    ]


def input_warnings(assembly: Assembly[Any], table: Parameters) -> list[str]:
    record, found = assembly.record, []
    if not assembly.applied_first_numbers(table).all():
        found.append(
            "The phase for first-year numbers is 0, so, as in ASAP, their deviations are counted "
            "as parameters but never applied. Give them a phase of 1 or more to estimate them."
        )
    last_release = record.release_proportion[:, len(assembly.years) - 1].any(axis=1)
    if (last_release & (record.release_mortality > 0) & (record.directed != 1)).any():
        found.append(
            "Reference points and projections differ from ASAP's, which leave out the dead "
            "discards of fleets that are not directed."
        )
    return found + [str(problem) for problem in record.warnings]


def solution_warnings(assembly: Assembly[Any], data: Data, evaluation: Evaluation) -> list[str]:
    values, found = evaluation.quantities, []
    capped = evaluation.predictions["excess_f"] > 0
    for name, years in zip(assembly.record.fleet_names, capped, strict=True):
        if years.any():
            found.append(
                f"F of {name} is held down by ASAP's penalty above {data.fleets.ceiling:g} in "
                f"{_listed(assembly.record.years[years])}."
            )
    missing = [POINT_TITLES[name] for name in POINTS[:5] if np.isnan(values[name])]
    if missing and np.isfinite(evaluation.objective):
        found.append(
            f"This stock has no {' or '.join(missing)} with directed F between 0 and 10, so "
            "results that depend on that are blank. ASAP prints the end of its search instead."
        )
    if data.outlook is not None:
        years = assembly.years[-1] + 1 + np.arange(len(data.outlook.rule))
        for rule, target, limit in (
            (LANDINGS_RULE, "yield", UNREACHABLE_LANDINGS_F),
            (SPR_RULE, "spawning potential ratio", UNREACHABLE_SPR_F),
        ):
            short = (data.outlook.rule == rule) & (values["projected_f"] >= limit)
            if short.any():
                found.append(
                    f"The projection cannot reach its {target} in {_listed(years[short])}, and "
                    f"uses F = {limit:g} there, as ASAP does."
                )
    return found


def _listed(years: np.ndarray) -> str:
    return ", ".join(map(str, years[:8])) + f" and {len(years) - 8} more years" * (len(years) > 8)
