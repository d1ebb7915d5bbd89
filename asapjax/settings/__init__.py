"""Run files, and the keys that every model shares."""
