"""AGEPRO's files: its own results, its faults, damaged inputs, and the replicate files."""

import json
import os
import shutil
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import asapjax
from asapjax.analyses.projection.workers import in_order
from asapjax.engine.findings import with_code
from asapjax.formats.agepro.reader import read_agepro
from asapjax.formats.agepro.replicate_files import lines
from asapjax.formats.agepro.writer import agepro_files
from asapjax.runs.results import findings_of
from benchmarks.agepro_agreement import agepro_agreement, agepro_inputs

CASES = Path(__file__).parent / "agepro"
EXACT, MODELS = CASES / "sardine_exact" / "input.inp", CASES / "recruitment_models"
OUTSIDE = ["redfish", "haddock_pstar", "haddock_rebuild", "uku", "marlin", "yellowtail"]
SEARCH = "[OPTIONS]"


def edited(folder, *changes, source=EXACT):
    text = source.read_text()
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    shutil.copy(source.with_name("boot.bsn"), folder)
    (folder / "run.inp").write_text(text)
    return folder / "run.inp"


def subjects(result, code):
    return [each.subject for each in with_code(findings_of(result), code)]


@pytest.mark.parametrize("path", agepro_inputs(CASES), ids=lambda x: f"{x.parent.name}-{x.stem}")
def test_results_are_agepros(path):
    found = agepro_agreement(path)
    assert len(found) >= 8 and [each for each in found if not each.passed] == []


@pytest.mark.shared
@pytest.mark.parametrize("case", [*OUTSIDE, "gom_cod_long", "gom_cod_short"])
def test_real_stocks_results_are_agepros(reference, case):
    found = agepro_agreement(reference / "advice" / "agepro" / case / "input.inp")
    # A known miss: the reference's means leave out the replicates that cannot take a quota.
    known = {"catch mean", "landings mean"} if case == "marlin" else set()
    assert len(found) >= 20 and {each.quantity for each in found if not each.passed} <= known


def test_the_replicate_files_hold_every_replicate(tmp_path):
    result = asapjax.project(EXACT, out=tmp_path, replicates=1500, workers=2)
    expected = json.loads(EXACT.with_name("expected.json").read_text())
    names = {2: "recruits", 3: "ssb", 4: "jan1_biomass", 6: "catch", 7: "landings", 8: "discards"}
    for number, name in (names | {9: "f"}).items():
        rows = np.loadtxt(tmp_path / f"input.xx{number}")
        assert_allclose(rows, np.tile(expected[name], (1500, 1)), rtol=1e-5)
    fleets = np.loadtxt(tmp_path / "input.xx10").reshape(1500, 3, 4, 6)[-1]
    assert_allclose(fleets.swapaxes(0, 1), list(expected["by_fleet"].values()), rtol=1e-5)
    assert_allclose(np.loadtxt(tmp_path / "input.xx1")[-6:, 0], expected["recruits"], rtol=1e-5)
    assert asapjax.load(tmp_path).replicate_files == result.replicate_files


def test_workers_change_nothing(tmp_path):
    folders = [tmp_path / "one", tmp_path / "two"]
    one, two = (
        asapjax.project(CASES / "sardine" / "input.inp", out=out, replicates=50_000, workers=count)
        for count, out in enumerate(folders, 1)
    )
    assert one.project.equals(two.project)
    for name in one.replicate_files:
        assert (folders[0] / name).read_bytes() == (folders[1] / name).read_bytes()


def slowly_here(parent, is_fatal, rows):
    if os.getpid() == parent:
        time.sleep(0.05)
    elif is_fatal:
        os._exit(1)
    return rows.start, os.getpid()


@pytest.mark.parametrize("is_fatal", [False, True])
def test_chunks_come_back_in_order_even_if_a_worker_dies(is_fatal):
    work, count = partial(slowly_here, os.getpid(), is_fatal), 30 if is_fatal else 400
    starts, hosts = zip(*in_order(work, [range(i, i + 1) for i in range(count)], 2), strict=True)
    assert starts == tuple(range(count))
    assert len(set(hosts)) == (1 if is_fatal else 2)


def test_numbers_are_written_as_printf_writes_them():
    generator = np.random.default_rng(0)
    values = np.append(
        10 ** generator.uniform(-90, 90, 2994), [0, 1, 10, 1e-3, 9.9999996, 99.999994]
    )
    for rows in (values.reshape(-1, 3), np.array([[np.nan, np.inf]])):
        expected = "".join("".join(f"{x:12.6E}  " for x in row) + "\n" for row in rows)
        assert b"".join(lines(rows)).decode() == expected
    wide = b"".join(lines(np.array([[-1.0, 1e200, -1e-200]])))
    assert wide == b"-1.000000E+00 1.000000E+200 -1.00000E-200 \n"


def test_an_input_needs_no_jax(tmp_path):
    code = f"import asapjax, sys; asapjax.project({str(EXACT)!r}); sys.exit('jax' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("path", [EXACT, CASES / "sardine" / "input.inp", MODELS / "model16.inp"])
def test_what_is_written_reads_back_the_same(path, tmp_path):
    for name, text in agepro_files(read_agepro(path), "copy").items():
        (tmp_path / name).write_text(text)
    first, second = (asapjax.project(x, replicates=50) for x in (path, tmp_path / "copy.inp"))
    assert first.project.equals(second.project)


def test_rebuilding_allows_for_the_first_years_f(tmp_path):
    goal = "[REBUILD]\n2009 700000 0 50\n" + SEARCH
    result = asapjax.project(edited(tmp_path, SEARCH, goal, source=MODELS / "model14.inp"))
    assert result.project["ssb_median"][3] == pytest.approx(700_000, rel=1e-4)
    assert_allclose(result.project["f_median"][1:4], result.f_rebuild)
    assert subjects(result, "agepro_fault") == ["[REBUILD]"]


def test_rebuilding_keeps_a_quota_in_its_years_and_does_not_rest_on_one_replicate(tmp_path):
    path = edited(tmp_path, "1  1000", "200 1000", SEARCH, f"[REBUILD]\n2009 690000 2 30\n{SEARCH}")
    result = asapjax.project(path, data=CASES / "sardine" / "boot.bsn")
    rows = result.project
    assert rows["removals_median"][1] == pytest.approx(115_000) and "kept in 2007" in result.text
    assert_allclose(rows["f_median"][2:4], result.f_rebuild)
    assert subjects(result, "agepro_fault") == ["[REBUILD]"]
    with pytest.raises(asapjax.InputError, match="no F to find"):
        asapjax.project(edited(tmp_path, SEARCH, f"[REBUILD]\n2007 720000 2 40\n{SEARCH}"))


def test_p_star_by_fleet_gives_that_chance(tmp_path):
    risk = "[PSTAR]\n2\n0.1 0.3\n0.35\n2007\n" + SEARCH
    result = asapjax.project(edited(tmp_path, SEARCH, risk, source=CASES / "sardine" / "input.inp"))
    assert result.project["probability_f_above"][1] == pytest.approx(0.3, abs=1e-3)
    assert result.project["removals_median"][1] == pytest.approx(result.p_star[1]["catch"])
    assert result.p_star[0]["catch"] < result.p_star[1]["catch"]


@pytest.mark.parametrize(
    ("old", "new", "subject"),
    [
        ("2011  1  6", "2011  0  5", "[GENERAL]"),
        (SEARCH, f"[BOUNDS]\n0.16 1\n{SEARCH}", "[CATCH_WEIGHT]"),
    ],
)
def test_faults_that_are_not_copied_change_nothing(old, new, subject, tmp_path):
    result = asapjax.project(edited(tmp_path, old, new))
    assert result.project.equals(asapjax.project(EXACT).project)
    assert subjects(result, "agepro_fault") == [subject]


def test_quotas_of_nothing_and_of_too_much_give_numbers(tmp_path):
    result = asapjax.project(edited(tmp_path, "45000  50000", "0  1e9"))
    f = result.project_fleets.set_index(["year", "fleet"])["f_mean"]
    assert (f[2006, 1], f[2007, 1]) == (0, 5) and result.project["ssb_median"].gt(0).all()
    assert subjects(result, "agepro_fault") == subjects(result, "catch_not_taken") == ["[HARVEST]"]


def test_unpooled_a_fleet_discards_only_its_own_share():
    result = asapjax.project(CASES / "sardine" / "input.inp", overrides={"pooled_discards": False})
    assert not result.project_fleets.query("fleet == 3")["discards_mean"].any()
    assert not subjects(result, "discards_pooled")


def test_values_from_a_file_are_used_in_turn(tmp_path):
    (tmp_path / "Maturity.txt").write_text("0.3 0.53 0.91 0.97 0.99 1\n0 0 0 0 0 0\n")
    old = "0  0\n0.3  0.53  0.91  0.97  0.99  1\n0  0  0  0  0  0"
    result = asapjax.project(edited(tmp_path, old, "1 0\nC:\\Runs\\MATURITY.TXT"))
    assert_allclose(result.project["ssb_mean"], asapjax.project(EXACT).project["ssb_mean"] / 2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("4.25", "3.3", "line 1, version: versions 4.0 and 4.25"),
        ("2011  1  6", "2011  1  7", r"boot.bsn, line 1, numbers at age: expected 7 values"),
        ("1  1000\n", "2  1000\n", "boot.bsn, line 1, numbers at age: the file ends after 1 of"),
        ("boot.bsn", "gone.bsn", r"line 8, \[BOOTSTRAP\] file: there is no file"),
        ("0.04284", "NA", r"line 11, \[STOCK_WEIGHT\] means: 'NA' is not a number"),
        ("0  1\n0.04284", "0  0\n0.04284", r"line 13, \[STOCK_WEIGHT\]: this line is more"),
        ("-1  0", "-3  0", r"\[MEAN_WEIGHT\] source: must be -2 to 1"),
        ("0.3  0.53", "30  53", r"\[MATURITY\] means: must be 0 to 1, found 30"),
        ("[RETROADJUST]", "[RETROADJUSTS]", "did you mean 'RETROADJUST'"),
        ("0.7  0.75", "-0.3  0.75", r"each is 1 / \(1 \+ rho\)"),
        ("\n20\n1\n", "\n9\n1\n", "model 9 was withdrawn"),
        ("\n20\n1\n", "\n20\n0.5\n", "must sum to 1"),
        ("1  2  0  0  2  1", "0  2  0  0  2  1", "45000 is no F"),
        (SEARCH, f"[PSTAR]\n1\n0.4\n0.3\n2008\n{SEARCH}", "must be a quota year"),
    ],
)
def test_a_damaged_input_gets_its_place_and_cause(old, new, message, tmp_path):
    with pytest.raises(asapjax.InputError, match=message):
        asapjax.project(edited(tmp_path, old, new))


def test_no_lost_line_goes_unseen(tmp_path):
    whole = EXACT.read_text().splitlines()
    path = edited(tmp_path)
    for lost in set(range(len(whole))) - {1, 2}:  # all but the title
        path.write_text("\n".join(whole[:lost] + whole[lost + 1 :]))
        with pytest.raises(asapjax.InputError) as raised:
            read_agepro(path)
        assert raised.value.problems[0].line and raised.value.problems[0].field
