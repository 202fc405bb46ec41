# A policy's value by self-normalized weighting
_target_: banditinf.inference.estimators.snipw.Snipw
