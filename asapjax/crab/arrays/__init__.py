"""Inputs and settings as the stock's `Structure`, and as the `Data` that the equations take."""

from asapjax.crab.arrays.building import build_data
from asapjax.crab.arrays.data import Data
from asapjax.crab.arrays.structure import Structure

__all__ = ["Data", "Structure", "build_data"]
