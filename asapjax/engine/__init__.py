"""Fitting and uncertainty for any model. It knows no fisheries."""
