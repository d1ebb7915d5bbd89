"""Checking a big batch's warm refits against fits from the starting values."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from asapjax.analyses.records import Gathered
from asapjax.engine.batch.refit import is_costly
from asapjax.engine.findings import Finding, caution, note
from asapjax.engine.model import Model

FIRST_CHECKED, THEN_EVERY = 10, 50


def is_checked(model: Model, run: int) -> bool:
    """Whether a member is also fitted cold. All are, unless the model is costly."""
    return not is_costly(model) or run <= FIRST_CHECKED or run % THEN_EVERY == 0


class ColdCheck(NamedTuple):
    """Counts of the converged members that were fitted both ways, and of those that differed."""

    n_checked: int
    n_unchecked: int
    n_differ: int
    n_cold_lower: int
    share_differ: float

    def __str__(self) -> str:
        return (
            f"{self.n_differ:,} of {self.n_checked:,} members that were also fitted from the "
            "starting values ended at another optimum"
        )

    def findings(self) -> list[Finding]:
        """A caution only if members that were not checked may have missed a lower optimum."""
        if not self.n_differ:
            return []
        message = f"{self} ({self.share_differ:.0%}). Each of them keeps the lower of its two fits."
        if not (self.n_cold_lower and self.n_unchecked):
            return [note("fits_differ", message)]
        message += (
            f" For {self.n_cold_lower:,} that was the fit from the starting values, so about "
            f"{self.n_cold_lower / self.n_checked:.0%} of the {self.n_unchecked:,} members that "
            "were not checked may not be at their best optimum."
        )
        return [caution("fits_differ", message)]


def cold_check(model: Model, members: Gathered) -> ColdCheck:
    """For members numbered from 1."""
    sampled = [is_checked(model, run + 1) for run in range(len(members.converged))]
    reasons = members.reason[members.converged & sampled]
    checked, cold_lower = len(reasons), int(np.sum(reasons == "cold_lower"))
    differ = cold_lower + int(np.sum(reasons == "warm_lower"))
    share = differ / checked if checked else np.nan
    return ColdCheck(checked, int(members.converged.sum()) - checked, differ, cold_lower, share)
