"""Differentiable fisheries science as pure JAX functions. Age is the last axis throughout.

Importing this package turns on JAX's 64-bit mode, without which the results would be wrong.
"""

import jax

jax.config.update("jax_enable_x64", True)
