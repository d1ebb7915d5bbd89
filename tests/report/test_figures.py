import io

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import asapjax
from asapjax.report import figures
from asapjax.report.figures.cohorts import total_mortality
from asapjax.runs.results import Result
from tests.engine.toys import trend
from tests.report.pages import FLEETS, altered


def test_a_figure_draws_the_saved_numbers_with_units(sardine):
    figure = figures.spawning_biomass(sardine)
    [axes] = figure.axes
    estimate, level = axes.lines
    assert isinstance(figure, Figure) and figure.caption and figure.alt
    assert np.array_equal(estimate.get_xydata(), np.column_stack([sardine.years, sardine.ssb]))
    assert level.get_ydata()[0] == sardine.reference_points["ssb_msy"]
    ticks = axes.yaxis.get_major_formatter().format_ticks([5e5, 1e6])
    assert (axes.get_ylabel(), ticks) == ("million tonnes", ["0.5", "1"])
    axes.set_ylim(0, 5e5)
    assert axes.yaxis.get_major_formatter()(5e5) == "0.5"


def test_recruits_are_set_against_the_spawners_that_made_them(sardine):
    [axes] = figures.stock_recruit(sardine).axes
    spawners, recruits = np.array(axes.collections[0].get_offsets()).T
    assert np.array_equal(recruits, sardine.recruits[1:])
    on_curve = np.interp(spawners, *axes.lines[0].get_xydata().T)
    assert on_curve[6:] == pytest.approx(sardine.time_series["expected_recruits"][7:], rel=0.01)


def test_selectivity_has_a_line_for_each_period(sardine):
    grid = figures.curves(sardine, "selectivity").axes
    assert [len(axes.lines) for axes in grid] == [2, 1, 1]
    assert grid[1].get_title("left") == FLEETS[1]
    periods = [text.get_text().replace("\N{EN DASH}", "-") for text in grid[0].get_legend().texts]
    assert periods == ["1982-1990", "1991-2005"]


def test_drawing_neither_changes_nor_obeys_global_settings(sardine):
    plain = figures.recruitment(sardine).image("svg")
    with mpl.rc_context({"text.usetex": True, "font.size": 30, "axes.facecolor": "black"}):
        before = dict(mpl.rcParams)
        assert figures.recruitment(sardine).image("svg") == plain
        assert dict(mpl.rcParams) == before


def test_a_figure_saves_as_png(sardine):
    buffer = io.BytesIO()
    figures.kobe(sardine).savefig(buffer, format="png")
    assert buffer.getvalue().startswith(b"\x89PNG")


def test_a_figure_says_what_the_result_lacks(sardine):
    with pytest.raises(figures.NothingToShow, match="no table 'retro'"):
        figures.retrospective(sardine)


def test_a_comparison_names_the_series_that_it_leaves_out(sardine):
    figure = figures.comparison({"a": sardine, "b": altered(sardine, stock_status=(1.0, np.nan))})
    assert "not identified: SSB over SSB at Fmsy in b" in figure.caption


def test_catch_curves_recover_total_mortality():
    z = np.random.default_rng(3).uniform(0.2, 1.2, 20)
    ages = np.arange(1, 9)
    logs = pd.DataFrame(10 - np.outer(z, ages), columns=ages)
    logs[1] -= 5  # not yet fully selected
    logs.iloc[::3, 4] = np.nan
    assert total_mortality(logs).to_numpy() == pytest.approx(z)


def test_the_other_analyses_are_drawn(sardine):
    options = {"workers": 1}
    results = [
        asapjax.ensemble(sardine, runs=6, **options),
        asapjax.selftest(sardine, runs=3, **options),
        asapjax.hindcast(sardine, peels=2, **options),
        asapjax.cpue("tickets"),
    ]
    result = asapjax.report(results)
    assert result.warnings == []
    for title in (
        "Ensemble distributions",
        "Ensemble histories",
        "Self-test",
        "Hindcast",
        "Standardised CPUE",
    ):
        assert f". {title}.</b>" in result.files["report.html"]


def test_a_posterior_is_drawn():
    result = asapjax.report(asapjax.mcmc(trend(), chains=2, draws=60, warmup=60, workers=1))
    assert result.warnings == []
    for title in ("Posterior distributions", "Posterior histories", "MCMC traces"):
        assert f". {title}.</b>" in result.files["report.html"]
    assert "Failed: do not use. Quantiles of the posterior" in result.files["report.html"]


@pytest.mark.parametrize("count", [12, 3000])
def test_a_histogram_holds_every_member(count):
    values = np.random.default_rng(4).lognormal(size=count)
    steady = 0.18 + 1e-17 * values
    tables = {
        "ensemble": {"kept": [True] * count, "msy": values, "f_reference": steady},
        "ensemble_quantiles": {"quantity": ["msy", "f_reference"], "base": [1.0, 0.18]},
    }
    [axes] = figures.ensemble_distributions(Result("ensemble", {"culled": {}}, tables)).axes
    assert axes.patches[0].get_data().values.sum() == pytest.approx(100)


def test_a_legend_keeps_the_amount_after_a_long_title(sardine):
    entry = sardine.descriptions["ssb_reference"] | {"title": "Spawning stock " * 4}
    fit = altered(sardine, {"descriptions": sardine.descriptions | {"ssb_reference": entry}})
    assert figures.spawning_biomass(fit).legends[0].texts[1].get_text().endswith("282,444 t")


def test_one_step_residuals_are_drawn_for_compositions_and_series(sardine):
    saved = sardine.osa_residuals
    assert list(saved)[:5] == ["series", "kind", "year", "bin", "residual"]
    first = saved[saved["series"] == saved["series"][0]]
    [_, points] = figures.osa_quantiles(sardine).axes[0].lines
    assert list(points.get_ydata()) == sorted(first["residual"])
    index = sardine.series_fits.query("kind == 'index'")[["series", "kind", "year", "residual"]]
    mixed = pd.concat([first.drop(columns="group"), index])
    fit = Result("fit", sardine.summary, sardine.tables | {"osa_residuals": mixed})
    assert len(figures.osa_quantiles(fit).axes) == 3 and len(figures.osa_bubbles(fit).axes) == 1


def pens(figure):
    [legend] = figure.legends
    lines = zip(legend.get_texts(), legend.get_lines(), strict=True)
    return {text.get_text(): (line.get_color(), line.get_linestyle()) for text, line in lines}


def test_a_component_or_a_source_keeps_its_colour_between_profiles():
    listing = [
        {"column": "series.a", "source": "Trawl", "kind": "index", "data": "index"},
        {"column": "series.b", "source": "Pots", "kind": "index", "data": "index"},
        {"column": "series.c", "source": "Pots", "kind": "catch", "data": "age compositions"},
    ]
    summary = {"parameter": "M", "kind": "setting", "base_value": 1, "base_objective": 0}
    summary |= {"interval": {"lower": None, "upper": None}, "component_names": [*"abc"]}
    found, rise = [], np.array([1.0, 0, 2])
    for sizes in ((5, 1, 2), (0, 3, 1)):
        table = {"value": [0, 1, 2], "objective": sum(sizes) * rise, "converged": [True] * 3}
        for name, size in zip("abc", sizes, strict=True):
            table |= dict.fromkeys((name, f"series.{name}"), 7 + size * rise)
        result = Result("profile", summary | {"series_components": listing}, {"profile": table})
        split = figures.profile_by_source(result)
        found.append(pens(figures.profile(result)) | pens(split))
    assert list(found[0]) == ["Total", "a", "b", "c", "Trawl", "Pots"]
    assert found[1].items() < found[0].items()
    assert [axes.get_title("left") for axes in split.axes] == ["Index", "Catch: age compositions"]
    assert list(split.axes[0].lines[0].get_ydata()) == [3, 0, 6]


def test_the_full_fit_lies_over_its_peels(toy_folder):
    for axes in figures.retrospective(asapjax.load(toy_folder, "retro")).axes:
        base, *peels = axes.lines
        assert all(base.get_zorder() > peel.get_zorder() for peel in peels)


def test_no_axis_is_bare_where_a_run_names_no_units(sardine, sardine_folder):
    def bare(result, key):
        entries = {name: each | {"units": ""} for name, each in result.summary[key].items()}
        return Result(result.command, result.summary | {key: entries}, result.tables)

    fit = bare(sardine, "descriptions")
    charts = [fit.plot(x) for x in ("ssb", "per_recruit", "selectivity", "stock_status")]
    for command in ("retro", "project"):
        charts += bare(asapjax.load(sardine_folder, command), "labels").plot().values()
    assert all(x.get_xlabel() and x.get_ylabel() for each in charts for x in each.axes)
