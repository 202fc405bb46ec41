"""Simulating a run into its folder, and opening one that is stored."""
