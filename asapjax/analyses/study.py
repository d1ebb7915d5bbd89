"""What every refitting analysis shares: its options, base fit, batch and saved result."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from functools import cached_property
from pathlib import Path

import numpy as np

from asapjax.advice.status import about_status
from asapjax.analyses.options import Options, checked_seed, checked_workers, refusal
from asapjax.analyses.options import whole_number as whole_number
from asapjax.analyses.progress_bar import progress_bar
from asapjax.analyses.records import Gathered
from asapjax.engine.batch.batch import Batch, open_batch
from asapjax.engine.batch.journal import Journal, OtherBatchError
from asapjax.engine.batch.members import Job
from asapjax.engine.batch.refit import Origin
from asapjax.engine.batch.work import Task
from asapjax.engine.compile.compiler import digest
from asapjax.engine.estimate import Estimate, Evaluation
from asapjax.engine.findings import Finding, caution, failure, failures
from asapjax.engine.fitting import estimate_at, optimise
from asapjax.engine.model import Quantity
from asapjax.formats.admb import parameter_files
from asapjax.formats.errors import InputError, Problem
from asapjax.formats.output import Columns
from asapjax.runs.results import Result, Summary, check_folder
from asapjax.runs.run import Source, open_run
from asapjax.runs.screen import with_findings
from asapjax.settings.run_file import RunFile
from asapjax.version import __version__


class Study:
    """One analysis of one run. Making it reads and checks the inputs, but fits nothing."""

    def __init__(self, command: str, source: Source, options: Options) -> None:
        for name in options.keys() - Options.__annotations__.keys():
            raise TypeError(f"{command}() got an unexpected keyword argument '{name}'")
        self.command, self.quiet = command, options.get("quiet", True)
        self.seed = checked_seed(options.get("seed"))
        self.workers = checked_workers(options.get("workers"))
        self.device, self.scheduler = options.get("device", "cpu"), options.get("scheduler")
        if self.device not in ("cpu", "gpu"):
            raise refusal("device", f"expected 'cpu' or 'gpu', found {self.device!r}")
        self.own_device = self.device if self.scheduler is None else "cpu"
        self.run = open_run(source, options.get("data"), options.get("overrides"))
        self.model = self.run.model
        self.out = None if (out := options.get("out")) is None else Path(out)
        self._batch_findings: set[Finding] = set()
        self.files: dict[str, str] = {}

    @cached_property
    def base(self) -> Estimate:
        """The base fit, made once it is known that the results can be saved."""
        if self.out is not None:
            check_folder(self.out, self.command)
        return self.run.estimate(self.own_device, self.quiet)

    @property
    def evaluation(self) -> Evaluation:
        """The base fit's results alone, which are cheaper to send to a worker."""
        return Evaluation(*(getattr(self.base, each.name) for each in fields(Evaluation)))

    @cached_property
    def origin(self) -> Origin:
        return Origin.of(self.model, self.base, self.run.start())

    @cached_property
    def header(self) -> Summary:
        return self.run.analysis_header(self.base, self.seed, self.device)

    @contextmanager
    def batch(self, job: Job[Task], size: int, choices: str = "") -> Iterator[Batch[Task]]:
        """A batch whose members are fixed by the inputs, the seed and the text of `choices`.

        Save the result inside the context: the journal is removed when it ends.
        """
        journal = self.out and self.out / f"{self.command}.journal"
        hosts = (self.device, self.workers, self.scheduler)
        try:
            with (
                progress_bar(self.command, self.quiet) as progress,
                Journal(journal, self._identity(choices)) as records,
                RunFile().locating(),
                open_batch(job, size, records, *hosts, progress) as batch,
                np.errstate(all="ignore"),
            ):
                self._batch_findings = batch.work.findings
                yield batch
        except OtherBatchError:
            cause = (
                f"holds an unfinished {self.command} whose inputs, options or seed differ from "
                "these. Repeat that command to resume it, or else delete this file or choose "
                "another --out"
            )
            raise InputError(Problem(cause, journal)) from None
        except OSError as error:
            cause = f"cannot save the refits: {error.strerror or error}"
            raise InputError(Problem(cause, error.filename or journal)) from None

    def result(
        self,
        members: Gathered,
        summary: Summary,
        tables: Mapping[str, Columns],
        text: str,
        findings: Iterable[Finding] = (),
        arrays: Mapping[str, np.ndarray] | None = None,
        lower: np.ndarray | None = None,
    ) -> Result:
        """The saved result. `lower` (entry,) is a point that beat the base fit, if one did."""
        found = failures(self.base.findings)
        if not self.base.converged:
            message = "The base fit did not converge: see `asapjax fit`."
            found = [failure("base_not_converged", message)]
        found += [
            *self.model.setting_findings,
            *self.run.about_device(self.device),
            *about_status(self.base.findings),
            *members.failures(),
        ]
        if lower is not None:
            found.append(self._better_optimum(lower))
        found += [*findings, *sorted(self._batch_findings, key=str)]
        verdict = {
            "converged": not failures(found),
            "n_runs": len(members.converged),
            "n_failed": np.sum(~members.converged),
            "labels": labels_of(self.model.descriptions),
        }
        text = with_findings(f"{self.run.title}: {text}", found)
        summary = {**self.header, **verdict, **summary}
        result = Result(self.command, summary, tables, text, self.files, arrays, findings=found)
        return result.saved_to(self.out)

    def _better_optimum(self, vector: np.ndarray) -> Finding:
        """Write a `.par` file from a point that is lower than the base fit, and say so."""
        optimum = optimise(self.model, vector, phased=False, device=self.own_device)
        estimate = estimate_at(self.model, optimum, device=self.own_device)
        name = f"{self.command}-best.par"
        self.files[name] = parameter_files(self.model.parameters, estimate)[".par"]
        message = (
            f"The base fit is not the best optimum: one at {estimate.objective:.4f} is "
            f"{self.base.objective - estimate.objective:.4g} lower. Refit with --start {name}."
        )
        return caution("better_optimum", message, name)

    def _identity(self, choices: str) -> str:
        objective = f"{self.base.objective:.8g}"  # the only trace of a user's own equations
        record = self.header["provenance"]
        inputs = (record["input_hash"], list(record["input_files"].values()), record["settings"])
        return digest(self.command, __version__, self.seed, inputs, objective, choices)


def labels_of(descriptions: Mapping[str, Quantity]) -> dict[str, dict[str, str]]:
    return {name: {"title": each.title, "units": each.units} for name, each in descriptions.items()}
