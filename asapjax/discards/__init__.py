"""Discard mortality from observer data and fish tickets."""
