# Each arm's mean reward
_target_: banditinf.inference.targets.Mean
