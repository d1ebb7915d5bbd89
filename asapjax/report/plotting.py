"""`Result.plot`: the report's figures by name."""

from __future__ import annotations

import base64
import html
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from asapjax.formats.errors import InputError
from asapjax.report import figures
from asapjax.report.advice import sound_advice
from asapjax.report.described import NothingToShow, array_names
from asapjax.report.figures import Chart
from asapjax.report.folders import Collection, gather
from asapjax.runs.results import Result, load

_SHORT_NAMES = {"ssb": "spawning_biomass", "f": "fishing_mortality", "recruits": "recruitment"}
_MAIN_OF_A_FIT = (*_SHORT_NAMES, "kobe", "series_fits")


class Charts(dict[str, Chart]):
    """Figures by name, which a notebook shows one below another."""

    def _repr_html_(self) -> str:
        images = (
            (base64.b64encode(x.image("png")).decode(), html.escape(x.alt)) for x in self.values()
        )
        return "".join(f'<img src="data:image/png;base64,{x}" alt="{alt}">' for x, alt in images)


def plot(result: Result, name: str | None = None, **options: Any) -> Chart | Charts:
    """One figure of a result, or with no name its main ones by name.

    Args:
        name: A function of `asapjax.report.figures`, "ssb", "f", "recruits", or an array of a fit.
        options: That function's arguments, as in `plot(fit, "series_fits", kind="index")`.
    """
    choices, main = _choices(result)
    if name in choices:
        return choices[name](**options)
    if name is not None and choices:
        raise InputError(f"there is no figure {name!r}; choose from: {', '.join(sorted(choices))}")
    if options and choices:
        raise InputError(f"name the figure that takes {', '.join(options)}")
    charts = Charts()
    for each in main:
        with suppress(NothingToShow):
            charts[each] = choices[each]()
    if not charts:
        raise NothingToShow(f"this `{result.command}` result holds nothing to draw")
    return charts


def _choices(result: Result) -> tuple[dict[str, Callable[..., Chart]], list[str]]:
    """The figures by name, and the main ones. A result that gathers others offers theirs."""
    gathers = result.command in ("assess", "report")
    runs = gather(result.drawn_from) if gathers else [_with_its_fit(result)]
    choices: dict[str, Callable[..., Chart]] = {}
    main: list[str] = []
    for command, each in runs[0].results.items() if runs else ():
        if runs[0].is_foreign(each):
            continue
        kind = command.split("_")[0]
        own = {name: _given(draw, each, runs[0]) for name, draw in _figures_of(kind).items()}
        if kind != "fit":
            choices |= {name.replace(kind, command, 1): draw for name, draw in own.items()}
            main += [name.replace(kind, command, 1) for name in own]
        elif each is result or gathers or result.command == "advise":
            own = {x: partial(figures.any_array, each, x) for x in array_names(each)} | own
            own |= {short: own[name] for short, name in _SHORT_NAMES.items()}
            main[:0] = ["kobe"] if result.command == "advise" else _MAIN_OF_A_FIT
        else:
            continue
        choices = own | choices
    if len(runs) > 1:
        fits = {run.name: run.results["fit"] for run in runs}
        choices["comparison"] = partial(figures.comparison, fits)
        main.insert(0, "comparison")
    return choices, main


def _with_its_fit(result: Result) -> Collection:
    """A projection is drawn after the history of its fit, if that is at hand."""
    run = Collection("", {result.command: result})
    if result.command in ("project", "advise") and result.run is not None:
        from asapjax.runs.fit import fit

        run.results["fit"] = fit(result.run, device=result.provenance["device"])
    elif result.command in ("project", "advise") and result.drawn_from:
        with suppress(InputError):
            run.results["fit"] = load(str(result.drawn_from[0]), "fit")
    return Collection("", {result.command: result}) if run.is_foreign(result) else run


def _given(draw: Callable[..., Chart], result: Result, run: Collection) -> Callable[..., Chart]:
    """A figure of a result, with the fit or the advice that it can take as well."""
    others = {"fit": run.fit, "advise": sound_advice(run)}
    later = list(inspect.signature(draw).parameters)[1:]
    return partial(draw, result, **{name: others[name] for name in later if name in others})


def _figures_of(command: str) -> dict[str, Callable[..., Chart]]:
    """Those whose first argument is named for this command, and which need no other."""
    found: dict[str, Callable[..., Chart]] = {}
    for name, draw in inspect.getmembers(figures, inspect.isfunction):
        arguments = inspect.signature(draw).parameters.values()
        if [each.name for each in arguments if each.default is each.empty] == [command]:
            found[name] = draw
    return found
