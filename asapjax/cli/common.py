"""The options that commands share, and how a command ends."""

from pathlib import Path
from typing import Annotated, Any

import typer

Source = Annotated[
    str, typer.Argument(help="An ASAP input file, a TOML run file or a bundled name.")
]
Out = Annotated[
    Path | None, typer.Option("--out", help="Folder for the results.", show_default="NAME-results")
]
Data = Annotated[
    Path | None, typer.Option("--data", help="Data file or folder, in place of the run file's.")
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a run-file key. Repeatable."),
]
Seed = Annotated[int, typer.Option("--seed", min=0, help="Seed of the random numbers.")]
Device = Annotated[str, typer.Option("--device", metavar="cpu|gpu", help="Where to compute.")]
Workers = Annotated[
    int | None,
    typer.Option("--workers", min=1, help="Processes for refits.", show_default="every core"),
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run refits on this Dask cluster."),
]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print nothing but errors.")]

NOT_CONVERGED = 3


def output_folder(source: str | Path, out: Path | None) -> Path:
    """`--out`, or else NAME-results in the working folder."""
    path = Path(source)
    name = path.stem if path.suffix[1:].isalpha() else path.name
    return Path(f"{name}-results") if out is None else out


def finish(result: Any, folder: Path | None, quiet: bool) -> None:
    """Print a result's text and where it is saved. Exit with status 3 if it did not converge."""
    if not quiet:
        print(result.text)
        if folder is not None:
            typer.echo(f"Results are in {folder}", err=True)
    if result.summary.get("converged") is False:
        typer.echo("Not converged: the results are written, and marked so.", err=True)
        raise typer.Exit(NOT_CONVERGED)
