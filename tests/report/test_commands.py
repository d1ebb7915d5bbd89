import dataclasses
import json
import shutil
import subprocess
import sys
from importlib import import_module

import pytest

import asapjax
from asapjax.cli.common import finish
from asapjax.cli.main import main
from asapjax.report.checks import checks
from asapjax.report.folders import Collection
from asapjax.report.status import status_cards
from asapjax.runs.results import Result
from tests.engine.toys import trend
from tests.report.pages import Page, altered, decoded


def status_of(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(each) for each in arguments])
    return stop.value.code


def test_a_users_own_model_gets_a_page(toy_folder):
    page = Page.of(toy_folder)
    assert list(page.sections)[1:] == [
        *("summary-1", "data", "stock", "reference", "series", "parameters"),
        *("retro", "profiles", "jitter", "sensitivity", "provenance"),
    ]
    assert not any("could not be made" in text for text in page.sections.values())
    assert page.sections["profiles"].count("Profile:") == 2
    summary = json.loads((toy_folder / "summary.json").read_text(encoding="utf-8"))
    assert summary["converged"] and summary["mohns_rho"]["ssb"] and summary["failures"] == {}


def test_assess_on_crab_adds_tags_advice_and_discards(tmp_path, capsys):
    options = ["--peels", 0, "--runs", 0, "--profile", "none", "--workers", 1]
    assert status_of("assess", "crab", "--out", tmp_path, *options) == 0
    assert "Overfishing limit (OFL) for 2024: 0.715 million lb" in capsys.readouterr().out
    page = Page.of(tmp_path)
    assert {"tags", "discards", "sensitivity"} <= set(page.sections)
    assert "Control rule" in page.sections["reference"]
    assert "Distribution of the OFL" in page.sections["reference"]
    assert not any("could not be made" in text for text in page.sections.values())


def test_one_analysis_failing_loses_no_other(tmp_path, monkeypatch):
    def broken(*arguments, **options):
        raise MemoryError("no room")

    monkeypatch.setattr(import_module("asapjax.report.assess"), "retro", broken)
    result = asapjax.assess(trend(), out=tmp_path, runs=2, profiles=["nonsense"], workers=1)
    assert list(result.failures) == ["retro", "profile_nonsense"]
    page = Page.of(tmp_path)
    assert "no room" in page.summary and "nonsense" in page.summary
    assert "jitter" in page.sections


def test_a_failed_fit_is_reported_and_exits_with_3(tmp_path, monkeypatch):
    failing = trend({"sd": 0.0})
    assess = asapjax.assess
    monkeypatch.setattr(asapjax, "assess", lambda source, **options: assess(failing, **options))
    assert status_of("assess", "toy", "--out", tmp_path, "--runs", 2, "--workers", 1) == 3
    page = Page.of(tmp_path)
    assert "This fit failed" in page.summary and "Stock status" not in page.summary
    assert not {"reference", "retro"} & set(page.sections)
    assert not any("could not be made" in text for text in page.sections.values())


def test_report_loads_no_jax_or_pyplot_and_keeps_the_results(toy_folder, tmp_path):
    folder = shutil.copytree(toy_folder, tmp_path / "copy")
    (folder / "report.html").unlink()
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    script = "import asapjax, sys; asapjax.report(sys.argv[1]); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script, folder], capture_output=True, text=True, check=True
    )
    assert not {"jax", "matplotlib.pyplot"} & set(done.stdout.split())
    assert before == {name: (folder / name).read_bytes() for name in before}
    assert Page.of(folder).sections == Page.of(toy_folder).sections


def test_results_from_other_inputs_or_damaged_ones_are_named(toy_folder, tmp_path):
    asapjax.load(toy_folder, "retro").save(tmp_path)
    asapjax.load(toy_folder, "jitter").save(tmp_path)
    (tmp_path / "jitter.csv").write_text("run\n", encoding="utf-8")
    asapjax.fit(trend(seed=2), out=tmp_path)
    assert len(asapjax.report(tmp_path).warnings) == 2
    page = Page.of(tmp_path)
    assert "made from other inputs" in page.sections["retro"]
    assert "Mohn's rho" not in page.summary and "jitter result is left out" in page.summary


def test_several_folders_are_compared(toy_folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit = asapjax.load(toy_folder)
    fit.save("a/results")
    asapjax.load(toy_folder, "retro").save("apart")
    asapjax.fit(trend({"sd": 0.3}), out="b/results")
    altered(fit, {"converged": False}).save("failed")
    result = asapjax.report("a/results", "b/results", "failed", "apart")
    page = Page.of(tmp_path / "comparison-results")
    results, inputs, *_ = result.tables.values()
    assert list(results) == ["Result", "results (1)", "results (2)", "failed"]
    assert results["failed"].iloc[-1] is None
    assert inputs.set_index("Setting or file").loc["sd", "results (2)"] == "0.3"
    assert "Left out, as failed: failed" in page.sections["comparison"]
    assert "retro" in page.sections and result.warnings == []
    assert result.text.startswith("results (1): ") and "\nresults (2): " in result.text


def test_compared_components_show_small_differences_between_large_values(toy_folder):
    fit = asapjax.load(toy_folder)
    fits = [altered(fit, {"components": {"ages": 20_607 + x, "unused": 0.0}}) for x in (0.1, 0.4)]
    text = Page(asapjax.report(fits).files["report.html"]).sections["comparison"]
    assert "20,607.100" in text and "20,607.400" in text and "unused" not in text


def test_provenance_gives_each_commands_options_and_own_settings(toy_folder):
    fit = asapjax.load(toy_folder)
    jitter = asapjax.jitter(trend({"title": "Other"}), runs=2, spread=0.1, seed=7, workers=1)
    text = Page(asapjax.report(fit, jitter).files["report.html"]).sections["provenance"]
    assert "jitter --runs 2 --spread 0.1 --seed 7" in text
    assert "jittertitleOthernot set" in text
    assert "profile --parameter slope" in Page.of(toy_folder).sections["provenance"]


def test_an_analysis_alone_gives_a_page_and_its_files(toy_folder, tmp_path):
    asapjax.load(toy_folder, "jitter").save(tmp_path)
    (tmp_path / "figures").mkdir()
    for name in ("figure_07_of_an_earlier_report.png", "mine.png"):
        (tmp_path / "figures" / name).touch()
    (tmp_path / ".report-files").write_bytes(b"figures/figure_07_of_an_earlier_report.png\n")
    assert status_of("report", tmp_path, "--figures", "png", "--tables") == 0
    assert "no fit" in Page.of(tmp_path).summary
    assert sorted(path.name for path in tmp_path.glob("figures/*")) == [
        "figure_01_jitter.png",
        "mine.png",
    ]
    assert (tmp_path / "tables" / "table_01_distinct_optima.csv").is_file()


def test_a_better_optimum_makes_the_headline_provisional(toy_folder):
    fit, jitter = (asapjax.load(toy_folder, name) for name in ("fit", "jitter"))
    better = altered(jitter, {"better_optimum": True, "best_objective": fit.objective - 2})
    result = asapjax.report(fit, better)
    summary = Page(result.files["report.html"]).summary
    assert "PROVISIONAL: a better fit exists, found by: jitter" in result.text
    assert "Provisional" in summary and "lower by 2.00" in summary


def test_a_refit_to_the_better_optimum_outdates_the_analyses(toy_folder):
    fit, jitter, retro = (asapjax.load(toy_folder, name) for name in ("fit", "jitter", "retro"))
    better = altered(jitter, {"better_optimum": True, "best_objective": fit.objective - 2})
    result = asapjax.report(altered(fit, {"objective": fit.objective - 2}), better, retro)
    page = Page(result.files["report.html"])
    assert "Provisional" not in page.summary and "Mohn's rho" not in page.summary
    assert "another optimum" in page.sections["retro"] and len(result.warnings) == 2
    assert any("from_another_run_differences" in name for name in result.tables)
    assert b"FROM ANOTHER RUN" in decoded(page.all("img")[-1]["src"])


def test_a_start_file_outdates_only_what_may_rest_on_another_optimum(sardine_folder):
    fit, retro, project = (asapjax.load(sardine_folder, x) for x in ("fit", "retro", "project"))

    def started(result, path):
        record = result.provenance | {"input_files": {path: "digest"}}
        record["settings"] = record["settings"] | {"fit": {"start_file": path}}
        return altered(result, {"provenance": record})

    run = Collection("", {"fit": started(fit, "a.par")})
    assert not run.is_foreign(project) and not run.is_foreign(retro)
    unrecorded = altered(project, {"base_objective": None})
    assert run.is_foreign(unrecorded)
    assert not run.is_foreign(started(unrecorded, "copy.par"))


def test_bad_requests_get_a_message(toy_folder, tmp_path, capsys):
    for arguments, message in (
        ([tmp_path / "absent"], "no such folder"),
        ([tmp_path], "holds no saved results"),
        ([toy_folder / "fit.json"], "is a file"),
        ([toy_folder, "--figures", "gif"], "png or svg"),
    ):
        assert status_of("report", *arguments) == 2
        assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_hostile_names_change_no_verdict(root, tmp_path):
    record = asapjax.read_asap(root / "data" / "sardine" / "sardine.dat")
    fleets = ("The fit did not converge: do not use its results.", "FAILED", "Not identified")
    indices = ("Spotter (do not use)", "M is on its upper bound (1).")
    outcomes = []
    for names in ({}, {"fleet_names": fleets, "index_names": indices}):
        fit = asapjax.fit(dataclasses.replace(record, **names))
        finish(fit, None, quiet=True)  # raises for any exit status but 0
        older = Result("fit", {k: v for k, v in fit.summary.items() if k != "findings"}, fit.tables)
        for each in (fit, asapjax.load(older.save(tmp_path))):
            found = [(x["code"], x["severity"]) for x in each.findings]
            verdicts = [(x.name, x.outcome) for x in checks(Collection("", {"fit": each}))]
            outcomes.append((found, verdicts, [x.verdict for x in status_cards(each)]))
    assert any(fleets[0] in each for each in fit.warnings)
    assert outcomes[:2] == outcomes[2:] and outcomes[0][1:] == outcomes[1][1:]
    assert outcomes[0][1][0] == ("Fit", "Passed")
