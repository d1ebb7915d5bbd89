"""What every refitting analysis shares: its options, base fit, batch and saved result."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict

import numpy as np

from asapjax.analyses.progress_bar import progress_bar
from asapjax.engine.batch.journal import OtherBatchError
from asapjax.engine.errors import SettingError
from asapjax.engine.estimate import Estimate, Evaluation
from asapjax.formats.errors import InputError, Problem
from asapjax.formats.output import Columns, writable_folder
from asapjax.runs.results import Result
from asapjax.runs.run import Source, open_run
from asapjax.runs.screen import bullets
from asapjax.settings.run_file import Overrides
from asapjax.version import __version__

if TYPE_CHECKING:
    from asapjax.analyses.records import Gathered
    from asapjax.engine.batch.batch import Batch
    from asapjax.engine.batch.refit import Origin

MOST_RUNS = 10_000_000


class Options(TypedDict, total=False):
    """The options of every analysis that refits.

    Attributes:
        out: A folder for the results, and for the journal from which a killed batch resumes.
        data, overrides, device, quiet: As for `fit`.
        seed: Of the random numbers; 0 by default.
        workers: Processes, this one included; by default one for each core.
        scheduler: The address of a Dask cluster to run the refits on.
    """

    out: str | Path | None
    data: str | Path | None
    overrides: Overrides
    seed: int | None
    device: str
    workers: int | None
    scheduler: str | None
    quiet: bool


class Study:
    """One analysis of one run. Making it reads and checks the inputs, but fits nothing."""

    def __init__(
        self,
        command: str,
        source: Source,
        *,
        out: str | Path | None = None,
        data: str | Path | None = None,
        overrides: Overrides = None,
        seed: int | None = 0,
        device: str = "cpu",
        workers: int | None = None,
        scheduler: str | None = None,
        quiet: bool = True,
    ) -> None:
        self.command, self.quiet, self.scheduler = command, quiet, scheduler
        self.seed, self.workers = checked_seed(seed), checked_workers(workers)
        if device not in ("cpu", "gpu"):
            raise InputError(Problem(f"expected 'cpu' or 'gpu', found {device!r}", field="device"))
        self.device = device
        self.own_device = device if scheduler is None else "cpu"
        self.run = open_run(source, data, overrides)
        self.model = self.run.model
        self.out = None if out is None else Path(out)
        self.notes: set[str] = set()

    @cached_property
    def base(self) -> Estimate:
        """The base fit, made once it is known that the results can be saved."""
        if self.out is not None:
            writable_folder(self.out)
        return self.run.estimate(self.own_device, self.quiet)

    @property
    def evaluation(self) -> Evaluation:
        """The base fit's results alone, which are cheaper to send to a worker."""
        base = self.base
        return Evaluation(base.values, base.components, base.quantities, base.predictions)

    @cached_property
    def origin(self) -> Origin:
        from asapjax.engine.batch.refit import Origin

        return Origin.of(self.model, self.base, self.run.start())

    @cached_property
    def header(self) -> dict[str, Any]:
        return self.run.analysis_header(self.base, self.seed, self.device)

    @contextmanager
    def batch(self, *choices: object) -> Iterator[Batch]:
        """A batch whose members are fixed by the inputs, the seed and `choices`.

        Save the result inside the context: the journal is removed when it ends.
        """
        identity = self._identity(choices)
        journal = self.out and self.out / f"{self.command}.journal"
        from asapjax.engine.batch.batch import Batch

        options: Any = {"device": self.device, "workers": self.workers, "scheduler": self.scheduler}
        try:
            with (
                progress_bar(self.command, self.quiet) as progress,
                Batch(journal, identity, progress=progress, **options) as batch,
                np.errstate(all="ignore"),
            ):
                self.notes = batch.work.notes
                yield batch
        except OtherBatchError:
            cause = (
                f"holds an unfinished {self.command} whose inputs, options or seed differ from "
                "these. Repeat that command to resume it, or else delete this file or choose "
                "another --out"
            )
            raise InputError(Problem(cause, journal)) from None
        except SettingError as error:
            problems = (Problem(cause, field=".".join(key)) for key, cause in error.problems)
            raise InputError(*problems) from None
        except OSError as error:
            cause = f"cannot save the refits: {error.strerror or error}"
            raise InputError(Problem(cause, error.filename or journal)) from None

    def result(
        self,
        members: Gathered,
        summary: Mapping[str, Any],
        tables: Mapping[str, Columns],
        text: str,
        warnings: Sequence[str] = (),
        **more: Any,
    ) -> Result:
        """The saved result. `more` holds its files and arrays."""
        doubts = (
            [] if self.base.converged else ["The base fit did not converge: see `asapjax fit`."]
        )
        doubts += self.model.setting_warnings
        warnings = [*doubts, *members.failures(), *warnings, *sorted(self.notes)]
        verdict = {
            "converged": bool(self.base.converged and members.converged.any()),
            "warnings": warnings,
            "n_runs": len(members.converged),
            "n_failed": np.sum(~members.converged),
            "labels": {
                name: {"title": each.title, "units": each.units}
                for name, each in self.model.descriptions.items()
            },
        }
        text = f"{self.run.title}: {text}" + ("\n\nWarnings\n" + bullets(warnings)) * bool(warnings)
        result = Result(self.command, self.header | verdict | dict(summary), tables, text, **more)
        return result.saved_to(self.out)

    def better_optimum(self, vector: np.ndarray) -> tuple[str, dict[str, str]]:
        """A warning and a `.par` file, from a point that is lower than the base fit."""
        from asapjax.engine.fitting import estimate_at, optimise
        from asapjax.formats.admb import parameter_files

        optimum = optimise(self.model, vector, phased=False, device=self.own_device)
        estimate = estimate_at(self.model, optimum, device=self.own_device)
        name = f"{self.command}-best.par"
        warning = (
            f"The base fit is not the best optimum: one at {estimate.objective:.4f} is "
            f"{self.base.objective - estimate.objective:.4g} lower. Refit with --start {name}."
        )
        return warning, {name: parameter_files(self.model.parameters, estimate)[".par"]}

    def _identity(self, choices: tuple[object, ...]) -> str:
        objective = f"{self.base.objective:.8g}"  # the only trace of a user's own equations
        from asapjax.engine.compile.compiler import digest

        record = self.header["provenance"]
        inputs = (record["input_hash"], list(record["input_files"].values()), record["settings"])
        return digest(self.command, __version__, self.seed, inputs, objective, choices)


def checked_seed(seed: int | None) -> int:
    return whole_number("seed", 0 if seed is None else seed, least=0, most=2**128)


def checked_workers(workers: int | None) -> int | None:
    return None if workers is None else whole_number("workers", workers, most=4096)


def whole_number(name: str, value: Any, least: int = 1, most: int = MOST_RUNS) -> int:
    """An option that must be a whole number."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        cause = f"expected a whole number of {least} or more, found {value!r}"
        raise InputError(Problem(cause, field=name))
    if value > most:
        raise InputError(Problem(f"must be at most {most:,}, found {value:,}", field=name))
    return int(value)
