"""Accuracy and speed beside ADMB. Run `python -m benchmarks --help` in the checkout."""
