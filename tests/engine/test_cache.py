import os
import sys
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest

from asapjax.engine.compile import cache, compiler, early
from asapjax.engine.compile.compiler import Program
from asapjax.engine.compile.devices import find_devices


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("ASAPJAX_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def run(function, identity=None):
    arguments = [np.array([1.0, 2.0]), np.array([10.0, 20.0])]
    program = Program(lambda *a: ([function(*a)], "note"), arguments, find_devices()[0], identity)
    return np.asarray(program(*arguments)[0]).tolist(), program.names


def refuse(*arguments):
    raise AssertionError("this should have come from the cache")


def test_a_known_program_is_neither_traced_nor_compiled_again(monkeypatch):
    assert run(lambda a, b: a + b, "sum") == ([11, 22], "note")
    monkeypatch.setattr(Program, "_compile", refuse)
    assert run(refuse, "sum") == ([11, 22], "note")
    assert run(lambda a, b: a + b) == ([11, 22], "note")


def test_a_setting_that_changes_the_trace_has_its_own_program():
    def bits(a, b):
        return a * jax.random.key_data(jax.random.key(0)).size

    with jax.default_prng_impl("rbg"):
        assert run(bits, "bits")[0] == [4, 8]
    assert run(bits, "bits")[0] == [2, 4]


@pytest.mark.parametrize(
    "context",
    [
        lambda: jax.enable_x64(False),
        lambda: jax.debug_nans(True),
        lambda: jax.disable_jit(True),
        lambda: jax.transfer_guard("disallow"),
    ],
)
def test_the_callers_settings_do_not_reach_a_program(context):
    def small(a, b):
        return jax.numpy.sqrt(a + 1e-12 - 2)

    with context():
        inside = run(small, "small")[0]
    for found in (inside, run(refuse, "small")[0]):
        assert np.isnan(found[0]) and found[1] == pytest.approx(1e-6, rel=1e-3)


def test_programs_that_call_python_are_not_confused():
    def calling(function):
        return lambda a, b: jax.pure_callback(function, a, a)

    assert run(calling(np.negative))[0] == [-1, -2]
    assert run(calling(np.square))[0] == [1, 4]


def test_a_trace_made_outside_under_a_patch_is_not_reused(monkeypatch):
    inner = jax.jit(lambda a: jax.numpy.square(a))
    with monkeypatch.context() as patch:
        patch.setattr(jax.numpy, "square", lambda a: -a)
        assert inner(np.array([1.0, 2.0])).tolist() == [-1, -2]
    assert run(lambda a, b: inner(a), "inner")[0] == [1, 4]


def test_changed_code_is_never_served_an_old_program():
    assert run(lambda a, b: 2 * a)[0] == [2, 4]
    assert run(lambda a, b: 3 * a)[0] == [3, 6]
    assert run(lambda a, b: 3 * b)[0] == [30, 60]


@pytest.mark.parametrize("part", ["compiler._environment", "watch.source_hash"])
def test_another_machine_or_release_misses(monkeypatch, part):
    run(lambda a, b: a + b, "name")
    monkeypatch.setattr(f"asapjax.engine.compile.{part}", lambda: "other")
    assert run(lambda a, b: a - b, "name")[0] == [-9, -18]


@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b[:-1] + b"?", bytes.upper]
)
def test_damaged_entries_are_compiled_again(folder, damage):
    run(lambda a, b: a + b, "sum")
    for path in folder.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert run(lambda a, b: a + b, "sum")[0] == [11, 22]


def test_a_command_loads_early_what_it_used_before_and_a_wrong_guess_is_harmless(monkeypatch):
    monkeypatch.setattr(early, "core_count", lambda: 2)
    begun, start = [], compiler.start_loading
    monkeypatch.setattr(compiler, "start_loading", lambda x: begun.append(start(x)) or begun[-1])
    with early.loading_as_before("fit", "cod"):
        run(lambda a, b: a + b, "sum")
    assert not begun
    with early.loading_as_before("fit", "hake"):
        assert len(begun[0]) == 1 and run(lambda a, b: a - b, "difference")[0] == [-9, -18]
    with early.loading_as_before("fit", "cod"), monkeypatch.context() as patch:
        patch.setattr(compiler, "_load", refuse)
        assert run(refuse, "sum")[0] == [11, 22]
    monkeypatch.setattr(compiler, "_environment", lambda: "another machine")
    with early.loading_as_before("fit", "cod"):
        assert not begun[-1]


def test_a_cache_that_cannot_be_written_is_no_obstacle(folder):
    folder.write_text("a file, where a folder is wanted", encoding="utf-8")
    assert run(lambda a, b: a + b, "sum")[0] == [11, 22]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no mode bits")
def test_entries_are_private_and_others_are_ignored(folder):
    cache.write("key", b"content")
    [path] = folder.iterdir()
    assert not (path.stat().st_mode | folder.stat().st_mode) & 0o077
    path.chmod(0o666)
    assert cache.read("key") is None


def test_the_oldest_entries_go_first_and_other_files_stay(folder, monkeypatch):
    monkeypatch.setattr(cache, "SIZE_LIMIT", 3500)
    folder.mkdir()
    (folder / "mine.txt").write_bytes(bytes(9000))
    for number in range(6):
        cache.write(str(number), bytes(1000))
        os.utime(folder / f"{number}{cache.SUFFIX}", (number, number))
    assert sorted(path.stem for path in folder.iterdir()) == ["3", "4", "5", "mine"]


def test_simultaneous_writers_never_show_a_part():
    def write_and_read(number):
        cache.write("key", bytes([number]) * 100_000)
        return cache.read("key")

    with ThreadPoolExecutor(4) as pool:
        found = [each for each in pool.map(write_and_read, range(40)) if each]
    assert found and all(len(each) == 100_000 and len(set(each)) == 1 for each in found)
