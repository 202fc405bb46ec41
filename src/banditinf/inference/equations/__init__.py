"""Estimating equations, and how each is solved."""
