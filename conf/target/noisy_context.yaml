# Each arm's coefficients on the true contexts, which are seen with error
_target_: banditinf.inference.targets.NoisyContext
