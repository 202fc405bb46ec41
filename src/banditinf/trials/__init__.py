"""A design on a real log: the audit, the exact test and the next batch."""
