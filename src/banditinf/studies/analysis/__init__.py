"""Applying an analysis to simulated logs, for coverage studies and for designs."""
