"""ASAP 3."""
