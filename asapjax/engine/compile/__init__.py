"""Turning a model's equations into executables, and keeping them."""
