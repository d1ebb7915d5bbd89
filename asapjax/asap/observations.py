"""Series and compositions, observed beside predicted, and new draws of the penalties."""

import numpy as np

from asapjax.asap.arrays import Data, Structure
from asapjax.asap.arrays.data import Normal
from asapjax.asap.arrays.observed import Proportions, Totals
from asapjax.engine.estimate import Evaluation
from asapjax.engine.model import Model
from asapjax.engine.observations import Composition, Observation, Series

TOTAL_COMPONENTS = {
    1: {
        "catch": "Catch_Fleet_Total",
        "discards": "Discard_Fleet_Total",
        "index": "Index_Fit_Total",
    },
    3: {"catch": "catch_total", "discards": "discard_total", "index": "index_fit"},
}
"""By version, the component that fits the totals of each kind of series."""

AGE_COMPONENTS = {
    1: {"catch": "CAA_proportions", "discards": "Discard_proportions"},
    3: {"catch": "catch_age_comp", "discards": "discard_age_comp", "index": "index_age_comp"},
}

RECRUITMENT_COMPONENTS = ("Stock-Recruit_Fit", "Recruit_devs", "recruit_devs")


def beside_predictions(structure: Structure, data: Data, fit: Evaluation) -> list[Observation]:
    """Every series and composition that holds data."""
    predicted, components = fit.predictions, TOTAL_COMPONENTS[structure.record.version]
    found: list[Observation] = []
    for kind, totals in structure.totals.items():
        variance = data.normals[components[kind]].variance
        units = "" if kind == "index" else structure.settings.units.weight
        found += _series(totals, predicted[f"predicted_{kind}"], variance, units)
        if kind in structure.proportions:
            by_row = predicted[f"predicted_{kind}_ages"]
            if kind == "index":
                by_row = structure.by_row(by_row)
            found += _compositions(structure.proportions[kind], by_row, structure.ages)
    return found


def series_terms(structure: Structure, fit: Evaluation) -> dict[str, float]:
    """Each series' and composition's share of the component that fits it."""
    version = structure.record.version
    groups = [(x.rows, "", TOTAL_COMPONENTS[version]) for x in structure.totals.values()]
    groups += [(x.rows, "_ages", AGE_COMPONENTS[version]) for x in structure.proportions.values()]
    return {
        name: float(fit.predictions[f"terms.{components[rows.kind]}"][source].sum())
        for rows, suffix, components in groups
        for source, name, _ in rows.named(suffix)
    }


def _series(
    totals: Totals, predicted: np.ndarray, variance: np.ndarray, units: str
) -> list[Series]:
    """The sources that have a positive observation."""
    rows = totals.rows
    return [
        Series(
            name=name,
            kind=rows.kind,
            source=rows.sources[i],
            years=rows.years[i, listed],
            observed=totals.observed[i, listed],
            predicted=predicted[i, listed],
            log_sd=np.sqrt(variance[i, listed]),
            units=units,
        )
        for i, name, listed in rows.named()
        if totals.observed[i].any()
    ]


def _compositions(
    found: Proportions, predicted: np.ndarray, labels: np.ndarray
) -> list[Composition]:
    """The sources that have a sample. A negative entry is shown as zero."""
    rows = found.rows
    return [
        Composition(
            name=name,
            kind=rows.kind,
            source=rows.sources[i],
            years=rows.years[i, listed],
            axis="age",
            bins=labels[found.ages[i]],
            observed=found.observed[i, listed][:, found.ages[i]].clip(min=0),
            predicted=predicted[i, listed][:, found.ages[i]],
            sample_size=found.sample_size[i, listed].clip(min=0),
        )
        for i, name, listed in rows.named("_ages")
        if found.observed[i].any()
    ]


def recentred(model: Model, normals: dict[str, Normal]) -> dict[str, Normal]:
    """The terms with a centre for each of their entries, which a bootstrap may have replaced."""
    found = {}
    for name, term in normals.items():
        centre = term.centre + np.zeros_like(term.variance)
        found[name] = term._replace(centre=model.observed(f"centre of {name}", centre))
    return found


def draw_centres(
    structure: Structure, data: Data, generator: np.random.Generator
) -> dict[str, np.ndarray]:
    """Each penalty's and prior's centre, as if it were an observation with that term's variance."""
    drawn = {}
    for name, (centre, variance, _) in data.normals.items():
        if name not in TOTAL_COMPONENTS[structure.record.version].values():
            spread = np.sqrt(np.where(np.isfinite(variance) & (variance > 0), variance, 0.0))
            drawn[f"centre of {name}"] = centre + spread * generator.standard_normal(centre.shape)
    return drawn


def draw_recruitment(
    data: Data, base: Evaluation, generator: np.random.Generator
) -> dict[str, np.ndarray]:
    """Deviations with the variance that their penalties imply. One with no penalty is kept."""
    terms = [data.normals[name] for name in RECRUITMENT_COMPONENTS if name in data.normals]
    precision = np.sum([1 / term.variance for term in terms], axis=0)
    deviations, penalised = np.array(base.values["log_recruit_devs"]), precision > 0
    deviations[penalised] = generator.normal(0, precision[penalised] ** -0.5)
    return {"log_recruit_devs": deviations} if penalised.any() else {}
