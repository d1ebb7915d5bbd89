"""Inputs and settings as the `Structure` of a model, and the `Data` that its equations take."""

from asapjax.asap.arrays.building import build_data
from asapjax.asap.arrays.data import Data
from asapjax.asap.arrays.structure import Structure

__all__ = ["Data", "Structure", "build_data"]
