"""Spreading replications over threads and processes."""
