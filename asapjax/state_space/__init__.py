"""A state-space assessment of an ASAP 3 file, with the equations of WHAM."""
