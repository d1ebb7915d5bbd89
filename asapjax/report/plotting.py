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
from asapjax.report.described import NothingToShow, array_names
from asapjax.report.figures import Chart
from asapjax.report.folders import gather
from asapjax.runs.results import Result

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
    runs = gather(result.drawn_from if result.command in ("assess", "report") else [result])
    choices: dict[str, Callable[..., Chart]] = {}
    main: list[str] = []
    for command, each in runs[0].results.items() if runs else ():
        kind = command.split("_")[0]
        own = {name: partial(draw, each) for name, draw in _figures_of(kind).items()}
        if kind == "fit":
            own = {x: partial(figures.any_array, each, x) for x in array_names(each)} | own
            own |= {short: own[name] for short, name in _SHORT_NAMES.items()}
            main[:0] = _MAIN_OF_A_FIT
        elif not runs[0].is_foreign(each):
            choices |= {name.replace(kind, command, 1): draw for name, draw in own.items()}
            main += [name.replace(kind, command, 1) for name in own]
        else:
            continue
        choices = own | choices
    if len(runs) > 1:
        choices["comparison"] = partial(
            figures.comparison, {x.name: x.results["fit"] for x in runs}
        )
        main.insert(0, "comparison")
    return choices, main


def _figures_of(command: str) -> dict[str, Callable[..., Chart]]:
    """Those whose first argument is named for this command, and which need no other."""
    found: dict[str, Callable[..., Chart]] = {}
    for name, draw in inspect.getmembers(figures, inspect.isfunction):
        arguments = inspect.signature(draw).parameters.values()
        if [each.name for each in arguments if each.default is each.empty] == [command]:
            found[name] = draw
    return found
