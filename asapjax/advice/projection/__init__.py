"""The projection engine: scenarios, the stocks that they start from, and searches."""
