# Each arm's Poisson regression
_target_: banditinf.inference.targets.Poisson
