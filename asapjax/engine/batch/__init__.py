"""Many refits of one model, on every core, on GPUs or on a cluster, saved as they finish."""
