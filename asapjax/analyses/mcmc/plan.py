"""How long MCMC runs, and its defaults."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

from asapjax.engine.errors import SettingError
from asapjax.engine.schema import Range


@dataclass(frozen=True)
class Plan:
    """Each chain keeps `draws`, one from every `thin` transitions after the `warmup`.

    While the chains have not mixed well enough they go on, `draws` at a time, up to `max_draws`.
    """

    chains: Annotated[int, Range(1, 1000)] = 4
    draws: Annotated[int, Range(8, 1_000_000)] = 1000
    max_draws: Annotated[int, Range(8, 1_000_000)] = 8000
    warmup: Annotated[int, Range(1, 1_000_000)] = 500
    thin: Annotated[int, Range(1, 1000)] = 2
    acceptance: Annotated[float, Range(0.5, 0.999)] = 0.99
    seed: Annotated[int, Range(0)] = 0

    def __post_init__(self) -> None:
        if self.max_draws < self.draws:
            raise SettingError("max_draws", f"must be at least the {self.draws:,} draws")

    @property
    def rounds(self) -> list[int]:
        """The draws that each chain adds in each round."""
        return [min(self.draws, self.max_draws - x) for x in range(0, self.max_draws, self.draws)]
