# The log ratio of two arms' means, for 0/1 or count rewards in `analyze` (Qian et al.)
_target_: banditinf.inference.estimators.emee.Emee
numerator: 0.5  # The fixed P(treated) to which the rows are reweighted.
