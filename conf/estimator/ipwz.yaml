# The paper's inverse-probability-weighted Z-estimator
_target_: banditinf.inference.estimators.ipwz.Ipwz
