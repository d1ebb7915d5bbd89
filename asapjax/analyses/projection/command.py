"""The `project` command. An AGEPRO file is projected without importing JAX."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from asapjax.analyses.options import Options, checked_seed, refusal

if TYPE_CHECKING:
    from asapjax.runs.results import Result
    from asapjax.runs.run import Source
    from asapjax.settings.run_file import Overrides


def project(
    source: Source,
    *,
    out: str | Path | None = None,
    data: str | Path | None = None,
    overrides: Overrides = None,
    uncertainty: str | None = None,
    replicates: int | None = None,
    saved: Result | str | Path | None = None,
    runs: int | None = None,
    draws: int | None = None,
    agepro: bool = False,
    seed: int | None = 0,
    device: str = "cpu",
    workers: int | None = None,
    scheduler: str | None = None,
    quiet: bool = True,
) -> Result:
    """Project a fit under the scenarios of its run file's `[projection]`, or an AGEPRO `.inp`.

    Args:
        data: For an `.inp`, a bootstrap file in place of the one that it names.
        uncertainty: "hessian", "ensemble", "mcmc", "recruitment" or "none". Like `replicates`,
            it takes the place of the run file's key.
        saved: An ensemble or MCMC of the same fit to draw on, or the folder that holds it.
            Without it one that lies in `out` is used, or else one is run and saved there.
        runs, draws: The size of that ensemble, or of each chain of that MCMC.
        agepro: Also write each scenario as an AGEPRO `.inp` and `.bsn`.
    """
    options = Options(out=out, data=data, overrides=overrides, seed=seed, device=device)
    options |= Options(workers=workers, scheduler=scheduler, quiet=quiet)
    if not (isinstance(source, str | Path) and Path(source).suffix.lower() == ".inp"):
        from asapjax.analyses.projection.from_fit import project_fit
        from asapjax.analyses.projection.sources import Request

        request = Request(uncertainty, replicates, saved, runs, draws, options)
        return project_fit(source, request, agepro)
    from asapjax.analyses.projection.from_agepro import project_agepro

    for_fits = {"uncertainty": uncertainty, "saved": saved, "runs": runs, "draws": draws}
    for name, value in (for_fits | {"agepro": agepro or None}).items():
        if value is not None:
            raise refusal(name, "applies to a fit, not to an AGEPRO file")
    return project_agepro(Path(source), replicates, checked_seed(seed), options)
