"""Differentiable fisheries science as pure JAX functions. Age is the last axis throughout.

`stock` holds only a record, and imports no JAX.
"""
