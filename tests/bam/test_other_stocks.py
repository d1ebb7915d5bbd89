"""Published stocks whose templates are not the configurable model's."""

import pytest

from asapjax.bam.inputs.template_signs import is_bam_file, template_findings
from asapjax.formats.errors import InputError
from asapjax.formats.tokens import read_tokens
from asapjax.runs.run import open_run

pytestmark = pytest.mark.shared

USES = {
    "cobia": "a growth curve for females",
    "tilefish": "gonad weight",
    "red_porgy": "maturity of males",
    "red_grouper": "maturity of males",
    "gag": "selectivity at single ages",
    "vermilion_snapper": "a Gaussian tail",
}
COBIA = """
model = "bam"
layout = [
    "years", "setting recruitment.first_year recruitment.last_year", "skip 2",
    "setting block_ends[]", "ages", "count bins", "age_bins bins", "length_bins", "skip 6",
    "series catch_cGN", "pool catch_cGN_lengths", "composition catch_cGN_lengths",
    "series index_rHB catch_rGN", "composition catch_rGN_ages bins",
    "parameter linf[all] k[all] t0[all] length_cv[all]",
    "parameter linf[landed] k[landed] t0[landed] length_cv[landed]", "skip 35 females and M",
    "parameter steepness log_r0 autocorrelation recruitment_sd",
    "parameter log_theta[catch_cGN_lengths] log_theta[catch_rGN_ages]",
    "parameter a50[cGN] slope[cGN] a50[early] slope[early] a50[late] slope[late]",
    "parameter log_q[rHB] initial_f log_mean_f[catch_cGN] log_mean_f[catch_rGN]",
    "bounds log_f_deviation[catch_cGN] log_f_deviation[catch_rGN]", "skip 3",
    "bounds recruitment_deviation initial_deviation",
    "starts log_f_deviation[catch_cGN] log_f_deviation[catch_rGN]",
    "starts recruitment_deviation initial_deviation",
    "skip 1", "setting indices.rHB.cv_divisor", "skip 2", "setting penalties.initial_ages",
    "skip 5", "setting population.weight_coefficient population.weight_exponent",
    "at_age maturity female", "setting spawning.time", "at_age natural_mortality", "skip 16",
    "ageing_error", "end",
]
units.weight = "1000 lb"
population.growth = "all"
growth = { all = {}, landed = {} }
selectivity = { cGN.form = "flat", early.form = "flat", late.form = "flat" }
fleets.cGN.landings = { units = "weight", selectivity = "cGN", growth = "landed" }
fleets.rGN.landings = { units = "numbers", selectivity = ["early", "late"], growth = "landed" }
indices.rHB = { units = "numbers", selectivity = "early" }
"""


@pytest.mark.parametrize("stock", USES)
def test_a_file_shows_what_its_template_uses(reference, stock):
    path = reference / "bam" / "stocks" / stock / "bam.dat"
    [found] = template_findings(read_tokens(path), ())
    assert USES[stock] in found.message
    with pytest.raises(InputError, match="is a BAM input"):
        open_run(path)
    with pytest.raises(InputError, match="the layout may be another stock's"):
        open_run("snapper", path)


def test_a_run_file_for_cobia_is_cautioned(reference, tmp_path):
    (tmp_path / "cobia.toml").write_text(COBIA, encoding="utf-8")
    model = open_run(tmp_path / "cobia.toml", reference / "bam/stocks/cobia/bam.dat").model
    assert [(x.code, x.severity) for x in model.findings] == [("template_differs", "caution")]


def test_snappers_files_show_nothing(reference):
    paths = sorted((reference / "bam" / "red_snapper").rglob("*bam.dat"))
    assert len(paths) > 1
    assert [x for path in paths for x in open_run("snapper", path).model.findings] == []


def test_no_asap_file_is_taken_for_bams(reference):
    paths = list((reference / "asap3").rglob("*.dat"))
    assert paths
    assert [path for path in paths if is_bam_file(path)] == []
