# Arm means by adaptive weights, under a context-free policy (Hadad et al.)
_target_: banditinf.inference.estimators.hadad.Hadad
weights: constant  # Or two_point.
