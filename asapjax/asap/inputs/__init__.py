"""ASAP's input files: their records, reader, checks and writer."""
