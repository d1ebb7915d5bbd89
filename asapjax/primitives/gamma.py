"""The log-gamma function in plain arithmetic, which XLA compiles and differentiates cheaply.

Both series are Stirling's, taken at x + 8 and brought back by Γ(x + 1) = x Γ(x). They are accurate
to about 1e-14 for x from 1e-100 to 1e30. Each derivative is one multiplication of the tangent, so
a Hessian's many directions share the work.
"""

import math

import jax
import jax.numpy as jnp

from asapjax.primitives.arrays import Array

_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6)
_PAIRS = (0.0, 6.0, 10.0, 12.0)
"""(x + k)(x + 7 - k) is x (x + 7) plus one of these."""


@jax.custom_jvp
def log_gamma(x: Array) -> Array:
    """ln Γ(x), for positive x."""
    shifted, pair = x + 8, x * (x + 7)
    terms = [number / (2 * n * (2 * n - 1)) for n, number in enumerate(_BERNOULLI, start=1)]
    series = _polynomial(terms, shifted**-2) / shifted + math.log(2 * math.pi) / 2
    steps = math.prod(pair + offset for offset in _PAIRS)
    return (shifted - 0.5) * jnp.log(shifted) - shifted + series - jnp.log(steps)


def _digamma_series(x: Array) -> Array:
    shifted, pair = x + 8, x * (x + 7)
    terms = [0.0, *(number / (2 * n) for n, number in enumerate(_BERNOULLI, start=1))]
    steps = (2 * x + 7) * sum(1 / (pair + offset) for offset in _PAIRS)
    return jnp.log(shifted) - 0.5 / shifted - _polynomial(terms, shifted**-2) - steps


def _polynomial(coefficients: list[float], x: Array) -> Array:
    """The constant term comes first."""
    total = coefficients[-1] * x + coefficients[-2]
    for coefficient in reversed(coefficients[:-2]):
        total = total * x + coefficient
    return total


def _trigamma(x: Array) -> Array:
    return jax.jvp(_digamma_series, (x,), (jnp.ones_like(x),))[1]


_digamma = jax.custom_jvp(_digamma_series)
_digamma.defjvps(lambda tangent, _, x: tangent * _trigamma(x))
log_gamma.defjvps(lambda tangent, _, x: tangent * _digamma(x))
