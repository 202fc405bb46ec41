"""What `estimate` returns: the fit, its tests, its summary and its plot."""
