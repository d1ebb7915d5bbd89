"""The `fit`, `check` and `examples` commands."""

from pathlib import Path
from typing import Annotated, Unpack

import typer

import asapjax
from asapjax.cli import common
from asapjax.engine.compile.early import loading_as_before


@common.with_options
def fit(
    source: common.Source,
    start: Annotated[
        Path | None, typer.Option(help="Start from the values in this .par or .pin file.")
    ] = None,
    osa: Annotated[
        bool, typer.Option("--osa", help="One-step-ahead residuals of a state-space fit.")
    ] = False,
    **options: Unpack[common.Options],
) -> None:
    """Fit a model, with standard errors and a verdict."""
    folder = common.output_folder(source, options["out"])
    with loading_as_before("fit", source):
        result = asapjax.fit(
            source,
            out=folder,
            data=options["data"],
            overrides=options["overrides"],
            start=start,
            osa=osa,
            seed=options["seed"],
            device=options["device"],
            quiet=options["quiet"],
        )
    common.finish(result, folder, options["quiet"])


@common.with_options
def check(source: common.Source, **options: Unpack[common.Options]) -> None:
    """Show what an input holds and every problem in it. It fits and writes nothing."""
    result = asapjax.check(source, data=options["data"], overrides=options["overrides"])
    common.finish(result, None, options["quiet"])


def examples(
    name: Annotated[str | None, typer.Argument(help="The example to copy.")] = None,
    out: Annotated[
        Path | None, typer.Option(help="Folder to copy to.", show_default="NAME")
    ] = None,
    quiet: common.Quiet = False,
) -> None:
    """List the bundled stocks, or copy one's run files and data to edit."""
    common.finish(asapjax.examples(name, out=out), None, quiet)
