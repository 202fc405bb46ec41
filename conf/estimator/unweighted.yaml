# No weights: the inconsistent estimator that the paper warns of
_target_: banditinf.inference.estimators.unweighted.Unweighted
