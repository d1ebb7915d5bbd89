"""The opening table and the figures give the advice's own numbers."""

import pytest

import asapjax
from asapjax.engine.findings import failure
from asapjax.report import advice, figures, outline, projection
from asapjax.report.folders import Collection
from asapjax.report.wording import rounded
from asapjax.runs.results import finding_entries
from tests.report.pages import Page, altered


@pytest.fixture(scope="module")
def advised(sardine):
    settings = {"advice": {"rule": "fraction", "adjust": True, "replicates": 50}}
    return asapjax.advise(sardine, peels=2, overrides=settings, workers=1)


def test_the_page_opens_with_status_reference_points_and_limits(sardine, advised):
    first, status = (
        advice.opening(Collection("", {"fit": sardine, "advise": advised})),
        advised.status,
    )
    cards = [*first.status, *first.references, *first.limits]
    values = [status[key] for key in ("ssb", "f", "f_reference", "ssb_reference")]
    assert [x.figure for x in cards] == [*map(rounded, [*values, advised.ofl[0], advised.abc[0]])]
    assert all(card.details for card in cards)
    assert (first.status[0].verdict == "Overfished") == status["overfished"]
    assert f"Unadjusted it is {rounded(sardine.ssb[-1])}" in str(first.status[0].details)
    page = asapjax.report(advised)
    text = Page(page.files["report.html"]).summary
    assert page.warnings == [] and all(x.heading in text and x.figure in text for x in cards)


def test_a_projection_beside_the_advice_says_how_it_differs(sardine, advised):
    project = asapjax.project(sardine, uncertainty="none", overrides={"advice.reference": "f30"})
    assert "bridge years, adjustment for rho." in projection.scenarios(project, advised).caption
    found = {each["code"]: each["message"] for each in project.findings}
    assert "advice.reference" in found["projection_unlike_advice"]


def test_failed_advice_gives_way_to_the_fit_and_a_failed_fit_gives_nothing(sardine, advised):
    failed = finding_entries([failure("no_advice", "There is none.")])
    first = advice.opening(Collection("", {"fit": sardine, "advise": altered(advised, failed)}))
    assert first.status[0].figure == rounded(sardine.ssb[-1]) and not first.references
    assert not any(
        advice.opening(Collection("", {"fit": altered(sardine, failed), "advise": advised}))
    )


def test_the_kobe_plot_marks_the_adjusted_point(sardine, advised):
    points = {x.get_marker(): x.get_xydata()[0] for x in advised.plot("kobe").axes[0].lines}
    status = advised.status
    assert points["D"] == pytest.approx([status["stock_status"], status["fishing_status"]])
    assert points["o"][0] == pytest.approx(sardine.ssb[-1] / status["ssb_reference"])


def test_a_projection_follows_its_history_in_a_band(sardine, advised, sardine_folder):
    saved = asapjax.load(sardine_folder, "project")
    for figure in (figures.advice_projection(advised, sardine), saved.plot("projections")):
        axes = figure.axes[0]
        [history] = [x for x in axes.lines if x.get_xdata()[-1] == sardine.years[-1]]
        assert list(history.get_ydata()) == pytest.approx(sardine.ssb[-20:])
        assert len(axes.collections) >= 2


def test_placeholder_recruits_are_not_drawn(sardine):
    sections = {each.key: each for each in outline.sections([Collection("", {"fit": sardine})])}
    [entry] = sections["forecast"].entries
    assert projection.has_placeholders(sardine) and "placeholders" in entry().caption


def test_a_limit_that_holds_dead_discards_says_how_much_is_landed(advised):
    limits = advised.advice.assign(ofl_landings=advised.advice["ofl"] / 2, abc_landings=216.0)
    result = asapjax.Result("advise", advised.summary, advised.tables | {"advice": limits})
    for each, is_said in ((advised, False), (result, True)):
        abc = advice.opening(Collection("", {"advise": each})).limits[1]
        assert abc.details[0].startswith("Of this, 216 is landed") == is_said
