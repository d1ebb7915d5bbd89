"""The parameters and their priors.

Defaults give way to the rows of a `.dat` file, those to the starts in `[growth]` and
`[selectivity]`, and all of them to `[parameters]`.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from asapjax.bam.arrays.data import PRIOR_BLOCKS, Priors
from asapjax.bam.arrays.observed import Observed
from asapjax.bam.arrays.structure import Structure
from asapjax.bam.inputs.record import ParameterRow
from asapjax.bam.settings import FALLING, WEIGHT_UNITS, Prior
from asapjax.engine.errors import Key, SettingError, suggestion
from asapjax.engine.parameters import Axes, Parameter, Parameters
from asapjax.formats.errors import InputError

ALIASES = {"initial_f": "F_init"}


def parameter_table(
    structure: Structure, observed: Observed
) -> tuple[list[Parameter], Priors[np.ndarray]]:
    """The blocks, with any parameter that neither data nor a prior informs held at its start."""
    table = _Table(structure)
    _add_growth(table, observed)
    log_r0 = _add_recruitment(table)
    _add_selectivity(table, observed)
    _add_observation(table, observed, log_r0)
    _add_fishing(table)
    for name, row in table.unused.items():
        cause = f"the run file has no such parameter; {suggestion(name, table.names)}"
        raise InputError(row.place.problem(cause))
    parameters = Parameters(table.blocks)
    priors = _chosen_priors(structure, parameters)
    for name, informed in table.informed.items():
        has_prior = [each is not None for each in priors[parameters.slices[name]]]
        phase = np.asarray(parameters.blocks[name].phase)
        phase[~(informed | np.array(has_prior, dtype=bool))] = -1
    flat = [prior for name in PRIOR_BLOCKS for prior in priors[parameters.slices[name]]]
    return table.blocks, _prior_arrays(flat)


def parameter_settings(blocks: list[Parameter]) -> dict[str, Key]:
    """By parameter entry, the setting outside `[parameters]` that can give its value."""
    keys: dict[str, Key] = {"log_r0": ("recruitment", "r0")}
    for block in blocks:
        for axis, table in (("growth", "growth"), ("curve", "selectivity")):
            curves = map(str, block.axes.get(axis, ()))
            keys |= {f"{block.name}[{curve}]": (table, curve, block.name) for curve in curves}
    return keys


class _Table:
    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.blocks: list[Parameter] = []
        self.names: list[str] = []
        self.informed: dict[str, np.ndarray] = {}
        self.unused = dict(structure.inputs.parameters)

    def row(self, name: str, default: ParameterRow) -> ParameterRow:
        self.names.append(name)
        return self.unused.pop(name, default)

    def scalar(self, name: str, default: ParameterRow, present: bool = True) -> None:
        row = self.row(name, default)
        self.blocks.append(Parameter(name, *row[:4], present=present, alias=ALIASES.get(name)))

    def vector(
        self,
        name: str,
        axis: str,
        rows: dict[str, ParameterRow],
        present: ArrayLike = True,
        informed: ArrayLike = True,
    ) -> None:
        start, lower, upper, phase = np.array([x[:4] for x in rows.values()]).reshape(-1, 4).T
        self.blocks.append(Parameter(name, start, lower, upper, phase, {axis: [*rows]}, present))
        self.informed[name] = np.array(informed, dtype=bool)

    def started(self, table: str, curve: str, name: str, default: ParameterRow) -> ParameterRow:
        """The row of a curve's parameter, with the start that the run file gives it."""
        row = self.row(f"{name}[{curve}]", default)
        given = getattr(getattr(self.structure.settings, table)[curve], name)
        if given is None and np.isnan(row.start):
            raise SettingError((table, curve, name), "missing; give a number")
        if given is not None and row.phase >= 0 and not row.lower <= given <= row.upper:
            cause = f"is outside {row.lower:g} to {row.upper:g}; set start and bounds together"
            raise SettingError((table, curve, name), f"{cause} under [parameters]")
        return row if given is None else row._replace(start=given)


def _add_growth(table: _Table, observed: Observed) -> None:
    curves, samples = list(table.structure.settings.growth), observed.samples
    keys = {s.sampled.growth for s in samples if s.sampled.axis == "length" and s.size.any()}
    defaults = {
        "linf": ParameterRow(np.nan, 1e-3, 1e5, -4),
        "k": ParameterRow(np.nan, 1e-3, 5.0, -4),
        "t0": ParameterRow(np.nan, -20.0, 5.0, -4),
        "length_cv": ParameterRow(0.1, 0.01, 0.5, 3),
    }
    has_key = [number in keys for number in range(len(curves))]
    for name, default in defaults.items():
        rows = {curve: table.started("growth", curve, name, default) for curve in curves}
        table.vector(name, "growth", rows, informed=has_key if name == "length_cv" else True)


def _add_recruitment(table: _Table) -> float:
    """Returns the starting ln R0."""
    structure, ages = table.structure, table.structure.inputs.ages
    chosen = structure.settings.recruitment
    row = table.row("log_r0", ParameterRow(np.nan, 0.0, 30.0, 1))
    log_r0 = float(row.start) if chosen.r0 is None else math.log(chosen.r0)
    if not row.lower <= log_r0 <= row.upper and (row.phase >= 0 or math.isnan(log_r0)):
        cause = f"give a starting number of recruits, with a log of {row.lower:g} to {row.upper:g}"
        raise SettingError("recruitment.r0", cause)
    table.blocks.append(Parameter("log_r0", log_r0, row.lower, row.upper, row.phase))
    limits = (0.01, 10.0) if chosen.curve == "ricker" else (0.21, 0.999)
    table.scalar("steepness", ParameterRow(0.8, *limits, -3), present=chosen.curve != "mean")
    table.scalar("recruitment_sd", ParameterRow(0.6, 0.05, 2.0, -3))
    table.scalar("autocorrelation", ParameterRow(0.0, -1.0, 1.0, -3))

    row = table.row("recruitment_deviation", ParameterRow(0.0, -5.0, 5.0, 2))
    start, years = np.zeros(len(structure.years)), structure.deviation_years(is_peeled=False)
    if np.size(row.start) in (1, years.sum()):  # else the run file has moved the years
        start[years] = row.start
    axes, present = {"year": structure.years}, structure.deviation_years()
    fields = (start * present, row.lower, row.upper, row.phase)
    table.blocks.append(Parameter("recruitment_deviation", *fields, axes, present, True))
    row = table.row("initial_deviation", ParameterRow(0.0, -5.0, 5.0, -3))
    table.blocks.append(Parameter("initial_deviation", *row[:4], {"age": ages[1:]}))
    return log_r0


def _add_selectivity(table: _Table, observed: Observed) -> None:
    structure = table.structure
    ages, first, names = structure.inputs.ages, structure.years[0], structure.shaped_curves
    counted = [(x.source, x.source.totals.years[x.precision > 0]) for x in observed.totals]
    counted += [(x.sampled.source, x.sampled.samples.years[x.size > 0]) for x in observed.samples]
    seen = [source.selectivity[years - first] for source, years in counted]
    originals = [curve.mirror or name for name, curve in structure.curves.items()]
    used = {originals[number] for number in np.unique(np.concatenate(seen))}
    defaults = {
        "a50": ParameterRow(ages[0] + len(ages) / 5, ages[0] - 1.0, ages[-1], 3),
        "slope": ParameterRow(2.0, 0.05, 10.0, 3),
        "falling_offset": ParameterRow(len(ages) / 4, 0.0, len(ages), 3),
        "falling_slope": ParameterRow(0.5, 0.001, 10.0, 3),
    }
    for name, default in defaults.items():
        present = [name not in FALLING or structure.curves[n].form == "dome" for n in names]
        rows = {
            curve: table.started("selectivity", curve, name, default) if is_present else default
            for curve, is_present in zip(names, present, strict=True)
        }
        table.vector(name, "curve", rows, present, [curve in used for curve in names])


def _add_observation(table: _Table, observed: Observed, log_r0: float) -> None:
    indices = [each for each in observed.totals if each.source.kind == "index"]
    rows, samples = {}, observed.samples
    for source in (each.source for each in indices):
        is_weight = source.settings.units == "weight"
        unit = WEIGHT_UNITS[table.structure.settings.units.weight] if is_weight else 1.0
        start = math.log(max(source.totals.values.mean(), 1e-9) / unit) - log_r0
        default = ParameterRow(start, start - 15, start + 15, 1)
        rows[source.owner] = table.row(f"log_q[{source.owner}]", default)
    table.vector("log_q", "index", rows, informed=[each.precision.any() for each in indices])
    default = ParameterRow(0.0, -10.0, 10.0, 3)
    rows = {s.sampled.name: table.row(f"log_theta[{s.sampled.name}]", default) for s in samples}
    present = [each.sampled.likelihood == "dirichlet_multinomial" for each in samples]
    table.vector("log_theta", "series", rows, present, [each.size.any() for each in samples])


def _add_fishing(table: _Table) -> None:
    structure, removals = table.structure, table.structure.removals
    table.scalar("initial_f", ParameterRow(0.0, 0.0, 3.0, -3))
    names, fished = [removal.name for removal in removals], structure.fished
    default = ParameterRow(-3.0, -15.0, 2.0, 1)
    rows = {name: table.row(f"log_mean_f[{name}]", default) for name in names}
    table.vector("log_mean_f", "series", rows, fished.any(axis=1))
    default = ParameterRow(0.0, -15.0, 10.0, 2)
    each = [table.row(f"log_f_deviation[{name}]", default) for name in names]
    start = [structure.by_year(x, row.start) for x, row in zip(removals, each, strict=True)]
    lower, upper, phase = np.transpose([[[row.lower, row.upper, row.phase] for row in each]])
    axes: Axes = {"series": names, "year": structure.years}
    fields = (start * fished, lower, upper, phase)
    table.blocks.append(Parameter("log_f_deviation", *fields, axes, fished, sum_to_zero=True))


def _chosen_priors(structure: Structure, parameters: Parameters) -> list[Prior | None]:
    """(entry,) each parameter's prior: the data file's, unless `[priors]` names it."""
    priors: list[Prior | None] = [None] * parameters.size
    rows, allowed = structure.inputs.parameters, np.zeros(parameters.size, bool)
    for name in PRIOR_BLOCKS:
        part, axes = parameters.slices[name], parameters.blocks[name].axes.values()
        names = [f"{name}[{label}]" for labels in axes for label in labels] if axes else [name]
        priors[part] = [rows[each].prior if each in rows else None for each in names]
        allowed[part] = True
    for selector, prior in structure.settings.priors.items():
        try:
            positions = parameters.find(selector)
        except KeyError as error:
            raise SettingError(("priors", selector), error.args[0]) from None
        if not allowed[positions].all():
            raise SettingError(("priors", selector), "deviations take no prior; see [penalties]")
        for i in positions:
            priors[i] = None if prior.kind == "none" else prior
    return [each if there else None for each, there in zip(priors, parameters.present, strict=True)]


def _prior_arrays(priors: list[Prior | None]) -> Priors[np.ndarray]:
    terms = np.zeros((6, len(priors)))
    centre, variance, is_normal, is_lognormal, alpha, beta = terms
    variance[:] = alpha[:] = beta[:] = 1.0
    constant = 0.0
    for i, prior in enumerate(priors):
        if prior is None:
            continue
        if prior.kind == "beta":
            size = prior.mean * (1 - prior.mean) / prior.variance - 1
            alpha[i], beta[i] = prior.mean * size, (1 - prior.mean) * size
            constant += math.lgamma(alpha[i]) + math.lgamma(beta[i]) - math.lgamma(size)
        else:
            is_normal[i], is_lognormal[i] = prior.kind == "normal", prior.kind == "lognormal"
            centre[i] = math.log(prior.mean) if is_lognormal[i] else prior.mean
            variance[i] = prior.variance
            constant += math.log(prior.variance) / 2
    return Priors(terms, constant)
