"""The engine's programs for a template: sweeps over its tapes, which need no compiling."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import jax
import numpy as np

from asapjax.engine.compile.devices import find_devices
from asapjax.engine.compile.programs import Outputs, Placed, Programs, packed
from asapjax.engine.estimate import Evaluation
from asapjax.engine.model import Model
from asapjax.engine.objective import CENTRING_PENALTY, Context, Objective, context_of
from asapjax.engine.optimise.newton import newton_search
from asapjax.engine.optimise.search import box_of
from asapjax.template.equations import TemplateEquations
from asapjax.template.parameters import centred_rows
from asapjax.template.recordings import FIRST_COMPONENT, OBJECTIVE, Recordings
from asapjax.template.session import Session

ONLY_OBJECTIVE = np.ones(1)
REST = "other"
"""The component that makes the named ones add up to the objective."""


class Setting(list[jax.Array]):
    """A placed context, with what the sweeps need of it.

    `sums` and `shares` are (dev vector, entry): each one's present entries, and the share of its
    sum that each free entry gives up.
    """

    def __init__(self, context: Context, session: Session) -> None:
        super().__init__(jax.device_put(packed(context), find_devices("cpu")[0]))
        self.phase, table = int(np.asarray(context.phase)), session.table
        free = centred_rows(table, np.asarray(context.free))
        names = np.array(table.block_names, str)
        self.sums = (names == names[free.argmax(axis=1), None] if len(free) else free) * 1.0
        self.shares = free / free.sum(axis=1, keepdims=True)
        self._means = self.sums / free.sum(axis=1, keepdims=True)

    def centred(self, vectors: np.ndarray) -> np.ndarray:
        return vectors - (vectors @ self.sums.T) @ self.shares if len(self.sums) else vectors

    def pulled_back(self, gradients: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        """Gradients in the raw entries, with that of the penalty at `vectors`."""
        if not len(self.sums):
            return gradients
        penalty = 2 * CENTRING_PENALTY * (vectors @ self._means.T) @ self._means
        return gradients - (gradients @ self.shares.T) @ self.sums + penalty

    def penalty(self, vector: np.ndarray) -> float:
        return CENTRING_PENALTY * float((means := self._means @ vector) @ means)


class TapePrograms(Programs):
    """Where the template stops or fails, every result is NaN."""

    def __init__(self, model: Model, session: Session) -> None:
        self.model, self.session = model, session
        self.recordings = Recordings(session, self._fit_phase)
        self._last_slopes: tuple[bytes, np.ndarray] = b"", np.empty(0)
        context = context_of(model)
        leaves = [np.asarray(leaf) for leaf in jax.tree.leaves(context)]
        super().__init__(
            Objective(TemplateEquations(self.recordings), model.parameters.layout),
            jax.tree.structure(context),
            tuple((leaf.shape, leaf.dtype.name) for leaf in leaves),
            find_devices("cpu")[0],
        )

    def start(self, *functions: Callable[..., Outputs]) -> None:
        """The sweeps are loaded when a tape's size is known."""

    def place(self, context: Context) -> Placed:
        return Setting(context, self.session)

    def gradient(self, vector: np.ndarray, placed: Placed) -> tuple[float, np.ndarray]:
        assert isinstance(placed, Setting)
        point = self.recordings.at(placed.centred(vector), placed.phase, ONLY_OBJECTIVE)
        if point is None:
            return np.nan, np.full(len(vector), np.nan)
        value = point.outputs[OBJECTIVE] + placed.penalty(vector)
        return float(value), placed.pulled_back(point.gradient, vector)

    def products(self, vector: np.ndarray, placed: Placed, directions: np.ndarray) -> np.ndarray:
        """(direction, entry) the Hessian times each direction."""
        assert isinstance(placed, Setting)
        vector = placed.centred(vector)
        point = self.recordings.at(vector, placed.phase, ONLY_OBJECTIVE)
        if point is None or not np.isfinite(point.outputs[OBJECTIVE]):
            return np.full(directions.shape, np.nan)
        rows = point.tape.curvature(vector, ONLY_OBJECTIVE, placed.centred(directions))
        return placed.pulled_back(rows, directions)

    def third(
        self, vector: np.ndarray, placed: Placed, seeds: np.ndarray, weights: np.ndarray
    ) -> np.ndarray:
        """(entry,) the gradient of the sum over rows of weight @ Hessian @ seed."""
        assert isinstance(placed, Setting)
        vector, zeros = placed.centred(vector), np.zeros(len(vector))
        point = self.recordings.at(vector, placed.phase, ONLY_OBJECTIVE)
        if point is None:
            return zeros + np.nan
        parts = (point.tape.third(vector, *pair) for pair in zip(seeds, weights, strict=True))
        return placed.pulled_back(sum(parts, zeros), zeros)

    def hessian(self, vector: np.ndarray, placed: Placed, entries: np.ndarray) -> np.ndarray:
        directions = (entries[:, None] == np.arange(len(vector))).astype(float)
        matrix = self.products(vector, placed, directions)[:, entries]
        return (matrix + matrix.T) / 2

    def evaluate(self, model: Model, vector: np.ndarray, placed: Placed) -> Evaluation:
        assert isinstance(placed, Setting)
        vector, results = placed.centred(vector), self.session.results
        first = FIRST_COMPONENT + len(results.components)
        point = self.recordings.at(vector, placed.phase, ONLY_OBJECTIVE)
        outputs = np.full(first, np.nan) if point is None else point.outputs
        components = dict(zip(results.components, outputs[FIRST_COMPONENT:].tolist(), strict=True))
        if results.is_guessed:
            components = {name: components[name] for name in self.recordings.counted()}
        rest = float(outputs[OBJECTIVE]) - sum(components.values())
        components[REST if components else "objective"] = rest
        numbers = np.full(sum(len(each.kept) for each in results.outputs.values()), np.nan)
        if len(numbers) and (
            point := self.recordings.at(vector, placed.phase, ONLY_OBJECTIVE, "sd")
        ):
            numbers = point.outputs[first:]
        return Evaluation(model.parameters.split(vector), components, results.arrays(numbers), {})

    def differentiate(
        self, model: Model, vector: np.ndarray, placed: Placed, directions: np.ndarray
    ) -> tuple[Evaluation, Iterator[dict[str, np.ndarray]]]:
        found = self.evaluate(model, vector, placed)
        return found, iter(
            [self.session.results.arrays(self.slopes(vector, placed, directions), 0.0)]
        )

    def slopes(self, vector: np.ndarray, placed: Placed, directions: np.ndarray) -> np.ndarray:
        """(direction, number) for all the quantities. The last are kept, for the .cor file."""
        assert isinstance(placed, Setting)
        results, key = self.session.results, vector.tobytes() + directions.tobytes()
        if key != self._last_slopes[0]:
            vector, count = (
                placed.centred(vector),
                sum(len(x.kept) for x in results.outputs.values()),
            )
            found = np.full((len(directions), count), np.nan)
            if count and (point := self.recordings.at(vector, placed.phase, ONLY_OBJECTIVE, "sd")):
                found = point.tape.slopes(vector, placed.centred(directions))[:, -count:]
            self._last_slopes = key, found
        return self._last_slopes[1]

    def _fit_phase(self, phase: int, start: np.ndarray) -> np.ndarray:
        entries = np.flatnonzero(self.model.parameters.active(phase))
        placed, box = (
            Setting(context_of(self.model, phase), self.session),
            box_of(self.model.parameters, entries),
        )
        search = newton_search(
            np.clip(start[entries], box.lower, box.upper), box, 1e-6, max_hessians=50
        )
        vector, need = start.copy(), next(search)
        while True:
            vector[entries] = need.point
            try:
                if need.hessian:
                    need = search.send(self.hessian(vector, placed, entries))
                else:
                    value, gradient = self.gradient(vector, placed)
                    need = search.send((value, gradient[entries]))
            except StopIteration as end:
                vector[entries] = end.value[0].position
                return placed.centred(vector)
