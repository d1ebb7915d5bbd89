"""Files from each released format still open. Never regenerate these: add a folder instead."""

import inspect
import json
import pkgutil
from pathlib import Path

import pytest

import asapjax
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
    for line in (folder / "names.txt").read_text("utf-8").splitlines():
        place, *arguments = line.split()
        found = pkgutil.resolve_name(place)
        if arguments:
            assert [x for x in inspect.signature(found).parameters if x in arguments] == arguments
