"""Refits to resampled data, with fixed inputs drawn anew."""
