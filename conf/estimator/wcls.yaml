# The effect of one arm over another by weighted and centered least squares (Boruvka et al.)
_target_: banditinf.inference.estimators.wcls.Wcls
numerator: 0.5  # The fixed P(treated) to which the rows are reweighted.
