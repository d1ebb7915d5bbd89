"""The search for a minimum within bounds."""
