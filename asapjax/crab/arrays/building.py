"""Lays the run file over the tables: size classes, catches, recruitment and the advice rule."""

import numpy as np

from asapjax.crab.arrays import data
from asapjax.crab.arrays.structure import Structure
from asapjax.engine.errors import SettingError
from asapjax.formats.errors import refuse


def build_data(
    structure: Structure,
    trawl: data.TrawlRows[np.ndarray],
    discards: data.Abundances[np.ndarray],
    cpue: data.CpueRows[np.ndarray],
    lengths: data.LengthRows[np.ndarray],
    tags: data.TagRows[np.ndarray],
) -> data.Data[np.ndarray]:
    """The model's data, around the rows of its observations."""
    settings, mortality = structure.settings, structure.settings.natural_mortality
    median, cv = mortality.prior_median or 1.0, mortality.prior_cv or 1.0
    return data.Data(
        sizes=_sizes(structure),
        summer=_summer(structure),
        winter=data.WinterFishery(_winter_catch(structure), structure.retention("winter")),
        recruitment=_recruits(structure),
        advice=_management(structure),
        handling_mortality=settings.handling_mortality,
        mortality_scale=mortality.scale,
        offset=settings.compositions.offset,
        prior=data.Prior(np.log(median), np.log1p(cv**2), float(mortality.prior_cv is not None)),
        trawl=trawl,
        discards=discards,
        cpue=cpue,
        lengths=lengths,
        tags=tags,
    )


def _sizes(structure: Structure) -> data.Sizes[np.ndarray]:
    classes, settings = structure.inputs["size_classes"], structure.settings
    lower, midpoint, width = structure.lower, structure.midpoint, structure.width[0]
    large, kept = settings.natural_mortality.large_size, settings.winter.subsistence_size
    # Lengths measured to the nearest mm put the class "64-73" at 63.5-73.5, about 68.5.
    edges = lower + (midpoint[0] - width / 2 - lower[0])
    return data.Sizes(
        midpoint=midpoint,
        edges=np.append(edges, 2 * midpoint[-1] - edges[-1]),
        number=1 + (midpoint - midpoint[0]) / width,
        weight=classes["weight_lb"] / 1000,
        legal=classes["legal_proportion"],
        mature=structure.maturity(),
        is_last=lower == lower[-1],
        is_large=structure.classes_from("natural_mortality.large_size", large),
        is_subsistence=structure.classes_from("winter.subsistence_size", kept).astype(float),
    )


def _yearly_catch(structure: Structure, crab: np.ndarray) -> np.ndarray:
    """(year,) thousands, from the first rows of a table; later years have no catch."""
    catch, rows = np.zeros(len(structure.all_years)), min(len(crab), len(structure.years) - 1)
    catch[:rows] = crab[:rows] / 1000
    return catch


def _summer(structure: Structure) -> data.SummerFishery[np.ndarray]:
    table, start = structure.inputs["summer_fishery"], structure.settings.summer.start
    column = "midpoint_yr_after_jul1"
    cause = f"falls in the next model year, since summer.start is {start:g}"
    for each in (table, structure.inputs["trawl_survey"]):
        refuse(each.problems(each[column] + start > 1, column, cause))
    catch = _yearly_catch(structure, table["retained_crab"] * structure.catch_scale["summer"][:-1])
    return data.SummerFishery(
        catch, structure.summer_midpoint, structure.retention("summer"), start
    )


def _winter_catch(structure: Structure) -> np.ndarray:
    """A year with no subsistence total takes the mean discard ratio of the years with discards."""
    commercial, kept, total = (
        _yearly_catch(structure, structure.inputs["winter_fishery"][f"{name}_crab"])
        for name in ("commercial_retained", "subsistence_retained", "subsistence_total")
    )
    known = (total > kept) & (kept > 0)
    ratio = np.mean(total[known] / kept[known] - 1) if known.any() else 0.0
    discards = np.where(np.isnan(total), ratio * kept, total - kept)
    if discards.any() and (structure.settings.winter.subsistence_size or 0) <= structure.lower[0]:
        cause = "there are subsistence discards, so give the size below which crab are released"
        raise SettingError("winter.subsistence_size", cause)
    scale, discard_scale = structure.catch_scale["winter"], structure.discard_scale["winter"]
    return np.column_stack([commercial * scale, kept * scale, discards * discard_scale])


def _recruits(structure: Structure) -> data.Recruits[np.ndarray]:
    settings, years_back = structure.settings.recruitment, structure.last_year - structure.all_years
    recent = (years_back > 0) & (years_back <= settings.recent_years)
    centre = np.zeros(len(years_back) - 2)
    return data.Recruits(centre, years_back > 0, recent / recent.sum(), settings.sd**2)


def _management(structure: Structure) -> data.Management[np.ndarray]:
    tier4, state = structure.settings.tier4, structure.settings.harvest_guideline
    stated = (getattr(state, name) for name in data.StateRule._fields)
    years, b_msy = structure.all_years, structure.b_msy_span
    if not b_msy.holds(years).any():
        cause = f"{b_msy} has none of the model's years, {years[0]}-{structure.years[-1]}"
        raise SettingError("tier4.b_msy_first_year", cause)
    return data.Management(
        average_f_years=structure.average_f_span.holds(years),
        b_msy_years=b_msy.holds(years),
        current=len(structure.years) - 1,
        guideline=data.StateRule(*map(np.array, stated)) if state else None,
        length_dependent_f=tier4.length_dependent_f,
        rule=data.Rule(*(getattr(tier4, name) for name in data.Rule._fields)),
    )
