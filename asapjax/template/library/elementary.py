"""Functions that work element by element."""

from __future__ import annotations

import math

from asapjax.template.language.arithmetic import elementwise, truncated
from asapjax.template.language.recorder import Recorder
from asapjax.template.language.state import State
from asapjax.template.language.values import ARRAY, Value, Whole, as_number
from asapjax.template.library.registry import BuiltIn, built_in, define
from asapjax.template.tape import operations as ops

_UNARY = {
    **{"exp": ops.EXP, "log": ops.LOG, "sqrt": ops.SQRT, "fabs": ops.ABS, "value": ops.DETACH},
    **{"gammln": ops.LOG_GAMMA, "lgamma": ops.LOG_GAMMA, "cumd_norm": ops.NORMAL_PROBABILITY},
    **{"floor": ops.FLOOR, "trunc": ops.TRUNCATE, "sin": ops.SIN, "cos": ops.COS},
    **{"atan": ops.ATAN, "tanh": ops.TANH, "mfexp": ops.BOUNDED_EXP},
}


def _unary(operation: int) -> BuiltIn:
    def function(machine: State, x: Value) -> Value:
        result = elementwise(machine.recorder, operation, x, float(not isinstance(x, ARRAY)))
        if operation == ops.DETACH and isinstance(result, ARRAY):
            result.kind = "double"
        return result

    def quick(recorder: Recorder, x: float) -> float:
        return recorder.scalar(operation, x, 1.0)

    def quick_exp(recorder: Recorder, x: float) -> float:
        is_moderate = -ops.EXP_LIMIT <= x <= ops.EXP_LIMIT
        return math.exp(x) if is_moderate else recorder.scalar(operation, x, 1.0)

    return BuiltIn(function, quick=quick_exp if operation in (ops.EXP, ops.BOUNDED_EXP) else quick)


define({name: _unary(operation) for name, operation in _UNARY.items()})


def square(machine: State, x: Value) -> Value:
    return elementwise(machine.recorder, ops.MULTIPLY, x, x)


define({"square": BuiltIn(square, quick=lambda recorder, x: recorder.scalar(ops.MULTIPLY, x, x))})


@built_in("pow")
def power(machine: State, x: Value, exponent: Value) -> Value:
    if exponent == 2:
        return square(machine, x)
    return elementwise(machine.recorder, ops.POWER, x, exponent)


@built_in("elem_prod")
def elem_prod(machine: State, a: Value, b: Value) -> Value:
    return elementwise(machine.recorder, ops.MULTIPLY, a, b)


@built_in("elem_div")
def elem_div(machine: State, a: Value, b: Value) -> Value:
    return elementwise(machine.recorder, ops.DIVIDE, a, b)


@built_in("abs")
def absolute(machine: State, x: Value) -> Value:
    result = elementwise(machine.recorder, ops.ABS, x)
    return truncated(machine.recorder, as_number(result)) if isinstance(x, int | Whole) else result
