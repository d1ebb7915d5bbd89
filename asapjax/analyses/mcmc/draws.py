"""A model's results at many parameter vectors."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from asapjax.engine.compile.programs import programs_for
from asapjax.engine.estimate import Evaluation
from asapjax.engine.model import Model
from asapjax.engine.objective import context_of


def evaluate_each(model: Model, vectors: Iterable[np.ndarray], device: str) -> Iterator[Evaluation]:
    """The results at each (entry,) vector in turn, with the data sent to the device once."""
    programs = programs_for(model, device)
    placed = programs.place(context_of(model))
    for vector in vectors:
        yield programs.evaluate(model, vector, placed)
