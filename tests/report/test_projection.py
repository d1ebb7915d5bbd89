"""A projection's tables hold its saved numbers, and say what they are."""

import pytest

import asapjax
from asapjax.report import figures, projection
from asapjax.report.folders import Collection
from tests.report.pages import Page, altered

SETTINGS = {
    "years": 4,
    "replicates": 50,
    "interim": {"years": 2},
    "scenarios": {
        "later": {"f": "f40"},
        "now": {"f": "f40", "interim": False},
        "greedy": {"catch": 1e9, "interim": {"years": 1}},
        "peak": {"f": "fmax"},
    },
}


@pytest.fixture(scope="module")
def project(sardine):
    return asapjax.project(sardine, overrides={"projection": SETTINGS})


def test_the_summary_gives_landings_in_the_first_managed_year(sardine, project):
    found = projection.first_landings(Collection("", {"fit": sardine, "project": project}))
    assert list(found.frame["Year"]) == [2008, 2006, 2007, 2008]
    assert list(found.frame["Note"]) == ["", "", "Catch not reached", "Its F does not exist"]
    saved = project.project.set_index(["scenario", "year"]).loc["later", 2008]
    shown = found.frame.loc[0, ["Landings (t)", "5%", "95%"]]
    assert list(shown) == list(saved[["landings_median", "landings_lower", "landings_upper"]])
    assert "50 replicates, which start from 50 draws from the fit's covariance" in found.caption


def test_the_default_projection_takes_no_placeholder_recruits(sardine, sardine_folder):
    recruits = asapjax.load(sardine_folder, "project").project["recruits_median"]
    assert recruits.min() > 0.5 * min(sardine.recruits)


def test_the_page_opens_with_them(sardine_folder):
    assert "Projected landings" in Page.of(sardine_folder).summary


@pytest.mark.parametrize(
    "fault", [{"converged": False}, {"unidentified": ["recruitment"]}, {"provenance": {}}]
)
def test_a_doubtful_projection_gives_no_headline(sardine, project, fault):
    with pytest.raises(figures.NothingToShow):
        projection.first_landings(
            Collection("", {"fit": sardine, "project": altered(project, fault)})
        )


def test_a_deterministic_projection_claims_no_probability(sardine):
    result = asapjax.project(sardine, uncertainty="none")
    for table in (
        projection.scenarios(result),
        projection.by_year(result),
        projection.first_landings(Collection("", {"project": result})),
    ):
        assert not any("Probability" in name or "%" in name for name in table.frame)
    assert figures.projections(result).caption.startswith("Deterministic")


def test_the_inputs_projection_shows_its_recruits(sardine):
    frame = projection.of_input(sardine, ["projected_ssb"]).frame
    assert list(frame["Recruits (thousands)"]) == [2, 2]  # as in the file
