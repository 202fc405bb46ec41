# Each arm's logistic regression
_target_: banditinf.inference.targets.Logistic
