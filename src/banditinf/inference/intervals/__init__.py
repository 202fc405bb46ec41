"""The kinds of interval: a module for each."""
