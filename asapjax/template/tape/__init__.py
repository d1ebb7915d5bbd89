"""Recorded operations as data for a few small compiled loops."""
