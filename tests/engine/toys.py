"""Small models with closed-form answers."""

from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np

from asapjax.engine.model import Equations, Model, Quantity, Setup
from asapjax.engine.observations import Series
from asapjax.engine.parameters import Parameter


@dataclass(frozen=True)
class TrendEquations(Equations):
    """log(index) = level + offset + slope x time + a sum-to-zero quarter effect."""

    def predictions(self, values, data):
        trend = values["level"] + values["offset"] + values["slope"] * data["time"]
        return {"index": jnp.exp(trend + values["effect"][data["group"]])}

    def components(self, values, data, stage):
        residual = jnp.log(data["index"] / self.predictions(values, data)["index"])
        return {"index": 0.5 * jnp.sum(data["weight"] * (residual / data["sd"]) ** 2)}

    def quantities(self, values, data):
        level = values["level"] + values["offset"]
        return {
            "ssb": jnp.exp(level + values["slope"] * data["time"]),
            "bare_level": jnp.exp(values["level"]),
        }


class Trend(Model):
    """A linear model on the log scale. `offset`, if freed, is confounded with `level`."""

    equations = TrendEquations()

    def prepare(self):
        size = len(self.inputs)
        years = 2000 + np.arange(size - self.peeled)
        index = self.observed("index", self.inputs[: len(years)])
        data = {
            "time": np.arange(size) / 10,
            "group": np.arange(size) % 4,
            "index": np.pad(index, (0, self.peeled), constant_values=1.0),
            "weight": np.pad(self.weights("index", years), (0, self.peeled)),
            "sd": self.own_settings.get("sd", 0.2),
        }
        parameters = [
            Parameter("level", 0.0, -10, 10),
            Parameter("slope", 0.0, -5, 5, phase=2, alias="trend"),
            Parameter("effect", 0.0, -5, 5, 3, {"quarter": [1, 2, 3, 4]}, sum_to_zero=True),
            Parameter("offset", 0.0, -10, 10, phase=-1),
            Parameter("unused", 0.0, -10, 10, phase=-1),
        ]
        return Setup(data, parameters, years, {"ssb": Quantity("Trend", "t", {"year": years})})

    def observations(self, evaluation):
        rows = slice(len(self.years))
        with np.errstate(divide="ignore"):
            log_sd = self.data["sd"] / np.sqrt(self.data["weight"][rows])
        observed, predicted = self.data["index"][rows], evaluation.predictions["index"][rows]
        return [Series("index", "index", "survey", self.years, observed, predicted, log_sd)]


def trend(settings=None, seed=1):
    generator = np.random.default_rng(seed)
    effect = np.tile([0.3, -0.1, 0.2, -0.4], 6)
    logs = 2 + 0.5 * np.arange(24) / 10 + effect + generator.normal(0, 0.2, 24)
    return Trend(np.exp(logs), settings)


def least_squares(model):
    """Level, slope and the four effects, with their covariance, in closed form."""
    contrasts = np.vstack([np.eye(3), -np.ones(3)])
    data = model.data
    design = np.column_stack([np.ones(24), data["time"], contrasts[data["group"]]])
    weight = data["weight"] / data["sd"] ** 2
    covariance = np.linalg.inv(design.T @ (weight[:, None] * design))
    solution = covariance @ design.T @ (weight * np.log(data["index"]))
    expand = np.block([[np.eye(2), np.zeros((2, 3))], [np.zeros((4, 2)), contrasts]])
    return expand @ solution, expand @ covariance @ expand.T
