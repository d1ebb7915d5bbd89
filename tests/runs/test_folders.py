"""No command replaces or removes a file that it did not write."""

import os

import pytest

import asapjax
from asapjax.formats.errors import InputError
from asapjax.report.exports import LIST, save_report
from asapjax.runs.results import Result
from asapjax.runs.run import Run
from tests.engine.toys import trend

PAGE = '<meta name="generator" content="asapjax"><footer>Made with asapjax 1</footer>'


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", ["t.csv", "x.rep", "trial.json", "summary.json", "trial.npz"])
def test_a_users_file_is_named_and_nothing_is_written(tmp_path, name):
    (tmp_path / name).write_bytes(b"mine")
    result = Result("trial", {}, {"t": {"a": [1]}}, files={"x.rep": "1"}, arrays={"a": [1]})
    with pytest.raises(InputError, match=f"{name}: is not one of asapjax's"):
        result.save(tmp_path)
    assert contents(tmp_path) == {tmp_path / name: b"mine"}


@pytest.mark.parametrize(
    ("command", "name"),
    [
        *(("fit", name) for name in ("maturity.csv", "sardine-asap3.rep", "summary.json")),
        *(("mcmc", name) for name in ("mcmc.csv", "mcmc.npz", "sardine-asap3.bsn")),
        *(("retro", "summary.json"), ("assess", "report.html")),
    ],
)
def test_a_name_that_is_known_is_refused_before_the_work(tmp_path, monkeypatch, command, name):
    monkeypatch.delattr(Run, "estimate")
    (tmp_path / name).write_bytes(b"mine")
    with pytest.raises(InputError, match=f"{name}: is not one of asapjax's"):
        getattr(asapjax, command)("sardine-asap3", out=tmp_path)
    assert contents(tmp_path) == {tmp_path / name: b"mine"}


def test_a_fit_outlives_a_late_refusal(tmp_path):
    (tmp_path / "series_fits.csv").write_bytes(b"mine")
    with pytest.raises(InputError, match=r"(?s)series_fits\.csv.*fit-1: holds this run's results"):
        asapjax.fit(trend(), out=tmp_path)
    assert asapjax.load(tmp_path / "fit-1").converged
    assert (tmp_path / "series_fits.csv").read_bytes() == b"mine"


def test_refits_outlive_a_refusal(tmp_path):
    (tmp_path / "jitter.csv").write_bytes(b"mine")
    with pytest.raises(InputError, match=r"jitter\.csv"):
        asapjax.jitter(trend(), runs=2, workers=1, out=tmp_path)
    assert (tmp_path / "jitter.journal").read_bytes().count(b"\n") == 3


def test_another_models_results_are_named_by_whichever_command_comes_later(tmp_path):
    header = {"model": "crab", "provenance": {"input_hash": "other"}}
    Result("retro", header, {}).save(tmp_path)
    text = asapjax.fit(trend(), out=tmp_path).text
    assert text.endswith(f"From another model, still in {tmp_path}: retro")
    assert asapjax.jitter(trend(), runs=2, workers=1, out=tmp_path).text.endswith(": retro")


@pytest.mark.parametrize(
    "name", ["report.html", "figures/figure_01_a.png", "tables/table_01_a.csv"]
)
def test_a_report_replaces_no_file_of_the_users(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(b"mine")
    with pytest.raises(InputError, match="is not one of asapjax's"):
        save_report(tmp_path, PAGE, {"figures/figure_01_a.png": b"", "tables/table_01_a.csv": b""})
    assert contents(tmp_path) == {tmp_path / name: b"mine"}


@pytest.mark.parametrize("is_listed", [True, False], ids=["listed", "from the first release"])
def test_a_report_removes_only_what_an_earlier_one_wrote(tmp_path, is_listed):
    page = PAGE if is_listed else PAGE.partition(">")[2]
    save_report(tmp_path, page, {"tables/table_01_a.csv": b"1", "tables/table_02_b.csv": b"1"})
    (tmp_path / "tables/table_03_mine.csv").write_bytes(b"mine")
    if not is_listed:
        (tmp_path / LIST).unlink()
        os.utime(tmp_path / "tables/table_03_mine.csv", (0, 0))
    save_report(tmp_path, PAGE, {})
    save_report(tmp_path, PAGE, {"tables/table_01_a.csv": b"2"})
    found = {path.name: content for path, content in contents(tmp_path / "tables").items()}
    assert found == {"table_01_a.csv": b"2", "table_03_mine.csv": b"mine"}
