# A policy's value by adaptive weighting (Zhan et al.)
_target_: banditinf.inference.estimators.aw.Aw
weights: stablevar  # Or minvar.
contextual: true
