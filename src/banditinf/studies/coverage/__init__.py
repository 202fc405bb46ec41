"""Analyzing every replication of a run, and summarizing the results."""
