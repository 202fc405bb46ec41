# No weights: the inconsistent estimator that the paper warns of
name: unweighted
