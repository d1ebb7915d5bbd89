"""Analyses of a fit, each written once against the Model interface."""
