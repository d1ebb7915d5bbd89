"""The `discards` command."""

from pathlib import Path
from typing import Annotated, Unpack

import typer

import asapjax
from asapjax.cli import common


@common.with_options
def discards(
    source: Annotated[str, typer.Argument(help="`crab`, or a run file with a [discards] table.")],
    fit: Annotated[
        Path | None, typer.Option(help="Take selectivity and retention from this saved crab fit.")
    ] = None,
    **options: Unpack[common.Options],
) -> None:
    """Estimate discard mortality, in years with and without observers."""
    folder = common.output_folder(source, options["out"])
    result = asapjax.discards(
        source, out=folder, data=options["data"], overrides=options["overrides"], fit=fit
    )
    common.finish(result, folder, options["quiet"])
