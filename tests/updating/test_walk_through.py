"""The manual's walk-through runs as written, and its results agree with one another."""

import contextlib
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import asapjax
from asapjax.cli.main import main

PAGE = Path(__file__).resolve().parents[2] / "docs" / "walk-through.md"
QUICK = ["--workers", "1", "--set", "advice.replicates=50"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A block that is not commands is saved under the last file name before it."""
    folder = tmp_path_factory.mktemp("walk")
    blocks = re.findall(r"(.*?)^```(\w+)\n(.*?)^```", PAGE.read_text("utf-8"), re.M | re.S)
    with contextlib.chdir(folder):
        for prose, language, block in blocks:
            if language != "sh":
                Path(re.findall(rf"`([\w-]+\.{language})`", prose)[-1]).write_text(
                    block, encoding="utf-8"
                )
                continue
            for _, *arguments in map(shlex.split, block.splitlines()):
                quick = QUICK if arguments[0] in ("advise", "bridge") else []
                with pytest.raises(SystemExit) as ended:
                    main([*arguments, *quick])
                assert ended.value.code == 0, arguments
    return folder


def test_the_bridge_joins_the_two_assessments_in_the_same_years(folder):
    bridge = pd.read_csv(folder / "2006/bridge.csv")
    assert bridge.change.tolist() == [
        *("The old input", "Revised catch of Ensenada (2005)", "Catch and biology of 2006"),
        *("Index DEPM in 2006", "Setting advice"),
    ]
    assert set(bridge.year) == {2005} and set(bridge.advice_year) == {2008}
    for row, name in ((bridge.iloc[0], "2005"), (bridge.iloc[-1], "2006")):
        fit, advice = asapjax.load(folder / name), pd.read_csv(folder / name / "advice.csv")
        at = fit.years.index(2005)
        assert [row.objective, row.ssb, row.f] == pytest.approx(
            [fit.objective, fit.ssb[at], fit.f[at]], rel=1e-9
        )
        assert row.abc == pytest.approx(advice.set_index("year").abc[2008], rel=1e-6)
    assert np.prod(1 + bridge.ssb_change[1:]) == pytest.approx(bridge.ssb[4] / bridge.ssb[0])
    assert bridge.ssb_change[4] == pytest.approx(0, abs=1e-9) and bridge.abc_change[4] < 0
    assert bridge.inputs[4] == "advice.interim.catch: 130000 to 140000"


def test_a_step_of_the_bridge_is_the_fit_of_that_change_alone(folder):
    old = asapjax.read_asap(folder / "stock/data/sardine/sardine-asap3.dat")
    alone = asapjax.fit(asapjax.edit_asap(old, catch_total={"Ensenada": {2005: 55000}}))
    assert pd.read_csv(folder / "2006/bridge.csv").ssb[1] == pytest.approx(alone.ssb[-1])


def test_stockplotr_gets_the_benchmarks_and_projection_of_the_advice(folder):
    advised, table = (
        asapjax.load(folder / "2006", "advise"),
        pd.read_csv(folder / "2006/stockplotr.csv"),
    )
    rows = dict(list(table.groupby("label").estimate))
    names = {"fishing_mortality_target": "f_reference", "spawning_biomass_target": "ssb_reference"}
    for label, key in (names | {"spawning_biomass_msst": "ssb_threshold"}).items():
        assert rows[label].item() == pytest.approx(advised.status[key])
    ahead = table.query("era == 'fore' and label == 'catch'")
    assert ahead.year.tolist() == [2007, *advised.advice_years]
    assert ahead.estimate.tolist() == pytest.approx([140_000, *advised.abc], rel=0.01)
    assert rows["abc"].dropna().tolist() == pytest.approx(advised.abc)


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_r_finds_mohns_rho_in_the_numbered_files(folder):
    program = """
    runs <- lapply(sprintf("stock-2006_%03d.rdat", 1:scan("stock-2006.rts", n = 1) - 1), dget)
    rho <- function(name) mean(sapply(runs[-1], function(peel) {
        last <- peel$parms$nyears
        peel[[name]][last] / runs[[1]][[name]][last] - 1
    }))
    cat(length(runs), rho("SSB"), rho("F.report"))
    """
    done = subprocess.run(
        ["Rscript", "-"], input=program, cwd=folder / "2006", capture_output=True, text=True
    )
    rho = asapjax.load(folder / "2006", "retro").mohns_rho
    assert [*map(float, done.stdout.split())] == pytest.approx([8, rho["ssb"], rho["f"]], rel=1e-5)


def test_the_rts_holds_each_peel_with_zeros_for_its_lost_years(folder):
    retro = asapjax.load(folder / "2006", "retro")
    head, *blocks, _ = retro.files["stock-2006.rts"].split("\n\n")
    assert [line.split()[0] for line in head.splitlines()] == ["8", "1999"]
    assert blocks[8].startswith("2004 ")
    ssb = retro.retro.query("peel == 2").ssb
    assert np.loadtxt(blocks[11].splitlines())[0] == pytest.approx([*ssb, 0, 0], rel=1e-6)
    assert {f"stock-2006_000.{each}" for each in ("dat", "std", "cor", "par")} <= set(retro.files)
