"""Named parameters with labels, bounds, starts and phases, laid out in one flat vector."""

from __future__ import annotations

import contextlib
import copy
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from asapjax.engine.errors import SettingError, refuse_unknown, suggestion
from asapjax.engine.nested import Table

Label = str | int | float
Axes = Mapping[str, Sequence[Label] | np.ndarray]
"""Axis name ("year", "age", "fleet", ...) to its labels, in the order of the array's axes."""

Layout = tuple[tuple[str, tuple[int, ...], bool], ...]
"""Name, shape and sum-to-zero flag of each block: all that compiled code knows of them."""


@dataclass(frozen=True, eq=False)
class Parameter:
    """A scalar or an array of parameters. Its fields broadcast to the shape that `axes` gives.

    Attributes:
        phase: As in ADMB: negative is fixed; otherwise estimated from that phase on (0 is 1).
        present: False marks padding, which is neither estimated, counted nor reported. It lets
            ragged arrays and peeled years keep one shape, and so one compiled program.
        sum_to_zero: The model sees each vector along the last axis with its mean removed.
        alias: A second name, such as "steepness".
        numbered: ADMB's files list the entries one by one as name[1], name[2], ...
        log_slope: For the midpoint of a logistic curve, the block of the same shape that holds
            the log of its slope. It lets MCMC follow the curve to a knife edge.
        is_share: True marks an entry for which 0 and 1 are ordinary values, such as a selectivity
            at age. To rest on a bound of 0 or 1 is then harmless.
        is_logit: The same for the logit of such a share, far out along its scale.
        widening: For a parameter whose units are unknown: its standard error may be this many
            times as large as usual before it counts as not identified, and its gradient is
            judged on the scale of its start and bounds.
        random: The entries are random effects, which the fit integrates out. The components must
            hold their density. Until their phase they stay at their start.
    """

    name: str
    start: ArrayLike
    lower: ArrayLike = -np.inf
    upper: ArrayLike = np.inf
    phase: ArrayLike = 1
    axes: Axes = field(default_factory=dict)
    present: ArrayLike = True
    sum_to_zero: bool = False
    alias: str | None = None
    numbered: bool = False
    log_slope: str | None = None
    is_share: ArrayLike = False
    is_logit: ArrayLike = False
    random: ArrayLike = False
    widening: float = 1.0

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.axes.values())


class Parameters:
    """All of a model's parameters. `start`, `lower`, `upper`, `phase` and `present` are flat."""

    def __init__(self, blocks: Iterable[Parameter]) -> None:
        self.blocks = {block.name: block for block in blocks}
        edges = [0, *itertools.accumulate(math.prod(b.shape) for b in self.blocks.values())]
        self.slices = {name: slice(*edges[i : i + 2]) for i, name in enumerate(self.blocks)}
        self.size = edges[-1]
        self.start = self._gather("start", float)
        self.lower = self._gather("lower", float)
        self.upper = self._gather("upper", float)
        self.phase = self._gather("phase", int)
        self.present = self._gather("present", bool)
        self.widening = self._gather("widening", float)
        self.is_logit = self._gather("is_logit", bool)
        self._is_random = self._gather("random", bool)
        for name, block in self.blocks.items():
            if block.sum_to_zero and np.any(block.random):
                raise ValueError(f"{name} cannot be both random and sum_to_zero")

    def _gather(self, attribute: str, dtype: type) -> np.ndarray:
        flat: np.ndarray = np.empty(self.size, dtype)
        for name, block in self.blocks.items():
            flat[self.slices[name]].reshape(block.shape)[...] = getattr(block, attribute)
        return flat

    @property
    def layout(self) -> Layout:
        return tuple((name, block.shape, block.sum_to_zero) for name, block in self.blocks.items())

    @property
    def estimated(self) -> np.ndarray:
        """Mask of the entries that are estimated in the last phase."""
        return self.present & (self.phase >= 0)

    @property
    def random(self) -> np.ndarray:
        """Mask of the estimated entries that are random effects."""
        return self.estimated & self._is_random

    @property
    def fixed_effects(self) -> np.ndarray:
        """Mask of the estimated entries that are not random effects."""
        return self.estimated & ~self._is_random

    @property
    def phases(self) -> list[int]:
        """The phases in which something new is estimated, in order; [1] if nothing is."""
        return sorted(set(np.maximum(self.phase[self.estimated], 1).astype(int).tolist())) or [1]

    def at_natural_limit(self, vector: np.ndarray) -> np.ndarray:
        """Mask of the shares that are at 0 or 1."""
        shares = self._gather("is_share", bool) & (np.minimum(abs(vector), abs(vector - 1)) < 1e-6)
        return shares | (self.is_logit & (abs(vector) > 7))

    def active(self, phase: int) -> np.ndarray:
        """Mask of the entries that are estimated in `phase`."""
        return self.estimated & (self.phase <= phase)

    @cached_property
    def labels(self) -> list[dict[str, Label]]:
        """Each entry's label on each axis of its block."""
        return [
            dict(zip(block.axes, labels, strict=True))
            for block in self.blocks.values()
            for labels in itertools.product(*block.axes.values())
        ]

    @cached_property
    def block_names(self) -> list[str]:
        """The block that each entry belongs to."""
        return [name for name, part in self.slices.items() for _ in range(part.start, part.stop)]

    @cached_property
    def names(self) -> list[str]:
        """Each entry's full name, such as `log_q[DEPM,1990]`."""
        return [
            f"{name}[{','.join(map(str, labels.values()))}]" if labels else name
            for name, labels in zip(self.block_names, self.labels, strict=True)
        ]

    def split(self, vector: np.ndarray) -> dict[str, np.ndarray]:
        """A flat vector as one array per block."""
        return {name: vector[self.slices[name]].reshape(shape) for name, shape, _ in self.layout}

    def find(self, selector: str) -> np.ndarray:
        """Positions of the entries that `name` or `name[label,...]` picks; `*` is any label.

        Padding is included. Raises KeyError, with a sentence, if nothing matches.
        """
        name, bracket, rest = selector.partition("[")
        aliases = {block.alias: block.name for block in self.blocks.values() if block.alias}
        name = aliases.get(name.strip(), name.strip())
        if name not in self.blocks:
            raise KeyError(f"no such parameter; {suggestion(name, [*self.blocks, *aliases])}")
        positions = np.arange(self.size)[self.slices[name]]
        if not bracket:
            return positions
        exact = [i for i in positions if self.names[i] == f"{name}[{rest}"]
        if exact:
            return np.array(exact)
        axes = self.blocks[name].axes
        wanted = [label.strip() for label in rest.removesuffix("]").split(",")]
        if len(wanted) > len(axes):
            raise KeyError(f"{name} takes {len(axes)} labels ({', '.join(axes) or 'a scalar'})")
        chosen = positions.reshape(self.blocks[name].shape)
        for number, (axis, label) in enumerate(zip(axes, wanted, strict=False)):
            known = [str(each) for each in axes[axis]]
            if label != "*":
                if label not in known:
                    raise KeyError(f"{name} has no {axis} '{label}'; {suggestion(label, known)}")
                chosen = np.take(chosen, [known.index(label)], axis=number)
        return chosen.ravel()

    def overridden(self, overrides: Table, lenient: bool = False) -> Parameters:
        """A copy changed by a run file's `[parameters]` table. Later entries win.

        `lenient` lets a selector pick only padding, as it may once years are peeled.
        """
        changed = copy.copy(self)
        for attribute in ("start", "lower", "upper", "phase"):
            setattr(changed, attribute, getattr(self, attribute).copy())
        for selector, fields in overrides.items():
            if not is_guess(fields):
                changed._override(selector, fields, lenient)
        for selector, fields in overrides.items():
            if isinstance(fields, Mapping) and "guess" in fields:
                changed._guess(selector, fields["guess"])
        return changed

    def _guess(self, selector: str, value: float) -> None:
        """A start that gives way to the rest of the run: to its labels, bounds and fixed values."""
        key, positions = ("parameters", selector), np.zeros(0, int)
        try:
            self.find(selector.partition("[")[0])
        except KeyError as error:
            raise SettingError(key, error.args[0]) from None
        with contextlib.suppress(KeyError):
            positions = self.find(selector)
        [number] = _numbers((*key, "guess"), value, np.zeros(1))
        free = positions[self.estimated[positions]]
        self.start[free] = np.clip(number, self.lower[free], self.upper[free])

    def _override(self, selector: str, fields: Table, lenient: bool) -> None:
        key = ("parameters", selector)
        try:
            positions = self.find(selector)
        except KeyError as error:
            raise SettingError(key, error.args[0]) from None
        known = ("start", "lower", "upper", "phase", "fixed", "guess")
        if not isinstance(fields, Mapping):
            raise SettingError(key, f"expected a table with any of {', '.join(known)}")
        refuse_unknown(key, fields, known, "unknown key")
        positions = positions[self.present[positions]]
        if "[" in selector and not (len(positions) or lenient):
            raise SettingError(key, "this model has no such entry; see a fit's parameters.csv")
        for name in known[:4]:
            if name in fields:
                getattr(self, name)[positions] = _numbers((*key, name), fields[name], positions)
        fixed = fields.get("fixed")
        if fixed is False:
            self.phase[positions] = np.abs(self.phase[positions])
        elif fixed is not None:
            self.phase[positions] = -np.maximum(np.abs(self.phase[positions]), 1)
            if fixed is not True:
                self.start[positions] = _numbers((*key, "fixed"), fixed, positions)
        self._check_bounds(key, positions, fields)

    def _check_bounds(self, key: tuple[str, str], positions: np.ndarray, fields: Table) -> None:
        value_key = "start" if isinstance(fields.get("fixed", True), bool) else "fixed"
        for i in positions:
            bounds = f"{self.lower[i]:g} to {self.upper[i]:g}"
            if self.lower[i] >= self.upper[i]:
                raise SettingError(key, f"the bounds of {self.names[i]} are {bounds}: empty")
            if value_key in fields and not self.lower[i] <= self.start[i] <= self.upper[i]:
                raise SettingError(
                    (*key, value_key),
                    f"{self.start[i]:g} is outside the bounds of {self.names[i]}, {bounds}; "
                    "set lower or upper as well if you mean it",
                )


def is_guess(fields: Table) -> bool:
    """Whether an entry of `[parameters]` gives only a guess, and so may pick nothing."""
    return isinstance(fields, Mapping) and fields.keys() == {"guess"}


def _numbers(key: tuple[str, ...], value: ArrayLike, positions: np.ndarray) -> np.ndarray:
    """One number, or a list with one for each of `positions`."""
    items = np.ravel(np.array(value, dtype=object)).tolist()
    whole = key[-1] == "phase"
    kinds = (int, np.integer) if whole else (int, float, np.number)
    largest = np.inf if key[-1] in ("lower", "upper") else 1000 if whole else 1e300
    for item in items:
        if isinstance(item, bool) or not isinstance(item, kinds) or not abs(float(item)) <= largest:
            wanted = "a whole number" if whole else "a number"
            raise SettingError(key, f"expected {wanted}, found {item!r}")
    if np.ndim(value) and len(items) != len(positions):
        raise SettingError(key, f"expected 1 number or {len(positions)}, found {len(items)}")
    return np.array(items)
