"""The `discards` command."""

from pathlib import Path
from typing import Annotated

import typer

from asapjax.cli import common


def discards(
    source: Annotated[str, typer.Argument(help="`crab`, or a run file with a [discards] table.")],
    out: common.Out = None,
    data: common.Data = None,
    overrides: common.Set = None,
    fit: Annotated[
        Path | None, typer.Option(help="Take selectivity and retention from this saved crab fit.")
    ] = None,
    seed: common.Seed = 0,
    device: common.Device = "cpu",
    workers: common.Workers = None,
    scheduler: common.Scheduler = None,
    quiet: common.Quiet = False,
) -> None:
    """Estimate discard mortality, in years with and without observers."""
    from asapjax.discards import api

    folder = common.output_folder(source, out)
    result = api.discards(source, out=folder, data=data, overrides=overrides, fit=fit)
    common.finish(result, folder, quiet)
