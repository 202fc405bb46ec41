# Each arm's best linear approximation
_target_: banditinf.inference.targets.Projection
