"""The `[discards]` table of a run file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from asapjax.engine.errors import SettingError
from asapjax.engine.model import Model
from asapjax.engine.nested import Table
from asapjax.engine.schema import Proportion, Range, parse_settings

SHARED_KEY = "handling_mortality"
"""The crab model's own value of this serves unless the table has another."""

CV = Annotated[float, Range(0, 5)]  # a larger one is a percentage


@dataclass(frozen=True)
class InputCVs:
    """An estimate that uses an input whose CV is None has no standard error."""

    discarded: CV | None = None
    retained: CV | None = None
    survey_ratio: CV | None = None
    mean_weight: CV = 0.0
    pot_lifts: CV = 0.0
    fleet_pot_lifts: CV = 0.0
    fleet_retained: CV = 0.0
    sampled_pot_lifts: CV = 0.0
    sampled_retained: CV = 0.0
    handling_mortality: CV = 0.0


@dataclass(frozen=True)
class DiscardSettings:
    """`correlation` is between the errors of the observers' discarded and retained counts."""

    data: Path
    handling_mortality: Proportion
    mean_weight: Literal["observed", "sizes"] = "observed"
    fit_file: Path | None = None
    cv: InputCVs = InputCVs()
    correlation: Annotated[float, Range(-1, 1)] = 0.0


def discard_settings(settings: Table) -> DiscardSettings:
    """The `[discards]` table of a run file's settings."""
    if "discards" not in settings:
        raise SettingError("discards", "missing; `asapjax examples crab` shows this table")
    table = settings["discards"]
    if isinstance(table, Mapping) and SHARED_KEY in settings:
        table = {SHARED_KEY: settings[SHARED_KEY], **table}
    return parse_settings(DiscardSettings, table, ("discards",))


def check_discards(model: Model) -> None:
    """Refuse a `[discards]` table that cannot be used. Its data are left unread."""
    discard_settings(model.settings)
