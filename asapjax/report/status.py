"""What a manager reads first: the state of the stock, and the catch advice."""

from __future__ import annotations

import math
from typing import NamedTuple

from asapjax.engine.findings import with_code
from asapjax.engine.intervals import interval
from asapjax.report.described import CATCH_LIMITS, Scalar, latest, objection, scalar
from asapjax.report.folders import Collection
from asapjax.report.wording import after_number, amount, counted, listed, percent, rounded
from asapjax.runs.results import Result, findings_of

LOWEST_REFERENCE_SHARE = 0.2
ON_STATUS = ("status_proxy", "reference_is_fmax", "implausible_status")
"""The findings that are shown beside the status."""
_CHANCES = {
    "overfished": "the stock overfished",
    "below_reference": "biomass below its reference level",
    "overfishing": "F above its reference level",
}


class Card(NamedTuple):
    """A row of the opening table. `tone` is "good", "caution", "bad", "plain" or "unknown"."""

    heading: str
    figure: str
    units: str = ""
    limits: str = ""
    verdict: str = ""
    details: tuple[str, ...] = ()
    tone: str = "plain"

    def __str__(self) -> str:
        line = f"{self.heading}: {self.figure} {self.units}".strip()
        line += f" ({self.limits})" if self.limits else ""
        return f"{line}. {self.verdict}" if self.verdict else line


def status_cards(fit: Result) -> list[Card]:
    """Spawning biomass and F against their reference levels. A failed fit has none."""
    cards = [] if objection(fit) else list(filter(None, [_stock(fit), _fishing(fit)]))
    if weak_reference(fit) or with_code(findings_of(fit), "implausible_status"):
        return [card._replace(tone="caution") if card.tone == "good" else card for card in cards]
    return cards


def weak_reference(fit: Result) -> str:
    """Why the reference levels may flatter the stock; empty if there is no sign that they do."""
    names = ("ssb_reference", "unfished_ssb", "f_reference", "fmax")
    found = [scalar(fit, name) for name in names]
    level, unfished, f, fmax = (each.value if each and each.usable else math.nan for each in found)
    faults = []
    if level < LOWEST_REFERENCE_SHARE * unfished:
        faults.append(f"the reference biomass is only {level / unfished:.0%} of the unfished one")
    if f >= 0.99 * fmax:
        faults.append(
            "the reference F is Fmax, which assumes that fishing never lowers recruitment"
        )
    why = ", and ".join(faults)
    return why and f"This status may flatter the stock: {why}. Consider a proxy such as F40%."


def advice_cards(fit: Result) -> list[Card]:
    """The catch limits. A failed fit has none."""
    advice = {} if objection(fit) else fit.summary.get("advice", {})
    names = [name for name in CATCH_LIMITS if name in advice] or list(advice)[:3]
    when = f" for {advice['year']}" if advice.get("year") else ""
    basis = ("By the run's own harvest rule, from the fit.",)
    return [
        _card(each.title.removesuffix(when) + when, each, basis)
        for name in names
        if (each := scalar(fit, name))
    ]


def limits_text(estimate: Scalar) -> str:
    if estimate.understated:
        return "no interval: it moves with a parameter on a bound"
    if estimate.se == 0 or not math.isfinite(estimate.se):
        return "no interval"
    lower, upper = map(float, interval(estimate.value, estimate.se))
    return f"95% interval {rounded(lower)} to {rounded(upper)}"


def _card(heading: str, estimate: Scalar, basis: tuple[str, ...] = ()) -> Card:
    if not math.isfinite(estimate.value):
        return Card(heading, "Does not exist", tone="unknown")
    if not estimate.identified:
        why = "The data do not determine it, so no value is given."
        return Card(heading, "Not identified", details=(why,), tone="unknown")
    figure, units = rounded(estimate.value), after_number(estimate.units)
    return Card(heading, figure, units, limits_text(estimate), details=basis)


def _against_reference(
    fit: Result, name: str, ratio_name: str
) -> tuple[Card, Scalar | None] | None:
    """A yearly quantity's card, and its ratio to the reference level if that can be trusted."""
    if (last := latest(fit, name)) is None:
        return None
    card = _card(f"{last[1].title}, {last[0]}", last[1])
    current, level = scalar(fit, f"current_{ratio_name}"), scalar(fit, f"{name}_reference")
    ratio = current or (latest(fit, ratio_name) or (0, None))[1]
    if card.tone == "unknown" or (ratio is None and level is None):
        return card, None
    if ratio is None or not ratio.usable or (level and not level.usable):
        fault = "is not identified" if level and math.isfinite(level.value) else "does not exist"
        why = f"The reference level{f' ({level.title})' if level else ''} {fault}."
        return card._replace(verdict="Status unknown", details=(why,), tone="unknown"), None
    details = [f"{ratio.title}: {rounded(ratio.value)} ({limits_text(ratio)})."]
    details += [f"{level.title}: {amount(level.value, level.units)}."] if level else []
    return card._replace(details=tuple(details)), ratio


def _doubt(ratio: Scalar, threshold: float) -> str:
    if ratio.understated:
        return ", if a bound is right"
    lower, upper = interval(ratio.value, ratio.se)
    return ", but not clearly" if lower < threshold < upper else ""


def _stock(fit: Result) -> Card | None:
    card, ratio = _against_reference(fit, "ssb", "stock_status") or (None, None)
    if card is None or ratio is None:
        return card
    level, limit = scalar(fit, "ssb_reference"), scalar(fit, "ssb_limit")
    tone, side = ("good", "Above") if ratio.value >= 1 else ("caution", "Below")
    verdict = f"{side} its reference level{_doubt(ratio, 1)}"
    if not (level and limit and limit.usable and level.value > 0):
        return card._replace(verdict=verdict, tone=tone)
    threshold = limit.value / level.value
    details = (*card.details, f"{limit.title}: {amount(limit.value, limit.units)}.")
    if ratio.value < threshold:
        verdict, tone = f"Overfished: below its limit{_doubt(ratio, threshold)}", "bad"
    elif _doubt(ratio, threshold):
        verdict, tone = "Not overfished, but not clearly above its limit", "caution"
    else:
        verdict, details = "Not overfished", (f"{verdict}.", *details)
    return card._replace(verdict=verdict, details=details, tone=tone)


def _fishing(fit: Result) -> Card | None:
    card, ratio = _against_reference(fit, "f", "fishing_status") or (None, None)
    if card is None or ratio is None:
        return card
    tone, side = ("bad", "Above") if ratio.value > 1 else ("good", "Below")
    return card._replace(verdict=f"{side} its reference level{_doubt(ratio, 1)}", tone=tone)


def probabilities(run: Collection) -> str:
    """A sentence on the chances of each status, if the run has a sound ensemble."""
    ensemble = run.own("ensemble")
    if ensemble is None or objection(ensemble):
        return ""
    if run.fit and (
        objection(run.fit) or "unknown" in {card.tone for card in status_cards(run.fit)}
    ):
        return ""
    chances = ensemble.summary.get("probabilities", {})
    parts = [
        f"{percent(chances[key])} have {text}"
        for key, text in _CHANCES.items()
        if chances.get(key) is not None
    ]
    kept = counted(ensemble.summary["n_kept"], "member")
    return f"Of the ensemble's {kept}, {listed(parts)}." if parts else ""
