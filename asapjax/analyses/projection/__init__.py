"""Projections of a fit."""
