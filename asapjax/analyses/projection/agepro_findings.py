"""Where AGEPRO 4.25 would give another answer for a file, and where its habits change this one."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from asapjax.advice.projection.agepro import AgeproRun, Harvest
from asapjax.advice.projection.fishery import LANDINGS, RATE
from asapjax.advice.projection.variation import LEAST_ACCEPTED
from asapjax.engine.findings import Finding, caution, note
from asapjax.formats.agepro.record import WEIGHTS, AgeproInput
from asapjax.formats.agepro.recruit import AUTOCORRELATED


def departures(run: AgeproRun, harvest: Harvest, tiny: np.ndarray, ssb: float) -> Iterator[Finding]:
    """`tiny` (year,) is the share of replicates with a quota's F under 0.001; `ssb` the largest."""
    for section, fault in (*_faults(run.record, tiny, ssb), *_unmet_bounds(run), *_given_up(run)):
        yield note("agepro_fault", f"AGEPRO 4.25 would differ: {fault}", f"[{section}]")
    for name, years in run.varying.items():
        accepted = np.concatenate([each.accepted.ravel() for each in years])
        cut = 1 - accepted[accepted >= LEAST_ACCEPTED].min(initial=1.0)
        if name in (*WEIGHTS, "NATMORT") and cut > 0.05:
            message = (
                f"Up to {cut:.0%} of the draws of [{name}] pass the bound of "
                f"{run.record.bound(name):g} and are drawn again, as in AGEPRO. That lowers their "
                "mean: raise [BOUNDS] unless you intend it."
            )
            yield caution("agepro_input_doubtful", message, f"[{name}]")
    if run.pools_discards and run.has_unlike_discards:
        effect = "the split of landings and discards among fleets"
        if LANDINGS in harvest.kinds:
            effect += ", and F under a quota of landings"
        message = (
            "As in AGEPRO, every fleet discards the share that all do together, which changes "
            f"{effect}. With --set pooled_discards=false each fleet has its own."
        )
        yield caution("discards_pooled", message, "[DISCARD]")


def _faults(record: AgeproInput, tiny: np.ndarray, ssb: float) -> Iterator[tuple[str, str]]:
    numbers = [model.number for model in record.recruit.models]
    if record.ages[0] == 0:
        fault = "with a first age of 0 its recruits never survive."
        yield "GENERAL", f"{fault} Here each year's SSB gives the next year's first age."
    if record.rebuild and record.harvest_kinds[0] == RATE and record.harvest[:, 0].any():
        yield "REBUILD", "its search takes the first year's F as 0, and so finds too high an F."
    if tiny.any():
        year = record.years[np.flatnonzero(tiny)[0]]
        yield "HARVEST", f"it gives NaN once a quota needs an F under 0.001, as in {year}."
    for model in record.recruit.models:
        is_staged = model.number == 1 and len(model.lines[2]) > 1
        if is_staged and ssb / record.recruit.ssb_unit >= model.lines[2][0]:
            yield "RECRUIT", "model 1 picks the wrong row once SSB reaches the first cut point."
    if 2 in numbers and 14 in numbers[numbers.index(2) :]:
        yield "RECRUIT", "it crashes when model 2 is listed before model 14."
    if len(numbers) > 1 and set(numbers) & set(AUTOCORRELATED):
        fault = "in a mixture, models 10 to 13 can use a residual left from another replicate."
        yield "RECRUIT", f"{fault} Here each keeps its own from year to year."


def _given_up(run: AgeproRun) -> Iterator[tuple[str, str]]:
    if (goal := run.record.rebuild) and run.first_falls_short(goal):
        fault = "it gives up, at F = 0, if its first replicate cannot rebuild, as here."
        yield "REBUILD", f"{fault} Here every replicate counts."


def _unmet_bounds(run: AgeproRun) -> Iterator[tuple[str, str]]:
    for name, years in run.varying.items():
        if min(each.accepted.min() for each in years) < LEAST_ACCEPTED:
            fault = f"it never ends, since a mean of [{name}] is above {run.record.bound(name):g}."
            yield name, f"{fault} Here that bound is not applied to it."
