"""Standardised catch per unit effort from fish tickets."""
