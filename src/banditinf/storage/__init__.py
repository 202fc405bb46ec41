"""Run folders: their manifest, logs and results."""
