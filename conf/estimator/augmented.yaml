# IPW-Z with an outcome model from earlier rounds, for narrower intervals
_target_: banditinf.inference.estimators.augmented.Augmented
