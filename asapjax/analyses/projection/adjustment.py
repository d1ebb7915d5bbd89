"""Mohn's rho from peels or from the user, and whether to adjust for it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from asapjax.advice.projection.scenarios import Basis, Rho
from asapjax.advice.status import Uncertain
from asapjax.analyses.options import Options
from asapjax.analyses.retro import retro
from asapjax.analyses.study import Study
from asapjax.engine.estimate import Estimate
from asapjax.engine.findings import Finding, caution, with_code
from asapjax.formats.errors import InputError
from asapjax.formats.output import plain
from asapjax.runs.results import Result, findings_of, load, other_basis, saved_commands


class Adjustment(NamedTuple):
    """`is_major` is the Northeast's rule, and `peels` the number that converged."""

    rho: Rho | None = None
    peels: int = 0
    is_major: bool = False
    is_applied: bool = False
    findings: tuple[Finding, ...] = ()

    def factors(self, by_age: bool) -> tuple[np.ndarray, float, float]:
        """What multiplies the starting numbers, the last SSB and the current F."""
        assert self.rho is not None
        numbers = np.array(self.rho.ages if by_age and self.rho.ages else [self.rho.ssb])
        return 1 / (1 + numbers), 1 / (1 + self.rho.ssb), 1 / (1 + self.rho.f)


def last_value(estimate: Estimate, name: str) -> tuple[int, Uncertain]:
    """The position and value of a series' last entry that exists: a forecast may have no F."""
    values = np.atleast_1d(estimate.quantities[name])
    last = int(np.flatnonzero(np.isfinite(values)).max(initial=0))
    error = np.atleast_1d(estimate.quantity_errors[name])[last]
    return last, Uncertain(float(values[last]), float(error / values[last]))


def adjustment_of(study: Study, basis: Basis, is_wanted: bool) -> Adjustment:
    """Peels are run if rho `is_wanted` for its own sake, or if `basis` needs it."""
    adjust = basis.rho is not None if basis.adjust is None else basis.adjust
    found = Adjustment(basis.rho)
    if basis.rho is None and basis.peels and study.base.converged and (adjust or is_wanted):
        found = _from_peels(study, basis.peels)
    if found.rho is None:
        return found
    ssb, f = (last_value(study.base, name)[1] for name in ("ssb", "f"))
    is_major = ssb.is_moved_out(found.rho.ssb) or f.is_moved_out(found.rho.f)
    is_applied = is_major if adjust == "rule" else adjust
    findings, rho = found.findings, f"Mohn's rho is {found.rho.ssb:.2f} for SSB"
    if is_major:
        message = (
            f"The retrospective pattern is major: {rho} and {found.rho.f:.2f} for F, which takes "
            "an estimate outside its 90% interval. The results are "
            f"{'adjusted, which does not mend its cause' if is_applied else 'not adjusted for it'}."
        )
        findings += (caution("major_retrospective", message, "mohns_rho"),)
    elif adjust == "rule" and np.isnan(ssb.cv + f.cv):
        message = f"{rho}, but the last SSB or F has no interval, so the rule cannot be applied."
        findings += (caution("retrospective_unknown", message, "adjust"),)
    return Adjustment(found.rho, found.peels, is_major, is_applied, findings)


def _from_peels(study: Study, peels: int) -> Adjustment:
    try:
        result = _retrospective(study, peels)
    except InputError as error:
        if [problem.field for problem in error.problems] != ["peels"]:
            raise
        cause = error.problems[0].cause
    else:
        rho, ages = result.mohns_rho, result.summary.get("mohns_rho_by_age")
        if None not in (rho["ssb"], rho["f"]):
            ages = [rho["ssb"] if each is None else each for each in ages] if ages else None
            doubts = with_code(findings_of(result), "runs_failed", "fits_differ", "arbitrary_rho")
            count = result.n_runs - result.n_failed
            return Adjustment(Rho(rho["ssb"], rho["f"], ages), count, findings=tuple(doubts))
        cause = "no peel converged"
    message = f"There is no Mohn's rho, so nothing is adjusted: {cause}."
    return Adjustment(findings=(caution("retrospective_unknown", message, "peels"),))


def _retrospective(study: Study, peels: int) -> Result:
    """One of this fit that lies in the folder is used if it has these peels, and kept if not."""
    options = Options(seed=study.seed, device=study.device, workers=study.workers, out=study.out)
    if study.out is not None and "retro" in saved_commands(study.out):
        saved = load(study.out, "retro")
        if not other_basis(saved.summary, plain(study.header)):
            if saved.peels == peels and "mohns_rho_by_age" in saved.summary:
                return saved
            options["out"] = None
    options |= Options(scheduler=study.scheduler, quiet=study.quiet)
    return retro(study.run, peels=peels, **options)
