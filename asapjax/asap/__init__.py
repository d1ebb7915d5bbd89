"""ASAP 1 and ASAP 3."""
