"""The selectivity blocks: the fleets' blocks, and then one for each used index."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from asapjax.engine.errors import SettingError
from asapjax.state_space.arrays.structure import Structure
from asapjax.state_space.settings import SECTION, Form, Selectivity, Variation, one_each

FORMS: tuple[Form, ...] = get_args(Form)
"""In the order of ASAP's codes."""

WIDTHS = (1, 3)
"""The positions of the parameters that divide age in a logistic or double logistic curve."""


@dataclass(frozen=True, eq=False)
class Block:
    """Arrays are (position,) unless stated.

    Attributes:
        ceiling: Each parameter lies between 0 and this.
        applies: (series, year) where the block is used.
        unseen: The ages that were to be estimated, but are 0 as no sample holds them.
        clipped: The starts that were given beyond the bounds, and moved onto them.
    """

    name: str
    form: Form
    start: np.ndarray
    fixed: np.ndarray
    ceiling: float
    random: Variation
    applies: np.ndarray
    unseen: np.ndarray
    clipped: np.ndarray

    @property
    def pinned(self) -> np.ndarray:
        """Fixed on a bound, which no logit reaches and no random effect moves."""
        return self.fixed & ((self.start == 0) | (self.start == self.ceiling))

    @property
    def is_width(self) -> np.ndarray:
        return np.isin(np.arange(len(self.start)), WIDTHS) & (self.form != "age-specific")

    @property
    def columns(self) -> int:
        """How many random effects it has in a year."""
        return 1 if self.random == "ar1_y" else int(np.sum(~self.pinned))

    def first_curve(self, ages: np.ndarray) -> np.ndarray:
        """(age,) selectivity at the starting values, up to a factor."""
        if self.form == "age-specific":
            return self.start
        middle, width = self.start[::2, None], np.maximum(self.start[1::2, None], 1e-9)
        scores = np.array([[1], [-1]])[: len(middle)] * (ages - middle) / width
        return np.exp(-np.logaddexp(0, -scores).sum(axis=0))


def blocks_of(structure: Structure, sampled: np.ndarray) -> list[Block]:
    """`sampled` (series, year, age) holds the file's proportions, in the rows that are used."""
    record, count = structure.record, len(structure.record.selectivity_form)
    names = [f"block_{number + 1}" for number in range(count)] + structure.index_names
    own = np.repeat(count + np.arange(len(structure.indices))[:, None], record.n_years, axis=1)
    assigned = np.concatenate([record.selectivity_block - 1, own])
    forms = structure.by_series(record.selectivity_form, record.index_selectivity_form)
    starts = structure.by_series(record.selectivity_start, record.index_selectivity_start)
    phases = structure.by_series(record.selectivity_phase, record.index_selectivity_phase)
    given = structure.options.selectivity
    blocks = []
    for i, choice in enumerate(one_each("selectivity", given, names, [Selectivity()] * len(names))):
        written = dict(enumerate(FORMS, start=1)).get(forms[i])
        if not (written or choice.form) and (assigned == i).any():
            cause = (
                f"is needed, since the file's selectivity option, {forms[i]:g}, is not 1, 2 or 3"
            )
            raise SettingError((SECTION, "selectivity", names[i], "form"), cause)
        form = choice.form or written or FORMS[0]
        rows = record.selectivity_rows(np.array([FORMS.index(form) + 1]))[0]
        ceiling = 1.0 if form == "age-specific" else float(record.n_ages)
        start, fixed = starts[i, rows], phases[i, rows] <= 0
        if form != written:
            start, fixed = _plain_start(form, record.n_ages), np.zeros_like(fixed)
        none = np.zeros_like(fixed)
        block = Block(names[i], form, start, fixed, ceiling, "none", assigned == i, none, none)
        block = _without_unseen(_as_chosen(block, choice), sampled[assigned == i].any(axis=0))
        _refuse_degenerate(block)
        blocks.append(block)
    return blocks


def _plain_start(form: Form, ages: int) -> np.ndarray:
    if form == "age-specific":
        return np.full(ages, 0.5)
    return ages * np.array([0.3, 0.1, 0.9, 0.1])[: 2 if form == "logistic" else 4]


def _as_chosen(block: Block, choice: Selectivity) -> Block:
    key, count = (SECTION, "selectivity", block.name), len(block.start)
    if choice.start is not None and len(choice.start) != count:
        cause = f"a block that is {block.form} takes {count} numbers, found {len(choice.start)}"
        raise SettingError((*key, "start"), cause)
    positions = np.arange(1, count + 1)
    if choice.fixed and not np.isin(choice.fixed, positions).all():
        raise SettingError((*key, "fixed"), f"expected positions from 1 to {count}")
    start = np.array(block.start if choice.start is None else choice.start, float)
    return replace(
        block,
        start=start.clip(0, block.ceiling),
        clipped=(start < 0) | (start > block.ceiling),
        fixed=block.fixed if choice.fixed is None else np.isin(positions, choice.fixed),
        random=choice.random,
    )


def _without_unseen(block: Block, seen: np.ndarray) -> Block:
    unseen = np.zeros_like(block.fixed)
    if block.form == "age-specific" and seen.any():
        unseen = ~block.fixed & ~seen
    start = np.where(unseen, 0.0, block.start)
    return replace(block, start=start, fixed=block.fixed | unseen, unseen=unseen)


def _refuse_degenerate(block: Block) -> None:
    key, is_zero = (SECTION, "selectivity", block.name), block.fixed & (block.start == 0)
    if block.random != "none" and (block.pinned.all() or not block.applies.any()):
        cause = "nothing can vary: the block is unused, or all its parameters are fixed on a bound"
        raise SettingError((*key, "random"), cause)
    if block.applies.any() and (is_zero.all() or (is_zero & block.is_width).any()):
        cause = "is fixed at 0 at every age, or has a width fixed at 0; give another start"
        raise SettingError(key, cause)
