# A policy's value by plain inverse probability weighting
_target_: banditinf.inference.estimators.ipw.Ipw
