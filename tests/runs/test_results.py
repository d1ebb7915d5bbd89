import csv
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import asapjax
from asapjax import InputError, Result
from tests.engine.toys import trend

NAMES = ["=1+1", "-x", "'quoted", "NA", "007", '<b>"é",\n$']


def test_a_fit_loads_as_it_was_saved(tmp_path):
    fitted = asapjax.fit(trend(), out=tmp_path)
    loaded = asapjax.load(tmp_path)
    assert loaded.summary == fitted.summary and repr(loaded) == repr(fitted)
    assert loaded.format_version == 1
    for name, table in fitted.tables.items():
        pd.testing.assert_frame_equal(
            loaded.tables[name], table, check_dtype=False, check_exact=True
        )
    np.testing.assert_array_equal(loaded.arrays["covariance"], fitted.arrays["covariance"])


def test_text_stays_text_and_missing_values_are_null(tmp_path):
    table = {"=name": NAMES, "value": [-1.5, np.nan, 0, 1, 2, 3]}
    result = Result("trial", {"missing": np.array([np.nan, np.inf])}, {"trial": table})
    result.save(tmp_path)
    with (tmp_path / "trial.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))
    assert rows[:3] == [["'=name", "value"], ["'=1+1", "-1.5"], ["'-x", ""]]
    assert asapjax.load(tmp_path).trial["=name"].tolist() == NAMES
    assert json.loads((tmp_path / "summary.json").read_bytes())["missing"] == [None, None]
    assert "<b>" not in result._repr_html_()


def test_commands_share_a_folder(tmp_path):
    fitted = asapjax.fit(trend(), out=tmp_path)
    Result("other", fitted.run.header() | {"rho": 1}, {"other_old": {"a": [1]}}).save(tmp_path)
    Result("other", fitted.run.header() | {"rho": 2}, {"other": {"a": [1]}}).save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_bytes())
    assert (summary["rho"], summary["objective"]) == (2, fitted.objective)
    assert not (tmp_path / "other_old.csv").exists()
    assert asapjax.load(tmp_path).summary == fitted.summary
    asapjax.fit(trend(seed=2), out=tmp_path)
    asapjax.load(tmp_path, "other").save(tmp_path)
    assert "objective" not in json.loads((tmp_path / "summary.json").read_bytes())


def test_a_failed_save_leaves_the_earlier_results(tmp_path):
    Result("trial", {"number": 1}, {"trial": {"a": [1]}}).save(tmp_path)
    (tmp_path / "blocked.csv").mkdir()
    before = {path.name: path.is_file() and path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="cannot write"):
        Result("trial", {"number": 2}, {"trial": {"a": [2]}, "blocked": {"a": [2]}}).save(tmp_path)
    assert before == {
        path.name: path.is_file() and path.read_bytes() for path in tmp_path.iterdir()
    }


def test_an_input_is_never_replaced(tmp_path):
    (tmp_path / "trial.csv").write_bytes(b"mine")
    summary = {"provenance": {"input_files": {str((tmp_path / "trial.csv").resolve()): ""}}}
    with pytest.raises(InputError, match="is an input"):
        Result("trial", summary, {"trial": {"a": [1]}}).save(tmp_path)


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("fit.json", lambda b: b.replace(b'version": 1', b'version": 2'), "newer asapjax"),
        ("fit.json", lambda b: b[:100], "fit.json: cannot load"),
        ("parameters.csv", lambda b: b"a,b\n1,2\n", "parameters.csv: .*columns"),
        ("fit.npz", lambda b: b[:100], "fit.npz: cannot load"),
    ],
)
def test_damaged_results_are_refused(tmp_path, name, damage, message):
    asapjax.fit(trend(), out=tmp_path)
    (tmp_path / name).write_bytes(damage((tmp_path / name).read_bytes()))
    with pytest.raises(InputError, match=message):
        asapjax.load(tmp_path)


def test_a_file_open_in_another_program_leaves_the_earlier_results(tmp_path, monkeypatch):
    Result("trial", {}, {"first": {"a": [1]}, "held": {"a": [1]}}).save(tmp_path)
    real_open = Path.open

    def locked(path, mode="r", *arguments, **options):
        if path == tmp_path / "held.csv" and mode != "r":
            raise PermissionError(13, "Permission denied")
        return real_open(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", locked)
    with pytest.raises(InputError, match=r"held\.csv is read-only, or open"):
        Result("trial", {}, {"first": {"a": [2]}, "held": {"a": [2]}}).save(tmp_path)
    assert asapjax.load(tmp_path).first["a"].tolist() == [1]


def test_clearing_old_results_spares_an_input(tmp_path):
    Result("trial", {}, {}, files={"old.par": "1", "old.rep": "1"}).save(tmp_path)
    summary = {"provenance": {"input_files": {str((tmp_path / "old.par").resolve()): ""}}}
    Result("trial", summary, {}, files={"new.par": "2"}).save(tmp_path)
    assert [path.name for path in tmp_path.glob("old.*")] == ["old.par"]


def test_a_name_that_changes_only_its_case_keeps_its_file(tmp_path):
    Result("trial", {}, {}, files={"Cod.par": "1"}).save(tmp_path)
    Result("trial", {}, {}, files={"cod.par": "2"}).save(tmp_path)
    assert [path.read_bytes() for path in tmp_path.glob("*.par")] == [b"2"]


def test_a_fit_names_the_results_that_it_outdates(tmp_path):
    fitted = asapjax.fit(trend(), out=tmp_path)
    Result("other", fitted.run.header(), {}).save(tmp_path)
    assert "From other inputs" not in asapjax.fit(trend(), out=tmp_path).text
    assert asapjax.fit(trend(seed=2), out=tmp_path).text.endswith(": other")
