"""Many replications: running, estimating, summarizing, checking and planning."""
