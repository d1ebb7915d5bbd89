"""Reference points, projections and harvest rules for any age-structured model."""
