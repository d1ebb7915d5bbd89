"""Gathering saved results into runs: a fit, and the analyses that go with it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from asapjax.engine.findings import Finding, caution
from asapjax.formats.errors import InputError, Problem
from asapjax.runs.differences import other_inputs
from asapjax.runs.results import Result, Summary, load, other_basis, saved_commands


@dataclass
class Collection:
    """Results by command, and findings on any that could not be read."""

    name: str
    results: dict[str, Result]
    problems: list[Finding] = field(default_factory=list)

    @property
    def fit(self) -> Result | None:
        return self.results.get("fit")

    @property
    def title(self) -> str:
        results = filter(None, [self.fit, *self.results.values()])
        return next(filter(None, (each.summary.get("title") for each in results)), self.name)

    @property
    def profiles(self) -> list[Result]:
        return [each for name, each in self.results.items() if name.split("_")[0] == "profile"]

    @property
    def provenance(self) -> Summary:
        return (self.fit or next(iter(self.results.values()))).summary.get("provenance", {})

    def is_foreign(self, result: Result) -> bool:
        return bool(self.mismatch(result))

    def mismatch(self, result: Result) -> str:
        """What a result was made from, as in "other inputs"; empty if it rests on this fit."""
        if self.fit is None or result is self.fit:
            return ""
        if "model" in result.summary:
            return other_basis(self.fit.summary, result.summary)
        ours, theirs = (
            each.summary.get("provenance", {}).get("input_files", {}) for each in (self.fit, result)
        )
        changed = {path: each for path, each in ours.items() if each != theirs.get(path, each)}
        return other_inputs({"input_files": changed}, {}) if changed else ""

    def own(self, command: str) -> Result | None:
        """A command's result, if it describes this fit."""
        result = self.results.get(command)
        return None if result is None or self.is_foreign(result) else result

    def unfinished(self) -> dict[str, str]:
        """Why each analysis that `assess` tried is missing, unless it has been run since."""
        record = self.own("assess")
        failures = record.summary.get("failures", {}) if record else {}
        return {name: cause for name, cause in failures.items() if not self.own(name)}


def gather(sources: Sequence[str | Path | Result]) -> list[Collection]:
    """A collection for each fit. Analyses found apart join the fit that shares their inputs."""
    distinct = {id(x) if isinstance(x, Result) else Path(x).resolve(): x for x in sources}
    found = [
        Collection(each.summary.get("name", each.command), {each.command: each})
        if isinstance(each, Result)
        else _read(Path(each))
        for each in distinct.values()
    ]
    runs = [each for each in found if each.fit] or found[:1]
    for loose in (each for each in found if not any(each is run for run in runs)):
        sharing = (run for run in runs if not any(map(run.is_foreign, loose.results.values())))
        _join(next(sharing, runs[0]), loose)
    for run in runs:
        if len(twins := [other for other in runs if other.name == run.name]) > 1:
            for number, twin in enumerate(twins, 1):
                twin.name += f" ({number})"
    return runs


def _join(run: Collection, loose: Collection) -> None:
    run.problems += loose.problems
    for command, result in loose.results.items():
        if run.own(command) is None:
            run.results[command] = result
        elif command == "profile":
            run.results[f"profile_{len(run.results)}"] = result
        else:
            message = f"A second {command} result, from {loose.name}, is left out."
            run.problems.append(caution("result_left_out", message, command))


def _read(folder: Path) -> Collection:
    if not folder.is_dir():
        cause = "is a file; give its results folder" if folder.exists() else "no such folder"
        raise InputError(Problem(f"{cause}. `asapjax assess` makes one from an input", folder))
    commands = saved_commands(folder)
    if (folder / "fit.json").exists() and "fit" not in commands:
        commands.append("fit")
    if not commands:
        raise InputError(Problem("holds no saved results", folder))
    collection = Collection(folder.resolve().name, {})
    for command in commands:
        try:
            collection.results[command] = load(folder, command)
        except InputError as error:
            if command == "fit" or len(commands) == 1:
                raise
            message = f"The {command} result is left out. {error}"
            collection.problems.append(caution("result_left_out", message, command))
    return collection
