"""What a profile is over: a parameter, a derived quantity, or a fixed input."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, TypeVar

import numpy as np

from asapjax.analyses.fixed_inputs import list_clash, value_in_force, varied_key
from asapjax.analyses.options import refusal
from asapjax.engine.errors import suggestion
from asapjax.engine.estimate import Estimate
from asapjax.engine.model import Model, Quantity
from asapjax.engine.optimise.search import box_of
from asapjax.formats.plausible import unquestioned
from asapjax.settings.run_file import nested, split_key

SETTING_REACH, QUANTITY_REACH = 4.0, 100.0
"""The factors by which an automatic range may depart from the base value."""

Values = TypeVar("Values", float, np.ndarray)
_refusal = partial(refusal, "parameter")


@dataclass(frozen=True, eq=False)
class Target:
    """The thing profiled. Its coordinate is its log if `logarithmic`, and otherwise itself.

    Attributes:
        key: The name of the parameter entry or quantity, or the dotted key of the setting.
        position: In the parameter vector, or in the quantity.
        value: In the base run; NaN for a setting that the run file leaves out.
        step: In the coordinate: the standard error, or a fair guess where there is none.
        lower, upper: The limits of an automatic range.
        estimated: The base fit is free to choose it, so no point should lie below the base.
        slope: (entry,) how the optimum moves with the coordinate, to first order.
    """

    kind: Literal["parameter", "quantity", "setting"]
    key: str
    title: str
    value: float
    step: float
    lower: float
    upper: float
    slope: np.ndarray
    position: int = 0
    units: str = ""
    logarithmic: bool = False
    estimated: bool = True

    def coordinate(self, value: Values) -> Values:
        return np.log(value) if self.logarithmic else value

    def value_at(self, coordinate: Values) -> Values:
        return np.exp(coordinate) if self.logarithmic else coordinate

    @unquestioned()
    def model_at(self, model: Model, value: float) -> Model:
        """The model with this setting changed. A whole number stays one, for keys that need it."""
        change = nested({self.key: int(value) if value.is_integer() else value})
        return model.override({**model.pinned_settings, **change})


def find_target(model: Model, base: Estimate, name: str, values: np.ndarray | None) -> Target:
    """An estimated parameter wins over an alias, and an alias in force over a fixed one."""
    name = _spelt(name.strip(), [*model.setting_aliases, *base.quantities], model)
    try:
        positions = model.parameters.find(name)
    except KeyError as error:
        positions, cause = np.empty(0, int), error.args[0]
    positions = positions[model.parameters.present[positions]]
    is_positive = values is None or bool(np.all(values > 0))
    key = model.setting_aliases.get(name)
    if (
        key
        and split_key(key)[0] != "parameters"
        and not model.parameters.estimated[positions].any()
    ):
        is_overruled = len(positions) and split_key(key) in model.overruled
        if not is_overruled:
            return _setting(model, base, key, is_positive)
    if model.parameters.random[positions].any() and len(positions) == 1:
        raise _refusal(f"{name} is a random effect; profile a fixed effect or a result instead")
    if len(positions) == 1:
        return _parameter(model, base, int(positions[0]))
    if name.partition("[")[0] in base.quantities:
        return _quantity(model, base, name, is_positive)
    if len(positions):
        example = model.parameters.names[positions[0]]
        raise _refusal(f"{name} has {len(positions)} entries; pick one, as in {example}")
    if "[" in name and name.partition("[")[0] in model.parameters.blocks:
        raise _refusal(f"{name}: {cause}")
    if "." in name or name in model.settings or name.endswith("_scale"):
        return _setting(model, base, name, is_positive)
    scalars = [each for each, value in base.quantities.items() if not value.ndim]
    aliases = [block.alias for block in model.parameters.blocks.values() if block.alias]
    hint = suggestion(name, [*model.setting_aliases, *aliases, *scalars, *model.parameters.blocks])
    raise _refusal(f"'{name}' is no parameter, quantity or setting of this model; {hint}")


def _spelt(name: str, choices: list[str], model: Model) -> str:
    """`MSY` as `msy`, unless the name is right as it stands."""
    stem, bracket, rest = name.partition("[")
    if stem in choices or stem in model.parameters.blocks:
        return name
    return next((each for each in choices if each.lower() == stem.lower()), stem) + bracket + rest


def _parameter(model: Model, base: Estimate, position: int) -> Target:
    parameters, factor = model.parameters, base.uncertainty.factor
    box, value = box_of(parameters, np.array([position])), float(base.optimum.vector[position])
    error = float(base.uncertainty.standard_errors[position])
    name = parameters.names[position]
    block = parameters.blocks[parameters.block_names[position]]
    return Target(
        "parameter",
        name,
        block.alias if block.alias and not block.shape else name,
        value,
        error if error > 0 else 0.3 * float(box.scale[0]),
        min(float(box.lower[0]), value),
        max(float(box.upper[0]), value),
        factor @ factor[position] / error**2 if error > 0 else np.zeros(parameters.size),
        position,
        estimated=bool(parameters.estimated[position]),
    )


def _quantity(model: Model, base: Estimate, name: str, is_positive: bool) -> Target:
    stem = name.partition("[")[0]
    array, description = base.quantities[stem], model.descriptions.get(stem, Quantity(stem))
    position = _label_position(model, name, array, description)
    value = float(array.flat[position])
    error = float(base.quantity_errors[stem].flat[position])
    if not math.isfinite(value):
        raise _refusal(f"{name} does not exist in the base fit")
    if error == 0:
        raise _refusal(f"{name} depends on no estimated parameter here, so it has no profile")
    logarithmic = is_positive and not np.any(array <= 0)
    unit = value if logarithmic else 1.0
    slope, step = np.zeros(model.parameters.size), 0.3 * (abs(value / unit) or 1)
    if error > 0:
        row = np.atleast_2d(base.quantity_factors[stem])[position]
        slope = base.uncertainty.factor @ row * unit / error**2
        step = min(error / unit, 1.0 if logarithmic else np.inf)
    return Target(
        "quantity",
        stem,
        description.title + name.removeprefix(stem),
        value,
        step,
        *((value / QUANTITY_REACH, value * QUANTITY_REACH) if logarithmic else (-np.inf, np.inf)),
        slope,
        position,
        description.units,
        logarithmic,
    )


def _label_position(model: Model, name: str, array: np.ndarray, description: Quantity) -> int:
    stem, label = name.partition("[")[0], re.search(r"\[(.*)\]$", name)
    if array.ndim > 1:
        raise _refusal(f"{stem} has several axes; profile a scalar, or a vector such as ssb[YEAR]")
    if not array.ndim:
        if label:
            raise _refusal(f"{stem} is a single number, and takes no label")
        return 0
    by_year = model.years if len(array) == len(model.years) else range(1, len(array) + 1)
    labels = [str(each) for each in next(iter(description.axes.values()), by_year)]
    if not label or label.group(1).strip() not in labels:
        raise _refusal(
            f"pick one entry of {stem}, from {stem}[{labels[0]}] to {stem}[{labels[-1]}]"
        )
    return labels.index(label.group(1).strip())


def _setting(model: Model, base: Estimate, key: str, is_positive: bool) -> Target:
    key = varied_key(model, key)
    if clash := list_clash(model, key):
        raise _refusal(clash)
    value = value_in_force(model, base, key)
    lower, upper = value / SETTING_REACH, value * SETTING_REACH
    target = Target("setting", key, key, value, 0.15, lower, upper, np.zeros(model.parameters.size))
    return replace(target, logarithmic=is_positive and not value <= 0, estimated=False)
