"""From a fit to stock status and catch limits."""
