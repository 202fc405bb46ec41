"""Behavior policies: a statistic of the past, an allocation rule and a floor."""
