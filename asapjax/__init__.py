"""Fisheries stock assessment in JAX."""
