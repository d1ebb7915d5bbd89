"""MCMC results as ArviZ holds them."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from asapjax.formats.errors import InputError
from asapjax.runs.results import Result, load

_STATISTICS = {
    "divergent": "diverging",
    "energy": "energy",
    "log_density": "lp",
    "acceptance": "acceptance_rate",
    "step_size": "step_size",
    "steps": "n_steps",
}


def to_arviz(result: Result | str | Path) -> Any:
    """The draws of `mcmc`, from its result or the folder that it wrote.

    The posterior holds each quantity by name, and "parameters" along a "parameter" dimension.
    """
    if not isinstance(result, Result):
        result = load(result, "mcmc")
    if result.command != "mcmc" or not result.arrays:
        raise InputError("this result holds no MCMC draws")
    try:
        import arviz
        import xarray
    except ImportError:
        advice = 'install the arviz extra: pip install ".[arviz]" in the asapjax folder'
        raise ImportError(f"ArviZ is not installed; {advice}") from None
    arrays, summary = result.arrays, result.summary
    sample = {"chain": np.arange(summary["chains"]), "draw": np.arange(summary["draws"])}
    axes = summary["axes"] | {"parameters": {"parameter": summary["parameter_names"]}}
    posterior = {name: (arrays[name], sample | axes[name]) for name in axes}
    statistics = {new: (arrays[f"sampler.{old}"], sample) for old, new in _STATISTICS.items()}
    groups = {
        group: xarray.Dataset(
            {n: xarray.DataArray(x, [*on.items()]) for n, (x, on) in each.items()}
        )
        for group, each in (("posterior", posterior), ("sample_stats", statistics))
    }
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)  # type: ignore[arg-type]
    return xarray.DataTree.from_dict(groups)
