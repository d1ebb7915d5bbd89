"""`plot` draws every figure of the report by name."""

import inspect

import pytest

import asapjax
from asapjax.report import figures
from asapjax.report.plotting import _figures_of, plot


def test_a_figure_is_drawn_by_name_from_a_fresh_or_loaded_fit(sardine, sardine_folder):
    for fit in (sardine, asapjax.load(sardine_folder)):
        assert list(plot(fit, "ssb").axes[0].lines[0].get_ydata()) == pytest.approx(sardine.ssb)
    assert plot(sardine, "series_fits", kind="index").title.startswith("Indices")
    assert plot(sardine, "f_at_age").alt.startswith("Heat map")


def test_a_wrong_name_lists_the_choices(sardine):
    with pytest.raises(asapjax.InputError, match=r"no figure 'sbb'.* kobe, .* selectivity, .* ssb"):
        plot(sardine, "sbb")
    with pytest.raises(asapjax.InputError, match="name the figure that takes kind"):
        plot(sardine, kind="index")


def test_no_name_gives_the_main_figures_of_any_result(toy_folder):
    def titles(command):
        return [each.title for each in asapjax.load(toy_folder, command).plot().values()]

    assert titles("retro") == ["Retrospective"]
    assert titles("profile_slope") == ["Profile: Trend", "By fleet and survey: Trend"]
    assert {*titles("fit"), "Jitter", "Profile: Trend"} < {*titles("assess")}
    assert plot(asapjax.load(toy_folder, "retro"))._repr_html_().count("<img") == 1
    with pytest.raises(figures.NothingToShow, match="nothing to draw"):
        plot(asapjax.Result("check", {}, {}))


def test_every_figure_belongs_to_a_command():
    found = {name for command in asapjax.__all__ for name in _figures_of(command)}
    functions = dict(inspect.getmembers(figures, inspect.isfunction))
    assert functions.keys() - found == {"any_array", "comparison", "curves", "heat_map"}
