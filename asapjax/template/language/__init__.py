"""The interpreter: it runs syntax trees on plain numbers, or records what they compute."""
