"""A length-based model for crab with winter and summer fisheries, and Tier 4 catch advice."""
