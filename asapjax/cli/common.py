"""The options that commands share, and how a command ends."""

import functools
import inspect
import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypedDict, Unpack

import typer

import asapjax
from asapjax.engine.compile.early import loading_as_before
from asapjax.engine.findings import failures

if TYPE_CHECKING:
    from asapjax.runs.results import Result

Source = Annotated[
    str, typer.Argument(help="An ASAP file, an ADMB template, a run file or a bundled name.")
]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print nothing but errors.")]
Flags = Annotated[
    str | None, typer.Option(metavar="FLAGS", help="A template's own options, in quotes.")
]
Command = Callable[..., None]

FAILED = 3


class Options(TypedDict):
    """What every command that takes a SOURCE accepts, so that scripts can share arguments."""

    out: Annotated[
        Path | None, typer.Option(help="Folder for the results.", show_default="NAME-results")
    ]
    data: Annotated[
        Path | None, typer.Option(help="Data file or folder, in place of the run file's.")
    ]
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Override a run-file key. Repeatable."),
    ]
    seed: Annotated[int, typer.Option(min=0, help="Seed of the random numbers.")]
    device: Annotated[str, typer.Option(metavar="cpu|gpu", help="Where to compute.")]
    workers: Annotated[
        int | None, typer.Option(min=1, help="Processes for refits.", show_default="every core")
    ]
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run refits on this Dask cluster.")
    ]
    quiet: Quiet


_DEFAULTS = {"seed": 0, "device": "cpu", "quiet": False}


def with_options(command: Command) -> Command:
    """Show typer the common options, which the command takes as `**options`."""
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
    common = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=_DEFAULTS.get(name), annotation=kind
        )
        for name, kind in Options.__annotations__.items()
    ]
    common.append(inspect.Parameter("admb", common[0].kind, default=None, annotation=Flags))

    @functools.wraps(command)
    def with_flags(*, admb: str | None, **options: Unpack[Options]) -> None:
        if admb is not None:
            flags = json.dumps(admb, ensure_ascii=False)
            options["overrides"] = [*(options["overrides"] or ()), f"template.flags={flags}"]
        command(**options)

    with_flags.__annotations__ = {each.name: each.annotation for each in (*own, *common)}
    vars(with_flags)["__signature__"] = inspect.Signature([*own, *common])
    return with_flags


def forwarded(declaration: Command, *, refits: bool = False) -> Command:
    """The command that passes a declaration's options, and the common ones, to its function.

    One that `refits` starts a worker while this process is still importing JAX.
    """

    @functools.wraps(declaration)
    def command(source: str, **options: Unpack[Options]) -> None:
        folder = options["out"] = output_folder(source, options["out"])
        is_local = options["device"] == "cpu" and not options["scheduler"]
        if refits and is_local and options["workers"] != 1:
            from asapjax.engine.batch.processes import start_spare_worker

            start_spare_worker()
        with loading_as_before(declaration.__name__, source):
            result = getattr(asapjax, declaration.__name__)(source, **options)
        finish(result, folder, options["quiet"])

    return with_options(command)


refitting = functools.partial(forwarded, refits=True)


def output_folder(source: str | Path, out: Path | None) -> Path:
    """`--out`, or else NAME-results in the working folder."""
    path = Path(source)
    name = path.stem if path.suffix[1:].isalpha() else path.name
    return Path(f"{name}-results") if out is None else out


def finish(result: "Result", folder: Path | None, quiet: bool) -> None:
    """Print a result's text and where it is saved. Exit with status 3 if it holds a failure."""
    from asapjax.runs.results import findings_of

    if not quiet:
        print(result.text)
        if folder is not None:
            typer.echo(f"Results are in {folder}", err=True)
    if failed := failures(findings_of(result)):
        verdict = "Not converged" if result.summary.get("converged") is False else "Failed"
        codes = ", ".join(dict.fromkeys(each.code for each in failed))
        written = "" if folder is None else ": the results are written, and marked so"
        typer.echo(f"{verdict} ({codes}){written}.", err=True)
        raise typer.Exit(FAILED)
