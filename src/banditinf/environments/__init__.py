"""Environments draw contexts and every arm's outcome, and describe their population."""
