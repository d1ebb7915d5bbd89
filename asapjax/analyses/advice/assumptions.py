"""Everything that `advise` assumed, in words, each with the key that changes it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asapjax.advice.history import HasHistory
from asapjax.analyses.advice.chain import Chain
from asapjax.analyses.advice.settings import Advice, AdviceTable
from asapjax.analyses.projection.from_fit import TARGETS
from asapjax.analyses.projection.settings import averaged_years
from asapjax.analyses.projection.start import Start
from asapjax.analyses.projection.statistics import central
from asapjax.analyses.study import Study
from asapjax.engine.estimate import Estimate
from asapjax.engine.model import Model
from asapjax.runs.screen import number

Said = Iterator[tuple[str, str, str]]
"""Topics, each with a sentence and its keys in `[advice]`, or else a `[table]`."""

NO_AUTHORITY = "a default with no authority"


class Assumption(NamedTuple):
    """A row of `advice_assumptions`. `given_in` is the table that sets it, or "default"."""

    topic: str
    text: str
    keys: str
    given_in: str


def assumptions(study: Study, settings: Advice, chain: Chain) -> list[Assumption]:
    model = study.model
    if chain.start is None:
        said = [*_tier4(study, chain), *_retrospective(chain, can_adjust=False)]
    else:
        said = [
            *_bridge(model, settings.table, chain),
            *_rule(settings, chain),
            *_status(study.base, chain),
            *_retrospective(chain, can_adjust=chain.table.rule != "harvest_guideline"),
            *_recruitment(model, chain.table),
            *_stock(model, chain, chain.start),
        ]
    found = []
    for topic, text, keys in said:
        names = keys.split()
        written = ", ".join(x.strip("[]") if x.startswith("[") else f"advice.{x}" for x in names)
        tables = (settings.given.get(name.partition(".")[0]) for name in names)
        found.append(Assumption(topic, text, written, next(filter(None, tables), "default")))
    return found


def span(first: int, last: int) -> str:
    return str(first) if first == last else f"{first}-{last}"


def _tier4(study: Study, chain: Chain) -> Said:
    tier, limits = study.model.summary(study.base)["advice"]["tier"], chain.limits[0]
    f = float(study.base.quantities["f_ofl"])
    text = f"Tier {tier}: the OFL is the catch at an F_OFL of {f:.3g}, which falls with biomass."
    buffer = f" The ABC is {limits.abc / limits.ofl:.0%} of it." if limits.ofl else ""
    yield "rule", text + buffer, "[tier4]"
    share = chain.reference.fraction
    yield "target", f"The target is the {study.model.facts['B_MSY proxy']}.", "[tier4]"
    yield "threshold", f"Overfished means below {share:.0%} of the target.", "overfished_fraction"


def _bridge(model: Model, written: AdviceTable, chain: Chain) -> Said:
    rows, last = chain.rows[: chain.table.interim_years], int(model.years[-1])
    if not rows or not written.interim:
        if chain.table.rule != "harvest_guideline":
            yield "bridge", "The advice starts in the year after the data.", "interim"
        return
    steps, given = written.interim.steps, "removals" if written.interim.f is None else "F"
    catches = ", ".join(dict.fromkeys(number(central(row, "landings")) for row in rows))
    source = (
        "as given" if all(x and x.catch is not None for x in steps) else f"from the {given} given"
    )
    if None in steps:
        count = written.interim.recent_years
        source = f"as {'fitted in' if count == 1 else 'the mean of'} {span(last + 1 - count, last)}"
    if any(row["unreachable"] for row in rows):
        source = "which is all that can be taken, and less than was assumed"
    rates = ", ".join(f"{central(row, 'f'):.3g}" for row in rows)
    text = f"Landings in {span(last + 1, last + len(rows))} are {catches}, {source} (F {rates})."
    yield "bridge", text, "interim.catch interim.years"


def _rule(settings: Advice, chain: Chain) -> Said:
    table, title = chain.table, chain.reference.title

    def marked(key: str) -> str:
        return "" if key in settings.given else f" ({NO_AUTHORITY})"

    ofl = f"The OFL is the median catch at {title}"
    when = f"the year {'before' if table.looks_back else 'itself'}{marked('biomass_year')}"
    if table.rule == "harvest_guideline":
        text = (
            f"The ABC shown is the fit's harvest guideline, for its share of the stock. {ofl} from "
            "the whole stock, which is no part of that rule."
        )
        yield "rule", text, "rule [harvest_guideline]"
        return
    if table.rule == "fraction":
        yield "rule", f"{ofl}, and the ABC that at {table.fraction:.0%} of it.", "rule fraction"
    elif table.rule == "mid_atlantic":
        text = f"{ofl}. The ABC is the Mid-Atlantic P*, with an OFL CV of {table.ofl_cv:.0%}"
        text += f"{marked('ofl_cv')} and the SSB of {when}."
        text += " P* is 0.45 at the target, and falls to 0, with no catch, at a tenth of it."
        yield "rule", text, "rule ofl_cv biomass_year"
    elif table.rule == "pacific":
        text = (
            f"{ofl}. The ABC is the Pacific P* of {table.p_star:g}, with a sigma of "
            f"{table.first_sigma:g} that grows by {table.sigma_growth:.3g} of that a year after an "
            f"assessment in {table.assessment_year}."
        )
        yield "rule", text, "rule p_star category sigma_growth assessment_year"
    else:
        text = (
            f"{ofl}. The ABC follows the ICES rule: F falls in proportion below an SSB of "
            f"{number(table.b_trigger)}{marked('b_trigger')}, that of {when}. "
        )
        cut = f"It is cut to keep the next year's SSB at {number(table.b_lim)}."
        yield (
            "rule",
            text + (cut if table.b_lim else "There is no Blim."),
            "rule b_trigger biomass_year b_lim",
        )
    text = "There is no rebuilding plan."
    if table.rebuild_year is not None:
        text = (
            f"F is at most Frebuild ({number(chain.f_rebuild)}), for a "
            f"{table.rebuild_probability:.0%} chance of the target in {table.rebuild_year}."
        )
    yield "years", f"Each year's ABC is caught. {text}", "years rebuild_year"


def _status(estimate: Estimate, chain: Chain) -> Said:
    reference = chain.reference

    def beside(name: str, ours: float, why: str) -> str:
        own = float(estimate.quantities.get(name, ours))
        return f" The fit's, {number(own)}, is {why}." if abs(own - ours) > 1e-3 * ours else ""

    text = f"Overfishing means F above {reference.title}."
    yield "reference", text + beside(reference.name, reference.f, "of its last year"), "reference"
    text = f"The target is {TARGETS[reference.basis].format(reference.title)}."
    text = text.replace("the scenario's recruitment", "the recruitment below")
    rate = estimate.quantities.get("f_reference", np.nan)
    is_same_rate = np.isclose(estimate.quantities.get(reference.name, np.nan), rate)
    why = (
        "an equilibrium on its own curve"
        if is_same_rate
        else f"at another F, {number(float(rate))}"
    )
    own = beside("ssb_reference", reference.ssb, why)
    yield "target", text + own, "ssb_reference"
    share = reference.fraction
    yield (
        "threshold",
        f"Overfished means SSB below {share:.0%} of the target.",
        "overfished_fraction",
    )


def _retrospective(chain: Chain, can_adjust: bool) -> Said:
    adjustment, table = chain.adjustment, chain.table
    if adjustment.rho is None:
        yield "retrospective", "There are no peels, so nothing is adjusted.", "peels"
        return
    source = f"of {adjustment.peels} peels" if adjustment.peels else "that was given"
    verdict = "takes SSB or F outside" if adjustment.is_major else "leaves SSB and F within"
    action = "Nothing is adjusted"
    if adjustment.is_applied:
        by = "each age's own rho" if table.adjust_by == "age" else "SSB's rho"
        action = f"Both are adjusted, and the starting numbers by {by}"
    text = f"The rho {source} {verdict} the 90% interval. {action}."
    yield "retrospective", text, "adjust adjust_by peels" if can_adjust else "peels"


def _recruitment(model: Model, table: AdviceTable) -> Said:
    keys = "recruitment recruitment_sd"
    if table.recruitment == "empirical":
        years = table.recruitment_years or model.years[[0, -1]]
        text, keys = f"are drawn from those of {span(*years)}", "recruitment recruitment_years"
        if table.recruitment_cut:
            text += f", split at an SSB of {number(table.recruitment_cut)}"
        if table.recruitment_hinge:
            text += f", and fall with SSB below {number(table.recruitment_hinge)}"
        elif not table.recruitment_cut:
            text, keys = f"{text}, whatever the SSB", f"{keys} recruitment_hinge"
    elif table.recruitment == "recent":
        text = f"vary about the geometric mean of the last {table.recent_years} years"
    else:
        text = (
            f"vary about {'the fitted curve' if table.recruitment == 'mean' else 'given numbers'}"
        )
    if table.recruitment == "mean" and "numbers_deviations" in model.descriptions:
        text = "follow the fitted process, which runs on from its last year at each random age"
    if table.recruitment_correlation:
        text, keys = f"{text}, with autocorrelation", f"{keys} recruitment_correlation"
    yield "recruitment", f"Recruits {text}.", keys


def _stock(model: Model, chain: Chain, start: Start) -> Said:
    table, replicates = chain.table, start.replicates
    if isinstance(model, HasHistory):
        years = averaged_years(table, model)
        text = f"{'the means of' if len(years) > 1 else 'those of'} {span(years[0], years[-1])}"
        varies = "drawn with CVs" if np.any(replicates.cvs[:-1]) else "with no CVs"
        text = f"Weights, maturity, M and selectivity are {text}, {varies}."
        yield "biology", text, "average_years weight_cv"
        if others := ", ".join(
            name for name, is_directed in model.fleets.items() if not is_directed
        ):
            how = (
                "keep their F" if table.other_fleets == "held" else "count, and vary, with the rest"
            )
            yield "fleets", f"Fleets that are not directed ({others}) {how}.", "other_fleets"
    else:
        yield "biology", "Biology and the mix of fleets are the model's own.", "[benchmarks]"
    if change := table.discard_change:
        text = f"Discard mortality changes in {change.first_year}, which moves the OFL's F to"
        yield "discards", f"{text} {chain.f_advice:.4g}.", "discard_change"
    text = "There are no replicates: the projection is deterministic."
    if replicates.count:
        members = min(len(replicates.order), replicates.count)
        text = f"{replicates.count:,} replicates start from {members:,} {start.origin}."
    yield "uncertainty", text, "uncertainty replicates"
