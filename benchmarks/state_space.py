"""The state-space model beside WHAM: its results, and the seconds that each takes."""

from __future__ import annotations

import json
import re
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import psutil
import tomli_w

from asapjax.asap.inputs import Asap3Input, read_asap
from asapjax.asap.inputs.record import changed, entries
from asapjax.engine.estimate import Estimate
from asapjax.engine.fitting import (
    estimate_at,
    evaluate,
    fit_model,
    marginal_of,
    optimise,
    single_threaded,
)
from asapjax.engine.nested import Table
from asapjax.state_space.model import StateSpaceModel
from benchmarks.differences import Difference
from benchmarks.processes import CORES
from benchmarks.speed import Bench, Row, timed_row

WHAM_SECONDS = {
    "sardine_naa": 6.0,
    "yt_naa_2dar1": 10.0,
    "bluefish_2dar1": 37.0,
    "haddock_2dar1": 78.0,
}
"""A fit with standard errors on a quiet 2-core machine, without starting R."""

PEELS = 7
SCALE = """
import json, sys
from pathlib import Path
sys.path.append(sys.argv[1])
from benchmarks.state_space import scale
print(json.dumps(scale(Path(sys.argv[2]), sys.argv[3])))
"""
CHECKS = (
    "joint",
    "marginal",
    "gradient",
    "optimum",
    "ssb",
    "ssb_se",
    "points",
    "osa",
    "peels",
    "projection",
)
CASE_HEADER = ["Case", *CHECKS, "Notes"]

_BLOCKS = {"N1": "first_numbers", "sel": "selectivity", "F_equilibrium": "equilibrium_f"}
_POINTS = {"F40": "full_f40", "ssb40": "ssb_f40", "yield40": "yield_f40", "Fmsy": "full_fmsy"}
_SERIES = {"ssb": "ssb", "F": "full_f", "Fbar": "f", "recruits": "recruits", "catch": "yield"}
_UNINFORMED = 3.0
"""A result whose log has a larger standard error than this rests on no information."""


class Case:
    """A folder of WHAM's results."""

    def __init__(self, folder: Path) -> None:
        self.folder, case = folder, json.loads((folder / "case.json").read_text("utf-8"))
        self.data, self.options = (folder / case["input"]).resolve(), case["options"]
        if covariate := self.options.get("covariate"):
            covariate["file"] = str(folder / covariate["file"])
        self.model = StateSpaceModel(read_asap(self.data), {"state_space": self.options})

    def load(self, name: str) -> Table:
        path = self.folder / f"{name}.json"
        return json.loads(path.read_text("utf-8")) if path.is_file() else {}

    def agreement(self, device: str = "cpu") -> list[Difference]:
        estimate = fit_model(self.model, device=device)
        found = [*self.at_point(device), *self.at_optimum(estimate)]
        more = {"osa": self.residuals, "retro": self.peels, "projection": self.projections}
        return found + [
            compare(estimate, device) for name, compare in more.items() if self.load(name)
        ]

    def at_point(self, device: str = "cpu") -> list[Difference]:
        """The gradient is saved to 7 digits, so half a unit in the last of them is allowed."""
        point, marginal = self.load("point"), marginal_of(self.model, device)
        vector, embedding = self._vector(point), self._embedding(list(point["fixed"]))
        value, gradient = marginal.gradient(vector)
        slopes = np.array(point["marginal_gradient"])
        beyond = np.abs(gradient @ embedding - slopes) - 5e-7 * np.abs(slopes)
        return [
            Difference("joint", abs(marginal.inner.gradient(vector)[0] - point["joint_nll"]), 1e-6),
            Difference("marginal", abs(value - point["marginal_nll"]), 1e-5),
            Difference("gradient", max(float(beyond.max()), 0.0), 1e-5),
        ]

    def at_optimum(self, estimate: Estimate) -> list[Difference]:
        expected = self.load("expected")
        rise = estimate.objective - expected["marginal_nll"] if estimate.converged else np.inf
        if rise < -1e-3:
            return [Difference("optimum", 0.0, 1e-3, f"{-rise:.3f} below WHAM")]
        last = -1 if max(expected["recruits"]["log_se"]) > _UNINFORMED else None
        ssb = _differences(estimate, "ssb", expected["ssb"], slice(last))
        found = [
            Difference("optimum", abs(rise), 1e-3),
            Difference("ssb", ssb[0], 1e-3, "" if last is None else "without the last year"),
            Difference("ssb_se", ssb[1], 0.02),
        ]
        if last is None and "M_random" not in self.options:
            given = expected["reference_points"]
            points = [
                _differences(estimate, _POINTS.get(x, x), given[x]) for x in given if x != "spr0"
            ]
            found.append(Difference("points", float(np.max(points)), 0.02))
        return found

    def residuals(self, estimate: Estimate, device: str = "cpu") -> Difference:
        given, structure = self.load("osa"), self.model.structure
        table = self.model.one_step_residuals(estimate, device)
        keys = zip(table["series"], table["year"], np.nan_to_num(table["bin"]), strict=True)
        own, wanted = dict(zip(keys, table["residual"], strict=True)), {}
        columns = (given[name] for name in ("type", "series", "year", "age", "residual"))
        for kind, number, year, age, residual in zip(*columns, strict=True):
            first = structure.record.n_fleets if kind.startswith("index") else 0
            name = structure.series_names[first + number - 1] + ("_ages" if age else "")
            if residual:
                wanted[name, year, age or 0] = residual
        misses = [abs(own.get(key, np.inf) - residual) for key, residual in wanted.items()]
        return Difference("osa", float(np.max(misses)) if len(own) == len(wanted) else np.inf, 1e-3)

    def peels(self, estimate: Estimate, device: str = "cpu") -> Difference:
        """WHAM's peels stop at gradients of up to 0.002."""
        misses = []
        for years, given in enumerate(self.load("retro")["peels"], start=1):
            model, metric = self.model.peel(years), estimate.uncertainty.hessian
            optimum = optimise(
                model, estimate.optimum.vector, metric=metric, phased=False, device=device
            )
            found = evaluate(model, optimum.vector, device=device)
            misses.append(abs(found.objective - given["marginal_nll"]))
            for name in ("ssb", "Fbar", "recruits"):
                misses.append(np.abs(found.quantities[_SERIES[name]] / given[name] - 1).max())
        return Difference("peels", float(np.max(misses)), 1e-3)

    def projections(self, estimate: Estimate, device: str = "cpu") -> Difference:
        misses = []
        for rule, given in self.load("projection").items():
            plan = {"rule": rule} | ({"catch": given["given_catch"]} if rule == "catch" else {})
            model = self.model.override({"state_space": {"projection": plan}})
            start = model.parameters.start.copy()
            start[: len(estimate.optimum.vector)] = estimate.optimum.vector
            found = estimate_at(
                model, optimise(model, start, phased=False, device=device), device=device
            )
            misses.append(abs(found.objective - given["marginal_nll"]))
            for name, own in _SERIES.items():
                misses += _differences(found, f"projected_{own}", given[name])
        return Difference("projection", float(np.max(misses)), 1e-3)

    def run_file(self, folder: Path) -> Path:
        settings = {"model": "state_space", "data": str(self.data), "state_space": self.options}
        (path := folder / f"{self.folder.name}.toml").write_text(tomli_w.dumps(settings), "utf-8")
        return path

    def _embedding(self, names: Sequence[str]) -> np.ndarray:
        """(entry, name) takes WHAM's fixed effects to ours. Its F is a running sum of steps."""
        table, structure = self.model.parameters, self.model.structure
        at, record = table.split(np.arange(table.size)), structure.record
        varying = [i for i, block in enumerate(self.model.blocks) if block.random != "none"]
        embedding = np.zeros((table.size, len(names)))
        for column, name in enumerate(names):
            stem, *labels = re.findall(r"[A-Za-z]\w*|\d+", name)
            place = [int(label) - 1 for label in labels]
            if stem in ("F", "F_ratio"):
                later = at["log_f"][place[0], place[1] + 1 - record.first_year :]
                embedding[later[0] if structure.options.no_F_without_catch else later, column] = 1
                continue
            if stem == "recruits":
                place[0] -= record.first_year
            elif stem.startswith("sel_"):
                place[0] = varying.index(place[0])
            elif "_comp_" in stem:
                kind, _, stem = stem.partition("_")
                place[0] += record.n_fleets if kind == "index" else 0
            stem = _BLOCKS.get(stem, stem)
            block = next(at[x] for x in (f"log_{stem}", f"logit_{stem}", stem) if x in at)
            embedding[block[tuple(place)], column] = 1
        return embedding

    def _vector(self, point: Table) -> np.ndarray:
        table, embedding = self.model.parameters, self._embedding(list(point["fixed"]))
        if not np.array_equal(embedding.any(axis=1), table.fixed_effects):
            raise ValueError(f"{self.folder.name} has other fixed effects than WHAM's")
        vector = np.where(table.fixed_effects, embedding @ [*point["fixed"].values()], table.start)
        blocks = table.split(vector)
        for name, given in point["random"].items():
            if name == "selectivity":
                blocks["sel_effects"][:] = list(given.values())
            elif name in ("q", "q_prior"):
                for index, values in given.items():
                    blocks["q_effects" if name == "q" else "logit_q"][int(index) - 1] = values
            else:
                block = blocks[name if name in blocks else f"{name}_effects"]
                block[:] = np.reshape(given, block.shape)
        return vector


def _differences(
    estimate: Estimate, name: str, given: Mapping[str, list[float]], part: slice = slice(None)
) -> list[float]:
    """The largest relative differences in a result and in its standard error."""
    value, error = (
        np.ravel(x[name])[part] for x in (estimate.quantities, estimate.quantity_errors)
    )
    wanted, log_se = (np.ravel(given[key])[part] for key in ("value", "log_se"))
    spread = np.abs(error / value - log_se) / np.maximum(log_se, 1e-3)
    return [float(np.abs(value / wanted - 1).max()), float(spread.max())]


def case_rows(folder: Path, device: str, missed: list[str]) -> Iterator[list[str]]:
    """The largest differences from WHAM in each case. Misses are added to `missed`."""
    for path in sorted(folder.rglob("case.json")):
        found, name = Case(path.parent).agreement(device), path.parent.name
        sizes = {each.quantity: f"{each.difference:.0e}" for each in found}
        failed = [f"MISSED {each.quantity}" for each in found if not each.passed]
        missed.extend(f"{name} {each.quantity}" for each in found if not each.passed)
        notes = [each.note for each in found if each.note]
        yield [name, *(sizes.get(check, "-") for check in CHECKS), "; ".join(notes + failed)]


def speed_rows(bench: Bench) -> Iterator[Row]:
    """Whole commands. WHAM's time for peels is that of its search, for the base and each round."""
    folder, ratios = bench.reference / "state_space", defaultdict(list)
    for name, seconds in WHAM_SECONDS.items():
        case, commands = Case(folder / name), bench.commands(name)
        spent, source = case.load("expected")["cpu_seconds"], case.run_file(bench.scratch)
        searches = seconds * (spent["fit"] + -(-PEELS // CORES) * spent["nlminb"]) / spent["total"]
        for work, theirs, arguments, rounds in (
            ("Whole `fit`, empty cache", seconds, ["fit"], 1),
            ("Whole `fit`, warm cache", seconds, ["fit"], bench.rounds),
            (f"The fit and {PEELS} peels", searches, ["retro", f"--peels={PEELS}"], bench.rounds),
        ):
            ours = [[x.seconds(*arguments, source) for x in commands] for _ in range(rounds)]
            yield (row := timed_row(f"{work}: {name}", [theirs], ours, "WHAM"))
            ratios[work].append(row.ratios)
    for work, found in ratios.items():
        yield Row(f"{work}: geometric mean", np.exp(np.log(found).mean(axis=0)).tolist())
        yield Row(f"{work}: the worst", np.min(found, axis=0).tolist())
    arguments = (Path(__file__).parents[1], folder, bench.device)
    scales = [json.loads(x.printed_by(SCALE, *arguments)) for x in bench.commands("yt_naa_2dar1")]
    for title in scales[0]:
        yield Row(f"Ten times the years: {title}", [each[title] for each in scales])


def scale(folder: Path, device: str) -> dict[str, float]:
    """On data simulated from the yellowtail fit, and from ten such histories end to end."""
    case, generator = Case(folder / "yt_naa_2dar1"), np.random.default_rng(0)
    fitted, times = fit_model(case.model, device=device), []
    for repeats in (1, 10):
        model = StateSpaceModel(_repeated(case.model.inputs, repeats), case.model.settings)
        vector = model.parameters.start.copy()
        for name, block in model.parameters.split(vector).items():
            block[...] = np.resize(fitted.values[name], block.shape)
        truth = model.redraw(evaluate(model, vector, device=device), generator, device)
        vector = np.concatenate([np.ravel(truth.values[name]) for name in model.parameters.blocks])
        marginal, spent = marginal_of(model.simulate(truth, generator), device), []
        marginal.inner.load_programs()
        with single_threaded():
            for _ in range(12):
                nudge = 0.01 * generator.standard_normal(len(vector))
                start = time.process_time()
                value, _ = marginal.gradient(vector + nudge * model.parameters.fixed_effects)
                spent.append(time.process_time() - start if np.isfinite(value) else np.nan)
        times.append(1000 * float(np.median(spent[2:])))
    return {
        "a marginal gradient, in ms": times[1],
        "as a multiple of the usual one": times[1] / times[0],
        "GB": psutil.Process().memory_info().rss / 1e9,
    }


def _repeated(record: Asap3Input, repeats: int) -> Asap3Input:
    yearly = {
        name: np.concatenate([getattr(record, name)] * repeats, axis=entry.axes.index("year"))
        for name, entry in entries(type(record)).items()
        if "year" in entry.axes
    }
    years = record.first_year + np.arange(repeats * record.n_years)
    return changed(record, **yearly | {"index_year": np.tile(years, (record.n_indices, 1))})
