# A policy's value, doubly robust
_target_: banditinf.inference.estimators.dr.Dr
