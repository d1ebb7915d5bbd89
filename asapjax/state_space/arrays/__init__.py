"""Inputs and settings into the `Structure`, and into the `Data` that the equations take."""
