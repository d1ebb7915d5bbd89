"""The scalar operations that a tape is made of. Each takes two operands, and may ignore the second.

The formulas serve NumPy and JAX alike: `xp` is one or the other.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from types import ModuleType
from typing import NamedTuple

import numpy as np

Formula = Callable[[ModuleType, np.ndarray, np.ndarray], np.ndarray]

EXP_LIMIT = 60.0


class Operation(NamedTuple):
    """`quick` is the formula for two Python floats. It may raise where the formula overflows."""

    name: str
    formula: Callable[..., np.ndarray]
    quick: Callable[[float, float], float]


OPERATIONS: list[Operation] = []


def _add(name: str, formula: Formula, quick: Callable[[float, float], float] | None = None) -> int:
    def slow(a: float, b: float) -> float:
        return float(formula(np, np.array(a), np.array(b)))

    OPERATIONS.append(Operation(name, formula, quick or slow))
    return len(OPERATIONS) - 1


def _infix(name: str, function: Callable[..., float]) -> int:
    def formula(xp: ModuleType, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return xp.asarray(function(a, b), float)

    return _add(name, formula, function)


def _elementary(name: str, array_name: str = "") -> int:
    quick = getattr(math, name)
    return _add(name, lambda xp, a, _: getattr(xp, array_name or name)(a), lambda a, _: quick(a))


def _bounded_exp(xp: ModuleType, x: np.ndarray, has_floor: np.ndarray) -> np.ndarray:
    """ADMB's mfexp, which levels off beyond 60. Its vector form has no floor."""
    if xp is np and not np.count_nonzero(np.abs(x) > EXP_LIMIT):
        return np.exp(x)
    above, below = x > EXP_LIMIT, (x < -EXP_LIMIT) & (has_floor != 0)
    excess = xp.where(above, x, -x) - EXP_LIMIT
    ratio = 2 - 1 / (1 + xp.where(above | below, excess, 0.0))
    inside = xp.exp(xp.where(above, EXP_LIMIT, xp.where(below, -EXP_LIMIT, x)))
    return xp.where(below, inside / ratio, inside * ratio)


def _quick_bounded_exp(x: float, has_floor: float) -> float:
    if -EXP_LIMIT <= x <= EXP_LIMIT:
        return math.exp(x)
    return float(_bounded_exp(np, np.array(x), np.array(has_floor)))


def _normal_tail(distance: float, density: float) -> float:
    """Abramowitz and Stegun 26.2.17, which ADMB uses: an exact function would not match it."""
    t = 1 / (1 + 0.2316419 * distance)
    series = (((1.330274429 * t - 1.821255978) * t + 1.781477937) * t - 0.356563782) * t
    return 0.3989422804 * density * (series + 0.319381530) * t


def _normal_probability(xp: ModuleType, x: np.ndarray, _: np.ndarray) -> np.ndarray:
    tail = _normal_tail(xp.where(x >= 0, x, -x), xp.exp(-0.5 * x * x))
    return xp.where(x >= 0, 1 - tail, tail)


def _quick_normal_probability(x: float, _: float) -> float:
    tail = _normal_tail(abs(x), math.exp(-0.5 * x * x))
    return 1 - tail if x >= 0 else tail


def _quick_log_gamma(x: float, _: float = 0.0) -> float:
    try:
        return math.lgamma(x)
    except (ValueError, OverflowError):
        return math.inf


def _log_gamma(xp: ModuleType, x: np.ndarray, _: np.ndarray) -> np.ndarray:
    if xp is np:
        return np.vectorize(_quick_log_gamma, otypes=[float])(x)
    from jax import lax

    return xp.asarray(lax.lgamma(x))


def _detached(xp: ModuleType, x: np.ndarray, _: np.ndarray) -> np.ndarray:
    if xp is np:
        return np.array(x)
    from jax import lax

    return lax.stop_gradient(x)


ADD = _infix("+", operator.add)
SUBTRACT = _infix("-", operator.sub)
MULTIPLY = _infix("*", operator.mul)
DIVIDE = _infix("/", operator.truediv)
POWER = _add("pow", lambda xp, a, b: xp.power(a, b), math.pow)
LESS = _infix("<", operator.lt)
AT_MOST = _infix("<=", operator.le)
EQUAL = _infix("==", operator.eq)
UNEQUAL = _infix("!=", operator.ne)
MAX = _add("max", lambda xp, a, b: xp.where(b > a, b, a), lambda a, b: b if b > a else a)
MIN = _add("min", lambda xp, a, b: xp.where(b < a, b, a), lambda a, b: b if b < a else a)
KEEP = _add("if", lambda xp, a, b: xp.where(b != 0, a, 0.0), lambda a, b: a if b else 0.0)
DROP = _add("else", lambda xp, a, b: xp.where(b != 0, 0.0, a), lambda a, b: 0.0 if b else a)
FIRST_UNARY = DETACH = _add("value", _detached, lambda a, _: a)
EXP = _elementary("exp")
LOG = _elementary("log")
SQRT = _elementary("sqrt")
BOUNDED_EXP = _add("mfexp", _bounded_exp, _quick_bounded_exp)
ABS = _add("fabs", lambda xp, a, _: xp.where(a >= 0, a, -a), lambda a, _: abs(a))
LOG_GAMMA = _add("gammln", _log_gamma, _quick_log_gamma)
NORMAL_PROBABILITY = _add("cumd_norm", _normal_probability, _quick_normal_probability)
FLOOR = _elementary("floor")
TRUNCATE = _elementary("trunc")
SIN = _elementary("sin")
COS = _elementary("cos")
ATAN = _elementary("atan", "arctan")
TANH = _elementary("tanh")

INPUT = len(OPERATIONS)
CONSTANT = INPUT + 1

CURVED: tuple[int, ...] = (
    DIVIDE,
    POWER,
    EXP,
    LOG,
    SQRT,
    BOUNDED_EXP,
    LOG_GAMMA,
    NORMAL_PROBABILITY,
)
CURVED += (SIN, COS, ATAN, TANH)
"""Those with second derivatives, besides the product."""


def calculate(operation: int, a: float, b: float) -> float:
    """One operation on plain numbers, with the infinities and NaNs that C++ would give."""
    try:
        return float(OPERATIONS[operation].quick(a, b))
    except (ArithmeticError, ValueError):
        with np.errstate(all="ignore"):
            return float(OPERATIONS[operation].formula(np, np.array(a, float), np.array(b, float)))
