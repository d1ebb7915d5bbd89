"""How long MCMC runs, and its defaults."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

from asapjax.engine.schema import Range


@dataclass(frozen=True)
class Plan:
    """Each chain keeps `draws`, one from every `thin` transitions after the `warmup`."""

    chains: Annotated[int, Range(1, 1000)] = 4
    draws: Annotated[int, Range(8, 1_000_000)] = 1000
    warmup: Annotated[int, Range(1, 1_000_000)] = 500
    thin: Annotated[int, Range(1, 1000)] = 2
    acceptance: Annotated[float, Range(0.5, 0.999)] = 0.99
    seed: Annotated[int, Range(0)] = 0

    @property
    def transitions(self) -> int:
        return self.warmup + self.draws * self.thin
