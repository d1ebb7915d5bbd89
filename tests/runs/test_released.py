"""Files from each released format still open. Never regenerate these: add a folder instead."""

import inspect
import itertools
import json
import pkgutil
from pathlib import Path

import pytest

import asapjax
from asapjax.analyses.options import Options
from tests.engine.toys import least_squares, trend

FOLDERS = sorted((Path(__file__).parent / "released").iterdir())


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_saved_results_open_whole(folder):
    for command in ("fit", "retro"):
        loaded, saved = asapjax.load(folder, command), folder / f"{command}.json"
        manifest = json.loads(saved.read_bytes())
        assert manifest["summary"].keys() <= loaded.summary.keys()
        for name, columns in manifest["tables"].items():
            rows = (folder / f"{name}.csv").read_bytes().count(b"\n") - 1
            assert loaded.tables[name][list(columns)].shape == (rows, len(columns))
    fit, (solution, covariance) = asapjax.load(folder), least_squares(trend())
    assert fit.parameters["value"][:6].tolist() == pytest.approx(solution, abs=1e-7)
    assert fit.arrays["covariance"] == pytest.approx(covariance, abs=1e-10)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_run_files_open(folder):
    assert asapjax.check(folder / "run.toml").n_parameters == 135


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_public_names_are_where_they_were_and_take_what_they_took(folder):
    """In `names.txt`, a `*` comes before the arguments that were keyword-only."""
    for line in (folder / "names.txt").read_text("utf-8").splitlines():
        place, *arguments = line.split()
        found = pkgutil.resolve_name(place)
        if arguments:
            assert not lost_arguments(found, arguments), place


def lost_arguments(function, released):
    now = inspect.signature(function).parameters.values()
    in_order = [x.name for x in now if x.kind in (x.POSITIONAL_ONLY, x.POSITIONAL_OR_KEYWORD)]
    by_name = {x.name for x in now if x.kind in (x.POSITIONAL_OR_KEYWORD, x.KEYWORD_ONLY)}
    if any(x.kind == x.VAR_KEYWORD and x.name == "options" for x in now):
        by_name |= Options.__annotations__.keys()
    positional = itertools.takewhile(lambda name: name != "*", released)
    moved = {name for i, name in enumerate(positional) if in_order[i : i + 1] != [name]}
    return moved | set(released) - by_name - {"*"}


def test_keywords_may_move_but_positional_arguments_may_not():
    released = ["a", "b", "*", "c", "seed"]
    assert not lost_arguments(lambda a, b, new, *, seed, c: 0, released)
    assert not lost_arguments(lambda a, b, *, c, **options: 0, released)
    assert lost_arguments(lambda a, new, b, **options: 0, released) == {"b", "c"}
