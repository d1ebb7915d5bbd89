"""Where a whole command's time goes. Each is run in a fresh process, with stopwatches inside."""

from __future__ import annotations

import contextlib
import gc
import json
import os
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from benchmarks.processes import run_process

STAGES = {
    "Reading": ["runs.run:build_model", "runs.run:_checked"],
    "Loading": ["engine.compile.compiler:Program.__init__"],
    "Tracing": ["engine.compile.compiler:Program._trace"],
    "Compiling": ["engine.compile.compiler:Program._wait"],
    "Gradients": ["engine.compile.programs:Programs.gradient"],
    "Hessians": ["engine.compile.programs:Programs.hessian"],
    "Steps": ["engine.fitting:optimise", "engine.batch.members:optimise"],
    "Results": ["engine.fitting:estimate_at", "engine.compile.programs:Programs.evaluate"],
    "Writing": ["runs.fit:_result", "runs.results:Result.save"],
}
"""The functions whose time, less that of any other stage inside them, counts for each stage."""

HEADER = ["Command", "Cache", "Seconds", "Imports", *STAGES, "Other"]


def rows(commands: dict[str, list[str]]) -> Iterator[list[Any]]:
    """Each stage's share of the main thread's time, with an empty cache and then a warm one."""
    for name, arguments in commands.items():
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder, "stages.json")
            options = ["--out", folder, "--quiet", "--workers", "1"]
            command = [sys.executable, "-m", __name__, str(output), *arguments, *options]
            for state in ("empty", "warm"):
                run_process(command, {"ASAPJAX_CACHE_DIR": folder}, watch=False)
                spent = json.loads(output.read_bytes())
                total = sum(spent.values())
                shares = (f"{spent.get(stage, 0) / total:.0%}" for stage in HEADER[3:])
                yield [name, state, f"{total:.1f}", *shares]


class Stopwatch:
    """Charges the main thread's time to the innermost stage that is open."""

    def __init__(self) -> None:
        self.spent: Counter[str] = Counter()
        self._open, self._since = ["Imports"], time.perf_counter()

    def switch(self, opened: list[str]) -> None:
        now = time.perf_counter()
        self.spent[self._open[-1]] += now - self._since
        self._open, self._since = opened, now

    def watch(self, owner: Any, name: str, stage: str) -> None:
        function = getattr(owner, name)

        def timed(*arguments: Any, **options: Any) -> Any:
            if threading.current_thread() is not threading.main_thread():
                return function(*arguments, **options)
            self.switch([*self._open, stage])
            try:
                return function(*arguments, **options)
            finally:
                self.switch(self._open[:-1])

        setattr(owner, name, timed)


def _measure(output: str, *arguments: str) -> None:
    gc.set_threshold(500_000, 20, 100)  # as the command does
    os.environ.setdefault("ASAPJAX_TUNE_PROCESS", "1")
    stopwatch = Stopwatch()
    places = [(stage, *place.split(":")) for stage, each in STAGES.items() for place in each]
    modules = {module: import_module(f"asapjax.{module}") for _, module, _ in places}
    for stage, module, name in places:
        holder, _, attribute = name.rpartition(".")
        stopwatch.watch(getattr(modules[module], holder, modules[module]), attribute, stage)
    watch = import_module("asapjax.engine.compile.watch")
    vars(watch).update(is_patched=lambda: False)  # a stopwatch changes no program
    main = import_module("asapjax.cli.main").main
    stopwatch.switch(["Other"])
    with contextlib.suppress(SystemExit):
        main(list(arguments))
    stopwatch.switch(["Other"])
    Path(output).write_text(json.dumps(stopwatch.spent), encoding="utf-8")


if __name__ == "__main__":
    _measure(*sys.argv[1:])
