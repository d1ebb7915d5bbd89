"""A run file's `[ensemble]` table."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from asapjax.analyses.ensemble.draws import Draw
from asapjax.analyses.fixed_inputs import varied_key
from asapjax.engine.errors import Key, SettingError, suggestion
from asapjax.engine.model import Model
from asapjax.engine.nested import Table
from asapjax.engine.schema import Range, parse_settings
from asapjax.settings.run_file import nested, split_key
from asapjax.settings.shared import merge_settings


@dataclass(frozen=True)
class Limits:
    lower: float = -math.inf
    upper: float = math.inf

    def __post_init__(self) -> None:
        if self.lower >= self.upper:
            raise SettingError("upper", "must be above lower")


@dataclass(frozen=True)
class Culling:
    """Which members to leave out, besides those that did not converge.

    Attributes:
        bound_margin: Cull if a parameter ends within this share of its range from a bound.
        bound_exempt: Parameters that may do so. Those that do so in the base fit always may.
        limits: The range allowed to a scalar quantity or a parameter.
        central: The central share of the converged members to keep, by quantity or parameter.
    """

    bound_margin: Annotated[float, Range(0, 0.5)] | None = None
    bound_exempt: list[str] = field(default_factory=list)
    limits: dict[str, Limits] = field(default_factory=dict)
    central: dict[str, Annotated[float, Range(0, 1, above=True)]] = field(default_factory=dict)


@dataclass(frozen=True)
class EnsembleSettings:
    """`resample` bootstraps the observations; `draws` vary the fixed inputs."""

    runs: Annotated[int, Range(1)] = 200
    resample: bool = True
    draws: dict[str, Draw] = field(default_factory=dict)
    cull: Culling = field(default_factory=Culling)

    @property
    def enabled(self) -> dict[str, Draw]:
        return {name: draw for name, draw in self.draws.items() if draw.enabled}

    def keys(self, model: Model, name: str) -> list[str]:
        """The dotted keys that a draw sets."""
        setting = self.draws[name].setting or name
        keys = [setting] if isinstance(setting, str) else setting
        return [varied_key(model, model.setting_aliases.get(key, key)) for key in keys]

    def changes(self, model: Model, drawn: Mapping[str, np.ndarray]) -> Table:
        """The nested settings that hold the values of some draws."""
        pairs: list[tuple[str, float | list[float]]] = []
        for name, value in drawn.items():
            keys = self.keys(model, name)
            is_list = isinstance(self.draws[name].setting, list)
            values = np.broadcast_to(value, len(keys)).tolist() if is_list else [value.tolist()]
            pairs += zip(keys, values, strict=True)
        changes = model.pinned_settings
        # A scale for all fleets goes in first, so that it cannot wipe out one for a single fleet.
        for key, drawn_value in sorted(pairs, key=lambda pair: len(split_key(pair[0]))):
            changes = merge_settings(changes, nested({key: drawn_value}))
        return changes


def check_ensemble(model: Model) -> EnsembleSettings:
    """The model's `[ensemble]` table, once the model has accepted a value from every draw."""
    settings = parse_settings(EnsembleSettings, model.settings.get("ensemble", {}), ("ensemble",))
    drawn_by: dict[str, str] = {}
    for name in settings.enabled:
        for key in settings.keys(model, name):
            if drawn_by.setdefault(key, name) != name:
                cause = f"{key} is already drawn by {drawn_by[key]}"
                raise SettingError(("ensemble", "draws", name, "setting"), cause)
    typical = {name: draw.typical() for name, draw in settings.enabled.items()}
    try:
        if typical:
            model.override(settings.changes(model, typical))
    except SettingError:
        for name, value in typical.items():
            try:
                model.override(settings.changes(model, {name: value}))
            except SettingError as error:
                cause = f"the model refuses this draw's middle value: {error}"
                raise SettingError(("ensemble", "draws", name, "setting"), cause) from None
        raise
    for selector in settings.cull.bound_exempt:
        _positions(model, selector, ("ensemble", "cull", "bound_exempt"))
    if model.name != Model.name:  # a user's own model need not describe its quantities
        scalars = [name for name, each in model.descriptions.items() if not each.axes]
        culled_parameters(model, settings.cull, scalars)
    return settings


def culled_parameters(model: Model, cull: Culling, scalars: Collection[str]) -> dict[str, int]:
    """The position of each parameter that a culling rule names. Other names must be `scalars`."""
    found = {}
    for rule in ("limits", "central"):
        for name in getattr(cull, rule):
            if name not in scalars:
                key = ("ensemble", "cull", rule, name)
                positions = _positions(model, name, key, scalars)
                if len(positions) != 1:
                    example = model.parameters.names[positions[0]]
                    raise SettingError(key, f"names several parameters; pick one, as in {example}")
                found[name] = int(positions[0])
    return found


def _positions(model: Model, selector: str, key: Key, others: Collection[str] = ()) -> np.ndarray:
    try:
        return model.parameters.find(selector)
    except KeyError as error:
        cause = error.args[0]
        if others and "[" not in selector:
            hint = suggestion(selector, [*others, *model.parameters.blocks])
            cause = f"no such scalar quantity or parameter; {hint}"
        raise SettingError(key, cause) from None
