"""However a batch is run, stopped or shared out, it gives what an undisturbed one gives."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

import asapjax
from asapjax.engine.batch import processes
from asapjax.engine.batch.journal import Journal
from asapjax.engine.batch.work import Work
from asapjax.engine.compile import cache
from asapjax.formats.errors import InputError
from tests.engine.toys import Trend, trend

RUNS = 24
SETTINGS = {"ensemble": {"draws": {"sd": {"distribution": "uniform", "lower": 0.1, "upper": 0.3}}}}
OPENING = f"""
import sys, asapjax
from tests.engine.toys import trend
model = trend({SETTINGS})
"""


def ensemble(model=None, **options):
    return asapjax.ensemble(model or trend(SETTINGS), **{"runs": RUNS, "workers": 1} | options)


@pytest.fixture(scope="module")
def undisturbed():
    return ensemble()


def assert_same(result, expected):
    assert result.ensemble.equals(expected.ensemble)
    assert np.array_equal(result.arrays["vector"], expected.arrays["vector"])


@contextmanager
def python(root, *arguments, **environment):
    """A child process, which is killed at the end."""
    paths = os.pathsep.join(filter(None, [str(root), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": paths} | environment
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as child:
        try:
            yield child
        finally:
            child.kill()


def after_some_members(monkeypatch, action):
    """Do something as the sixth record is saved."""
    add, saved = Journal.add, []

    def add_and_act(self, number, record):
        add(self, number, record)
        saved.append(number)
        if len(saved) == 6:
            action()

    monkeypatch.setattr(Journal, "add", add_and_act)


STOPS_MIDWAY = f"""{OPENING}
import time
from asapjax.engine.batch.journal import Journal
add = Journal.add
def add_until_tenth(self, number, record):
    if number == 10:
        print("midway", flush=True)
        time.sleep(300)
    add(self, number, record)
Journal.add = add_until_tenth
asapjax.ensemble(model, runs={RUNS}, workers=1, out=sys.argv[1])
"""


def test_a_killed_batch_resumes_but_not_onto_other_inputs(undisturbed, root, tmp_path, monkeypatch):
    out = tmp_path / "new"
    with python(root, "-c", STOPS_MIDWAY, out) as child:
        assert child.stdout.readline() == "midway\n"
        with pytest.raises(InputError, match=r"ensemble\.journal: .*another command is running"):
            ensemble(out=out)
    journal = (out / "ensemble.journal").read_bytes()
    for change in ({"model": trend(SETTINGS, seed=2)}, {"overrides": {"sd": 0.3}}, {"seed": 1}):
        with pytest.raises(InputError, match="inputs, options or seed differ"):
            ensemble(out=out, **change)
    assert (out / "ensemble.journal").read_bytes() == journal

    add, tasks = Journal.add, []
    monkeypatch.setattr(Journal, "add", lambda *given: tasks.append(given[1]) or add(*given))
    assert_same(ensemble(out=out), undisturbed)
    assert tasks == list(range(10, RUNS))
    assert not (out / "ensemble.journal").exists()


def test_a_profile_resumes_in_the_middle_of_its_rounds(tmp_path, monkeypatch):
    def interrupt():
        raise KeyboardInterrupt

    after_some_members(monkeypatch, interrupt)
    with pytest.raises(KeyboardInterrupt):
        asapjax.profile(trend(), "slope", out=tmp_path, workers=1)
    assert (tmp_path / "profile.journal").exists()
    resumed = asapjax.profile(trend(), "slope", out=tmp_path, workers=1)
    assert resumed.profile.equals(asapjax.profile(trend(), "slope", workers=1).profile)


def test_members_depend_on_the_seed_and_their_number_alone(undisturbed):
    assert ensemble(runs=5).ensemble.equals(undisturbed.ensemble[:5])
    assert not set(ensemble(runs=5, seed=1).ensemble.draw_sd) & set(undisturbed.ensemble.draw_sd)


def test_worker_processes_match_even_if_one_is_killed(undisturbed, monkeypatch):
    complete, start, started = Work.complete, processes.Processes._start, []

    def noted_start(self):
        started.append(start(self))
        return started[-1]

    monkeypatch.setattr(processes, "WORTH_A_WORKER", 0.0)
    monkeypatch.setattr(processes.Processes, "_start", noted_start)
    monkeypatch.setattr(Work, "complete", lambda self, run: complete(self))  # leave all to workers
    after_some_members(monkeypatch, lambda: started[0].kill())
    result = ensemble(workers=2)
    assert_same(result, undisturbed)
    assert "A worker process ended early" in " ".join(result.warnings)
    assert sys.platform == "win32" or "signal 9" in " ".join(result.warnings)
    assert [each.poll() is not None for each in started if each] == [True, True]


def test_a_worker_that_crashes_leaves_its_cause():
    class Unloadable:
        def __reduce__(self):
            return int, ("no such fish",)

    worker = processes.Worker()
    with pytest.raises(EOFError):
        worker.ask(processes.pack(Unloadable()))
    cause = worker.cause_of_death()
    worker.end()
    assert "exit status was 1" in cause and cause.endswith("'no such fish'")


def test_patched_code_is_not_shared_out(undisturbed, monkeypatch):
    monkeypatch.setattr("asapjax.engine.batch.batch.can_be_shared", lambda: False)
    monkeypatch.setattr("asapjax.engine.batch.batch.connect", None)
    monkeypatch.setattr("asapjax.engine.compile.watch.is_patched", lambda: False)  # by those two
    result = ensemble(workers=2)
    assert_same(result, undisturbed)
    assert "No worker process was started" in " ".join(result.warnings)
    with pytest.raises(InputError, match="a cluster would run other code"):
        ensemble(scheduler="unused")


def test_no_open_file_is_replaced_or_removed(tmp_path, monkeypatch):
    """Windows forbids it."""
    psutil, touched, still_open = pytest.importorskip("psutil"), [], []

    def strict(function):
        def call(*paths, **options):
            held = {each.path for each in psutil.Process().open_files()}
            touched.extend(map(os.path.realpath, paths))
            still_open.extend(held & set(map(os.path.realpath, paths)))
            return function(*paths, **options)

        return call

    monkeypatch.setenv("ASAPJAX_CACHE_DIR", str(tmp_path / "cache"))
    for name in ("replace", "rename", "unlink", "remove"):
        monkeypatch.setattr(os, name, strict(getattr(os, name)))
    for _ in range(2):
        cache.write("key", b"content")
        asapjax.fit(trend(), out=tmp_path)
        ensemble(runs=2, out=tmp_path)
        asapjax.load(tmp_path).save(tmp_path)
    assert {".journal", ".asapjax", ".npz", ".csv"} <= {Path(each).suffix for each in touched}
    assert not still_open


def test_a_worker_started_ahead_of_its_batch_is_used(undisturbed, monkeypatch):
    complete, spare = Work.complete, processes.Worker()
    monkeypatch.setattr(processes, "_spare", [spare])
    monkeypatch.setattr(processes, "WORTH_A_WORKER", np.inf)
    monkeypatch.setattr(Work, "complete", lambda self, run: complete(self))
    assert_same(ensemble(workers=2), undisturbed)
    assert spare.poll() is not None


def test_a_dask_cluster_matches_if_a_worker_is_killed_or_it_all_stops(
    undisturbed, root, tmp_path, monkeypatch
):
    distributed = pytest.importorskip("distributed")
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    flags = (
        "--host 127.0.0.1 --dashboard-address 127.0.0.1:0 --no-dashboard --no-nanny --nthreads 1"
    )
    with ExitStack() as stack:
        cluster = stack.enter_context(
            distributed.LocalCluster(
                n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=scheduler
            )
        )
        command = ("-m", "distributed.cli.dask_worker", cluster.scheduler_address, *flags.split())
        workers = [stack.enter_context(python(root, *command)) for _ in range(2)]
        cluster.wait_for_workers(2, timeout=120)
        after_some_members(monkeypatch, workers[0].kill)
        assert_same(ensemble(scheduler=cluster.scheduler_address), undisturbed)
        assert workers[0].wait(timeout=60) != 0 and workers[1].poll() is None

        after_some_members(monkeypatch, cluster.close)
        with pytest.raises(InputError, match="the cluster failed"):
            ensemble(scheduler=cluster.scheduler_address, out=tmp_path)
    assert_same(ensemble(out=tmp_path), undisturbed)


VECTORISED = f"""{OPENING}
from asapjax.engine.batch.vectorised import Stack
answer, used = Stack.answer, set()
def noted_answer(self, asks):
    used.add((self.programs.device.id, self.width))
    return answer(self, asks)
Stack.answer = noted_answer
for width in (1, 4):
    asapjax.ensemble(model, runs={RUNS}, workers=width, out=f"{{sys.argv[1]}}/{{width}}")
print(sorted(used))
"""


def test_chunks_of_any_width_on_several_devices_match(undisturbed, root, tmp_path):
    environment = {"ASAPJAX_VECTORISE": "1", "JAX_NUM_CPU_DEVICES": "2"}
    with python(root, "-c", VECTORISED, tmp_path, **environment) as child:
        assert child.communicate(timeout=300)[0] == "[(0, 1), (0, 4), (1, 1), (1, 4)]\n"
    for width in "14":
        result = asapjax.load(tmp_path / width)
        assert np.array_equal(result.arrays["draw.sd"], undisturbed.arrays["draw.sd"])
        assert np.allclose(result.arrays["vector"], undisturbed.arrays["vector"], atol=1e-7)
        assert np.allclose(result.ensemble.objective, undisturbed.ensemble.objective, atol=1e-9)


class Fragile(Trend):
    def resample(self, base, generator):
        if self.settings["sd"] > 0.26:
            raise ZeroDivisionError("no fish")
        if self.settings["sd"] < 0.14:
            return self.with_observations({"index": -self.inputs})
        return super().resample(base, generator)


def test_failed_members_are_recorded_and_the_rest_go_on(undisturbed):
    result = ensemble(Fragile(trend().inputs, SETTINGS))
    table = result.ensemble
    raised, undefined = table.draw_sd > 0.26, table.draw_sd < 0.14
    assert set(table.message[raised]) == {"ZeroDivisionError: no fish"}
    assert undefined.any() and table.message[undefined].str.contains("not a number").all()
    assert table.kept.equals(~(raised | undefined)) and result.n_failed == np.sum(~table.kept)
    assert table.objective[table.kept].equals(undisturbed.ensemble.objective[table.kept])
    assert f"{result.n_failed} of {RUNS} runs failed" in result.warnings[0]
