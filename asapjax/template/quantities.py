"""The results that a template's run gives the engine: quantities, years and components."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from asapjax.engine.errors import SettingError
from asapjax.engine.model import Quantity
from asapjax.template.language.forms import indices_in, numbers_in
from asapjax.template.language.machine import Machine
from asapjax.template.language.values import ARRAY, NUMBER, Fault, Value, Vector, described
from asapjax.template.parameters import FIRST_YEAR, Grid, grid_of
from asapjax.template.settings import Options
from asapjax.template.source.sections import read_expression

ROLES = {"ssb": "Spawning stock", "recruits": "Recruits", "f": "Fishing mortality"}
BAM = {"ssb": "SSB", "recruits": "column(N,1)", "f": "Fapex"}
"""What every BAM template calls them. Its components' names start with f_."""

TAKEN = (
    *ROLES,
    "year",
    "index",
    "parameters",
    "likelihood",
    "quantities",
    "correlations",
    "summary",
)
"""Names that mean something else in the results, whatever their letter case."""


class Output(NamedTuple):
    """One quantity. `kept` picks, of the numbers that `read` gives, those that `grid` places."""

    description: Quantity
    read: Callable[[], Value]
    grid: Grid
    kept: np.ndarray
    variable: str = ""


class Results:
    """`outputs` are by the engine's name. Those of the sdreport variables name their `variable`."""

    def __init__(self, machine: Machine, options: Options) -> None:
        self.machine = machine
        self.is_bam = {"SSB", "N", "Fapex", "styr", "endyr", "fval"} <= machine.members.keys()
        self.roles = {
            role: text
            for role in ROLES
            if (text := getattr(options, role) or (BAM[role] if self.is_bam else None))
        }
        readers = {
            role: self._reader(role, text, is_vector=True) for role, text in self.roles.items()
        }
        self.years = self._years(options, [read() for read in readers.values()])
        self.outputs = {role: self._yearly(role, read) for role, read in readers.items()}
        if ssb := self.outputs.get("ssb"):
            title = f"Spawning stock in {self.years[ssb.grid.positions[-1]]}"
            alone = Grid({}, np.zeros(1, int))
            self.outputs["terminal_ssb"] = Output(Quantity(title), ssb.read, alone, ssb.kept[-1:])
        for name in machine.reported:
            self._add(name, self._reader("quantities", name), name)
        for name, text in _named(options.quantities).items():
            self._add(name, self._reader("quantities", text))
        self.is_guessed = options.components is None
        guessed = [
            x for x, cell in machine.members.items() if x[:2] == "f_" and cell.kind == "variable"
        ]
        named = _named(
            (guessed if self.is_bam else []) if options.components is None else options.components
        )
        self._terms = [self._reader("components", text) for text in named.values()]
        self.components = [
            f"{name}[{','.join(map(str, at))}]" if len(at) else name
            for name, read in zip(named, self._terms, strict=True)
            for at in indices_in(read())
        ]

    def terms(self) -> np.ndarray:
        """(component,) as they now stand, without their weights."""
        return np.concatenate([np.empty(0), *(numbers_in(read()) for read in self._terms)])

    def numbers(self) -> np.ndarray:
        """All the quantities' numbers as they now stand."""
        parts = [numbers_in(each.read())[each.kept] for each in self.outputs.values()]
        return np.concatenate([np.empty(0), *parts])

    def parts(self, numbers: np.ndarray) -> dict[str, np.ndarray]:
        """(..., number) by quantity."""
        edges = np.cumsum([len(each.kept) for each in self.outputs.values()], dtype=int)
        return dict(zip(self.outputs, np.split(numbers, edges, axis=-1), strict=False))

    def arrays(self, numbers: np.ndarray, padding: float = np.nan) -> dict[str, np.ndarray]:
        """(..., number) as (..., *shape) for each quantity."""
        return {
            x: self.outputs[x].grid.spread(part, padding) for x, part in self.parts(numbers).items()
        }

    def _reader(self, key: str, text: str, is_vector: bool = False) -> Callable[[], Value]:
        cell = self.machine.members.get(text)
        read = (lambda: cell.value) if cell else self.machine.compiled(read_expression(text))
        try:
            with np.errstate(all="ignore"):
                self.machine.recorder.steps = self.machine.most_steps
                value = read()
        except Fault as fault:
            raise SettingError(
                ("template", key), f"{fault.subject or text}: {fault.cause}"
            ) from None
        if not isinstance(value, Vector if is_vector else (*ARRAY, *NUMBER)):
            wanted = "a vector, such as a row N(1) or column(N,1)" if is_vector else "numbers"
            raise SettingError(
                ("template", key), f"{text} is {described(value)}; expected {wanted}"
            )
        return read

    def _years(self, options: Options, series: Sequence[Value]) -> np.ndarray:
        given = options.years
        if isinstance(given, str):
            years = numbers_in(self._reader("years", given, is_vector=True)())
        elif given is not None:
            is_sound = len(given) == 2 and 0 <= given[1] - given[0] < 10_000
            years = np.arange(given[0], given[1] + 1) if is_sound else np.empty(0)
        else:
            reported = [cell.value for cell in self.machine.reported.values()]
            yearly = [x for x in reported if isinstance(x, Vector) and FIRST_YEAR < x.low < 2200]
            series = [*series, *yearly]
            return indices_in(series[0])[:, 0] if series else np.empty(0, int)
        if not len(years) or not (np.diff(years) > 0).all() or (years % 1).any():
            cause = "expected [first, last], or a vector of whole years that rise and are known"
            raise SettingError(("template", "years"), f"{cause} before the fit")
        return years.astype(int)

    def _yearly(self, role: str, read: Callable[[], Value]) -> Output:
        """By index if the indices are years, and otherwise from the first year on."""
        indices, years = indices_in(read())[:, 0], self.years
        if len(indices) and (indices[0] > FIRST_YEAR or indices[0] == years[0]):
            _, kept, positions = np.intersect1d(indices, years, return_indices=True)
        else:
            kept = positions = np.arange(min(len(indices), len(years)))
        if not len(kept):
            raise SettingError(("template", role), "has no value in any of the years")
        axes = {"year": years}
        title = f"{ROLES[role]} ({self.roles[role]})"
        return Output(Quantity(title, axes=axes), read, Grid(axes, positions), kept)

    def _add(self, name: str, read: Callable[[], Value], variable: str = "") -> None:
        indices = indices_in(read())
        if len(indices):
            grid, key = grid_of(indices), re.sub(r"\W+", "_", name).strip("_") or "result"
            if len(grid.axes) == 1 and not np.array_equal(grid.axes.get("year", ()), self.years):
                [(axis, labels)] = grid.axes.items()
                grid = grid._replace(axes={f"{axis}_{labels[0]}_to_{labels[-1]}": labels})
            while key.lower() in (*TAKEN, *map(str.lower, self.outputs)):
                key += "_tpl"
            self.outputs[key] = Output(
                Quantity(name, axes=grid.axes), read, grid, np.arange(len(indices)), variable
            )


def _named(texts: Sequence[str] | Mapping[str, str]) -> Mapping[str, str]:
    return texts if isinstance(texts, Mapping) else {text: text for text in texts}
