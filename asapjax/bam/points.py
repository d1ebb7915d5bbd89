"""Which benchmarks a run reports, and what they are called."""

from __future__ import annotations

from dataclasses import dataclass

from asapjax.bam.settings import Benchmarks

AT_REFERENCE = (
    *("biomass", "recruits", "landed_numbers", "discards", "discarded_numbers", "exploitation"),
)
"""What is reported at the reference point alone, as `biomass_f30` and so on."""


@dataclass(frozen=True)
class Points:
    """`reference` is "msy", or a name such as "f30"; `spr` and `yield_percents` are percentages."""

    reference: str
    spr: tuple[int, ...]
    yield_percents: tuple[int, ...]

    @classmethod
    def of(cls, chosen: Benchmarks) -> Points:
        """F30% and F40% are always among them."""
        own = [] if isinstance(chosen.reference, str) else [chosen.reference]
        spr = tuple(sorted({30, 40, *own, *chosen.spr}))
        return cls(f"f{own[0]}" if own else "msy", spr, tuple(sorted(set(chosen.yield_percents))))

    @property
    def names(self) -> list[str]:
        return ["msy", *(f"f{percent}" for percent in self.spr)]


def rate_name(point: str) -> str:
    """The name of a point's fishing rate."""
    return "fmsy" if point == "msy" else point


def yield_name(point: str) -> str:
    return "msy" if point == "msy" else f"landings_{point}"
