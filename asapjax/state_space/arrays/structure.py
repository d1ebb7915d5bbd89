"""The years, ages and series of an input file, as the settings leave them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asapjax.asap.inputs import Asap3Input
from asapjax.formats.tables import Table
from asapjax.state_space.settings import Options, Settings


@dataclass(frozen=True, eq=False)
class Structure:
    """The file under the settings. A series is a fleet or a used index, the fleets coming first."""

    record: Asap3Input
    settings: Settings
    peeled: int = 0
    covariate: Table | None = None

    @property
    def options(self) -> Options:
        return self.settings.state_space

    @property
    def status_point(self) -> str:
        """The reference that status is judged against. Without a curve there is no Fmsy."""
        usual = "f40" if self.options.recruitment == "mean" else "fmsy"
        return self.settings.status_reference or usual

    @cached_property
    def in_use(self) -> np.ndarray:
        """(year,) false in peeled years."""
        return np.arange(self.record.n_years) < self.record.n_years - self.peeled

    @property
    def years(self) -> np.ndarray:
        return self.record.years[self.in_use]

    @property
    def ages(self) -> np.ndarray:
        return self.record.ages - 1 + self.settings.youngest_age

    @cached_property
    def indices(self) -> np.ndarray:
        """The positions in the file of the indices that it uses."""
        return np.flatnonzero(self.record.index_used == 1)

    @cached_property
    def index_names(self) -> list[str]:
        return [self.record.index_names[i] for i in self.indices]

    @cached_property
    def series(self) -> list[tuple[str, str]]:
        """The kind and source of each series."""
        fleets = [("catch", name) for name in self.record.fleet_names]
        return fleets + [("index", name) for name in self.index_names]

    @cached_property
    def series_names(self) -> list[str]:
        return [f"{kind}_{source}" for kind, source in self.series]

    def by_series(self, fleets: np.ndarray, indices: np.ndarray) -> np.ndarray:
        """(series, ...) from the file's (fleet, ...) and (index, ...) arrays."""
        return np.concatenate([fleets, indices[self.indices]])
