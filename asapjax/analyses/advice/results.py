"""What `advise` saves, and its screen."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from asapjax.advice.status import Uncertain, Verdict, about_status, implausible, judge
from asapjax.analyses.advice.assumptions import Assumption, assumptions, span
from asapjax.analyses.advice.chain import Chain, judged_f
from asapjax.analyses.advice.settings import Advice
from asapjax.analyses.projection import statistics
from asapjax.analyses.projection.adjustment import last_value
from asapjax.analyses.projection.statistics import central
from asapjax.analyses.study import Study
from asapjax.engine.abilities import Advised
from asapjax.engine.estimate import Estimate
from asapjax.engine.findings import Finding, caution, failure, failures, with_code
from asapjax.formats.output import Columns
from asapjax.runs.fit_tables import stack
from asapjax.runs.results import Result, Summary
from asapjax.runs.screen import bullets, number, paragraph, text_table, with_findings

CHANCES = ("probability_overfishing", "probability_overfished", "probability_rebuilt")


class Estimated(NamedTuple):
    """A row of `advice_status`: SSB or F as estimated, with 90% limits, and as adjusted."""

    quantity: str
    title: str
    year: int
    estimate: float
    lower: float
    upper: float
    rho: float
    adjusted: float
    used: float
    reference: float
    ratio: float


def result(study: Study, settings: Advice, chain: Chain) -> Result:
    model, reference, adjustment = study.model, chain.reference, chain.adjustment
    ssb, f = _estimated(study, chain)
    plain, moved = (
        _verdict(chain, *pair) for pair in ((ssb.estimate, f.estimate), (ssb.adjusted, f.adjusted))
    )
    verdict = moved if adjustment.is_applied else plain
    findings = [*_findings(study, settings, chain, ssb.ratio, f.ratio)]
    assumed, advice = assumptions(study, settings, chain), _advice(chain)
    status = {
        "year": ssb.year,
        "f_year": f.year,
        "reference": reference.name,
        "reference_title": reference.title,
        "f_scale": statistics.f_scale(model),
        "f_reference": reference.f,
        "f_reference_se": reference.f_se,
        "f_reference_full": reference.f_full,
        "ssb_reference": reference.ssb,
        "ssb_reference_basis": reference.basis,
        "ssb_threshold": reference.threshold,
        "long_run_catch": reference.long_run_catch,
        **verdict._asdict(),
        "stock_status": ssb.ratio,
        "fishing_status": f.ratio,
        "rho_adjusted": adjustment.is_applied,
        "rho_is_major": adjustment.is_major,
        "unadjusted": plain._asdict(),
        "adjusted": adjustment.rho and moved._asdict(),
    }
    summary = {
        **study.header,
        "converged": not failures(findings),
        "status": status,
        "rule": chain.table.rule,
        "advice_years": advice["year"],
        "ofl": advice["ofl"],
        "abc": advice["abc"],
        "f_rebuild": chain.f_rebuild,
        "rho": adjustment.rho and vars(adjustment.rho) | {"peels": adjustment.peels},
        "assumptions": [each._asdict() for each in assumed],
        "labels": statistics.labels(model),
    }
    tables = {
        "advice": advice,
        "advice_status": stack(each._asdict() for each in (ssb, f)),
        "advice_assumptions": stack(each._asdict() for each in assumed),
    }
    if start := chain.start:
        summary |= {"uncertainty": chain.table.uncertainty, "replicates": start.replicates.count}
        summary["interim_years"] = chain.table.interim_years
        tables["advice_reference_points"] = stack(each._asdict() for each in chain.points)
        tables["advice_projection"] = stack({"scenario": "abc", **row} for row in chain.rows)
    text = _with_main(_text(summary, chain, (ssb, f), advice, assumed), findings, study.base)
    advised = _advised(chain) if chain.start and summary["converged"] else None
    files = model.advice_files(study.base, advised)
    return Result("advise", summary, tables, text, files, run=study.run, findings=findings)


def _advised(chain: Chain) -> Advised:
    reference, years = chain.reference, [int(row["year"]) for row in chain.rows]
    yearly = {name: [central(row, name) for row in chain.rows] for name in statistics.SERIES}
    for name in ("ofl", "abc"):
        limits = {each.year: getattr(each, name) for each in chain.limits}
        yearly[name] = [limits.get(year, np.nan) for year in years]
    return Advised(reference.f, reference.f_se, reference.ssb, reference.threshold, years, yearly)


def _estimated(study: Study, chain: Chain) -> Iterator[Estimated]:
    model, rho = study.model, chain.adjustment.rho
    for name, source in (("ssb", "ssb"), ("f", judged_f(study.base))):
        at, value = last_value(study.base, source)
        year = int(model.years[at if source == name else -1])
        title = model.descriptions[source].title
        if source == name:
            title = f"{'F' if name == 'f' else title} in {year}"
        bias, level = getattr(rho, name, np.nan), getattr(chain.reference, name)
        adjusted = value.adjusted(bias).value
        used = adjusted if chain.adjustment.is_applied else value.value
        ratio = float(np.divide(used, level))
        yield Estimated(
            name, title, year, value.value, *value.interval, bias, adjusted, used, level, ratio
        )


def _verdict(chain: Chain, ssb: float, f: float) -> Verdict:
    reference = chain.reference
    pair = Uncertain(ssb, reference.stock_cv), Uncertain(f, reference.fishing_cv)
    return judge(*pair, reference.threshold, reference.f)


def _advice(chain: Chain) -> Columns:
    return stack(
        limits._asdict()
        | {"abc_landings": central(row, "landings"), "f": central(row, "f")}
        | {"ssb": central(row, "ssb")}
        | {name: row.get(name, np.nan) for name in ("ssb_lower", "ssb_upper", *CHANCES)}
        for limits, row in zip(chain.limits, chain.rows[-len(chain.limits) :], strict=True)
    )


def _findings(
    study: Study, settings: Advice, chain: Chain, stock: float, fishing: float
) -> Iterator[Finding]:
    """The fit's own come last, but for those about its status, which this one replaces."""
    if not np.isfinite([(each.ofl, each.abc) for each in chain.limits]).all():
        message = (
            f"There is no catch limit, since {chain.reference.title} or its target is missing."
        )
        yield failure("no_advice", message, "advice.reference")
    yield from implausible(stock, fishing if chain.start else np.nan)
    yield from chain.findings
    if keys := ", ".join(settings.unused):
        yield caution("setting_unused", f"These keys have no effect here: {keys}.", keys)
    replaced = about_status(study.base.findings)
    yield from (each for each in study.base.findings if each not in replaced)


def _with_main(text: str, findings: list[Finding], estimate: Estimate) -> str:
    """The screen counts the findings about single parameters, which would bury the rest."""
    detail = with_code(findings, "draws_cut_off", "uncertainty_left_out")
    detail += [
        each for each in findings if each in estimate.findings and each.severity != "failure"
    ]
    kept = about_status(findings)
    text = with_findings(text, [each for each in findings if each not in detail or each in kept])
    if hidden := {each for each in detail if each not in kept}:
        cautions = sum(each.severity == "caution" for each in hidden)
        counts = f"warnings {cautions}, notes {len(hidden) - cautions}"
        text += f"\n\nMore about the fit and its parameters is in summary.json ({counts})."
    return text


def _chance(value: float) -> str:
    if np.isnan(value):
        return "-"
    return "<1%" if value < 0.005 else ">99%" if value >= 0.995 else f"{value:.0%}"


def _words(status: Summary) -> str:
    stock = {True: "is OVERFISHED", False: "is not overfished", None: "may be overfished"}
    fishing = {True: "OVERFISHING is", False: "overfishing is not", None: "overfishing may be"}

    def odds(word: str) -> str:
        chance = status[f"probability_{word}"]
        return (
            ""
            if np.isnan(chance)
            else f" (chance {'' if status[word] else 'that it is: '}{_chance(chance)})"
        )

    return (
        f"the stock {stock[status['overfished']]}{odds('overfished')}, and "
        f"{fishing[status['overfishing']]} occurring{odds('overfishing')}."
    )


def _text(
    summary: Summary,
    chain: Chain,
    estimated: tuple[Estimated, Estimated],
    advice: Columns,
    assumed: list[Assumption],
) -> str:
    status, reference, years = summary["status"], chain.reference, advice["year"]
    lead = f"{summary['title']}: status in {status['year']}, and advice for {span(*years[[0, -1]])}"
    if not summary["converged"]:
        return f"{lead}\n\nDO NOT USE: there is a failure, so no status or advice is shown."
    sentences = [
        f"{'Adjusted for rho, ' if status['rho_adjusted'] else 'As estimated, '}{_words(status)}"
    ]
    other = status["unadjusted" if status["rho_adjusted"] else "adjusted"]
    if other and any(other[word] != status[word] for word in ("overfished", "overfishing")):
        sentences.append(
            f"{'Unadjusted' if status['rho_adjusted'] else 'Adjusted'}, {_words(other)}"
        )
    header = ["", "Estimate", "90% interval", "Rho", "Adjusted", "Reference", "Ratio used"]
    rows: list[list[str | float]] = [
        [
            x.title,
            x.estimate,
            f"{number(x.lower)} to {number(x.upper)}",
            round(x.rho, 3),
            x.adjusted,
            x.reference,
            x.ratio,
        ]
        for x in estimated
    ]
    units = {name: f" {each['units']}".rstrip() for name, each in summary["labels"].items()}
    full = (
        f", or {reference.f_full:.4g} at the most selected age"
        if abs(reference.f_full / (reference.f or np.nan) - 1) > 1e-3
        else ""
    )
    catch = f" The long-run catch is {number(reference.long_run_catch)}{units['removals']}."
    scales = (
        f"The scale of F: {status['f_scale']}. {reference.title} is {reference.f:.4g} (SE "
        f"{reference.f_se:.2g}){full}. The target is {number(reference.ssb)}{units['ssb']}, and "
        f"the stock is overfished below {number(reference.threshold)}."
        f"{catch if np.isfinite(reference.long_run_catch) else ''}"
    )
    made = (f"{each.text} [{each.keys}]" for each in assumed)
    parts = [
        lead,
        "\n".join(map(paragraph, sentences)),
        text_table(header, rows),
        paragraph(scales),
    ]
    parts += [
        _advice_text(advice, units["removals"]),
        f"Assumptions, and the keys that change them\n{bullets(made)}",
    ]
    return "\n\n".join(parts)


def _advice_text(advice: Columns, units: str) -> str:
    columns = {"Year": advice["year"].tolist()}
    columns |= {
        f"{name.upper()}{f' ({units.strip()})' if units else ''}": advice[name].tolist()
        for name in ("ofl", "abc")
    }
    if (advice["abc_landings"] < 0.9999 * advice["abc"]).any() and (
        advice["ofl_landings"] < advice["ofl"]
    ).any():
        columns["ABC landed"] = advice["abc_landings"].tolist()
    if np.isfinite(advice["f"]).any():
        columns |= {"F at ABC": advice["f"].tolist(), "SSB": advice["ssb"].tolist()}
    for name in CHANCES[:2]:
        if np.isfinite(advice[name]).any():
            columns[f"P({name.partition('_')[2]})"] = list(map(_chance, advice[name]))
    if len({*advice["set_by"]} & {"rebuilding", "b_lim"}):
        columns["Set by"] = advice["set_by"].tolist()
    return text_table(list(columns), zip(*columns.values(), strict=True))
