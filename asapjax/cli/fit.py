"""The `fit`, `check` and `examples` commands."""

from pathlib import Path
from typing import Annotated

import typer

import asapjax
from asapjax.cli import common


def fit(
    source: common.Source,
    out: common.Out = None,
    data: common.Data = None,
    overrides: common.Set = None,
    start: Annotated[
        Path | None, typer.Option(help="Start from the values in this .par or .pin file.")
    ] = None,
    seed: common.Seed = 0,
    device: common.Device = "cpu",
    workers: common.Workers = None,
    scheduler: common.Scheduler = None,
    quiet: common.Quiet = False,
) -> None:
    """Fit a model, with standard errors and a verdict."""
    folder = common.output_folder(source, out)
    result = asapjax.fit(
        source,
        out=folder,
        data=data,
        overrides=overrides,
        start=start,
        seed=seed,
        device=device,
        quiet=quiet,
    )
    common.finish(result, folder, quiet)


def check(
    source: common.Source,
    data: common.Data = None,
    overrides: common.Set = None,
    out: Annotated[Path | None, typer.Option(hidden=True)] = None,
    seed: Annotated[int, typer.Option(hidden=True)] = 0,
    device: Annotated[str, typer.Option(hidden=True)] = "cpu",
    workers: Annotated[int | None, typer.Option(hidden=True)] = None,
    scheduler: Annotated[str | None, typer.Option(hidden=True)] = None,
    quiet: common.Quiet = False,
) -> None:
    """Show what an input holds and every problem in it, without fitting."""
    # The hidden options are ignored, so that a script can check with the arguments of its fit.
    common.finish(asapjax.check(source, data=data, overrides=overrides), None, quiet)


def examples(
    name: Annotated[str | None, typer.Argument(help="The example to copy.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="Folder to copy to.", show_default="NAME")
    ] = None,
    quiet: common.Quiet = False,
) -> None:
    """List the bundled stocks, or copy one's run files and data to edit."""
    common.finish(asapjax.examples(name, out=out), None, quiet)
