import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from asapjax.engine.compile import cache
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


def test_changed_code_is_never_served_an_old_program():
    assert run(lambda a, b: 2 * a)[0] == [2, 4]
    assert run(lambda a, b: 3 * a)[0] == [3, 6]
    assert run(lambda a, b: 3 * b)[0] == [30, 60]


@pytest.mark.parametrize("part", ["_environment", "source_hash"])
def test_another_machine_or_release_misses(monkeypatch, part):
    run(lambda a, b: a + b, "name")
    monkeypatch.setattr(f"asapjax.engine.compile.compiler.{part}", lambda: "other")
    assert run(lambda a, b: a - b, "name")[0] == [-9, -18]


@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b[:-1] + b"?", bytes.upper]
)
def test_damaged_entries_are_compiled_again(folder, damage):
    run(lambda a, b: a + b, "sum")
    for path in folder.iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert run(lambda a, b: a + b, "sum")[0] == [11, 22]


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
