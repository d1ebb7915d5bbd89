"""The Beaufort Assessment Model, configured by a run file."""
