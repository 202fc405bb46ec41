"""Models that predict each round's reward from earlier rounds."""
